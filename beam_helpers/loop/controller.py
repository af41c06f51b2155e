"""The controller that every design returns."""

from __future__ import annotations  # so that help() shows the short names of the types

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..numerics import Array, checks
from ..numerics.notices import InputError, PoleError
from ..numerics.timescales import TimeScales
from .plant import statespace

if TYPE_CHECKING:
    import control


@dataclass(frozen=True, eq=False, repr=False)
class Controller:
    """A linear controller that acts on the error e = y − y_ref. Every design returns one, and you can make your own.

        ż = A z + B e,  u = C z

    As e has the sign of y, a loop around it closes with positive feedback. In a designed controller, the states of the
    internal model come first.

    Parameters
    ----------
    A : array_like of shape (dimension, dimension)
        The state matrix.
    B : array_like of shape (dimension, sensors)
        The input matrix.
    C : array_like of shape (actuators, dimension)
        The output matrix.
    frequencies : array_like
        The tracked frequencies in rad/s, at which A should have poles; nothing checks that it does. They are kept in
        ascending order, and there may be none.
    hankel_singular_values : array_like, optional
        How much each state of the unreduced observer matters. `reduced_order_controller` sets them.
    gain : float, optional
        The low gain ε. `low_gain_controller` sets it.
    tuning : dict, optional
        The settings that `robust_controller` chose.

    Attributes
    ----------
    dimension : int
        The number of states.
    order : int
        r, the number of states beside the internal model. It is never negative.
    D : ndarray of shape (actuators, sensors)
        Zeros.

    Raises
    ------
    InputError
        If an entry is not a finite real number, or the shapes do not fit together.
    """

    A: Array
    B: Array
    C: Array
    frequencies: Array
    hankel_singular_values: Array = field(default_factory=lambda: np.empty(0))
    gain: float | None = None
    tuning: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("A", "B", "C", "frequencies", "hankel_singular_values"):
            object.__setattr__(self, name, checks.array(name, getattr(self, name)))  # the dataclass is frozen
        object.__setattr__(self, "frequencies", np.unique(abs(self.frequencies)))
        A, B, C = self.A, self.B, self.C
        fits = {
            "A": A.ndim == 2 and A.shape[0] == A.shape[1],
            "B": B.ndim == 2 and B.shape[:1] == A.shape[:1],
            "C": C.ndim == 2 and C.shape[1:] == A.shape[:1],
        }
        if misfits := [name for name, fit in fits.items() if not fit]:
            raise InputError(f"The shapes of A {A.shape}, B {B.shape} and C {C.shape} do not fit together.", misfits[0])

    def __repr__(self) -> str:
        return f"Controller(dimension={self.dimension}, order={self.order}, frequencies={len(self.frequencies)})"

    @property
    def D(self) -> Array:
        return np.zeros((len(self.C), self.B.shape[1]))

    @property
    def dimension(self) -> int:
        return len(self.A)

    @property
    def order(self) -> int:
        """r, the number of states beside the internal model; 0 if there are too few for a whole internal model."""
        states_per_sensor = sum(2 if omega else 1 for omega in self.frequencies)
        return max(self.dimension - self.B.shape[1] * states_per_sensor, 0)

    @cached_property
    def scales(self) -> TimeScales:
        # For set points alone there is no typical rate. One far below A's entries lets the split try every cutoff.
        rate = self.frequencies.max(initial=0) or abs(self.A).max(initial=1) * 1e-12
        return TimeScales(self.A, rate)

    def transfer(self, s: complex) -> Array:
        """The transfer function from e to u: K(s) = C (sI − A)⁻¹ B.

        Parameters
        ----------
        s : complex
            One point. For the frequency ω in rad/s, give `1j * omega`.

        Returns
        -------
        ndarray of shape (actuators, sensors)
            K(s), which is complex.

        Raises
        ------
        InputError
            If s is a pole, as iω is for each tracked ω.
        """
        s = checks.complex_number("s", s)
        if not s.real and abs(s.imag) in self.frequencies:
            raise PoleError(
                f"s = {s} is a pole of the internal model, where the gain is infinite. Choose another s.", "s"
            )
        try:
            return self.C @ np.linalg.solve(s * np.eye(self.dimension) - self.A, self.B)
        except np.linalg.LinAlgError:
            raise PoleError(f"s = {s} is a pole of the controller. Choose another s.", "s") from None

    def transfers(self, s: Array) -> Array:
        """K at each s, stacked along the first axis, with no checks."""
        return self.scales.transfer(self.B, self.C, s)

    def to_statespace(self) -> control.StateSpace:
        """The controller for python-control.

        Returns
        -------
        control.StateSpace
            From `e[i]` to `u[i]`. Close the loop with positive feedback, as in `control.feedback(P, K, 1)`. If it has
            very fast states, they are split off from the slow, so its matrices are then not A, B and C.
        """
        A, B, C = self.scales.separated(self.B, self.C) if self.scales.fast.size else (self.A, self.B, self.C)
        return statespace("controller", A, B, C, self.D, {"e": self.B.shape[1]}, {"u": len(self.C)})
