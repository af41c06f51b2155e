"""A second opinion on a margin, which rounding may have spoilt: in a stiff matrix, or in an ill-conditioned one."""

import numpy as np

from . import Array
from .notices import AccuracyWarning, warn
from .threads import one_thread
from .timescales import splits

NUDGE = 1e-15  # a few roundings


def spectrum(A: Array, rate: float, sample_time: float | None = None) -> Array:
    """The eigenvalues of A or, in discrete time, the rates log(z)/sample_time that its eigenvalues z stand for."""
    if not sample_time:
        slow, fast, *_ = next(splits(A, rate))
        return np.append(np.linalg.eigvals(slow), np.diag(fast))
    z = np.linalg.eigvals(A)
    return (np.log(np.abs(z) + np.finfo(float).tiny) + 1j * np.angle(z)) / sample_time


@one_thread
def confirmed_margin(
    name: str, A: Array, rate: float, rates: Array, sample_time: float | None = None, digits: int = 6
) -> float:
    """The margin of A's spectrum `rates`. It warns unless changes in the last digits of A keep its first `digits`.

    Such a change shows how sensitive the eigenvalue is, and it makes the solver round differently at every step.
    """
    first = float(-rates.real.max())
    allowed = 10**-digits * max(abs(first), 1e-3 * rate)  # a margin near zero has no digits of its own
    for seed in range(4):  # two wrong values may agree by chance, though hardly to two digits more
        nudged = A * (1 + NUDGE * np.random.default_rng(seed).normal(size=A.shape))
        second = -spectrum(nudged, rate, sample_time).real.max()
        if not allowed / 100 < abs(first - second) <= allowed:
            break
    if abs(first - second) > allowed:
        warn(
            f"The {name} is too stiff in these coordinates, or ill-conditioned: its margin is {first:.7g}, and "
            f"{second:.7g} after a change at rounding level. Its responses are no more accurate. Give a stiff plant "
            "in modal coordinates, as a model's to_statespace() does. If a controller's gain is huge, lower alpha1 "
            "and alpha2, so that it leaves alone the modes that it can barely reach.",
            AccuracyWarning,
            stacklevel=4,
        )
    return first
