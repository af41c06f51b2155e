"""The spectral Galerkin model of Section 3.1, in modal coordinates."""

from __future__ import annotations  # so that help() shows the short names of the types

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..numerics import Array, checks
from ..numerics.notices import InputError
from ..numerics.threads import one_thread
from .bases import LegendreBasis, ShenBasis
from .beam import Beam
from .exact.transfer import exact_transfer
from .loads import SAME_PLACE, Profile, resolve
from .modal import ModalPlant

DEFAULT_N, MAX_N = 39, 1000
FINER = 30  # more basis functions in a finer model, as from the paper's design model to its simulation


class Model(ModalPlant):
    """A beam's Galerkin model, as `galerkin` returns it. It is a plant, with 2n states.

    The deflection is a sum of n basis functions, whose coefficients α obey

        density·M α̈ + (d_kv·I·F + d_v·M) α̇ + E·I·F α = B0 u,  y = C0 α.

    Where I and the density vary, they stand here for their means. M includes any masses, and F any springs and
    measured frequencies. Damping ratios replace the damping term mode by mode. The same system is also held as

        ẋ = A x + B u + Bd w,  y = C x

    in modal coordinates, where the modes are uncoupled and mode k has the states k and n + k.

    Attributes
    ----------
    beam : Beam
        The beam that it models.
    n : int
        The number of basis functions, and of modes.
    natural_frequencies : ndarray of shape (n,)
        The undamped frequencies in rad/s, in ascending order. About the lower half are the beam's own, and the others
        stand in for all its higher modes.
    damping_ratios : ndarray of shape (n,)
        The damping ratio of each mode.
    eigenvalues : ndarray of shape (2n,)
        The poles, from right to left.
    margin : float
        Minus the largest real part of the poles: the slowest decay rate with no control.
    A, B, Bd, C : ndarray
        The matrices in modal coordinates, of the shapes (2n, 2n), (2n, actuators), (2n, disturbances), (sensors, 2n).
    M, F : ndarray of shape (n, n)
        The paper's mass and stiffness matrices.
    B0, C0 : ndarray of shape (n, actuators) and (sensors, n)
        The paper's input and output matrices.
    to_coefficients, from_coefficients : ndarray of shape (2n, 2n)
        The map from x to the paper's state (α, α̇), and its inverse.
    """

    name = "beam"

    def __init__(self, beam: Beam, n: int) -> None:
        self.beam, self.n = beam, n
        basis = _basis(beam, n)
        self.basis = basis
        self._density = beam.density_along.mean
        half = beam.length / 2
        self.M, self.F = basis.M * half, basis.F / half**3
        loads = np.array([basis.work(load) for load in beam.actuator_loads + beam.disturbance_loads]).T
        self.B0 = loads[:, : len(beam.actuators)]
        self.C0 = basis.readings(beam.sensor_loads)

        stiffness, V = basis.modes()
        largest = V[abs(V).argmax(axis=0), np.arange(n)]
        V = V * np.sign(largest)  # LAPACK's signs depend on the BLAS
        modal_masses = self._density * np.sum(V * (self.M @ V), axis=0)
        self.modes = V / np.sqrt(modal_masses)
        omega = np.sqrt(beam.rigidity / self._density * stiffness) / half**2
        self.natural_frequencies = omega  # `_inverse_modes` needs them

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
        """The paper's state-space form, on the state (α, α̇).

            A_N = [[0, I], [−S, −D]],  B_N = [[0], [(density·M)⁻¹ B0]],  C_N = [C0, 0]

        Here S = (density·M)⁻¹ E·I·F, and D is the damping divided by the mass in the same way. The norm of A_N grows
        like n⁸, so these matrices are for reading beside the paper. To compute, use the model or `to_statespace()`.

        Returns
        -------
        A_N : ndarray of shape (2n, 2n)
            The state matrix.
        B_N : ndarray of shape (2n, actuators)
            The input matrix.
        C_N : ndarray of shape (sensors, 2n)
            The output matrix.
        """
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

    def mode_shapes(self, x: ArrayLike) -> Array:
        """The shapes of the model's modes, in the order of `natural_frequencies`.

        Each has unit modal mass in the model's own inner product. For the paper's basis, which serves a uniform beam
        with two clamps, that inner product has the Chebyshev weight.

        Parameters
        ----------
        x : float or array_like of shape (positions,)
            Positions within the beam's span.

        Returns
        -------
        ndarray of shape (positions, n)
            A row for each position and a column for each mode. For a single number x, the shape is (n,).

        Raises
        ------
        InputError
            If a position is off the beam.
        """
        return self._shapes_at(x, "x")

    def _shapes_at(self, positions: ArrayLike, key: str) -> Array:
        x = checks.array("The positions", positions, key=key)
        low, high = self.beam.span
        if (abs(x - np.clip(x, low, high)) > SAME_PLACE * self.beam.length).any():
            raise InputError(f"A position is off the beam. Keep them within the span {[low, high]}.", key)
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

    def finer(self) -> Model:
        return galerkin(self.beam, min(self.n + FINER, MAX_N))

    def state_of_shape(self, deflection: Profile | None, velocity: Profile | None) -> Array:
        shapes = {"initial_deflection": deflection, "initial_velocity": velocity}
        modal = []
        for name, shape in shapes.items():
            load = resolve(name, 0 if shape is None else shape, self.beam.span, may_vanish=True)
            if load.is_concentrated:
                raise InputError(f"{name} must be a function of position, not a point or piezo load.", name)
            modal.append(self.basis.fit(load, self.modes))
        return self.from_modal @ np.concatenate(modal)

    def deflection_matrix(self, positions: ArrayLike) -> Array:
        return self._shapes_at(positions, "xi") @ self.to_modal[: self.n]


def _basis(beam: Beam, n: int) -> Any:
    if not beam.is_plain:
        from .irregular.condensed import CondensedBasis

        return CondensedBasis(beam, n)
    return ShenBasis(beam, n) if beam.supports == ("clamped", "clamped") else LegendreBasis(beam, n)


@one_thread
def galerkin(beam: Beam, n: int | None = None) -> Model:
    """Approximate a beam's PDE by n basis functions, which gives a plant of 2n states. This is Step 2 of the design.

    With v(ξ, t) = Σₖ αₖ(t)·φₖ(ξ), the PDE becomes

        density·M α̈ + (d_kv·I·F + d_v·M) α̇ + E·I·F α = B0 u,  y = C0 α.

    For the paper's kind of beam, the φₖ are its Chebyshev basis. Other supports take Legendre polynomials. A beam with
    masses, springs, a varying section, measured data, a `moment` or other sensors than positions takes its own lowest
    modes, and shapes that keep the static gain exact.

    Parameters
    ----------
    beam : Beam
        The beam.
    n : int, optional
        The number of basis functions, from 2 to 1,000. A beam of that last kind needs one for each sensor, actuator and
        disturbance, and one for each measured frequency, or one more if there are none. The default is the paper's 39,
        or twice the least n if that is more.

    Returns
    -------
    Model
        A plant for the designs and for `close_loop`. It also has the modes, and the paper's matrices M, F, B0 and C0.

    Raises
    ------
    InputError
        If n is outside its limits, or a profile cannot be evaluated.

    Warns
    -----
    AccuracyWarning
        If a profile is too rough to resolve, or is zero wherever it was tried.
    """
    least = checks.instance("beam", beam, Beam).least_n
    if n is None:
        return Model(beam, max(DEFAULT_N, 2 * least))
    return Model(beam, checks.integer("n", n, least, MAX_N))
