"""The spectral Galerkin model of Section 3.1, in modal coordinates."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..numerics import Array, checks
from ..numerics.piecewise import gauss
from ..numerics.threads import one_thread
from .bases import Basis, LegendreBasis, ShenBasis
from .beam import Beam
from .exact import exact_transfer, frequencies_below
from .loads import Load, Profile, resolve
from .measured import corrected
from .modal import ModalPlant

MAX_N = 1000
FINER = 30  # more basis functions in a finer model, as from the paper's design model to its simulation


class Model(ModalPlant):
    """density·M α̈ + (d_kv·I·F + d_v·M) α̇ + E·I·F α = B0 u, y = C0 α, as ẋ = A x + B u + Bd w, y = C x.

    With α = modes · η the equations decouple. The paper's state is (α, α̇) = to_coefficients · x.
    """

    name = "beam"

    def __init__(self, beam: Beam, n: int) -> None:
        self.beam, self.n = beam, n
        clamped = beam.supports == ("clamped", "clamped")
        self.basis: Basis = ShenBasis(n) if clamped else LegendreBasis(n, beam.supports)
        half = beam.length / 2
        self.M, self.F = self.basis.M * half, self.basis.F / half**3
        self.B0 = self._load_vectors(beam.actuator_loads)
        self.C0 = self.basis(beam.to_reference(beam.sensors))

        stiffness, V = self.basis.modes()
        V = V * np.sign(V[np.abs(V).argmax(axis=0), np.arange(n)])
        self.modes = V / np.sqrt(beam.density * np.sum(V * (self.M @ V), axis=0))
        self.natural_frequencies = omega = np.sqrt(beam.E * beam.I / beam.density * stiffness) / half**2

        # Going through F rather than M keeps the static deflection exact whatever the error in the fast modes.
        loads = np.hstack([self.B0, self._load_vectors(beam.disturbance_loads)])
        static = linalg.solve_triangular(beam.E * beam.I * self.F, loads)
        forces = omega[:, None] ** 2 * (self._inverse_modes @ static)
        inputs, disturbances = np.hsplit(forces, [len(beam.actuators)])
        omega = corrected(omega, beam.measured_frequencies)
        super().__init__(omega, beam.damping(omega), inputs, self.C0 @ self.modes, disturbances)

    def __repr__(self) -> str:
        return f"Model(n={self.n}, actuators={self.B.shape[1]}, sensors={len(self.C)}, margin={self.margin:.6g})"

    def _load_vectors(self, loads: Sequence[Load]) -> Array:
        """Each load's work on the test functions wφₗ. Densities are integrated in θ, with ξ = cos θ."""
        beam, basis, half = self.beam, self.basis, self.beam.length / 2
        vectors = np.zeros((self.n, len(loads)))
        panels = np.linspace(0, np.pi, self.n // 4 + 3)
        for vector, load in zip(vectors.T, loads, strict=True):
            if load.edges:
                edges = np.arccos(beam.to_reference(load.edges))
                theta, weights = gauss(np.union1d(edges, np.clip(panels, edges[-1], edges[0])))
                x = beam.inside(beam.span[0] + half * (np.cos(theta) + 1))
                weights *= half * basis.weight_in_angle(theta) * load.density(x)
                for i in range(0, len(theta), 8192):
                    vector += weights[i : i + 8192] @ basis.polynomials(np.cos(theta[i : i + 8192])) @ basis.series
            for order, actions in enumerate((load.forces, load.moments)):
                for position, size in actions:
                    vector += size / half**order * basis.test_functions(beam.to_reference([position])[0])[order]
        return vectors

    @cached_property
    def _inverse_modes(self) -> Array:
        scale = np.sqrt(np.diag(self.F))[:, None] / self.natural_frequencies  # gives each mode unit strain energy
        return np.linalg.inv(scale * self.modes) * scale.T

    @property
    def to_coefficients(self) -> Array:
        return linalg.block_diag(self.modes, self.modes) @ self.to_modal

    @property
    def from_coefficients(self) -> Array:
        return self.from_modal @ linalg.block_diag(self._inverse_modes, self._inverse_modes)

    def coefficient_form(self) -> tuple[Array, Array, Array]:
        """The paper's (A_N, B_N, C_N) on the state (α, α̇). They are too badly scaled to design with."""
        beam, n = self.beam, self.n
        stiffness, B = np.hsplit(np.linalg.solve(beam.density * self.M, np.hstack([beam.I * self.F, self.B0])), [n])
        damping = beam.d_kv * stiffness + beam.d_v / beam.density * np.eye(n)
        A = np.block([[np.zeros((n, n)), np.eye(n)], [-beam.E * stiffness, -damping]])
        return A, np.vstack([np.zeros_like(B), B]), np.hstack([self.C0, np.zeros_like(self.C0)])

    def project(self, name: str, shape: Profile) -> Array:
        """Modal coordinates η of the best fit to a function of position, in the weighted L² norm."""
        load = resolve(name, shape, self.beam.span, may_vanish=True)
        if load.forces or load.moments:
            raise ValueError(f"{name} must be a function of position, not a point or piezo load.")
        return np.linalg.solve(self.M @ self.modes, self._load_vectors([load])[:, 0])

    def mode_shapes(self, x: Any) -> Array:
        """The modes at positions x, one row for each position."""
        x = checks.array("The positions", x)
        low, high = self.beam.span
        if (np.abs(x - np.clip(x, low, high)) > 1e-12 * self.beam.length).any():
            raise ValueError(f"A position is off the beam. Keep them within the span {[low, high]}.")
        return (self.basis(self.beam.to_reference(x.ravel())) @ self.modes).reshape(*x.shape, self.n)

    def shift_limit(self) -> tuple[float, str]:
        if not self.beam.d_kv:  # with a damping ratio, ever faster modes decay ever faster
            return super().shift_limit()
        limit = self.beam.E / self.beam.d_kv
        return limit, f"the spectrum accumulates at -E/d_kv = {-limit:g}"

    def relative_gain(self, omega: float) -> float:
        gain = super().relative_gain(omega)
        # With a rough load, the model's error can be this large and hide a zero of the PDE.
        if gain < 1e-2 and self.beam.has_exact_solution:
            exact = exact_transfer(self.beam, 1j * omega) / self.gain_scale(omega)
            gain = min(gain, np.linalg.svd(exact, compute_uv=False)[-1])
        return gain

    def energy(self) -> Array:
        beam, T = self.beam, self.to_coefficients
        return T.T @ linalg.block_diag(beam.E * beam.I * (self.F + self.F.T) / 2, beam.density * self.M) @ T

    def finer(self) -> "Model":
        return galerkin(self.beam, min(self.n + FINER, MAX_N))

    def state_of_shape(self, deflection: Profile | None, velocity: Profile | None) -> Array:
        shapes = {"initial_deflection": deflection, "initial_velocity": velocity}
        modal = [np.zeros(self.n) if shape is None else self.project(name, shape) for name, shape in shapes.items()]
        return self.from_modal @ np.concatenate(modal)

    def deflection_matrix(self, positions: Any) -> Array:
        return self.mode_shapes(positions) @ self.to_modal[: self.n]


@one_thread
def galerkin(beam: Beam, n: int = 39) -> Model:
    """The Galerkin model with n basis functions, so 2n states (Step 2)."""
    return Model(checks.instance("beam", beam, Beam), checks.integer("n", n, beam.least_n, MAX_N))


def resolving(beam: Beam, omega: float) -> int:
    """A modest n at which every mode up to `omega` rad/s is right to 1e-3 or better."""
    # A polynomial needs π/2 terms for each half wave, and a few more before its error starts to fall.
    return max(2 * len(frequencies_below(beam, omega)) + 8, beam.least_n)
