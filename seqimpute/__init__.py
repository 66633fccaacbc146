"""Plug-in and imputation estimates, side by side, from incomplete sequence data.

The names in `__all__` are the public API. Everything else is private.
"""

import importlib
from typing import TYPE_CHECKING

from seqimpute.errors import InputError
from seqimpute.version import __version__

if TYPE_CHECKING:
    from seqimpute.api.distance import DistanceResult, distance
    from seqimpute.api.genotypes import GenotypeResult, genotypes, iter_genotypes
    from seqimpute.api.haplotypes import HaplotypeResult, haplotypes
    from seqimpute.api.phenotypes import PhenotypeResult, phenotypes
    from seqimpute.api.tree import tree
    from seqimpute.readers.plugins import AlignmentFormat

__all__ = [
    "AlignmentFormat",
    "DistanceResult",
    "GenotypeResult",
    "HaplotypeResult",
    "InputError",
    "PhenotypeResult",
    "__version__",
    "distance",
    "genotypes",
    "haplotypes",
    "iter_genotypes",
    "phenotypes",
    "tree",
]

# Imported on first use, so that a run loads only what it needs.
_HOMES = {
    "AlignmentFormat": "seqimpute.readers.plugins",
    "DistanceResult": "seqimpute.api.distance",
    "GenotypeResult": "seqimpute.api.genotypes",
    "distance": "seqimpute.api.distance",
    "genotypes": "seqimpute.api.genotypes",
    "iter_genotypes": "seqimpute.api.genotypes",
    "HaplotypeResult": "seqimpute.api.haplotypes",
    "PhenotypeResult": "seqimpute.api.phenotypes",
    "haplotypes": "seqimpute.api.haplotypes",
    "phenotypes": "seqimpute.api.phenotypes",
    "tree": "seqimpute.api.tree",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
