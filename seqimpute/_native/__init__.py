"""The C++ kernels, and the choice of instruction set for them."""

import os
import sys

from seqimpute.errors import OptionError

# At the top of a checkout the sources shadow the installed package, which has the compiled module.
__path__ = [*__path__, *(os.path.join(entry, "seqimpute", "_native") for entry in sys.path)]

from seqimpute._native import kernels


def cpu_path() -> kernels.CpuPath:
    """The fastest instruction set here, or the one that SEQIMPUTE_CPU names."""
    supported = {path.name: path for path in kernels.supported_cpu_paths()}
    name = os.environ.get("SEQIMPUTE_CPU", "").lower() or list(supported)[-1]
    if name not in supported:
        raise OptionError(f"SEQIMPUTE_CPU is {name!r}; this machine runs {', '.join(supported)}")
    return supported[name]
