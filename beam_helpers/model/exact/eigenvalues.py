"""The eigenvalues of the PDE in closed loop: refining one, and counting them.

Right of −E/d_kv the closed-loop spectrum consists of eigenvalues. Their number right of the line
Re s = σ is the number of open-loop poles there (the beam's modes, hidden or not, and the controller's),
less the winding of det(I − P(s)K(s)) along that line. A bound on ‖P K‖ says how far up the line to go.
"""

from collections.abc import Callable

import numpy as np
from numpy.linalg import det, eigvals, matrix_norm, norm

from ...loop.closed_loop import check_channels, close_loop
from ...loop.controller import Controller
from ...numerics import Array
from ...numerics.notices import PoleError
from ...numerics.piecewise import gauss
from ..beam import Beam
from ..galerkin import galerkin
from ..loads import Load
from .transfer import check_exact, exact_frequencies, exact_transfers, frequencies_below

MAX_POINTS = 200_000
HEIGHTS_PER_DECADE = 16  # on the first grid; away from the poles the determinant turns by far less than a step allows
LARGEST_STEP = 0.5  # in log det; so far below π that a whole turn cannot hide in one step
BROAD = 0.3  # a pole further from the line than this share of its height makes a bump that the grid sees anyway
BESIDE_A_POLE = np.array([-6, -2, -0.6, 0, 0.6, 2, 6])  # in distances from the line; its angle moves evenly over these
FAINT_PEAK = 0.02  # a peak this low in ‖PK‖ cannot take the determinant round the origin
# A mode of unit modal mass is nowhere above 2.1/√(density·length), nor its slope above 1.5β times that.
MODE_HEIGHT, MODE_SLOPE = 2.1, 1.5


