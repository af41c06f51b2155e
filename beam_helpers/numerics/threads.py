"""One BLAS thread: faster on matrices of our size, and the same bits whatever the user's setting.

The number of threads usually belongs to the whole process. If calls that overlap each restored the number that they
found, the last to end could restore another's limit for good. So only a call that lowered the number restores it.
One that overlaps it and ends later finishes on the user's setting, which changes nothing but rounding.
"""

import functools
import os
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import ParamSpec, TypeVar

import scipy.linalg  # noqa: F401  (each wheel brings its own BLAS, which must be loaded to be found)
import slycot  # noqa: F401
from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")

_blas = ThreadpoolController().select(user_api="blas")
_lock = threading.Lock()  # no call may see the libraries half set
if hasattr(os, "register_at_fork"):  # a child that inherited the lock closed would wait for ever
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def one_thread(function: Callable[P, R]) -> Callable[P, R]:
    @functools.wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> R:
        limit = _lower()
        try:
            return function(*args, **kwargs)
        finally:
            _restore(limit)

    return limited


def _is_threaded() -> bool:
    return any((library.num_threads or 1) > 1 for library in _blas.lib_controllers)


def _lower() -> ExitStack:
    """What there is to undo afterwards, which is nothing in a nested call."""
    limit = ExitStack()
    with _lock:
        if _is_threaded():
            limit.enter_context(_blas.limit(limits=1))
            if _is_threaded():  # threadpoolctl ignores us while another thread holds a limit of the user's own
                limit.close()
    return limit


def _restore(limit: ExitStack) -> None:
    with _lock:
        limit.close()
