"""Sampling: a controller in discrete time, and a plant as that controller sees it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from ..loop.closed_loop import check_channels, feedback_matrix
from ..loop.controller import Controller
from ..loop.plant import Plant, check_plant
from ..loop.python_control import statespace
from ..numerics import Array, checks
from ..numerics.threads import one_thread
from ..numerics.timescales import TimeScales

MAX_DELAY_SAMPLES = 100


class _Discrete:
    """x[k + 1] = A x[k] + B u[k], y[k] = C x[k] + D u[k]."""

    def __init__(self, A: Array, B: Array, C: Array, D: Array, sample_time: float) -> None:
        self.A, self.B, self.C, self.D, self.sample_time = A, B, C, D, sample_time

    @cached_property
    def _scales(self) -> TimeScales:
        return TimeScales(self.A, np.inf)  # no state is fast in discrete time

    def response(self, omega: Array) -> Array:
        """The transfer function at z = exp(iω·sample_time), for each ω."""
        return self._scales.transfer(self.B, self.C, np.exp(1j * omega * self.sample_time)) + self.D


class DiscreteController(_Discrete):
    """z[k + 1] = A z[k] + B e[k], u[k] = C z[k]: the zero-order-hold equivalent of a controller."""

    def __init__(self, controller: Controller, sample_time: float) -> None:
        self.continuous = controller
        A, B = hold(controller.scales, controller.B, sample_time)
        super().__init__(A, B, controller.C, controller.D, sample_time)

    @one_thread
    def margin(self, model: Plant) -> float:
        """−log(spectral radius)/sample_time of the sampled-data loop, which is stable if this is positive."""
        check_channels(self.continuous, *check_plant(model).D.shape)
        return float(-self.loop_poles(HeldPlant(model, self.sample_time)).real.max())

    def loop_poles(self, plant: "HeldPlant") -> Array:
        """The sampled-data loop's eigenvalues z, as the rates log(z)/sample_time."""
        z = np.linalg.eigvals(feedback_matrix(plant, self))
        return (np.log(np.abs(z) + np.finfo(float).tiny) + 1j * np.angle(z)) / self.sample_time

    def to_statespace(self) -> Any:
        """A discrete-time `control.StateSpace` from e to u."""
        channels = {"e": self.B.shape[1]}, {"u": len(self.C)}
        return statespace("controller", self.A, self.B, self.C, self.D, *channels, self.sample_time)


class HeldPlant(_Discrete):
    """A plant between a hold and a sampler, with each input applied `delay` after its sample. This is exact.

    The state is x followed by the inputs still on their way, the newest first.
    """

    def __init__(self, plant: Plant, sample_time: float, delay: float = 0.0) -> None:
        waiting = int(np.ceil(delay / sample_time - 1e-9))  # a whole number of samples, up to rounding, stays whole
        A, B = hold(plant.scales, plant.B, sample_time)
        if not waiting:
            super().__init__(A, B, plant.C, plant.D, sample_time)
            return
        # In each interval the oldest input acts first. The next one takes over for the time that is left.
        _, newer = hold(plant.scales, plant.B, max(waiting * sample_time - delay, 0))
        (n, m), p = B.shape, len(plant.C)
        passed_over = (waiting - 1) * m
        # Each block row acts on (x, u[k], u[k − 1], …, u[k − waiting]).
        system = np.block(
            [
                [A, np.zeros((n, passed_over)), newer, B - newer],
                [np.zeros((waiting * m, n)), np.eye(waiting * m, (waiting + 1) * m)],
                [plant.C, np.zeros((p, waiting * m)), plant.D],
            ]
        )
        of_input, of_state = system[:, n : n + m], np.delete(system, slice(n, n + m), axis=1)
        super().__init__(of_state[:-p], of_input[:-p], of_state[-p:], of_input[-p:], sample_time)


@one_thread
def discretise(controller: Controller, sample_time: float) -> DiscreteController:
    """The controller for a fixed sample time. Check the result with its `margin(model)`."""
    checks.instance("controller", controller, Controller)
    return DiscreteController(controller, check_sample_time(sample_time, controller.frequencies))


def check_sample_time(sample_time: float, frequencies: Array) -> float:
    step, highest = checks.positive("sample_time", sample_time), frequencies.max(initial=0)
    if highest * step >= np.pi * (1 - 1e-12):  # at the Nyquist frequency, up to rounding
        raise ValueError(
            f"sample_time = {step:g} is too long for the frequency {highest:g} rad/s, which would alias. "
            f"Choose it well below {np.pi / highest:.3g}."
        )
    return step


def hold(scales: TimeScales, B: Array, step: float) -> tuple[Array, Array]:
    """exp(A·step), and the state that a unit input, held for that time, leads to from rest.

    Each group of coupled states has its own exponential, so that a fast mode's many squarings cost a slow one nothing.
    """
    A = np.diag(np.append(np.zeros(scales.size), scales.fast))
    A[: scales.size, : scales.size] = scales.slow
    exponential, integral = np.zeros_like(A), np.zeros_like(A)
    count, labels = csgraph.connected_components(A != 0, directed=False)
    for label in range(count):
        states = np.flatnonzero(labels == label)
        block, k = np.ix_(states, states), len(states)
        # exp([[A·step, I], [0, 0]]) holds exp(A·step) and its mean over the step.
        generator = np.eye(2 * k, k=k)
        generator[:k, :k] = A[block] * step
        result = linalg.expm(generator)
        exponential[block], integral[block] = result[:k, :k], step * result[:k, k:]
    return scales.right @ exponential @ scales.left, scales.right @ (integral @ (scales.left @ B))
