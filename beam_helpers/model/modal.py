"""A plant made of uncoupled vibration modes."""

from functools import cached_property

import numpy as np

from ..loop.plant import Plant
from ..numerics import TINY, Array

# From d = 2.5ω on, a mode's two real roots differ fourfold, so each can safely be a state of its own.
OVERDAMPED = 2.5


def mode_roots(omega: Array, damping: Array) -> Array:
    """Both roots of λ² + d·λ + ω², free of cancellation; row 0 holds the one further right."""
    half = damping / 2
    left = -half - np.sqrt((half - omega) * (half + omega) + 0j)
    right = np.where(half < omega, left.conj(), omega**2 / left)
    return np.array([right, left])


class ModalPlant(Plant):
    """η̈ + diag(damping) η̇ + diag(ω²) η = inputs · u + disturbances · w, y = outputs · η + D u.

    Of n modes, the k-th has the states k and n + k: (ωη, η̇) or, if it is strongly overdamped, its creeping and its
    fast part. (η, η̇) = to_modal · x.
    """

    name = "model"

    def __init__(
        self, omega: Array, damping: Array, inputs: Array, outputs: Array, disturbances: Array, D: Array | None = None
    ) -> None:
        self.natural_frequencies, self.modal_damping = omega, damping
        self.modal_inputs, self.modal_outputs, self.modal_disturbances = inputs, outputs, disturbances
        self.roots = mode_roots(omega, damping)
        slow, fast = self.roots.real
        n, zero, one = len(omega), np.zeros_like(omega), np.ones_like(omega)

        overdamped = damping > OVERDAMPED * omega
        creeping = [[slow, zero], [zero, fast]]
        vibrating = [[zero, omega], [-omega, -damping]]
        A = _each_mode(np.where(overdamped, creeping, vibrating))
        tilt = np.where(overdamped, omega / fast, 0)  # (1, tilt) and (tilt, 1) are the eigenvectors in (ωη, η̇)
        self.to_modal = _each_mode(np.array([[1 / omega, tilt / omega], [tilt, one]]))
        self.from_modal = _each_mode(np.array([[omega, -tilt], [-tilt * omega, one]]) / (1 - tilt**2))

        B, Bd = self.from_modal[:, n:] @ inputs, self.from_modal[:, n:] @ disturbances
        C = outputs @ self.to_modal[:n]
        D = np.zeros((len(C), B.shape[1])) if D is None else D
        super().__init__(A, B, C, D, Bd, rate=float(omega[0]))

    @cached_property
    def eigenvalues(self) -> Array:
        return np.sort_complex(self.roots.ravel())[::-1]

    @cached_property
    def margin(self) -> float:
        return float(-self.eigenvalues[0].real)  # a closed form, which needs no second opinion

    @property
    def damping_ratios(self) -> Array:
        return self.modal_damping / (2 * self.natural_frequencies)

    def _denominators(self, s: Array | complex) -> Array:
        return s * (s + self.modal_damping) + self.natural_frequencies**2

    def transfers(self, s: Array) -> Array:
        return (self.modal_outputs / self._denominators(s[:, None, None])) @ self.modal_inputs + self.D

    def describe_pole(self, pole: complex) -> str:
        k = abs(self.roots - pole).min(axis=0).argmin()
        return f"mode {k + 1}, at {self.natural_frequencies[k]:.4g} rad/s,"

    def gain_scale(self, omega: float) -> Array:
        """A bound on each entry of P(iω) that allows no cancellation between modes (Cauchy–Schwarz)."""
        compliance = abs(1 / self._denominators(1j * omega))
        seen, driven = self.modal_outputs**2 @ compliance, compliance @ self.modal_inputs**2
        return np.outer(np.sqrt(seen), np.sqrt(driven)) + TINY

    def relative_gain(self, omega: float) -> float:
        return np.linalg.svdvals(self.transfer(1j * omega) / self.gain_scale(omega))[-1]

    def rescaled(self) -> Plant:
        return self  # the modes have unit mass

    def energy(self) -> Array:
        stiffness_and_mass = np.append(self.natural_frequencies**2, np.ones_like(self.natural_frequencies))
        return self.to_modal.T @ (stiffness_and_mass[:, None] * self.to_modal)


def _each_mode(entries: Array) -> Array:
    """The matrix that acts on the states k and n + k by the 2 × 2 matrix entries[:, :, k]."""
    return np.block([[np.diag(entry) for entry in row] for row in entries])
