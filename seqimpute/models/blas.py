"""Keeping NumPy's linear algebra on one thread while a model is fitted.

Our own threads do the work. With the library's threads as well, the many small matrices of a fit
can take hundreds of times as long on a busy machine, and their rounding can vary.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# The limit holds for the whole process, so it is lifted only when the last fit has ended.
_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """It also serves as a decorator."""
    global _users
    with _lock:
        if not _users and os.environ.get("OPENBLAS_NUM_THREADS") != "1":
            from threadpoolctl import threadpool_limits

            _limit.enter_context(threadpool_limits(1, "blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
