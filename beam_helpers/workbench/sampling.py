"""Sampling: a controller in discrete time, and a plant as that controller sees it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from ..loop.closed_loop import check_channels, feedback_matrix
from ..loop.controller import Controller
from ..loop.plant import Plant, check_plant, statespace
from ..model.modal import ModalPlant
from ..numerics import Array, checks
from ..numerics.conditioning import confirmed_margin, spectrum
from ..numerics.threads import one_thread
from ..numerics.timescales import TimeScales


class Held:
    """A continuous system between a hold and a sampler, with each input applied `delay` after its sample. It is exact.

    x[k + 1] = A x[k] + B u[k], y[k] = C x[k] + D u[k]. The last states are the inputs on their way, the newest first.
    """

    def __init__(self, system: Plant | Controller, sample_time: float, delay: float = 0.0) -> None:
        self.continuous, self.sample_time = system, sample_time
        self.waiting = waiting = int(np.ceil(delay / sample_time - 1e-9))  # a whole number, up to rounding, stays whole
        A, B = _hold(system.scales, system.B, sample_time)
        # In each interval the oldest input acts first. The next one takes over for the time that is left.
        left_over = waiting * sample_time - delay
        newer = _hold(system.scales, system.B, left_over)[1] if left_over > 0 else np.zeros_like(B)
        both = np.hstack([newer, B - newer])
        self._step = A, both
        self.A, self.B, self.C, self.D = A, B, system.C, system.D
        if waiting:
            n, m = B.shape
            # From (x, u[k], u[k − 1], …, u[k − waiting]) to the next state.
            step = linalg.block_diag(A, np.eye(waiting * m, (waiting + 1) * m))
            step[:n, -2 * m :] = both
            newest = slice(n, n + m)
            self.A, self.B = np.delete(step, newest, axis=1), step[:, newest]
            self.C = np.hstack([system.C, np.tile(0 * system.D, waiting - 1), system.D])
            self.D = 0 * system.D

    def response(self, omega: Array) -> Array:
        """The transfer function at z = exp(iω·sample_time), for each ω."""
        z = np.exp(1j * omega * self.sample_time)
        scales, B, C = self._separated
        newer, older = np.split(scales.transfer(B, C, z), 2, axis=2)
        return (z[:, None, None] * newer + older + self.continuous.D) / z[:, None, None] ** self.waiting

    @cached_property
    def _separated(self) -> tuple[TimeScales, Array, Array]:
        """In the continuous system's balanced states. Balancing anew would blow up those that die within a sample."""
        (A, B), scales = self._step, self.continuous.scales
        unsplit = TimeScales(scales.left @ A @ scales.right, np.inf, balance=False)
        # A sum over uncoupled modes is accurate as it is. Others need refinement, above all a controller of high gain.
        unsplit.is_stiff = not isinstance(self.continuous, ModalPlant)
        return unsplit, scales.left @ B, self.continuous.C @ scales.right


class DiscreteController(Held):
    """z[k + 1] = A z[k] + B e[k], u[k] = C z[k]: the zero-order-hold equivalent of a controller."""

    continuous: Controller

    @one_thread
    def margin(self, model: Plant) -> float:
        """−log(spectral radius)/sample_time of the sampled-data loop, which is stable if this is positive."""
        check_channels(self.continuous, *check_plant(model).D.shape)
        step = self.sample_time
        A = feedback_matrix(Held(model, step), self)
        return confirmed_margin("sampled loop", A, model.rate, spectrum(A, model.rate, step), step)

    def to_statespace(self) -> Any:
        """A discrete-time `control.StateSpace` from e to u."""
        channels = {"e": self.B.shape[1]}, {"u": len(self.C)}
        return statespace("controller", self.A, self.B, self.C, self.D, *channels, self.sample_time)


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


def _hold(scales: TimeScales, B: Array, step: float) -> tuple[Array, Array]:
    """exp(A·step), and the state that a unit input, held for that time, leads to from rest.

    Each group of coupled states has its own exponential, so that a fast mode's many squarings cost a slow one nothing.
    """
    A = linalg.block_diag(scales.slow, np.diag(scales.fast))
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
