"""The kinds of end, and the modes of a uniform beam between them."""

import numpy as np

from ..numerics import Array

# The derivatives of v that vanish at each kind of end. Those below 2 are the essential conditions.
END_CONDITIONS = {"clamped": (0, 1), "pinned": (0, 2), "free": (2, 3)}


def uniform_roots(supports: tuple[str, str], count: int) -> Array:
    """The first roots x of a uniform beam's frequency equation, for ω = (x/length)²·√(EI/density).

    It is cos x·cosh x = 1 (clamped–clamped), = −1 (clamped–free), tan x = tanh x (clamped–pinned) or sin x = 0.
    """
    k = np.arange(1, count + 1)
    x = k * np.pi
    if "clamped" not in supports:
        return x
    for _ in range(50):  # each map contracts by a factor of 0.32 or better, so this is past rounding level
        if "pinned" in supports:
            x = k * np.pi + np.arctan(np.tanh(x))
        else:
            centre = (k - 0.5 if "free" in supports else k + 0.5) * np.pi
            x = centre - (-1.0) ** k * np.arcsin(1 / np.cosh(np.minimum(x, 700)))  # cosh overflows at 710
    return x
