"""Numbers as a verdict, a warning or a report writes them. A unit is a text, which is empty if it is not known."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context

import numpy as np

# A guaranteed margin is rounded down, a guaranteed peak up, and a guaranteed range inward.
DOWN, UP, NEAREST = ROUND_FLOOR, ROUND_CEILING, ROUND_HALF_EVEN


def rounded(value: float, digits: int, rounding: str = NEAREST) -> float:
    """To so many significant digits. Advice is rounded first, so that what is printed is what was tried."""
    return float(Context(digits, rounding).create_decimal(str(value)))


def number(value: float, digits: int = 3, rounding: str = NEAREST) -> str:
    """So many significant digits, with no exponent up to a million."""
    return f"{rounded(value, digits, rounding):.{max(digits, 6)}g}"


def amount(value: float, unit: str, digits: int = 3, rounding: str = NEAREST) -> str:
    return f"{number(value, digits, rounding)} {unit}".rstrip()


def as_typed(value: float, unit: str) -> str:
    """A number of the case file itself."""
    return amount(value, unit, digits=6)


def labelled(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def percent(share: float) -> str:
    return f"{number(100 * share)}%"


def hertz(omega: float) -> str:
    return number(omega / (2 * np.pi), 4)
