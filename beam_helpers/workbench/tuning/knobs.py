"""The settings that the search moves, and the range of each.

A knob is a pure number, which `Recipe` multiplies by one of the loop's own scales. The search sees only each knob's
position within its range, from 0 to 1, and so moves a point of the unit cube.
"""

from ...numerics import Array


def linear(low: float, high: float, position: float) -> float:
    return low + (high - low) * position


def cubic(low: float, high: float, position: float) -> float:
    """Most of the travel is near `low`, where the best designs lie."""
    return linear(low, high, position**3)


def logarithmic(low: float, high: float, position: float) -> float:
    return low * (high / low) ** position


KNOBS = [  # the name, the spacing of the values, and the lowest and the highest value
    # The internal model's decay rate, as a multiple of the largest useful α₂.
    ("Q0", logarithmic, 1e-3, 10),
    # A weight of 1 would move the slowest mode by its own frequency. Q2 goes further than Q1, as cheap feedback
    # behind a mild observer is often the least sensitive choice.
    ("Q1", logarithmic, 1e-3, 1e2),
    ("Q2", logarithmic, 1e-3, 1e4),
    # Shares of the largest useful shifts.
    ("alpha1", cubic, 0, 1),
    ("alpha2", cubic, 0, 1),
    # The design plant lies between the softest plant, at 0, and the stiffest.
    ("stiffness", linear, 0, 1),
    # The decay rate that is added to the design plant, as a multiple of the rate.
    ("damping", cubic, 0, 0.5),
    # The design plant's lag, as a multiple of the loop's.
    ("lag", linear, 0.1, 1.1),
    # The rate that scales the other knobs lies between the slowest that suits the loop, at 0, and the fastest.
    ("rate", linear, 0, 1),
]


def knob_values(point: Array) -> dict[str, float]:
    """Each knob's value at a point of the unit cube."""
    values = {}
    for (name, spacing, low, high), position in zip(KNOBS, point.tolist(), strict=True):
        values[name] = spacing(low, high, position)
    return values
