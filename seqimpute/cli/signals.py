"""Ending soon after a signal, and with no unfinished file left."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress

from seqimpute.reporters.destination import remove_unfinished

_GRACE = 0.5  # seconds
_SHOW_CURSOR = b"\x1b[?25h\n"  # which a progress bar hides


def handle_signals() -> None:
    # By default these end the process at once. Exiting instead unwinds it, as Ctrl-C does.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:  # nohup ignores SIGHUP
            signal.signal(number, lambda number, frame: sys.exit(128 + number))
    hearing, telling = os.pipe()
    os.set_blocking(telling, False)
    signal.set_wakeup_fd(telling)
    threading.Thread(target=_end_if_stuck, args=[hearing], daemon=True).start()


def _end_if_stuck(signals: int) -> None:
    """Our kernels give way to a signal, but one long call into NumPy does not."""
    while (number := os.read(signals, 1)[0]) not in {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}:
        pass
    time.sleep(_GRACE)
    remove_unfinished()
    with suppress(OSError):
        os.write(2, _SHOW_CURSOR * os.isatty(2))
    os._exit(128 + number)
