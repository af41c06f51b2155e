"""What holds a beam: the kinds of end, and the springs."""

from typing import Any

import numpy as np

from ..numerics import Array, checks
from ..numerics.notices import InputError
from .loads import SAME_PLACE, Load, moment, point
from .structure import Structure

# The derivatives of v that vanish at each kind of end. Those below 2 are the essential conditions.
END_CONDITIONS = {"clamped": (0, 1), "pinned": (0, 2), "free": (2, 3)}

# Stiffnesses, in units of EI/length³ or, against rotation, of EI/length.
SOFTEST = 1e-12  # a beam held more weakly than this is loose
STIFFEST = 1e20  # a spring this stiff is rigid to rounding error, and a stiffer one would magnify that error
SUPPORT = STIFFEST**2  # rigid even beside such a spring


def check_supports(value: Any) -> tuple[str, ...]:
    supports = checks.listed(value)
    if len(supports) != 2 or not all(isinstance(end, str) and end in END_CONDITIONS for end in supports):
        raise InputError(f"supports must be two of clamped, pinned and free, not {list(supports)}.", "supports")
    return supports


def restraints(beam: Structure) -> list[tuple[Load, float]]:
    """Each support and spring as a unit load and a stiffness k. Its energy is k/2 times the load's work squared."""
    shifting, turning = beam.rigidity / beam.length**3, beam.rigidity / beam.length
    found = []
    for x, end in zip(beam.span, beam.supports, strict=True):
        if end != "free":
            found.append((point(x), SUPPORT * shifting))
        if end == "clamped":
            found.append((moment(x), SUPPORT * turning))
    for spring in beam.springs:
        found.append((point(spring.at), min(spring.stiffness, STIFFEST * shifting)))
        found.append((moment(spring.at), min(spring.rotational, STIFFEST * turning)))
    return found


def check_holding(beam: Structure) -> None:
    """Every rigid motion must take some energy."""
    rows = [[0.0, 0.0], [0.0, 0.0]]
    for load, stiffness in restraints(beam):
        offset = (load.place[0] - beam.span[0]) / beam.length
        work = np.array([1, offset] if load.kind == "point" else [0, 1 / beam.length])  # on a shift and on a tilt
        # Capped, so that a stiff restraint's rounding error cannot pass for a soft one.
        relative = min(stiffness * beam.length**3 / beam.rigidity, 1 / SOFTEST / (work @ work))
        rows.append(list(np.sqrt(relative) * work))
    if np.linalg.svdvals(rows)[-1] ** 2 < SOFTEST:
        raise InputError(
            f"supports {list(beam.supports)}{' and the springs' if beam.springs else ''} do not hold the beam: it "
            "could move as a rigid body. Clamp one end, pin both, or add springs: at two places, or at one with "
            "rotational stiffness too. For a free hub, add a very soft rotational spring at its pin.",
            "supports",
        )


def is_held(beam: Structure, load: Load) -> bool:
    """Whether this is a lone force or moment that goes straight into a support."""
    if len(load.forces) + len(load.moments) != 1:
        return False
    derivative = 0 if load.forces else 1  # of v, on which the load does its work
    for x, end in zip(beam.span, beam.supports, strict=True):
        is_at_this_end = abs(load.place[0] - x) <= SAME_PLACE * beam.length
        if is_at_this_end and derivative in END_CONDITIONS[end]:
            return True
    return False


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