class ExactLoop:
    """The characteristic function of the PDE in closed loop. `hints` are a model's eigenvalues, from right to left."""

    def __init__(self, beam: Beam, controller: Controller) -> None:
        check_exact(beam)
        check_channels(controller, len(beam.sensors), len(beam.actuators))
        self.beam, self.controller = beam, controller
        self.density = beam.density_along.mean
        self.rate = exact_frequencies(beam, 1)[0]
        # The tracked modes and some twenty more. The hints only save time, so a larger model would not pay.
        tracked_modes = len(frequencies_below(beam, controller.frequencies.max(initial=0)))
        n = min(2 * tracked_modes + 36, 200)
        eigenvalues = close_loop(galerkin(beam, max(n, beam.least_n)), controller).eigenvalues
        self.hints = eigenvalues[(eigenvalues.imag >= 0) & (eigenvalues.real > -beam.limit_rate)]
        self.forces = np.array([_total_force(load) for load in beam.actuator_loads])
        self.moments = np.array([_total_moment(load) for load in beam.actuator_loads])

    def return_difference(self, s: Array) -> Array:
        """I − P(s) K(s) for each s."""
        return np.eye(len(self.beam.sensors)) - exact_transfers(self.beam, s) @ self.controller.transfers(s)

    def polish(self, guess: complex) -> complex:
        """The eigenvalue near `guess`, or `guess` if none is found.

        Poles as near as the model's error are multiplied out, which makes a hidden mode a zero too.
        """
        size = max(abs(guess), self.rate)
        poles = self._poles(2 * size)
        poles = poles[abs(poles - guess) < 1e-4 * size][:4]  # not the endless cluster at −E/d_kv

        def characteristic(s: complex) -> complex:
            return det(self.return_difference(np.array([s], complex))[0]) * np.prod(s - poles)

        try:
            root = _secant(characteristic, guess, size)
        except PoleError:
            return guess
        return guess if root is None else root

    def count(self, sigma: float) -> int | None:
        """The number of eigenvalues with real part above σ > −E/d_kv; None if one is too near that line to tell."""
        slow = self._highest_slow_frequency(sigma)
        radius = self._radius(sigma, frequencies_below(self.beam, slow))
        turn = self._turn(sigma, self._grid(sigma, radius))
        if turn is None:
            return None
        # Beyond the radius every eigenvalue of I − PK stays right of 0, so the rest of the turn is known.
        at_the_radius = self.return_difference(np.array([sigma + 1j * radius]))
        turn -= np.angle(eigvals(at_the_radius)).sum()
        open_loop = np.count_nonzero(self._poles(slow).real > sigma)
        count = int(open_loop) - round(turn / np.pi)
        return count if count >= 0 else None

    def _highest_slow_frequency(self, sigma: float) -> float:
        """A mode above it has both roots well left of the line: k₀ ≥ 0 and k₁ ≥ τ/2, as docs/numerics.md puts it."""
        tau = self.beam.d_kv / self.beam.E
        viscous = self.beam.d_v / self.density
        square_for_k0 = -sigma * (sigma + viscous) / (1 + tau * sigma)
        square_for_k1 = -2 * (2 * sigma + viscous) / tau
        return np.sqrt(max(0, square_for_k0, square_for_k1))

    def _grid(self, sigma: float, radius: float) -> Array:
        """Heights on the line: evenly spaced in the logarithm, with more around each sharp pole and likely zero."""
        limit = self.beam.limit_rate
        near = 1e-3 * self.rate  # the grid starts here, so anything closer to the real axis needs points of its own
        resonances = self._resonances(sigma, min(radius, 2 * BROAD * limit))  # higher modes have ζ > BROAD
        marks = np.concatenate([resonances, self.controller.scales.eigenvalues, self.hints])
        marks = marks[abs(marks.real - sigma) < BROAD * marks.imag + near]
        around = marks.imag[:, None] + abs(marks.real - sigma)[:, None] * BESIDE_A_POLE
        lowest = min(near, sigma + limit, radius)
        even = np.geomspace(lowest, radius, int(HEIGHTS_PER_DECADE * np.log10(radius / lowest)) + 2)
        heights = np.concatenate([[0], even, around.ravel()])
        return np.unique(np.clip(heights, 0, radius))

    def _resonances(self, sigma: float, highest: float) -> Array:
        """The beam's poles whose peak on the line may not be faint."""
        omega = frequencies_below(self.beam, highest)
        poles = self.beam.mode_eigenvalues(omega)[0]
        beta = (self.density * omega**2 / self.beam.rigidity) ** 0.25
        driven = norm(self.forces) + MODE_SLOPE * beta * norm(self.moments)
        seen = np.sqrt(len(self.beam.sensors))
        residue = MODE_HEIGHT**2 / (self.density * self.beam.length) * seen * driven / omega
        K = self.controller.transfers(sigma + 1j * poles.imag)
        return poles[residue * matrix_norm(K) > FAINT_PEAK * abs(poles.real - sigma)]

    def _turn(self, sigma: float, y: Array) -> float | None:
        """The change in arg det(I − PK) up the line, halving each step until the determinant barely changes."""

        def determinant(y: Array) -> Array:
            return det(self.return_difference(sigma + 1j * y))

        limit = min(MAX_POINTS, 10 * len(y) + 2000)  # a grid that outgrows this is chasing rounding error
        with np.errstate(all="ignore"):
            values = determinant(y)
            for _ in range(60):  # by then a step is down to the spacing of floats
                steps = np.log(values[1:] / values[:-1])
                if not np.isfinite(steps).all() or len(y) > limit:
                    break
                coarse = np.flatnonzero(abs(steps) > LARGEST_STEP)
                if not coarse.size:
                    return steps.imag.sum()
                middle = (y[coarse] + y[coarse + 1]) / 2
                y = np.insert(y, coarse + 1, middle)
                values = np.insert(values, coarse + 1, determinant(middle))
        return None

    def _radius(self, sigma: float, slow: Array) -> float:
        """R with ‖P(s)‖·‖K(s)‖ < 1/2 wherever Re s ≥ σ and |s − σ| ≥ R. docs/numerics.md derives the bounds."""
        beam, scales = self.beam, self.controller.scales
        reach = np.sqrt(beam.length**3 / 3)  # |v(ξ)| ≤ reach·‖v″‖ for all our supports
        strengths = self.forces * reach + self.moments * np.sqrt(beam.length)
        static = np.sqrt(len(beam.sensors)) * reach * norm(strengths) / beam.rigidity
        roots = abs(self.beam.mode_eigenvalues(slow) - sigma)

        k = scales.size
        B = scales.left @ self.controller.B
        C = self.controller.C @ scales.right
        slow_norm = norm(scales.slow, 2) + abs(sigma)
        slow_gain = norm(B[:k]) * norm(C[:, :k])
        fast_gains = norm(B[k:], axis=1) * norm(C[:, k:], axis=0)

        # The bounds hold outside these poles. Any factor of growth would do; a small one keeps the line short.
        radius = max(slow_norm, self.rate, roots.max(initial=0), (scales.fast - sigma).max(initial=0))
        while True:
            radius *= 1.5
            slow_modes = (slow**2 / (radius - roots).prod(axis=0)).max(initial=0)
            plant = static * max(2 * beam.limit_rate / radius, slow_modes)
            distances = np.maximum(sigma - scales.fast, radius - abs(scales.fast - sigma))
            controller = slow_gain / (radius - slow_norm) + (fast_gains / distances).sum()
            if plant * controller < 0.5:
                return radius

    def _poles(self, highest: float) -> Array:
        """The open loop's: both of each mode up to the `highest` frequency, and the controller's."""
        right, left = self.beam.mode_eigenvalues(frequencies_below(self.beam, highest))
        return np.concatenate([right, left, self.controller.scales.eigenvalues])


def _secant(f: Callable[[complex], complex], guess: complex, size: float) -> complex | None:
    """The root of f within a tenth of `size` from the guess, or None.

    SciPy's secant method warns when it stalls, and catching a warning would touch the whole process.
    """
    previous = guess + 1e-6 * size  # both start beside the guess, which may be a pole
    s = guess + 1e-7 * size
    with np.errstate(all="ignore"):
        previous_value = f(previous)
        for _ in range(50):  # enough even at a double root, where each step gains a factor of 1.6
            value = f(s)
            step = value * (s - previous) / (value - previous_value)
            previous, previous_value = s, value
            s = s - step
            if not abs(s - guess) < 0.1 * size:  # it has left for another root, or broken down
                return None
            if abs(step) < 1e-11 * size:  # just above the determinant's rounding error
                return complex(s)
    return None


def _total_force(load: Load) -> float:
    x, weights = gauss(np.array(load.edges))
    distributed = weights @ abs(load.density(x))
    return distributed + sum(abs(force.size) for force in load.forces)


def _total_moment(load: Load) -> float:
    return sum(abs(moment.size) for moment in load.moments)
