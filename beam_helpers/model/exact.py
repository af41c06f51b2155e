"""The PDE solved with no discretisation: its modes and its transfer function."""

from math import factorial

import numpy as np

from ..numerics import Array, checks
from ..numerics.piecewise import gauss
from ..numerics.threads import one_thread
from .beam import Beam
from .measured import corrected
from .supports import END_CONDITIONS

MAX_MODES = 20_000
MAX_PANELS = 20_000


def exact_frequencies(beam: Beam, count: int) -> Array:
    """The first natural frequencies in rad/s, with any measured ones in their place."""
    count = checks.integer("count", count, 1, MAX_MODES)
    return corrected(checks.instance("beam", beam, Beam).computed_frequencies(count), beam.measured_frequencies)


def check_exact(beam: Beam) -> Beam:
    if not checks.instance("beam", beam, Beam).has_exact_solution:
        raise ValueError(
            "There is no exact solution for a beam with damping ratios or measured frequencies. Use galerkin(beam, n), "
            "and raise n until the result settles."
        )
    return beam


def frequencies_below(beam: Beam, highest: float) -> Array:
    """Every natural frequency up to `highest`."""
    count = int(1.6 * np.sqrt(highest / exact_frequencies(beam, 1)[0] * (4 if beam.measured_frequencies else 1))) + 2
    if count > MAX_MODES:
        raise ValueError(
            f"The beam has too many modes below {highest:.3g} rad/s to check (the limit is {MAX_MODES:,}). "
            "Raise d_kv to a physical value, or lower the controller's gain and frequencies."
        )
    omega = exact_frequencies(beam, count)
    return omega[omega <= highest]


@one_thread
def exact_transfer(beam: Beam, s: complex) -> Array:
    """P(s) from I·(E + d_kv·s)·v'''' + (density·s² + d_v·s)·v = b, by its Green's function."""
    return exact_transfers(check_exact(beam), np.array([checks.complex_number("s", s)]))[0]


def exact_transfers(beam: Beam, s: Array) -> Array:
    """P at each s, stacked along the first axis."""
    half = beam.length / 2
    stiffness = beam.I * (beam.E + beam.d_kv * s) / half**3
    if not stiffness.all():
        raise ValueError(f"P(s) is not defined at s = -E/d_kv = {-beam.E / beam.d_kv:g}, where its poles accumulate.")
    beta4 = -half * s / stiffness * (beam.density * s + beam.d_v)
    octave = np.ceil(np.log2(np.maximum(np.abs(beta4) ** 0.25, 1)))
    result = np.empty((len(s), len(beam.sensors), len(beam.actuators)), complex)
    for group in (np.flatnonzero(octave == value) for value in np.unique(octave)):  # alike enough to share a rule
        for batch in np.array_split(group, len(group) // 64 + 1):
            for i, sensor in enumerate(beam.sensors):
                result[batch, i] = _sensor_row(beam, _Green(beam, beta4[batch], sensor))
    return result / stiffness[:, None, None]


class _Green:
    """g'''' − β⁴g = δ(d) with the beam's end conditions, for several β; d is ξ measured from the sensor.

    g is a free-space solution plus four homogeneous ones. For small β these are power series. Otherwise
    they are exponentials that decay away from the sensor or an end, so that nothing overflows.
    """

    def __init__(self, beam: Beam, beta4: Array, sensor: float) -> None:
        self.sensor, self.beta4 = sensor, beta4[:, None]
        self.ends = (np.array(beam.span) - sensor) / (beam.length / 2)
        square = np.sqrt(self.beta4)
        self.roots = np.sqrt([square, -square])
        self.size = max(1.0, float(np.abs(self.roots).max()))
        self.small = bool(np.abs(beta4).min() ** 0.25 <= 1)
        rows = np.array(
            [
                np.array(self._parts(np.array([end]), order, side))[:, :, 0] / self.size**order
                for end, side, kind in zip(self.ends, (-1, 1), beam.supports, strict=True)
                for order in END_CONDITIONS[kind]
            ]
        ).transpose(2, 0, 1)
        try:
            self.weights = np.linalg.solve(rows[:, :, 1:], -rows[:, :, :1])
        except np.linalg.LinAlgError:
            raise ValueError("s is a pole of the beam. Choose another s.") from None

    def _parts(self, d: Array, order: int, side: Array | int) -> list[Array]:
        """A derivative of the free-space solution and of the four homogeneous ones."""
        if self.small:
            centred = d - self.ends.mean()
            free = side**order * self._series(3 - order, np.abs(d)) / 2
            return [free, *(self._series(j - order, centred) for j in range(4))]
        r = self.roots
        free = -((-side * r) ** order * np.exp(-r * np.abs(d)) / (4 * r**3)).sum(axis=0)
        left, right = np.exp(-r * np.abs(d - self.ends[0])), np.exp(-r * np.abs(self.ends[1] - d))
        return [free, *((-r) ** order * left), *(r**order * right)]

    def _series(self, j: int, d: Array) -> Array:
        """Σₖ β⁴ᵏ d⁴ᵏ⁺ʲ/(4k + j)! over the non-negative powers; its derivative is the series for j − 1."""
        k = np.arange(j < 0, 8)
        return self.beta4**k / [float(factorial(power)) for power in 4 * k + j] @ d ** (4 * k + j)[:, None]

    def __call__(self, d: Array, order: int = 0) -> Array:
        free, *homogeneous = self._parts(d, order, np.sign(d))
        return free + sum(self.weights[:, j] * part for j, part in enumerate(homogeneous))

    def panels(self) -> Array:
        """Edges between which a Gauss rule integrates g, as far as g is above the underflow limit."""
        reach = 700 / max(self.roots.real.min(), 1)
        low, high = np.clip(self.ends, -reach, reach)
        width = 10 / self.size
        if (high - low) / width > MAX_PANELS:
            raise ValueError("At this s the beam's waves are too short to integrate. Move s away from -E/d_kv.")
        return np.clip(width * np.arange(np.floor(low / width), np.ceil(high / width) + 1), low, high)


def _sensor_row(beam: Beam, green: _Green) -> Array:
    """By reciprocity, the deflection at the sensor is each load's work on the Green's function."""
    half = beam.length / 2
    row = np.zeros((len(green.beta4), len(beam.actuators)), complex)
    for entry, load in zip(row.T, beam.actuator_loads, strict=True):
        if load.edges:
            edges, panels = (np.array(load.edges) - green.sensor) / half, green.panels()
            edges = np.union1d(edges, panels)[:, None].clip(*panels[[0, -1]]).clip(*edges[[0, -1]])
            d, weights = gauss(np.unique(edges), 16)
            x = beam.inside(green.sensor + half * d)
            weights *= half * load.density(x)
            for i in range(0, len(d), 4096):
                entry += green(d[i : i + 4096]) @ weights[i : i + 4096]
        for order, actions in enumerate((load.forces, load.moments)):
            for position, size in actions:
                entry += size / half**order * green(np.array([(position - green.sensor) / half]), order)[:, 0]
    return row
