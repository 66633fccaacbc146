"""Loads the compiled kernels, and chooses the instruction set for them.

Start with kernels.pyi, which documents every function. The C++ sources are in these folders:

- common/: the optimiser, the Gibbs sampling loop, interrupts and CPU detection
- io/: scanning genotype files, and writing results as text
- substitution/: counting pairs of sequences, substitution models and labeled distances
- trees/: neighbour joining
- genotypes/: allele frequencies from likelihoods, phenotypes and unphased genotypes
- mixture/: mixtures of normal distributions
- bindings/: the interface to Python
"""

import os
import sys

from seqimpute.errors import OptionError

# When Python starts at the top of a checkout, it imports the sources, which lack the compiled
# module. Extending the search path lets it find that module in the installed package.
__path__ = [*__path__, *(os.path.join(entry, "seqimpute", "_native") for entry in sys.path)]

from seqimpute._native import kernels


def cpu_path() -> kernels.CpuPath:
    """The fastest instruction set here, or the one that SEQIMPUTE_CPU names."""
    supported = {path.name: path for path in kernels.supported_cpu_paths()}
    name = os.environ.get("SEQIMPUTE_CPU", "").lower() or list(supported)[-1]
    if name not in supported:
        raise OptionError(f"SEQIMPUTE_CPU is {name!r}; this machine runs {', '.join(supported)}")
    return supported[name]
