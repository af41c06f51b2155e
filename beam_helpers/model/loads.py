"""Loads and sensors: what the user gives, and the one form in which the numerics take them.

By reciprocity a sensor reads the work that some load does on the deflection, so both are a `Load`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..loop.plant import MAX_CHANNELS
from ..numerics import Array, Function, checks
from ..numerics.notices import AccuracyWarning, InputError, warn
from ..numerics.piecewise import FIRST_LEVEL, Vectorised, breakpoints

SCAN_BUDGET = 20_000  # pieces; a jump takes about 45
DEGREE = 15  # of the polynomial fitted to each piece
SAME_PLACE = 1e-12  # of the length; positions that were computed may differ by this much through rounding
SCAN = 16  # a function is scanned at 2**SCAN points

Span = tuple[float, float]  # the left end and the right


class Concentrated(NamedTuple):
    """A force or a moment at one position."""

    position: float
    size: float


@dataclass(frozen=True)
class Load:
    """A load as the work that it does on a deflection v:

        ∫ density·v  +  Σ size·v(position) over its forces  +  Σ size·v′(position) over its moments.

    The density is smooth between successive `edges` and zero outside them. `kind` names the function that made the
    load, such as "piezo", or is "profile".
    """

    density: Callable[[Array], Array] = np.zeros_like
    edges: tuple[float, ...] = ()
    forces: tuple[Concentrated, ...] = ()
    moments: tuple[Concentrated, ...] = ()
    kind: str = "profile"

    @property
    def place(self) -> tuple[float, ...]:
        """Its position, or its two ends."""
        if self.is_concentrated:
            return tuple(part.position for part in self.forces + self.moments)
        return self.edges[0], self.edges[-1]

    @property
    def is_concentrated(self) -> bool:
        """Whether it consists of forces or moments, and so has no density."""
        return bool(self.forces or self.moments)

    def __call__(self, x: Any) -> Array:
        """The load per length at x."""
        if self.is_concentrated:
            raise InputError("A point or piezo load has no value per length. List it as a profile of its own.", "x")
        x = np.asarray(x, float)
        low, high = self.edges[0], self.edges[-1]
        return np.where((low <= x) & (x <= high), self.density(np.clip(x, low, high)), 0.0)


Profile = Load | Function | float


def patch(a: float, b: float) -> Load:
    """An actuator or a disturbance that puts a unit load per length on the beam from the position `a` up to `b`.

    Its work on the deflection v is ∫ v dξ from a to b. Returns an entry for a beam's `actuators` or `disturbances`.
    """
    return Load(np.ones_like, _interval("patch", a, b), kind="patch")


def point(x: float) -> Load:
    """An actuator or a disturbance that is a unit force at the position `x`, such as a shaker.

    Its work on the deflection v is v(x). It lies outside the paper's theory, which needs a bounded input operator.
    Returns an entry for a beam's `actuators` or `disturbances`.
    """
    x = checks.number("The position of a point load", x, key="x")
    return Load(forces=(Concentrated(x, 1),), kind="point")


def piezo(a: float, b: float) -> Load:
    """An actuator or a disturbance that bends the beam from the position `a` up to `b`, as a piezo patch does.

    It is a pair of opposite unit moments, whose work on the deflection v is v′(b) − v′(a). Like `point`, it lies
    outside the paper's theory. It adds no stiffness or mass: give those in the beam's `I` and `density`. Returns an
    entry for a beam's `actuators` or `disturbances`.
    """
    a, b = _interval("piezo", a, b)
    return Load(moments=(Concentrated(a, -1), Concentrated(b, 1)), kind="piezo")


def moment(x: float) -> Load:
    """An actuator or a disturbance that is a unit moment at the position `x`, such as a motor at a pinned end.

    Its work on the deflection v is v′(x). Like `point`, it lies outside the paper's theory. Returns an entry for a
    beam's `actuators` or `disturbances`.
    """
    x = checks.number("The position of a moment", x, key="x")
    return Load(moments=(Concentrated(x, 1),), kind="moment")


def deflection(x: float) -> Load:
    """The sensor that a bare position stands for."""
    x = checks.number("The position of a sensor", x, key="x")
    return Load(forces=(Concentrated(x, 1),), kind="deflection")


def slope(x: float) -> Load:
    """A sensor that reads the slope of the deflection v at the position `x`: y = v′(x).

    It may not be at a clamped end. Returns an entry for a beam's `sensors`.
    """
    x = checks.number("The position of a slope sensor", x, key="x")
    return Load(moments=(Concentrated(x, 1),), kind="slope")


def curvature(a: float, b: float) -> Load:
    """A sensor that reads the beam's mean curvature from the position `a` up to `b`, as a strain gauge does.

    For the deflection v, that is y = (v′(b) − v′(a))/(b − a). The strain is the curvature times the gauge's distance
    from the neutral axis. Returns an entry for a beam's `sensors`.
    """
    a, b = _interval("curvature", a, b)
    size = 1 / (b - a)
    return Load(moments=(Concentrated(a, -size), Concentrated(b, size)), kind="curvature")


def average(a: float, b: float) -> Load:
    """A sensor that reads the mean of the deflection v from the position `a` up to `b`: y = ∫ v dξ/(b − a).

    Returns an entry for a beam's `sensors`.
    """
    a, b = _interval("average", a, b)
    return Load(np.polynomial.Polynomial([1 / (b - a)]), (a, b), kind="average")


def _interval(kind: str, a: float, b: float) -> Span:
    ends = f"Each end of {kind}(a, b)"
    a, b = checks.number(ends, a, key="a"), checks.number(ends, b, key="b")
    if a >= b:
        raise InputError(f"{kind}({a:g}, {b:g}) has no length. Give the left end first, then a larger right end.", "b")
    return a, b


def check_on_beam(name: str, x: float, span: Span) -> None:
    slack = SAME_PLACE * (span[1] - span[0])
    if not span[0] - slack <= x <= span[1] + slack:
        raise InputError(
            f"{name} reaches {x:.15g}, off the beam. Keep it within the span {list(span)}.", checks.argument(name)
        )


def check_sensors(value: Any, span: Span) -> tuple[float | Load, ...]:
    given = checks.listed(value.tolist() if isinstance(value, np.ndarray) else value)
    if not 1 <= len(given) <= MAX_CHANNELS:
        raise InputError(
            f"sensors has {len(given):,} entries. Give at least one; the limit is {MAX_CHANNELS}.", "sensors"
        )
    sensors: list[float | Load] = []
    for i, sensor in enumerate(given):
        name = f"sensors[{i}]"
        if isinstance(sensor, Load):
            check_profile(name, sensor, span)
        else:
            sensor = checks.number(f"{name}, unless it is a slope, curvature or average,", sensor, key="sensors")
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
        raise InputError(
            f"{name} must be a function of position, a number, or a patch, point, piezo or moment.",
            checks.argument(name),
        )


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
