"""The spectral Galerkin model of Section 3.1, in modal coordinates."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..numerics import checks
from ..numerics.checks import Array
from ..numerics.piecewise import gauss
from ..numerics.threads import one_thread
from .bases import Basis, LegendreBasis, ShenBasis
from .beam import Beam
from .loads import Load, Profile, resolve

MIN_N, MAX_N = 2, 1000


class Model:
    """density·M α̈ + (d_kv·I·F + d_v·M) α̇ + E·I·F α = B0 u, y = C0 α, as ẋ = A x + B u + Bd w, y = C x.

    With α = modes · η the equations decouple. Mode k has the states k and n + k: (ωη, η̇) or, if it is
    strongly overdamped, its creeping and its fast part. (η, η̇) = to_modal · x, and the paper's state
    (α, α̇) = to_coefficients · x.
    """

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
        roots, damping = beam.mode_eigenvalues(omega), beam.damping(omega)
        self.eigenvalues = np.sort_complex(roots.ravel())[::-1]
        self.margin = float(-self.eigenvalues[0].real)

        overdamped = damping > 2.5 * omega
        self.A = _pairs(
            np.where(
                overdamped, [roots[0].real, 0 * omega, 0 * omega, roots[1].real], [0 * omega, omega, -omega, -damping]
            )
        )
        tilt, one = np.where(overdamped, omega / roots[1], 0).real, np.ones(n)
        self.to_modal = _pairs(np.array([1 / omega, tilt / omega, tilt, one]))
        self.from_modal = _pairs(np.array([omega, -tilt, -tilt * omega, one]) / (1 - tilt**2))

        # Going through F rather than M keeps the static deflection exact whatever the error in the fast modes.
        loads = np.hstack([self.B0, self._load_vectors(beam.disturbance_loads)])
        static = linalg.solve_triangular(beam.E * beam.I * self.F, loads)
        forces = omega[:, None] ** 2 * (self._inverse_modes @ static)
        self.B, self.Bd = np.hsplit(self.from_modal[:, n:] @ forces, [len(beam.actuators)])
        self.modal_inputs, self.modal_outputs = forces[:, : len(beam.actuators)], self.C0 @ self.modes
        self.C = self.modal_outputs @ self.to_modal[:n]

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

    def modal_denominators(self, s: complex) -> Array:
        """d with P(s) = modal_outputs · diag(1/d) · modal_inputs."""
        return s * (s + self.beam.damping(self.natural_frequencies)) + self.natural_frequencies**2

    def transfer(self, s: complex) -> Array:
        """P(s), from u to y."""
        d = self.modal_denominators(checks.complex_number("s", s))
        if not d.all():
            raise ValueError(f"s = {s} is a pole of the model. Choose another s.")
        return (self.modal_outputs / d) @ self.modal_inputs

    def to_statespace(self, disturbances: bool = False) -> Any:
        """A `control.StateSpace` from u to y; with `disturbances`, from (u, w) to y."""
        B = np.hstack([self.B, self.Bd]) if disturbances else self.B
        inputs = {"u": self.B.shape[1], "w": B.shape[1] - self.B.shape[1]}
        return statespace("beam", self.A, B, self.C, 0, inputs, {"y": len(self.C)})


def _pairs(entries: Array) -> Array:
    """The matrix that acts on the states k and n + k by the 2 × 2 matrix entries[:, k]."""
    return np.block([[np.diag(entries[0]), np.diag(entries[1])], [np.diag(entries[2]), np.diag(entries[3])]])


def statespace(
    name: str, A: Array, B: Array, C: Array, D: Any, inputs: dict[str, int], outputs: dict[str, int], dt: float = 0
) -> Any:
    """A `control.StateSpace` whose signals are named like u[0], u[1]."""
    import control  # takes a second, and loads pyplot

    names = [[f"{key}[{i}]" for key, size in group.items() for i in range(size)] for group in (inputs, outputs)]
    return control.ss(A, B, C, D, dt, inputs=names[0], outputs=names[1], name=name)


@one_thread
def galerkin(beam: Beam, n: int = 39) -> Model:
    """The Galerkin model with n basis functions, so 2n states (Step 2)."""
    return Model(checks.instance("beam", beam, Beam), checks.integer("n", n, MIN_N, MAX_N))
