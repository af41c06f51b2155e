"""What decides a beam's undamped modes: its section, its ends, and the masses and springs on it."""

from __future__ import annotations  # so that help() shows the short names of the types

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..numerics import Array, Function, checks
from ..numerics.notices import InputError
from .distributions import Distribution
from .loads import Span, check_on_beam

MAX_ATTACHMENTS = 100  # of each kind; every one splits the basis


@dataclass(frozen=True)
class Mass:
    at: float
    mass: float
    inertia: float


@dataclass(frozen=True)
class Spring:
    at: float
    stiffness: float
    rotational: float


@dataclass(frozen=True, kw_only=True)
class Structure:
    """The part of a `Beam` that the supports and the split basis need. `Beam` checks these fields."""

    E: float
    I: float | Function
    density: float | Function = 1.0
    span: Span = (-1.0, 1.0)
    supports: tuple[str, str] = ("clamped", "clamped")
    masses: Sequence[Mass] = ()
    springs: Sequence[Spring] = ()

    @property
    def length(self) -> float:
        return self.span[1] - self.span[0]

    @property
    def I_along(self) -> Distribution:
        """I as a function of position, even if it is a number."""
        return _along(self.I, self.span)

    @property
    def density_along(self) -> Distribution:
        return _along(self.density, self.span)

    @property
    def section_edges(self) -> Array:
        """Between these, both I and the density are smooth."""
        return np.union1d(self.I_along.edges, self.density_along.edges)

    @property
    def rigidity(self) -> float:
        """E times the mean of I."""
        return self.E * self.I_along.mean


@lru_cache  # a distribution keeps its mean, which is asked for again and again
def _along(value: Any, span: Span) -> Distribution:
    return value if callable(value) else Distribution(np.ones_like, np.array(span), value)


def mass(at: float, mass: float, inertia: float = 0.0) -> Mass:
    """A rigid body that is fixed to the beam at one position.

    With the deflection v there, its kinetic energy is (mass·v_t² + inertia·v_ξt²)/2.

    Parameters
    ----------
    at : float
        The position.
    mass : float
        Its mass, zero or more; in kg if the beam's units are SI.
    inertia : float, default 0
        Its moment of inertia about that position, against turning with the beam's slope; in kg·m².

    Returns
    -------
    Mass
        An entry for a beam's `masses`.
    """
    return Mass(
        checks.number("The position of a mass", at, key="at"),
        checks.positive("mass", mass, or_zero=True),
        checks.positive("inertia", inertia, or_zero=True),
    )


def spring(at: float, stiffness: float = 0.0, rotational: float = 0.0) -> Spring:
    """A spring from one position of the beam to the ground.

    With the deflection v there, its energy is (stiffness·v² + rotational·v_ξ²)/2. A clamp that gives a little is a
    pinned end with a rotational spring.

    Parameters
    ----------
    at : float
        The position.
    stiffness : float, default 0
        Against deflection, zero or more; in N/m if the beam's units are SI.
    rotational : float, default 0
        Against turning, zero or more; in N·m per radian.

    Returns
    -------
    Spring
        An entry for a beam's `springs`.
    """
    return Spring(
        checks.number("The position of a spring", at, key="at"),
        checks.positive("stiffness", stiffness, or_zero=True),
        checks.positive("rotational", rotational, or_zero=True),
    )


def check_attachments(name: str, value: Any, kind: type[Mass | Spring], span: Span) -> tuple:
    items = checks.listed(value)
    checks.integer(f"The number of {name}", len(items), 0, MAX_ATTACHMENTS, key=name)
    for i, item in enumerate(items):
        if not isinstance(item, kind):
            raise InputError(
                f"{name}[{i}] must come from {kind.__name__.lower()}(at, ...), not be a {type(item).__name__}.", name
            )
        check_on_beam(f"{name}[{i}]", item.at, span)
    return items
