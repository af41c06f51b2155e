"""A second opinion on a margin, which rounding may have spoilt: in a stiff matrix, or in an ill-conditioned one."""

import numpy as np

from . import TINY, Array
from .notices import AccuracyWarning, warn
from .threads import one_thread
from .timescales import splits

LAST_DIGITS = 1e-15  # the relative change in each entry of a matrix that stands for a few roundings
# The first nudge is this many times larger. Where large entries cancel, a margin can take only a few discrete values,
# and a small nudge often gives the same wrong one again.
MAGNIFIED = 1000
DRAWS = 4  # of small nudges, for a margin that the first leaves in doubt
NEAR_ZERO = 1e-3  # a margin below this share of its pole's size is held only to the digits of that share
NOISE = 4  # a margin within this many times its own error is what rounding leaves of an integrator's zero
CURE = (
    "Give a stiff plant in modal coordinates, as a model's to_statespace() does. If a controller's gain is huge, lower "
    "alpha1 and alpha2, so that it leaves alone the modes that it can barely reach."
)


def spectrum(A: Array, rate: float, sample_time: float | None = None) -> Array:
    """The eigenvalues of A or, in discrete time, the rates log(z)/sample_time that its eigenvalues z stand for."""
    if not sample_time:
        split = next(splits(A, rate))
        return np.concatenate([np.linalg.eigvals(split.S), np.diag(split.F)])
    z = np.linalg.eigvals(A)
    return np.log(z + complex(TINY)) / sample_time


def nudged(A: Array, share: float, seed: int = 0) -> Array:
    """A with each entry changed at random, by about that share of itself."""
    return A * (1 + share * np.random.default_rng(seed).normal(size=A.shape))


@one_thread
def confirmed_margin(
    name: str, A: Array, rate: float, rates: Array, sample_time: float | None = None, digits: int = 6, cure: str = CURE
) -> float:
    """The margin of A's spectrum `rates`. It warns unless changes in the last digits of A keep its first `digits`.

    Such a change shows how sensitive the eigenvalue is, and it makes the solver round differently at every step.
    """
    margin = float(-rates.real.max())
    rightmost = rates[rates.real >= -2 * abs(margin)]  # a low gain leaves several poles about equally slow
    pole_size = min(abs(rightmost).max(), rate)
    tolerance = 10**-digits
    allowed = tolerance * max(abs(margin), NEAR_ZERO * pole_size)

    def change(share: float, seed: int) -> float:
        moved = -spectrum(nudged(A, share, seed), rate, sample_time).real.max()
        return abs(margin - moved)

    magnified = change(MAGNIFIED * LAST_DIGITS, DRAWS)
    if magnified <= allowed / 100:  # two wrong values may agree by chance, though hardly to two digits more
        return margin
    small_changes = [change(LAST_DIGITS, seed) for seed in range(DRAWS)]
    error = max(magnified / MAGNIFIED, *small_changes)
    is_zero = abs(margin) < NOISE * error and error < tolerance * NEAR_ZERO * rate
    if error > allowed and not is_zero:
        warn(
            f"The {name} is too stiff in these coordinates, or ill-conditioned: its margin is {margin:.7g}, and a "
            f"change at rounding level moves it by {error:.0e}. Its responses are no more accurate. {cure}",
            AccuracyWarning,
            stacklevel=4,
        )
    return margin
