"""A second opinion on the margin of a stiff matrix whose fast states could not be split off."""

import numpy as np
from scipy import linalg

from . import Array
from .checks import AccuracyWarning
from .notices import warn
from .threads import one_thread
from .timescales import TimeScales

STIFF = 1e6  # a slow block this many times the slow rate leaves its slow eigenvalues ten digits at best
SAME_MARGIN = 1e-6  # of the margin: the six digits that are printed


@one_thread
def confirm_margin(name: str, A: Array, scales: TimeScales, rate: float) -> None:
    """Warn unless (A − σI)⁻¹ gives the same margin. Its errors are relative to the slowest poles, not the fastest."""
    size = np.abs(scales.slow).max()
    if size < STIFF * rate:
        return
    shift = max(scales.eigenvalues[0].real, 0) + rate  # right of every pole
    balanced = linalg.lapack.dgebal(A, scale=1)[0]
    inverses = np.linalg.eigvals(np.linalg.inv(balanced - shift * np.eye(len(A))))
    reach = np.sqrt(size * shift)  # beyond this the inverse is the less accurate of the two
    slow = shift + 1 / inverses[np.abs(inverses) > 1 / reach]
    fast = scales.eigenvalues[np.abs(scales.eigenvalues - shift) > reach / 2]
    first, second = -scales.eigenvalues[0].real, -np.append(slow, fast).real.max(initial=-np.inf)
    if abs(first - second) > SAME_MARGIN * max(abs(first), 1e-3 * rate):  # a margin near zero has no digits of its own
        warn(
            f"The {name} is too stiff in these coordinates: its margin is {first:.7g} by one method and {second:.7g} "
            "by another, and its responses are no more accurate. Give the plant in modal coordinates, as a model's "
            "to_statespace() does, or leave out its fastest states.",
            AccuracyWarning,
            stacklevel=4,
        )
