"""Loads and sensors: what the user gives, and the one form in which the numerics take them.

By reciprocity a sensor reads the work that some load does on the deflection, so both are a `Load`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..loop.plant import MAX_CHANNELS
from ..numerics import Array, Function, checks
from ..numerics.notices import AccuracyWarning, warn
from ..numerics.piecewise import FIRST_LEVEL, Vectorised, breakpoints

SCAN_BUDGET = 20_000  # pieces; a jump takes about 45
DEGREE = 15  # of the polynomial fitted to each piece
SAME_PLACE = 1e-12  # of the length; positions that were computed may differ by this much through rounding
SCAN = 16  # a function is scanned at 2**SCAN points
FORCE, MOMENT = 0, 1  # the order of the derivative of v on which each does work

Span = tuple[float, float]  # the left end and the right


@dataclass(frozen=True)
class Load:
    """A load as the work that it does on a deflection v:

        ∫ density·v  +  Σ size·v(x) over its forces  +  Σ size·v′(x) over its moments.

    The density is smooth between successive `edges` and zero outside them. Each of the `actions` is (FORCE or MOMENT,
    x, size). `kind` names the function that made the load, such as "piezo", or is "profile".
    """

    density: Callable[[Array], Array] = np.zeros_like
    edges: tuple[float, ...] = ()
    actions: tuple[tuple[int, float, float], ...] = ()
    kind: str = "profile"

    @property
    def place(self) -> tuple[float, ...]:
        """Its position, or its two ends."""
        return (*self.edges[:1], *self.edges[-1:], *(x for _, x, _ in self.actions))

    def __call__(self, x: Any) -> Array:
        """The load per length at x."""
        if self.actions:
            raise ValueError("A point or piezo load has no value per length. List it as a profile of its own.")
        x = np.asarray(x, float)
        low, high = self.edges[0], self.edges[-1]
        return np.where((low <= x) & (x <= high), self.density(np.clip(x, low, high)), 0.0)


Profile = Load | Function | float


def patch(a: float, b: float) -> Load:
    """A unit load per length on [a, b]."""
    return Load(np.ones_like, _interval("patch", a, b), kind="patch")


def point(x: float) -> Load:
    """A unit force at x. It lies outside the paper's theory, which needs a bounded input operator."""
    return _unit_action("point", FORCE, x, "a point load")


def piezo(a: float, b: float) -> Load:
    """Opposite unit moments at a and b, which do the work v′(b) − v′(a). Outside the paper's theory, like `point`."""
    a, b = _interval("piezo", a, b)
    return Load(actions=((MOMENT, a, -1), (MOMENT, b, 1)), kind="piezo")


def moment(x: float) -> Load:
    """A unit moment at x, which does the work v′(x). Outside the paper's theory, like `point`."""
    return _unit_action("moment", MOMENT, x, "a moment")


def deflection(x: float) -> Load:
    """The sensor that a bare position stands for."""
    return _unit_action("deflection", FORCE, x, "a sensor")


def slope(x: float) -> Load:
    """A sensor that reads v′(x)."""
    return _unit_action("slope", MOMENT, x, "a slope sensor")


def curvature(a: float, b: float) -> Load:
    """A sensor that reads the mean of v″ over [a, b], as a strain gauge does."""
    a, b = _interval("curvature", a, b)
    return Load(actions=((MOMENT, a, -1 / (b - a)), (MOMENT, b, 1 / (b - a))), kind="curvature")


def average(a: float, b: float) -> Load:
    """A sensor that reads the mean of v over [a, b]."""
    a, b = _interval("average", a, b)
    return Load(np.polynomial.Polynomial([1 / (b - a)]), (a, b), kind="average")


def _unit_action(kind: str, order: int, x: float, words: str) -> Load:
    x = checks.number(f"The position of {words}", x)
    return Load(actions=((order, x, 1),), kind=kind)


def _interval(kind: str, a: float, b: float) -> Span:
    a, b = (checks.number(f"Each end of {kind}(a, b)", x) for x in (a, b))
    if a >= b:
        raise ValueError(f"{kind}({a:g}, {b:g}) has no length. Give the left end first, then a larger right end.")
    return a, b


def check_on_beam(name: str, x: float, span: Span) -> None:
    slack = SAME_PLACE * (span[1] - span[0])
    if not span[0] - slack <= x <= span[1] + slack:
        raise ValueError(f"{name} reaches {x:g}, off the beam. Keep it within the span {list(span)}.")


def check_sensors(value: Any, span: Span) -> tuple[float | Load, ...]:
    given = checks.listed(value.tolist() if isinstance(value, np.ndarray) else value)
    if not 1 <= len(given) <= MAX_CHANNELS:
        raise ValueError(f"sensors has {len(given):,} entries. Give at least one; the limit is {MAX_CHANNELS}.")
    sensors: list[float | Load] = []
    for i, sensor in enumerate(given):
        name = f"sensors[{i}]"
        if isinstance(sensor, Load):
            check_profile(name, sensor, span)
        else:
            sensor = checks.number(f"{name}, unless it is a slope, curvature or average,", sensor)
            check_on_beam(name, sensor, span)
        sensors.append(sensor)
    return tuple(sensors)


def check_profile(name: str, profile: Any, span: Span) -> None:
    if isinstance(profile, Load):
        for x in profile.place:
            check_on_beam(name, x, span)
    elif isinstance(profile, Real):
        checks.number(name, profile)
    elif not callable(profile):
        raise ValueError(f"{name} must be a function of position, a number, or a patch, point, piezo or moment.")


def resolve(name: str, profile: Profile, span: Span, *, may_vanish: bool = False) -> Load:
    """Any profile as a `Load`, with its kinks, jumps and narrow features located."""
    check_profile(name, profile, span)
    if isinstance(profile, Load):
        return profile
    if not callable(profile):
        return Load(np.polynomial.Polynomial([float(profile)]), span)
    density = Vectorised.of(name, profile, *span)
    # The tolerance is just above the rounding error of a fit.
    edges = breakpoints(density, *span, degree=DEGREE, tolerance=1e-14, scan=SCAN, budget=SCAN_BUDGET)
    featureless = len(edges) == 2**FIRST_LEVEL + 1
    probes = np.linspace(*span, 259)[1:-1]  # not at binary fractions, where a wave may happen to vanish
    if featureless and not may_vanish and not density(probes).any():
        warn(
            f"{name} is zero at every point tried, so its load is taken as zero. Features are found to an accuracy "
            f"of {(span[1] - span[0]) / 2**SCAN:.0e} in width; use patch or point for a narrower one.",
            AccuracyWarning,
            stacklevel=2,
        )
    return Load(density, tuple(edges.tolist()))
