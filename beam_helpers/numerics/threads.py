"""One BLAS thread: faster on matrices of our size, and the same bits whatever the user's setting."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import scipy.linalg  # noqa: F401  (each wheel brings its own BLAS, which must be loaded to be found)
import slycot  # noqa: F401
from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")

_pools = ThreadpoolController()


def one_thread(function: Callable[P, R]) -> Callable[P, R]:
    @functools.wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> R:
        with _pools.limit(limits=1, user_api="blas"):
            return function(*args, **kwargs)

    return limited
