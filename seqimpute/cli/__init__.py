"""The command line."""

import ctypes
import gc
import os
import sys
from typing import NoReturn

from seqimpute.cli.signals import handle_signals


def run() -> NoReturn:
    """The program: `main`, in a process that is set up for it."""
    # Our own threads do the work. OpenBLAS's would only slow the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Start-up makes many objects and no garbage, so collect less often.
    gc.set_threshold(100_000)
    _keep_freed_memory()
    _stand_in_for_closed_streams()
    handle_signals()
    try:
        from seqimpute.cli.main import main

        status = main(sys.argv[1:])
    except KeyboardInterrupt:
        status = 130
    try:
        sys.stdout.flush()
    except OSError:
        # `main` has dealt with it. Keep the interpreter from trying again, and complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # nor is there a point in collecting on the way out
    sys.exit(status)


def _keep_freed_memory() -> None:
    """Each block reuses the last one's memory. glibc would hand it back, and fault it in again."""
    trim_threshold, mmap_threshold = -1, -3
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 16 << 20)


def _stand_in_for_closed_streams() -> None:
    """Closed input is empty and messages are dropped, but results can't be: writing them fails."""
    for name, access in {
        "stdin": os.O_RDONLY,
        "stdout": os.O_RDONLY,
        "stderr": os.O_WRONLY,
    }.items():
        if getattr(sys, name) is None:
            setattr(
                sys, name, os.fdopen(os.open(os.devnull, access), "r" if name == "stdin" else "w")
            )
