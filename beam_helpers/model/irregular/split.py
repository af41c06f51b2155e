"""The modes of any beam, by the Ritz method on a basis that is split at every feature.

The bending moment is a polynomial on each piece, and the deflection is the double integral of moment/EI. So the
pieces join with no further conditions, a piece may be as short as it likes, and a static deflection under
concentrated loads is exact whatever I is. Supports are springs too stiff for double precision to see them yield.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from ...numerics import Array
from ...numerics.notices import InputError
from ...numerics.piecewise import gauss
from ...numerics.threads import one_thread
from ..structure import Structure
from ..supports import restraints
from .shapes import PANEL_POINTS, Shapes

# The moment stays smooth to its first derivative across a change of section, so a table of hundreds of rows loses
# little by being split at its largest changes only.
MAX_SECTION_CUTS = 48
MANY_ATTACHMENTS = 32  # from here on, the pieces hold more functions than a usual model has modes
SHORTEST_PIECE = 1e-20  # of the length; this only keeps the arithmetic from underflow
# The SVD finds 1/ω to 1e-16 of the first mode's. This leaves the bending modes eight digits at the least.
SLOWEST = 1e-7


@dataclass(frozen=True, eq=False)
class Modes:
    """Mode shapes with unit ∫ EI·v″² + springs, and their `slowness` 1/ω, from the first mode up."""

    shapes: Shapes
    slowness: Array


def wave_frequency(beam: Structure, half_waves: float) -> float:
    """The frequency of a bending wave that has so many half waves along the beam."""
    return (np.pi * half_waves / _phases(beam, beam.section_edges).sum()) ** 2


def split_modes(beam: Structure, places: list[float], count: int) -> Modes:
    """Modes of which the first `count`, at least, are converged. The basis is split at these `places` too."""
    attached = [body.at for body in beam.masses] + [spring.at for spring in beam.springs]
    cuts = _distinct(beam, [*beam.span, *section_changes(beam)[:MAX_SECTION_CUTS], *attached, *places])
    # With many attachments the cost is in the pieces, whatever the count. So one basis serves models of many sizes.
    step = len(attached) // MANY_ATTACHMENTS * MANY_ATTACHMENTS or 1
    return _modes(beam, tuple(cuts), step * math.ceil(count / step))


@functools.lru_cache(2)
@one_thread
def _modes(beam: Structure, cuts: tuple[float, ...], count: int) -> Modes:
    # A clamp or a stiff spring adds up to one half wave to a mode, and a mass only takes some away.
    shapes = _pieces(beam, np.array(cuts), wave_frequency(beam, count + 2 + len(beam.springs)))
    unit_energy = _unit_energy(beam, shapes)
    inertia = np.linalg.qr(mass_root(beam, shapes), mode="r")
    _, slowness, rows = np.linalg.svd(inertia @ unit_energy, full_matrices=False)
    if slowness[0] * wave_frequency(beam, 1) > 1 / SLOWEST:
        raise InputError(
            f"The first mode, at {1 / slowness[0]:.3g} rad/s, is over {1 / SLOWEST:.0e} times slower than the beam's "
            "bending. Check the units of the masses and springs.",
            "beam",
        )
    return Modes(shapes.combined(unit_energy @ rows.T), slowness)


def mass_points(beam: Structure, edges: Array) -> tuple[Array, Array]:
    """Positions x and masses m with Σ m·v(x)² = ∫ density·v² + Σ mass·v²."""
    x, weights = gauss(edges, PANEL_POINTS)
    positions = np.append(x, [body.at for body in beam.masses])
    return positions, np.append(weights * beam.density_along(x), [body.mass for body in beam.masses])


def mass_root(beam: Structure, shapes: Shapes, edges: Array | None = None) -> Array:
    """R with RᵀR the mass matrix: a row for each of `mass_points`, then one for each body's rotary inertia."""
    x, masses = mass_points(beam, shapes.edges if edges is None else edges)
    turning = [np.sqrt(body.inertia) * shapes.slope(body.at) for body in beam.masses]
    return np.vstack([np.sqrt(masses)[:, None] * shapes(x), *turning])


