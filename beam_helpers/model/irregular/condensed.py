"""The n basis functions of a beam with masses, springs, measured data or a varying section.

The split basis grows with the number of features, and a very short piece brings modes of absurd frequency. So it
is condensed: its lowest modes are kept, and all the others are replaced by the shapes that they add to the static
deflection under each load and each sensor, and to the next terms of P(s) in powers of s. P(0) stays exact.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.linalg import norm, svd
from numpy.polynomial import Polynomial

from ...numerics import Array
from ..beam import Beam
from ..loads import Load, moment, point
from ..measured import corrected
from ..supports import is_held
from .split import Modes, mass_points, mass_root, section_changes, wave_frequency

# A gauge or patch of almost no length adds a shape of almost no mass. It is given enough to slow it to this multiple
# of the frequency that n half waves have. Its static share stays exact, and the loop's matrix stays tractable.
FASTEST = 1e3
MAX_HOLDS = 12  # places; a table with a kink in every row must not crowd out the loads' further passes
ROUNDING_SHARE = 1e-13  # a share this small of a computed shape is rounding error
DEPENDENT = 1e-6  # a shape is in the basis already if this share is left of it; P(0) then errs by the square


class CondensedBasis:
    """The condensed model's own modes, so M and F are diagonal. Its methods are those of `PolynomialBasis`.

    They are scaled as `LegendreBasis` is, to F = I. Measured frequencies then multiply the entries of F.
    """

    def __init__(self, beam: Beam, n: int) -> None:
        self.beam = beam
        modes = _condense(beam, beam.split_modes(n), n)
        omega = 1 / np.maximum(modes.slowness, 1 / (FASTEST * wave_frequency(beam, n)))
        half = beam.length / 2
        self.shapes = modes.shapes.combined(np.diag(_signs(modes) * np.sqrt(beam.rigidity / half**3)))
        self.M = np.diag(beam.rigidity / (beam.density_along.mean * half**4 * omega**2))
        self.F = np.diag((corrected(omega, beam.measured_frequencies) / omega) ** 2)

    def modes(self) -> tuple[Array, Array]:
        return np.diag(self.F) / np.diag(self.M), np.eye(len(self.M))

    def __call__(self, xi: Array) -> Array:
        return self.shapes(self.beam.span[0] + (xi + 1) * self.beam.length / 2)

    def work(self, load: Load) -> Array:
        if is_held(self.beam, load):  # exactly nothing, where rounding error would pass for a weak actuator
            return np.zeros(len(self.M))
        return self.shapes.work(load)

    def readings(self, sensors: Sequence[Load]) -> Array:
        return np.array([self.work(sensor) for sensor in sensors])

    def fit(self, shape: Load, modes: Array) -> Array:
        """Least squares in the kinetic energy, so that each body starts where the shape puts it."""
        beam = self.beam
        edges = np.union1d(self.shapes.edges, np.clip(shape.edges, *beam.span))
        x, masses = mass_points(beam, edges)
        turning = [np.sqrt(body.inertia) * _slope(beam, shape, body.at) for body in beam.masses]
        wanted = np.append(np.sqrt(masses) * shape(beam.inside(x)), turning)
        return np.linalg.lstsq(mass_root(beam, self.shapes, edges) @ modes, wanted, rcond=ROUNDING_SHARE)[0]


def _condense(beam: Beam, modes: Modes, n: int) -> Modes:
    """n modes: the lowest as they are, and the Ritz modes of a Krylov space of the rest."""
    loads = [*beam.sensor_loads, *beam.actuator_loads, *beam.disturbance_loads]
    kept = min(n - n // 2, n - len(loads))  # half, if that leaves a static shape for each load
    kept = max(kept, len(beam.measured_frequencies))
    # Where there is room beyond two passes over the loads, add what a smooth initial shape needs.
    room = max(n - kept - 2 * len(loads), 0)
    loads += _holding_a_smooth_shape(beam)[:room]

    # On modes of unit energy, a load's work is its static deflection.
    static = [modes.shapes.work(load) for load in loads if not is_held(beam, load)]
    starts = [shape[kept:] for shape in static if norm(shape[kept:]) > ROUNDING_SHARE * norm(shape)]

    # A mode adds its static share over 1 + 2ζs/ω + s²/ω². That is a series in 1/ω or, with Kelvin–Voigt damping, in
    # 1/ω². Projecting that same power on its Krylov space keeps two terms of the series for each pass over the loads.
    power = 2 if beam.damping_ratio is None else 1
    variable = modes.slowness[kept:] ** power
    space = _krylov(variable / variable[0], starts, n - kept)
    _, roots, rows = svd(np.sqrt(variable)[:, None] * space, full_matrices=False)

    weights = np.eye(len(modes.slowness), n)
    weights[kept:, kept:] = space @ rows.T
    return Modes(modes.shapes.combined(weights), np.append(modes.slowness[:kept], roots ** (2 / power)))


def _holding_a_smooth_shape(beam: Beam) -> list[Load]:
    """The concentrated loads that it takes to hold the beam in an arbitrary smooth shape."""
    places = [*beam.span, *(spring.at for spring in beam.springs), *section_changes(beam)]
    loads = [kind(x) for x in dict.fromkeys(places[:MAX_HOLDS]) for kind in (moment, point)]
    return [load for load in loads if not is_held(beam, load)]


def _krylov(diagonal: Array, starts: list[Array], size: int) -> Array:
    """Orthonormal columns from the starts, then their products with diag(diagonal) in turn; failing those, the axes."""
    waiting = deque(start / norm(start) for start in starts)
    axes = iter(np.eye(len(diagonal)))
    space = np.empty((len(diagonal), 0))
    while space.shape[1] < size:
        vector = waiting.popleft() if waiting else next(axes)
        for _ in range(2):  # a second pass of Gram–Schmidt removes the first one's rounding error
            vector = vector - space @ (space.T @ vector)
        length = norm(vector)
        if length > DEPENDENT:
            space = np.column_stack([space, vector / length])
            waiting.append(diagonal * space[:, -1])
    return space


def _signs(modes: Modes) -> Array:
    """±1 for each mode, to make its first large lobe positive. The SVD's own signs depend on the BLAS."""
    means = modes.shapes.series[:, 0]
    is_large = abs(means) >= abs(means).max(axis=0) / 3
    first = is_large.argmax(axis=0)
    return np.where(means[first, np.arange(len(first))] < 0, -1.0, 1.0)


def _slope(beam: Beam, shape: Load, x: float) -> float:
    """By a parabola through three points; a step of 1e-5 of the length balances its error against rounding."""
    step = 1e-5 * beam.length
    points = beam.inside(np.clip(x, beam.span[0] + step, beam.span[1] - step) + step * np.array([-1, 0, 1]))
    return float(Polynomial.fit(points, shape(points), 2).deriv()(x))
