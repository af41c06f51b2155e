"""The Green's function of a uniform beam with Kelvin–Voigt damping, at complex frequencies."""

from math import factorial

import numpy as np

from ...numerics import Array
from ...numerics.notices import PoleError
from ...numerics.piecewise import gauss
from ..beam import Beam
from ..loads import Load
from ..supports import END_CONDITIONS

POWER_TERMS = 8  # with |β·d| ≤ 2, the first term left out is below 1e-25
RULE_POINTS, PHASE = 16, 10  # a Gauss rule of 16 points integrates a wave over 10 radians to rounding error
UNDERFLOW = 700  # exp(−700) is about the smallest float
MAX_PANELS = 20_000
GREEN_BATCH = 4096  # quadrature points at a time, which bounds the memory


class Green:
    """g'''' − β⁴g = δ(d) with the beam's end conditions, for several β; d is ξ measured from the sensor.

    g is a free-space solution plus four homogeneous ones. For small β these are power series. Otherwise
    they are exponentials that decay away from the sensor or an end, so that nothing overflows.
    """

    def __init__(self, beam: Beam, beta4: Array, sensor: float) -> None:
        self.beam, self.sensor, self.beta4 = beam, sensor, beta4[:, None]
        self.half = beam.length / 2
        self.ends = (np.array(beam.span) - sensor) / self.half
        square = np.sqrt(self.beta4)
        self.roots = np.sqrt([square, -square])  # the two fourth roots of β⁴ with Re ≥ 0
        self.wavenumber = max(1.0, abs(self.roots).max())
        self.small = bool(abs(beta4).min() ** 0.25 <= 1)  # then the series converge within POWER_TERMS

        conditions = []
        for end, side, kind in zip(self.ends, (-1, 1), beam.supports, strict=True):
            for order in END_CONDITIONS[kind]:
                parts = np.hstack(self._parts(np.array([end]), order, side))
                conditions.append(parts / self.wavenumber**order)  # so that all four are alike in size
        system = np.stack(conditions, axis=1)  # by β, condition and part
        try:
            self.weights = np.linalg.solve(system[:, :, 1:], -system[:, :, :1])
        except np.linalg.LinAlgError:
            raise PoleError("s is a pole of the beam. Choose another s.", "s") from None

    def __call__(self, d: Array, order: int = 0) -> Array:
        """A derivative of g, by β and d."""
        free, *homogeneous = self._parts(d, order, np.sign(d))
        return free + sum(self.weights[:, j] * part for j, part in enumerate(homogeneous))

    def work(self, load: Load) -> Array:
        """The load's work on g. By reciprocity that is the deflection which it causes at the sensor."""
        work = np.zeros(len(self.beta4), complex)
        if load.edges:
            edges = (np.array(load.edges) - self.sensor) / self.half
            panels = self._panels()
            shared = np.union1d(edges, panels).clip(panels[0], panels[-1]).clip(edges[0], edges[-1])
            d, weights = gauss(np.unique(shared), RULE_POINTS)
            weights *= self.half * load.density(self.beam.inside(self.sensor + self.half * d))
            for i in range(0, len(d), GREEN_BATCH):
                work += self(d[i : i + GREEN_BATCH]) @ weights[i : i + GREEN_BATCH]
        for force in load.forces:
            work += force.size * self._at(force.position, order=0)
        for moment in load.moments:
            work += moment.size / self.half * self._at(moment.position, order=1)
        return work

    def _at(self, position: float, order: int) -> Array:
        d = np.array([position - self.sensor]) / self.half
        return self(d, order)[:, 0]

    def _parts(self, d: Array, order: int, side: Array | int) -> list[Array]:
        """A derivative of the free-space solution and of the four homogeneous ones."""
        if self.small:
            centred = d - self.ends.mean()
            free = side**order * self._series(3 - order, abs(d)) / 2
            return [free, *(self._series(j - order, centred) for j in range(4))]
        r = self.roots
        free = -((-side * r) ** order * np.exp(-r * abs(d)) / (4 * r**3)).sum(axis=0)
        from_left = (-r) ** order * np.exp(-r * abs(d - self.ends[0]))
        from_right = r**order * np.exp(-r * abs(self.ends[1] - d))
        return [free, *from_left, *from_right]

    def _series(self, j: int, d: Array) -> Array:
        """Σₖ β⁴ᵏ d⁴ᵏ⁺ʲ/(4k + j)! over the non-negative powers; its derivative is the series for j − 1."""
        k = np.arange(1 if j < 0 else 0, POWER_TERMS)
        powers = 4 * k + j
        coefficients = self.beta4**k / [float(factorial(power)) for power in powers]
        return coefficients @ d ** powers[:, None]

    def _panels(self) -> Array:
        """Edges between which a Gauss rule integrates g, as far as g is above the underflow limit."""
        reach = UNDERFLOW / max(self.roots.real.min(), 1)
        low, high = np.clip(self.ends, -reach, reach)
        width = PHASE / self.wavenumber
        if (high - low) / width > MAX_PANELS:
            raise PoleError("At this s the beam's waves are too short to integrate. Move s away from -E/d_kv.", "s")
        return np.clip(width * np.arange(np.floor(low / width), np.ceil(high / width) + 1), low, high)
