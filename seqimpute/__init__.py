"""Plug-in and imputation estimates, side by side, from incomplete sequence data.

The names in `__all__` are the public API. Everything else is private.
"""

import importlib
from typing import TYPE_CHECKING

from seqimpute.errors import InputError
from seqimpute.version import __version__

if TYPE_CHECKING:
    from seqimpute.api.distance import DistanceResult, distance
    from seqimpute.api.estimate import EstimateResult, estimate
    from seqimpute.api.genotypes import GenotypeResult, genotypes, iter_genotypes
    from seqimpute.api.haplotypes import HaplotypeResult, haplotypes
    from seqimpute.api.mixture import MixtureResult, mixture
    from seqimpute.api.phenotypes import PhenotypeResult, phenotypes
    from seqimpute.api.tree import tree
    from seqimpute.inference.recipe import BayesianModel, Model
    from seqimpute.readers.plugins import AlignmentFormat

__all__ = [
    "AlignmentFormat",
    "BayesianModel",
    "DistanceResult",
    "EstimateResult",
    "GenotypeResult",
    "HaplotypeResult",
    "InputError",
    "MixtureResult",
    "Model",
    "PhenotypeResult",
    "__version__",
    "distance",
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
    "api.distance": ["DistanceResult", "distance"],
    "api.estimate": ["EstimateResult", "estimate"],
    "api.genotypes": ["GenotypeResult", "genotypes", "iter_genotypes"],
    "api.haplotypes": ["HaplotypeResult", "haplotypes"],
    "api.mixture": ["MixtureResult", "mixture"],
    "api.phenotypes": ["PhenotypeResult", "phenotypes"],
    "api.tree": ["tree"],
    "inference.recipe": ["BayesianModel", "Model"],
    "readers.plugins": ["AlignmentFormat"],
}
_HOMES = {name: f"seqimpute.{module}" for module, names in _MODULES.items() for name in names}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
