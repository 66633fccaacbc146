"""The command line. This module sets up the process, before anything heavy is imported."""

import ctypes
import gc
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

from seqimpute.reporters.destination import remove_unfinished

_GRACE_SECONDS = 0.5  # for the main thread to end by itself after a signal
_SHOW_CURSOR = b"\x1b[?25h\n"  # which a progress bar hides


def run() -> NoReturn:
    """Set up this process, run the command in `sys.argv`, and exit."""
    # Our own threads do the work. OpenBLAS's would only slow the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Start-up makes many objects and no garbage, so collect less often.
    gc.set_threshold(100_000)
    _keep_freed_memory()
    _stand_in_for_closed_streams()
    _handle_signals()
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
    gc.freeze()  # there is no need to collect garbage on the way out
    sys.exit(status)


def _keep_freed_memory() -> None:
    """Let each block reuse the last one's memory. glibc would return it, and request it again."""
    trim_threshold, mmap_threshold = -1, -3  # the numbers of these settings in malloc.h
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt:
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 16 << 20)


def _stand_in_for_closed_streams() -> None:
    """Python gives None for a standard stream that the caller has closed."""
    if sys.stdin is None:  # it reads as empty
        sys.stdin = os.fdopen(os.open(os.devnull, os.O_RDONLY), "r")
    if sys.stdout is None:  # writing to it fails, so that results are not lost in silence
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    if sys.stderr is None:  # messages are dropped
        sys.stderr = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")


def _handle_signals() -> None:
    """End soon after a signal, and leave no unfinished file."""
    # By default these end the process at once. Raising SystemExit lets it clean up, as Ctrl-C does.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:  # nohup has set SIGHUP to be ignored
            signal.signal(number, lambda number, frame: sys.exit(128 + number))
    read_end, write_end = os.pipe()
    os.set_blocking(write_end, False)
    signal.set_wakeup_fd(write_end)
    threading.Thread(target=_end_if_stuck, args=[read_end], daemon=True).start()


def _end_if_stuck(signal_pipe: int) -> None:
    """Our kernels stop at a signal, but one long call into NumPy does not."""
    number = 0
    while number not in {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}:
        [number] = os.read(signal_pipe, 1)
    time.sleep(_GRACE_SECONDS)
    remove_unfinished()
    with suppress(OSError):
        if os.isatty(2):
            os.write(2, _SHOW_CURSOR)
    os._exit(128 + number)
