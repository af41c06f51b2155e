"""The stability margin of a controller on the PDE itself.

Right of −E/d_kv the closed-loop spectrum consists of eigenvalues. Their number right of the line
Re s = σ is the number of open-loop poles there (the beam's modes, hidden or not, and the controller's),
less the winding of det(I − P(s)K(s)) along that line. A bound on ‖P K‖ says how far up the line to go.
"""

import warnings

import numpy as np

from ..loop.closed_loop import check_channels, close_loop
from ..loop.controller import Controller
from ..numerics import Array
from ..numerics.checks import AccuracyWarning
from ..numerics.piecewise import gauss
from ..numerics.threads import one_thread
from .beam import Beam
from .exact import check_exact, exact_frequencies, exact_transfers, frequencies_below
from .galerkin import galerkin
from .loads import Load

MAX_POINTS = 200_000


@one_thread
def exact_margin(beam: Beam, controller: Controller) -> float:
    """Minus the largest real part of the spectrum of the PDE in closed loop, stable or not.

    A Galerkin model only suggests where to look. The answer is a σ with an eigenvalue just right of
    σ − δ and none right of σ + δ, or E/d_kv if no eigenvalue lies right of the accumulation point.
    δ is 1e-9 of that eigenvalue's size or of the first natural frequency, whichever is larger.
    """
    loop = ExactLoop(beam, controller)
    limit = -beam.E / beam.d_kv
    for tries in (3, 100):  # with a rough load, the model may have the eigenvalues in the wrong order
        guess = max((loop.polish(s) for s in loop.hints[:tries]), key=lambda s: s.real, default=limit)
        loop.hints = np.append(loop.hints, guess)
        delta = 1e-9 * max(abs(guess), loop.rate)
        edge = limit + min(delta, -1e-6 * limit)
        sigma = max(guess.real, edge)
        if settled := loop.count(sigma + delta) == 0:
            break

    widths = delta * 8.0 ** np.arange(30)
    high = next((sigma + width for width in widths if settled or loop.count(sigma + width) == 0), None)
    if high is None:
        raise ValueError("The loop's gain is too large for its eigenvalues to be counted in double precision.")
    for width in widths:
        low = max(sigma - width, edge)
        if loop.count(low) or low == edge:
            break
    while high - low > 2.5 * delta:
        sigma = (low + high) / 2
        count = loop.count(sigma)
        if count is None:  # an eigenvalue lies on this line to rounding error; try beside it
            sigma = (sigma + high) / 2
            if (count := loop.count(sigma)) is None:
                break
        low, high = (sigma, high) if count else (low, sigma)
    if high - low > 100 * delta or low < 0 < high:
        doubt = ", which leaves its sign open" if low < 0 < high else ""
        message = f"The margin is found to an accuracy of {high - low:.0e} only{doubt}."
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    if low == edge:
        return -limit
    return float(-(guess.real if low <= guess.real <= high else (low + high) / 2))


