"""A plant and a controller, connected."""

from __future__ import annotations  # so that help() shows the short names of the types

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..numerics import Array, checks
from ..numerics.conditioning import confirmed_margin, spectrum
from ..numerics.notices import InputError
from ..numerics.propagation import Propagator
from ..numerics.timescales import TimeScales
from .controller import Controller
from .plant import Plant, check_plant, statespace

if TYPE_CHECKING:
    import control


def feedback_matrix(plant: Any, controller: Any) -> Array:
    """The closed loop's A on (x, z), for any two systems with matrices A, B, C and D, in either kind of time."""
    return np.block(
        [
            [plant.A, plant.B @ controller.C],
            [controller.B @ plant.C, controller.A + controller.B @ plant.D @ controller.C],
        ]
    )


def margin_of(model: Plant, controller: Controller) -> float:
    """The loop's margin alone, for comparing designs. It is quicker than a `Loop`, and has no second opinion."""
    return float(-spectrum(feedback_matrix(model, controller), model.rate).real.max())


class Loop:
    """A plant and a controller in feedback, as `close_loop` returns them.

        d/dt (x, z) = A (x, z) + B (y_ref, w),  (y, u) = C (x, z) + D (y_ref, w)

    The plant has the state x, and the controller z. Give a loop to `simulate`, `steady_state`, `peak_sensitivity`,
    `noise_gain` or `delay_margin`.

    Attributes
    ----------
    margin : float
        Minus the largest real part of the eigenvalues: the slowest decay rate, which is positive if the loop is stable.
    eigenvalues : ndarray
        All those of A, from right to left.
    A : ndarray
        The state matrix, with the plant's states first.
    model : Plant
        The plant.
    controller : Controller
        The controller.
    """

    nyquist = np.inf  # it is not sampled

    def __init__(self, model: Plant, controller: Controller) -> None:
        self.model, self.controller = model, controller
        states = len(model.A)
        outputs, inputs = model.D.shape
        self.A = feedback_matrix(model, controller)
        self.B = np.block([[np.zeros((states, outputs)), model.Bd], [-controller.B, controller.B @ model.Dd]])
        self.C = np.block([[model.C, model.D @ controller.C], [np.zeros((inputs, states)), controller.C]])
        self.D = np.zeros((len(self.C), self.B.shape[1]))
        self.D[:outputs, outputs:] = model.Dd
        self.scales = TimeScales(self.A, model.rate)
        self.eigenvalues = self.scales.eigenvalues
        self.margin = float(-self.eigenvalues[0].real)

    def __repr__(self) -> str:
        return f"Loop({self.model!r}, controller dimension={self.controller.dimension}, margin={self.margin:.6g})"

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator(self.scales, self.B)

    def responses(self, omega: Array) -> tuple[Array, Array]:
        """P and K at each frequency. They are not finite at a pole on the axis."""
        with np.errstate(all="ignore"):
            return self.model.transfers(1j * omega), self.controller.transfers(1j * omega)

    def to_statespace(self) -> control.StateSpace:
        """The loop for python-control.

        Returns
        -------
        control.StateSpace
            From `y_ref[i]` and `w[i]` to `y[i]`, `u[i]` and `e[i]`. Its states are not (x, z): the fast ones are split
            off from the slow, so that other libraries keep their accuracy.
        """
        p, m = self.model.D.shape
        C = np.vstack([self.C, self.C[:p]])
        D = np.vstack([self.D, np.hstack([-np.eye(p), self.model.Dd])])
        inputs = {"y_ref": p, "w": self.model.Bd.shape[1]}
        outputs = {"y": p, "u": m, "e": p}
        return statespace("loop", *self.scales.separated(self.B, C), D, inputs, outputs)


def check_channels(controller: Controller, sensors: int, actuators: int) -> None:
    outputs, inputs = checks.instance("controller", controller, Controller).D.shape
    if (sensors, actuators) != (inputs, outputs):
        raise InputError(
            f"The controller has {inputs} inputs and {outputs} outputs, but the plant has {sensors} sensors and "
            f"{actuators} actuators. Design it for a plant with the same channels.",
            "controller",
        )


def check_stable(loop: Loop) -> Loop:
    if checks.instance("loop", loop, Loop).margin <= 0:
        raise InputError(
            f"The loop is unstable (margin {loop.margin:.4g}), so it has no steady state. Stabilise it.", "loop"
        )
    return loop


def close_loop(model: Plant, controller: Controller) -> Loop:
    """Connect a controller to a plant, and find the loop's eigenvalues.

    The controller ż = Ac z + Bc e, u = Cc z takes the error e = y − y_ref of the plant ẋ = A x + B u, y = C x + D u.
    So the loop's matrix on the state (x, z) is

        [[A,     B Cc         ],
         [Bc C,  Ac + Bc D Cc ]].

    Parameters
    ----------
    model : Plant
        A beam's model from `galerkin`, or a plant from `plant`. It need not be the one that the controller was designed
        on: a finer model or another beam tests the design.
    controller : Controller
        With an input for each sensor, and an output for each actuator.

    Returns
    -------
    Loop
        Stable or not, with `margin`, `eigenvalues`, `A`, `model`, `controller` and `to_statespace()`.

    Raises
    ------
    InputError
        If the controller's channels are not the plant's.

    Warns
    -----
    AccuracyWarning
        If rounding leaves the margin fewer than six digits. A margin near zero is held to 1e-9 of its pole's size.
    """
    sensors, actuators = check_plant(model).D.shape
    check_channels(controller, sensors, actuators)
    loop = Loop(model, controller)
    confirmed_margin("loop", loop.A, model.rate, loop.eigenvalues)
    return loop
