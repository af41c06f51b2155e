"""The plant: all that the loop and the designs know about the system to be controlled.

Everything here follows from the matrices. A subclass that knows more, such as a beam's model, says so by overriding.
"""

from __future__ import annotations  # so that help() shows the short names of the types

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.linalg import eigvals, pinv, solve
from scipy import linalg

from ..numerics import TINY, Array, checks
from ..numerics.conditioning import confirmed_margin, nudged
from ..numerics.notices import DesignError, InputError, PoleError
from ..numerics.threads import one_thread
from ..numerics.timescales import TimeScales

if TYPE_CHECKING:
    import control

MAX_CHANNELS = 32
CIRCLE = np.exp(2j * np.pi * np.arange(16) / 16)  # a mean over these is exact for the first 16 terms of a power series
MAX_INTEGRATORS = 6  # in a row, that a plant's rate looks through; rounding scatters the poles of any more


class Plant:
    """A linear system to be controlled, as `plant` returns it. A beam's model is a plant that knows more.

        ẋ = A x + B u + Bd w,  y = C x + D u + Dd w

    Attributes
    ----------
    A : ndarray of shape (states, states)
        The state matrix.
    B, Bd : ndarray of shape (states, actuators) and (states, disturbances)
        How the controls u and the disturbances w drive the state.
    C : ndarray of shape (sensors, states)
        What the sensors read of the state.
    D, Dd : ndarray of shape (sensors, actuators) and (sensors, disturbances)
        What they read directly of u and of w.
    eigenvalues : ndarray
        The poles, from right to left.
    margin : float
        Minus the largest real part of the poles: the slowest decay rate, which is positive if the plant is stable.
    """

    name = "plant"

    def __init__(
        self,
        A: Array,
        B: Array,
        C: Array,
        D: Array,
        Bd: Array | None = None,
        Dd: Array | None = None,
        rate: float | None = None,
    ) -> None:
        """By default there are no disturbances. A plant made from another passes on its `rate`, which is costly."""
        self.A, self.B, self.C, self.D = A, B, C, D
        self.Bd = B[:, :0] if Bd is None else Bd
        self.Dd = np.zeros((len(C), self.Bd.shape[1])) if Dd is None else Dd
        if rate is not None:
            self.rate = rate

    def __repr__(self) -> str:
        outputs, inputs = self.D.shape
        return f"Plant(states={len(self.A)}, inputs={inputs}, outputs={outputs}, margin={self.margin:.6g})"

    @cached_property
    @one_thread
    def rate(self) -> float:
        """A typical slow rate: the size of the smallest pole, passing over those that may be integrators.

        Rounding leaves an integrator's pole anywhere from 1e-16 to 1e-4 of the others' size, where a stiff plant has
        true poles too. But only an integrator's moves by its own size when the last digits of A change. A loop around
        the plant may be far faster or slower than this rate, so do not take the range of a search from it.
        """
        sizes = np.sort(abs(eigvals(self.A)))
        again = np.sort(abs(eigvals(nudged(self.A, 1e-13))))  # far more than rounding has done
        steady = abs(sizes - again) < 0.01 * sizes  # which an integrator's is hardly ever, even by chance
        above_rounding = sizes > 1e-12 * sizes[:3].max()  # a modal form may hold a computed zero on its diagonal
        true_poles = sizes[steady & above_rounding]
        if true_poles.size:
            return float(true_poles[0])
        # A plant of integrators is P = D + Σ C Aᵏ B/sᵏ⁺¹. Its rate is the highest at which a term has the size 1.
        terms = [self.C @ np.linalg.matrix_power(self.A, k) @ self.B for k in range(MAX_INTEGRATORS)]
        rates = [abs(term).max() ** (1 / power) for power, term in enumerate(terms, 1)]
        return max(rates) or 1.0

    @cached_property
    def scales(self) -> TimeScales:
        return TimeScales(self.A, self.rate)

    @cached_property
    def eigenvalues(self) -> Array:
        """The poles, from right to left."""
        return self.scales.eigenvalues

    @cached_property
    def margin(self) -> float:
        return confirmed_margin(self.name, self.A, self.rate, self.eigenvalues)

    def transfers(self, s: Array) -> Array:
        """P at each s, stacked along the first axis, with no checks."""
        return self.scales.transfer(self.B, self.C, s) + self.D

    def transfer(self, s: complex) -> Array:
        """The transfer function from u to y: P(s) = C (sI − A)⁻¹ B + D.

        Parameters
        ----------
        s : complex
            One point. For the frequency ω in rad/s, give `1j * omega`.

        Returns
        -------
        ndarray of shape (sensors, actuators)
            P(s), which is complex.

        Raises
        ------
        InputError
            If s is a pole.
        """
        s = checks.complex_number("s", s)
        with np.errstate(all="ignore"):
            P = self.transfers(np.array([s]))[0]
        if s in self.eigenvalues or not np.isfinite(P).all():
            raise PoleError(f"s = {s} is a pole of the {self.name}. Choose another s.", "s")
        return P

    def to_statespace(self, disturbances: bool = False) -> control.StateSpace:
        """The plant for python-control, on the same state x.

        Parameters
        ----------
        disturbances : bool, default False
            Whether the disturbances are inputs too, after the controls.

        Returns
        -------
        control.StateSpace
            From `u[i]`, and on request `w[i]`, to `y[i]`.
        """
        count = self.Bd.shape[1] if disturbances else 0
        B = np.hstack([self.B, self.Bd[:, :count]])
        D = np.hstack([self.D, self.Dd[:, :count]])
        inputs = {"u": self.B.shape[1], "w": count}
        return statespace(self.name, self.A, B, self.C, D, inputs, outputs={"y": len(self.C)})

    # What the designs ask.

    def shift_limit(self) -> tuple[float, str]:
        """The decay rate that no controller can reach, and why."""
        return np.inf, ""

    def describe_pole(self, pole: complex) -> str:
        return f"the pole at {pole.real:.4g}" + (f" ± {abs(pole.imag):.4g}i" if pole.imag else "")

    def relative_gain(self, omega: float) -> float:
        """The least singular value of P(iω), relative to the size that P would have if nothing cancelled.

        P a little to the right of iω stands for that size. Scaling by it, row by row and column by column, makes the
        result independent of units.
        """
        step = max(omega, self.rate) / np.pi**2  # an irrational share, to miss an unstable pole at a round number
        nearby = self.transfers(1j * omega + step * np.array([1.0, 2.0]))
        rows, columns = channel_scales(nearby)
        scale = rows * columns
        if abs(self.eigenvalues - 1j * omega).min() > 1e-3 * step:  # rounding may move a triple pole this far
            P = self.transfer(1j * omega) / scale
        else:
            # At a pole P has no value. Feedback moves the pole away and keeps the zeros, and the value of what results
            # is its mean over a circle, here one between the rounded pole and the points nearby.
            around = self.transfers(1j * omega + step / 50 * CIRCLE) / scale
            feedback = 1j * pinv(nearby[0] / scale, rcond=1e-9)  # a gain below this counts as zero
            P = solve(np.eye(len(self.C)) + around @ feedback, around).mean(axis=0)
        return linalg.svdvals(P)[-1]

    @property
    def to_coefficients(self) -> Array:
        """The map from x to the coordinates on which the user's weights act."""
        return np.eye(len(self.A))

    @property
    def from_coefficients(self) -> Array:
        return np.eye(len(self.A))

    def energy(self) -> Array:
        """The Gram matrix of the energy inner product, on x."""
        raise DesignError(_needs_a_beam('weights="energy"', "Leave it out, to weight the plant's states."), "weights")

    def rescaled(self) -> Plant:
        """The plant with its states in units that balance A, B and C; or this one, if they are near those already."""
        driven, seen = abs(self.B).max(axis=1), abs(self.C).max(axis=0)
        links = np.block([[self.A, driven[:, None]], [seen, 0]])  # the outside world counts as one more state
        np.fill_diagonal(links, 0)
        scale = linalg.lapack.dgebal(links, scale=1)[3]
        units = scale[:-1, None] / scale[-1]
        if abs(np.log10(units)).max() < 2:  # units within a factor of 100 do a design no harm
            return self
        return Plant(self.A / units * units.T, self.B / units, self.C * units.T, self.D)

    def finer(self) -> Plant:
        """A more accurate model of the same system, or this one if there is none."""
        return self

    # What a simulation asks.

    def state_of_shape(self, deflection: Any, velocity: Any) -> Array:
        """The state x with this deflection and velocity, each a function of position or None."""
        key = "initial_velocity" if deflection is None else "initial_deflection"
        raise InputError(_needs_a_beam("An initial deflection or velocity", "Give initial_state instead."), key)

    def deflection_matrix(self, positions: Any) -> Array:
        """The map from x to the deflection at the positions."""
        raise InputError(_needs_a_beam("A deflection", "Use the outputs."), "xi")


def channel_scales(P: Array) -> tuple[Array, Array]:
    """For a stack of transfer matrices, a divisor for each row and for each column that brings it to the size 1."""
    size = abs(P).max(axis=0) + TINY
    rows = size.max(axis=1, keepdims=True)
    return rows, (size / rows).max(axis=0)


def statespace(
    name: str, A: Array, B: Array, C: Array, D: Array, inputs: dict[str, int], outputs: dict[str, int], dt: float = 0
) -> control.StateSpace:
    """A `control.StateSpace` whose signals are named like u[0], u[1]."""
    import control  # takes a second, and loads pyplot

    return control.ss(A, B, C, D, dt, inputs=_labels(inputs), outputs=_labels(outputs), name=name)


def _labels(sizes: dict[str, int]) -> list[str]:
    return [f"{name}[{i}]" for name, size in sizes.items() for i in range(size)]


def _needs_a_beam(what: str, cure: str) -> str:
    return f"{what} needs a beam's model from galerkin, and this plant has only its matrices. {cure}"


def check_plant(value: Any) -> Plant:
    if not isinstance(value, Plant):
        raise InputError(
            f"model must be a Model from galerkin(beam) or a Plant from plant(system), not a {type(value).__name__}.",
            "model",
        )
    return value
