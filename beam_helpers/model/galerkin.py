"""The spectral Galerkin model of Section 3.1, in modal coordinates."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..numerics import Array, checks
from ..numerics.threads import one_thread
from .bases import LegendreBasis, ShenBasis
from .beam import Beam
from .exact.transfer import exact_transfer
from .loads import SAME_PLACE, Profile, resolve
from .modal import ModalPlant

DEFAULT_N, MAX_N = 39, 1000
FINER = 30  # more basis functions in a finer model, as from the paper's design model to its simulation


class Model(ModalPlant):
    """density·M α̈ + (d_kv·I·F + d_v·M) α̇ + E·I·F α = B0 u, y = C0 α, as ẋ = A x + B u + Bd w, y = C x.

    With α = modes · η the equations decouple. The paper's state is (α, α̇) = to_coefficients · x. Where I or density
    varies, these stand for the means. M includes any masses, and F any springs and measured frequencies.
    """

    name = "beam"

    def __init__(self, beam: Beam, n: int) -> None:
        self.beam, self.n = beam, n
        self.basis = basis = _basis(beam, n)
        self._density = beam.density_along.mean
        half = beam.length / 2
        self.M, self.F = basis.M * half, basis.F / half**3
        loads = np.array([basis.work(load) for load in beam.actuator_loads + beam.disturbance_loads]).T
        self.B0, self.C0 = loads[:, : len(beam.actuators)], basis.readings(beam.sensor_loads)

        stiffness, V = basis.modes()
        largest = V[abs(V).argmax(axis=0), np.arange(n)]
        V = V * np.sign(largest)  # LAPACK's signs depend on the BLAS
        self.modes = V / np.sqrt(self._density * np.sum(V * (self.M @ V), axis=0))
        self.natural_frequencies = omega = np.sqrt(beam.rigidity / self._density * stiffness) / half**2

        # Going through F rather than M keeps the static deflection exact whatever the error in the fast modes.
        static = linalg.solve_triangular(beam.rigidity * self.F, loads)
        forces = omega[:, None] ** 2 * (self._inverse_modes @ static)
        inputs, disturbances = np.hsplit(forces, [len(beam.actuators)])
        super().__init__(omega, beam.damping(omega), inputs, self.C0 @ self.modes, disturbances)

    def __repr__(self) -> str:
        return f"Model(n={self.n}, actuators={self.B.shape[1]}, sensors={len(self.C)}, margin={self.margin:.6g})"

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
        mass = self._density * self.M
        stiffness = np.linalg.solve(mass, beam.rigidity * self.F)
        B = np.linalg.solve(mass, self.B0)
        if beam.damping_ratio is None:
            damping = beam.d_kv / beam.E * stiffness + beam.d_v / self._density * np.eye(n)
        else:
            damping = self.modes * self.modal_damping @ self._inverse_modes
        A = np.block([[np.zeros((n, n)), np.eye(n)], [-stiffness, -damping]])
        return A, np.vstack([np.zeros_like(B), B]), np.hstack([self.C0, np.zeros_like(self.C0)])

    def mode_shapes(self, x: Any) -> Array:
        """The modes at positions x, one row for each position."""
        x = checks.array("The positions", x)
        low, high = self.beam.span
        if (abs(x - np.clip(x, low, high)) > SAME_PLACE * self.beam.length).any():
            raise ValueError(f"A position is off the beam. Keep them within the span {[low, high]}.")
        return (self.basis(self.beam.to_reference(x.ravel())) @ self.modes).reshape(*x.shape, self.n)

    def shift_limit(self) -> tuple[float, str]:
        if not self.beam.d_kv:  # with a damping ratio, ever faster modes decay ever faster
            return super().shift_limit()
        limit = self.beam.limit_rate
        return limit, f"the spectrum accumulates at -E/d_kv = {-limit:g}"

    def relative_gain(self, omega: float) -> float:
        gain = super().relative_gain(omega)
        if omega == 0 and self.beam.measured_frequencies:
            # A static zero comes from the layout, whatever the stiffness. Moving some modes would blur it.
            unmoved = np.diag(self.basis.F) / self.natural_frequencies**2
            truer = self.modal_outputs * unmoved @ self.modal_inputs
        elif gain < 1e-2 and self.beam.has_exact_solution:
            # With a rough load, the model's error can be this large and hide a zero of the PDE.
            truer = exact_transfer(self.beam, 1j * omega)
        else:
            return gain
        return min(gain, linalg.svdvals(truer / self.gain_scale(omega))[-1])

    def energy(self) -> Array:
        T = self.to_coefficients
        stiffness = self.beam.rigidity * (self.F + self.F.T) / 2
        return T.T @ linalg.block_diag(stiffness, self._density * self.M) @ T

    def finer(self) -> "Model":
        return galerkin(self.beam, min(self.n + FINER, MAX_N))

    def state_of_shape(self, deflection: Profile | None, velocity: Profile | None) -> Array:
        shapes = {"initial_deflection": deflection, "initial_velocity": velocity}
        modal = []
        for name, shape in shapes.items():
            load = resolve(name, 0 if shape is None else shape, self.beam.span, may_vanish=True)
            if load.actions:
                raise ValueError(f"{name} must be a function of position, not a point or piezo load.")
            modal.append(self.basis.fit(load, self.modes))
        return self.from_modal @ np.concatenate(modal)

    def deflection_matrix(self, positions: Any) -> Array:
        return self.mode_shapes(positions) @ self.to_modal[: self.n]


def _basis(beam: Beam, n: int) -> Any:
    if not beam.is_plain:
        from .irregular.condensed import CondensedBasis

        return CondensedBasis(beam, n)
    return ShenBasis(beam, n) if beam.supports == ("clamped", "clamped") else LegendreBasis(beam, n)


@one_thread
def galerkin(beam: Beam, n: int | None = None) -> Model:
    """The Galerkin model with n basis functions, so 2n states (Step 2).

    By default n is the paper's 39, or more for a beam with very many channels or measured modes.
    """
    least = checks.instance("beam", beam, Beam).least_n
    return Model(beam, max(DEFAULT_N, 2 * least) if n is None else checks.integer("n", n, least, MAX_N))
