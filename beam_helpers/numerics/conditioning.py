"""A second opinion on a margin, which rounding may have spoilt: in a stiff matrix, or in an ill-conditioned one."""

import numpy as np

from . import Array
from .notices import AccuracyWarning, warn
from .threads import one_thread
from .timescales import TimeScales

SAME_MARGIN = 1e-6  # of the margin: the six digits that are printed
NUDGE = 4e-15  # some twenty roundings, so that an error which reaches those digits is not missed by chance


def spectrum(A: Array, rate: float, sample_time: float | None = None) -> Array:
    """The eigenvalues of A or, in discrete time, the rates log(z)/sample_time that its eigenvalues z stand for."""
    if not sample_time:
        return TimeScales(A, rate).eigenvalues
    z = np.linalg.eigvals(A)
    return (np.log(np.abs(z) + np.finfo(float).tiny) + 1j * np.angle(z)) / sample_time


@one_thread
def confirmed_margin(name: str, A: Array, rate: float, rates: Array, sample_time: float | None = None) -> float:
    """The margin of A's spectrum `rates`. It warns unless a change in the last digits of A leaves that alone.

    Such a change shows how sensitive the eigenvalue is, and it makes the solver round differently at every step.
    """
    nudged = A * (1 + NUDGE * np.random.default_rng(0).normal(size=A.shape))
    first, second = float(-rates.real.max()), -spectrum(nudged, rate, sample_time).real.max()
    if abs(first - second) > SAME_MARGIN * max(abs(first), 1e-3 * rate):  # a margin near zero has no digits of its own
        warn(
            f"The {name} is too stiff in these coordinates, or ill-conditioned: its margin is {first:.7g}, and "
            f"{second:.7g} after a change at rounding level. Its responses are no more accurate. Give a stiff plant "
            "in modal coordinates, as a model's to_statespace() does. If a controller's gain is huge, lower alpha1 "
            "and alpha2, so that it leaves alone the modes that it can barely reach.",
            AccuracyWarning,
            stacklevel=4,
        )
    return first