class ExactLoop:
    """The characteristic function of the PDE in closed loop, and a count of its zeros."""

    def __init__(self, beam: Beam, controller: Controller) -> None:
        check_exact(beam)
        check_channels(controller, len(beam.sensors), len(beam.actuators))
        self.beam, self.controller = beam, controller
        self.rate = exact_frequencies(beam, 1)[0]
        n = min(2 * len(frequencies_below(self.beam, controller.frequencies.max(initial=0))) + 36, 200)
        eigenvalues = close_loop(galerkin(beam, n), controller).eigenvalues
        self.hints = eigenvalues[(eigenvalues.imag >= 0) & (eigenvalues.real > -beam.E / beam.d_kv)]
        self.forces, self.moments = np.array([_strength(load) for load in beam.actuator_loads]).T

    def return_difference(self, s: Array) -> Array:
        """I − P(s) K(s) for each s."""
        return np.eye(len(self.beam.sensors)) - exact_transfers(self.beam, s) @ self.controller.transfers(s)

    def polish(self, guess: complex) -> complex:
        """The eigenvalue near `guess`. Nearby poles are multiplied out, which makes a hidden mode a zero too."""
        size = max(abs(guess), self.rate)
        poles = self._poles(2 * size)
        poles = poles[np.abs(poles - guess) < 1e-4 * size][:4]

        def characteristic(s: complex) -> complex:
            return np.linalg.det(self.return_difference(np.array([s], complex))[0]) * np.prod(s - poles)

        # The secant method. SciPy's warns when it stalls, and catching a warning would touch the whole process.
        previous, s = guess + 1e-6 * size, guess + 1e-7 * size
        with np.errstate(all="ignore"):
            try:
                before = characteristic(previous)
                for _ in range(50):
                    value = characteristic(s)
                    previous, before, s = s, value, s - value * (s - previous) / (value - before)
                    if not abs(s - guess) < 0.1 * size:  # it has left for another root, or broken down
                        break
                    if abs(s - previous) < 1e-11 * size:
                        return complex(s)
            except ValueError:  # it met a pole
                pass
        return guess

    def count(self, sigma: float) -> int | None:
        """The number of eigenvalues with real part above σ > −E/d_kv; None if one is too near that line to tell."""
        beam = self.beam
        tau, viscous = beam.d_kv / beam.E, beam.d_v / beam.density
        # A mode above `slow` has both roots left of the line, with room to spare (see _radius).
        slow = np.sqrt(max(0, -2 * (2 * sigma + viscous) / tau, -sigma * (sigma + viscous) / (1 + tau * sigma)))
        radius = self._radius(sigma, frequencies_below(self.beam, slow))
        poles = self._poles(slow)
        # Modes above 0.6/tau are too damped to hide between the points of the grid.
        resonances = self._resonances(sigma, min(radius, 0.6 / tau))
        marks = np.concatenate([resonances, self.controller.scales.eigenvalues, self.hints])
        marks = marks[np.abs(marks.real - sigma) < 0.3 * marks.imag + 1e-3 * self.rate]
        around = marks.imag[:, None] + np.abs(marks.real - sigma)[:, None] * [-6, -2, -0.6, 0, 0.6, 2, 6]
        lowest = min(1e-3 * self.rate, sigma + 1 / tau, radius)
        grid = np.geomspace(lowest, radius, int(16 * np.log10(radius / lowest)) + 2)
        y = np.unique(np.clip(np.concatenate([[0], grid, around.ravel()]), 0, radius))
        turn = self._turn(sigma, y)
        if turn is None:
            return None
        # Beyond the radius every eigenvalue of I − PK stays right of 0, so the rest of the turn is known.
        turn -= np.angle(np.linalg.eigvals(self.return_difference(np.array([sigma + 1j * radius])))).sum()
        count = int((poles.real > sigma).sum()) - round(turn / np.pi)
        return count if count >= 0 else None

    def _resonances(self, sigma: float, highest: float) -> Array:
        """The beam's poles whose peak on the line may add more than 0.02 to ‖PK‖.

        A mode of unit modal mass is nowhere above 2.1/√(density·length), nor its slope above 1.5β times that.
        """
        beam, omega = self.beam, frequencies_below(self.beam, highest)
        poles = beam.mode_eigenvalues(omega)[0]
        beta = (beam.density * omega**2 / (beam.E * beam.I)) ** 0.25
        strength = np.linalg.norm(self.forces) + 1.5 * beta * np.linalg.norm(self.moments)
        residue = 2.1**2 / (beam.density * beam.length) * np.sqrt(len(beam.sensors)) * strength / omega
        K = self.controller.transfers(sigma + 1j * poles.imag)
        return poles[residue * np.linalg.norm(K, axis=(1, 2)) > 0.02 * np.abs(poles.real - sigma)]

    def _turn(self, sigma: float, y: Array) -> float | None:
        """The change in arg det(I − PK) up the line, halving each step until the determinant barely changes."""

        def determinant(y: Array) -> Array:
            return np.linalg.det(self.return_difference(sigma + 1j * y))

        with np.errstate(all="ignore"):
            values, limit = determinant(y), min(MAX_POINTS, 10 * len(y) + 2000)
            for _ in range(60):
                steps = np.log(values[1:] / values[:-1])
                if not np.isfinite(steps).all() or len(y) > limit:
                    break
                coarse = np.flatnonzero(np.abs(steps) > 0.5)
                if not coarse.size:
                    return float(steps.imag.sum())
                middle = (y[coarse] + y[coarse + 1]) / 2
                y, values = np.insert(y, coarse + 1, middle), np.insert(values, coarse + 1, determinant(middle))
        return None

    def _radius(self, sigma: float, slow: Array) -> float:
        """R with ‖P(s)‖·‖K(s)‖ < 1/2 wherever Re s ≥ σ and |s − σ| ≥ R. docs/numerics.md derives the bounds."""
        beam, scales = self.beam, self.controller.scales
        k, reach = scales.size, np.sqrt(beam.length**3 / 3)  # |v(ξ)| ≤ reach·‖v″‖ for all our supports
        strengths = self.forces * reach + self.moments * np.sqrt(beam.length)
        static = np.sqrt(len(beam.sensors)) * reach * np.linalg.norm(strengths) / (beam.E * beam.I)
        roots = np.abs(beam.mode_eigenvalues(slow) - sigma)
        B, C = scales.left @ self.controller.B, self.controller.C @ scales.right
        norm, gain = np.linalg.norm(scales.slow, 2) + abs(sigma), np.linalg.norm(B[:k]) * np.linalg.norm(C[:, :k])
        fast = np.linalg.norm(B[k:], axis=1) * np.linalg.norm(C[:, k:], axis=0)
        radius = 1.5 * max(norm, self.rate, roots.max(initial=0), (scales.fast - sigma).max(initial=0))
        while True:
            plant = max(2 * beam.E / beam.d_kv / radius, (slow**2 / (radius - roots).prod(axis=0)).max(initial=0))
            distance = np.maximum(sigma - scales.fast, radius - np.abs(scales.fast - sigma))
            if static * plant * (gain / (radius - norm) + (fast / distance).sum()) < 0.5:
                return radius
            radius *= 1.5

    def _poles(self, highest: float) -> Array:
        modes = self.beam.mode_eigenvalues(frequencies_below(self.beam, highest))
        return np.concatenate([modes.ravel(), self.controller.scales.eigenvalues])


def _strength(load: Load) -> tuple[float, float]:
    """The total size of a load's forces, and of its moments."""
    x, weights = gauss(np.array(load.edges))
    force, moment = (sum(abs(size) for _, size in actions) for actions in (load.forces, load.moments))
    return force + weights @ np.abs(load.density(x)), moment
