"""Plug-in and imputation estimates, side by side, from incomplete sequence data.

Sequence data leave much unseen: the changes that later ones have hidden, or the genotype behind a
few reads. Each function here fits a simple model to such data, and gives two estimates.

- **Plug-in** is what the fitted model expects. It is the usual estimate.
- **Imputation** keeps what was seen, and uses the model only to fill in the rest. It stays nearer
  the truth when the model is wrong.

| Function | Estimates |
| --- | --- |
| `distance`, `tree` | Evolutionary distances from an alignment, and a tree from those |
| `changes` | The changes on each branch of a tree, and at each site |
| `genotypes`, `iter_genotypes` | Genotype frequencies from calls or likelihoods |
| `diversity` | Pi, theta, Tajima's D, dxy, Fst and the frequency spectrum, from the same |
| `phenotypes` | Genotype frequencies from blood groups, HLA typings and the like |
| `haplotypes` | Haplotype frequencies and phases from unphased genotypes |
| `mixture` | The components of a mixture of normal distributions |
| `estimate` | Anything, under a model of your own |

The public API is the names in `__all__`, here and in the modules `seqimpute.biopython` and
`seqimpute.families`. All other modules are private. The examples in the docstrings read files from
the folder `data` of the source code.

Examples:
    >>> import seqimpute
    >>> result = seqimpute.distance("data/example.fasta", model="jc", label="ts")
    >>> result.to_pandas()[["seq1", "seq2", "plugin", "imputation"]][:2].round(3)
        seq1    seq2  plugin  imputation
    0  north   south   0.022       0.049
    1  north  valley   0.029       0.068
"""

import importlib
from typing import TYPE_CHECKING

from seqimpute.errors import InputError
from seqimpute.version import __version__

if TYPE_CHECKING:
    from seqimpute.api.changes import ChangesResult, changes
    from seqimpute.api.distance import DistanceResult, distance
    from seqimpute.api.diversity import DiversityResult, diversity
    from seqimpute.api.estimate import EstimateResult, estimate
    from seqimpute.api.genotypes import GenotypeResult, genotypes, iter_genotypes
    from seqimpute.api.haplotypes import HaplotypeResult, haplotypes
    from seqimpute.api.mixture import MixtureResult, mixture
    from seqimpute.api.phenotypes import PhenotypeResult, phenotypes
    from seqimpute.api.tree import tree
    from seqimpute.inference.recipe import BayesianModel, Model
    from seqimpute.readers.genotype_plugins import GenotypeBlock, GenotypeFormat, GenotypeInput
    from seqimpute.readers.plugins import AlignmentFormat

__all__ = [
    "AlignmentFormat",
    "BayesianModel",
    "ChangesResult",
    "DistanceResult",
    "DiversityResult",
    "EstimateResult",
    "GenotypeBlock",
    "GenotypeFormat",
    "GenotypeInput",
    "GenotypeResult",
    "HaplotypeResult",
    "InputError",
    "MixtureResult",
    "Model",
    "PhenotypeResult",
    "__version__",
    "changes",
    "distance",
    "diversity",
    "estimate",
    "genotypes",
    "haplotypes",
    "iter_genotypes",
    "mixture",
    "phenotypes",
    "tree",
]

# Imported on first use, so that a run loads only what it needs.
_MODULES = {
    "api.changes": ["ChangesResult", "changes"],
    "api.distance": ["DistanceResult", "distance"],
    "api.diversity": ["DiversityResult", "diversity"],
    "api.estimate": ["EstimateResult", "estimate"],
    "api.genotypes": ["GenotypeResult", "genotypes", "iter_genotypes"],
    "api.haplotypes": ["HaplotypeResult", "haplotypes"],
    "api.mixture": ["MixtureResult", "mixture"],
    "api.phenotypes": ["PhenotypeResult", "phenotypes"],
    "api.tree": ["tree"],
    "inference.recipe": ["BayesianModel", "Model"],
    "readers.genotype_plugins": ["GenotypeBlock", "GenotypeFormat", "GenotypeInput"],
    "readers.plugins": ["AlignmentFormat"],
}
_MODULE_OF = {name: f"seqimpute.{module}" for module, names in _MODULES.items() for name in names}


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
