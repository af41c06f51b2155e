"""Load profiles: what the user gives, and the one form in which the numerics take them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..numerics import Array, checks
from ..numerics.checks import AccuracyWarning
from ..numerics.piecewise import Vectorised, breakpoints

SCAN = 16  # a function is scanned at 2**SCAN points


@dataclass(frozen=True)
class Load:
    """A load as the work that it does on a deflection v:

        ∫ density·v  +  Σ size·v(x) over `forces`  +  Σ size·v′(x) over `moments`.

    The density is smooth between successive `edges` and zero outside them.
    """

    density: Callable[[Array], Array] = np.zeros_like
    edges: tuple[float, ...] = ()
    forces: tuple[tuple[float, float], ...] = ()
    moments: tuple[tuple[float, float], ...] = ()

    def __call__(self, x: Any) -> Array:
        """The load per length at x."""
        if not self.edges or self.forces or self.moments:
            raise ValueError("A point or piezo load has no value per length. List it as a profile of its own.")
        x = np.asarray(x, float)
        low, high = self.edges[0], self.edges[-1]
        return np.where((low <= x) & (x <= high), self.density(np.clip(x, low, high)), 0.0)


Profile = Load | Callable[[Any], Any] | float


def patch(a: float, b: float) -> Load:
    """A unit load per length on [a, b]."""
    return Load(np.ones_like, _interval("patch", a, b))


def point(x: float) -> Load:
    """A unit force at x. It lies outside the paper's theory, which needs a bounded input operator."""
    return Load(forces=((checks.number("The position of a point load", x), 1.0),))


def piezo(a: float, b: float) -> Load:
    """Opposite unit moments at a and b, which do the work v′(b) − v′(a). Outside the paper's theory, like `point`."""
    a, b = _interval("piezo", a, b)
    return Load(moments=((a, -1.0), (b, 1.0)))


def _interval(kind: str, a: float, b: float) -> tuple[float, float]:
    a, b = (checks.number(f"Each end of a {kind}", x) for x in (a, b))
    if a >= b:
        raise ValueError(f"{kind}({a:g}, {b:g}) has no length. Give the left end first, then a larger right end.")
    return a, b


def check_profile(name: str, profile: Any, span: tuple[float, float]) -> None:
    if isinstance(profile, Load):
        slack = 1e-12 * (span[1] - span[0])
        for x in (*profile.edges[:1], *profile.edges[-1:], *(x for x, _ in profile.forces + profile.moments)):
            if not span[0] - slack <= x <= span[1] + slack:
                raise ValueError(f"{name} reaches {x:g}, off the beam. Keep it within the span {list(span)}.")
    elif isinstance(profile, Real):
        checks.number(name, profile)
    elif not callable(profile):
        raise ValueError(f"{name} must be a function of position, a number, or a patch, point or piezo load.")


def resolve(name: str, profile: Profile, span: tuple[float, float], *, may_vanish: bool = False) -> Load:
    """Any profile as a `Load`, with its kinks, jumps and narrow features located."""
    check_profile(name, profile, span)
    if isinstance(profile, Load):
        return profile
    if not callable(profile):
        return Load(np.polynomial.Polynomial([float(profile)]), span)
    density = Vectorised.of(name, profile, *span)
    edges = breakpoints(density, *span, degree=15, tolerance=1e-14, scan=SCAN, budget=20_000)
    if len(edges) <= 17 and not may_vanish and not density(np.linspace(*span, 259)[1:-1]).any():
        warnings.warn(
            f"{name} is zero at every point tried, so its load is taken as zero. Features are found to an accuracy "
            f"of {(span[1] - span[0]) / 2**SCAN:.0e} in width; use patch or point for a narrower one.",
            AccuracyWarning,
            stacklevel=2,
        )
    return Load(density, tuple(edges.tolist()))