def section_changes(beam: Structure) -> Array:
    """Where I or density jumps or bends, with the largest changes first."""
    edges = beam.section_edges
    middles = (edges[:-1] + edges[1:]) / 2
    change = sum(abs(np.diff(np.log(along(middles)))) for along in (beam.I_along, beam.density_along))
    return edges[1:-1][np.argsort(-change, kind="stable")]


def _distinct(beam: Structure, places: Array | list[float]) -> Array:
    x = np.unique(np.clip(places, *beam.span))
    return x[np.diff(x, prepend=-np.inf) > SHORTEST_PIECE * beam.length]


def _phases(beam: Structure, edges: Array) -> Array:
    """∫ (density/EI)^¼ between successive edges: a bending wave of frequency ω turns through √ω times this."""
    x, weights = gauss(edges)
    wavenumber = (beam.density_along(x) / (beam.E * beam.I_along(x))) ** 0.25
    return (weights * wavenumber).reshape(len(edges) - 1, -1).sum(axis=1)


def _pieces(beam: Structure, cuts: Array, omega: float) -> Shapes:
    """Two rigid motions, then shapes that each bend one piece, orthonormal in ∫ EI·v″². They resolve up to ω."""
    sections = _distinct(beam, np.append(cuts, beam.section_edges))
    meshes, blocks = [], []
    for left, right in zip(cuts[:-1], cuts[1:], strict=True):
        edges = np.unique(np.clip(sections, left, right))
        phase = np.sqrt(omega) * _phases(beam, edges).sum()
        # The Legendre coefficients of a wave start to fall at the degree phase/2, over a range that grows like the
        # cube root. Four terms more are the cubic moment of a linear load, which even the shortest piece gets.
        terms = int(phase / 2 + 3 * np.cbrt(phase)) + 4
        # Panels crowd toward the ends as a polynomial's zeros do, with three of those in each.
        angles = np.linspace(0, np.pi, terms // 3 + 2)[1:-1]
        edges = np.union1d(edges, left + (right - left) * (1 - np.cos(angles)) / 2)
        meshes.append(edges)
        blocks.append(_curvatures(beam, edges, terms))
    bending = linalg.block_diag(*blocks)
    curvature = np.hstack([np.zeros((len(bending), 2)), bending])

    size = np.sqrt(beam.length**3 / beam.rigidity)  # of a deflection with unit bending energy
    left_value, left_slope = np.zeros((2, curvature.shape[1]))
    left_value[0], left_slope[1] = size, size / beam.length
    return Shapes.integrated(np.unique(np.concatenate(meshes)), curvature, left_value, left_slope)


def _curvatures(beam: Structure, edges: Array, terms: int) -> Array:
    """Polynomials over EI on one piece, orthonormal in ∫ EI·v″², at the Gauss nodes of its panels."""
    # Positions are measured from the piece's own start, so that a short piece keeps its digits.
    offsets, weights = gauss(edges - edges[0], PANEL_POINTS)
    rigidity = beam.E * beam.I_along(edges[0] + offsets)
    moments = legendre.legvander(2 * offsets / (edges[-1] - edges[0]) - 1, terms - 1)
    orthonormal = np.linalg.qr(np.sqrt(weights / rigidity)[:, None] * moments)[0]
    return orthonormal / np.sqrt(weights * rigidity)[:, None]


def _unit_energy(beam: Structure, shapes: Shapes) -> Array:
    """Combinations of the shapes that are orthonormal in the strain energy of the beam and all that holds it."""
    size = len(shapes.left_slope)
    held = [np.sqrt(stiffness) * shapes.work(load) for load, stiffness in restraints(beam)]
    root = np.vstack([*held, np.eye(size)[2:]])
    # With its rows sorted by size and its columns pivoted, QR is accurate row by row, however stiff a spring is.
    root = root[np.argsort(-abs(root).max(axis=1), kind="stable")]
    R, order = linalg.qr(root, mode="r", pivoting=True)
    return linalg.solve_triangular(R[:size], np.eye(size))[np.argsort(order)]
