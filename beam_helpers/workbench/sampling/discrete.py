"""Matrices from one sample to the next: of a controller, and of a plant as that controller sees it."""

from __future__ import annotations  # so that help() shows the short names of the types

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from ...loop.closed_loop import check_channels, feedback_matrix
from ...loop.controller import Controller
from ...loop.plant import Plant, check_plant, statespace
from ...model.modal import ModalPlant
from ...numerics import TINY, Array, checks
from ...numerics.conditioning import confirmed_margin, spectrum
from ...numerics.notices import InputError
from ...numerics.threads import one_thread
from ...numerics.timescales import TimeScales

if TYPE_CHECKING:
    import control


class DiscreteSystem:
    """A continuous system between a hold and a sampler, with each input applied `delay` after its sample. It is exact.

    x[k + 1] = A x[k] + B u[k], y[k] = C x[k] + D u[k]. The last states are the inputs on their way, the newest first.
    """

    def __init__(self, system: Plant | Controller, sample_time: float, delay: float = 0.0) -> None:
        self.continuous, self.sample_time = system, sample_time
        self.waiting, left_over = whole_samples(delay, sample_time)
        self._transition, whole_interval = _hold(system.scales, system.B, sample_time)
        # In each interval the oldest input acts first. The next one takes over for the time that is left.
        self._newer = _hold(system.scales, system.B, left_over)[1] if left_over else np.zeros_like(whole_interval)
        self._older = whole_interval - self._newer
        if self.waiting:
            self.A, self.B, self.C, self.D = self._with_waiting_inputs()
        else:
            self.A, self.B, self.C, self.D = self._transition, self._older, system.C, system.D

    def _with_waiting_inputs(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C and D on the state (x, u[k − 1], …, u[k − waiting])."""
        system = self.continuous
        (outputs, inputs), states = system.D.shape, len(system.A)
        passed_on = (self.waiting - 1) * inputs  # entries of the queue that move up by one place
        # The columns are x, the inputs from u[k] to u[k − waiting + 2], u[k − waiting + 1] and u[k − waiting].
        step = np.block(
            [
                [self._transition, np.zeros((states, passed_on)), self._newer, self._older],
                [np.zeros((passed_on, states)), np.eye(passed_on), np.zeros((passed_on, 2 * inputs))],
                [np.zeros((inputs, states + passed_on)), np.eye(inputs), np.zeros((inputs, inputs))],
            ]
        )
        from_plant, from_newest, from_queue = np.hsplit(step, [states, states + inputs])
        A = np.hstack([from_plant, from_queue])
        C = np.hstack([system.C, np.zeros((outputs, passed_on)), system.D])
        return A, from_newest, C, np.zeros((outputs, inputs))

    def response(self, omega: Array) -> Array:
        """Returns the transfer function at z = exp(iω·sample_time), for each ω in `omega`."""
        z = np.exp(1j * omega * self.sample_time)
        scales, B, C = self._separated
        newer, older = np.split(scales.transfer(B, C, z), 2, axis=2)
        z = z[:, None, None]
        return (z * newer + older + self.continuous.D) / z**self.waiting

    @cached_property
    def _separated(self) -> tuple[TimeScales, Array, Array]:
        """In the continuous system's balanced states. Balancing anew would blow up those that die within a sample."""
        scales = self.continuous.scales
        unsplit = TimeScales(scales.left @ self._transition @ scales.right, np.inf, balance=False)
        # A sum over uncoupled modes is accurate as it is. Others need refinement, above all a controller of high gain.
        unsplit.is_stiff = not isinstance(self.continuous, ModalPlant)
        B = np.hstack([self._newer, self._older])
        return unsplit, scales.left @ B, self.continuous.C @ scales.right


class DiscreteController(DiscreteSystem):
    """The zero-order-hold equivalent of a controller, as `discretise` returns it.

        z[k + 1] = A z[k] + B e[k],  u[k] = C z[k] + D e[k]

    Attributes
    ----------
    A, B, C, D : ndarray
        The matrices, in the shapes of the continuous controller's. D is zero. Keep them in double precision, since
        the internal model's poles lie on the unit circle.
    sample_time : float
        The time h between two samples.
    continuous : Controller
        The controller that it was made from.
    """

    continuous: Controller

    @one_thread
    def margin(self, model: Plant) -> float:
        """The decay rate of the sampled-data loop, which is stable if this is positive.

        It is −log(ρ)/h, where ρ is the spectral radius of the loop's matrix from one sample to the next, and h the
        sample time. The plant's input is held between the samples, with no further delay.

        Parameters
        ----------
        model : Plant
            A beam's model from `galerkin`, or a plant from `plant`, with the controller's channels. Modes above the
            Nyquist frequency count too, so raise a model's n until the result settles.

        Returns
        -------
        float
            The margin, per unit of time. An `AccuracyWarning` says so if it has fewer than six digits.
        """
        check_channels(self.continuous, *check_plant(model).D.shape)
        step = self.sample_time
        A = feedback_matrix(DiscreteSystem(model, step), self)
        return confirmed_margin("sampled loop", A, model.rate, spectrum(A, model.rate, step), step)

    def to_statespace(self) -> control.StateSpace:
        """The controller for python-control.

        Returns
        -------
        control.StateSpace
            In discrete time, from `e[i]` to `u[i]`. As e = y − y_ref, close the loop with positive feedback.
        """
        channels = {"e": self.B.shape[1]}, {"u": len(self.C)}
        return statespace("controller", self.A, self.B, self.C, self.D, *channels, self.sample_time)


@one_thread
def discretise(controller: Controller, sample_time: float) -> DiscreteController:
    """The controller for an error that is sampled at a fixed interval, and held.

    With the sample time h, the controller ż = A z + B e, u = C z becomes

        z[k + 1] = exp(A h) z[k] + (∫₀ʰ exp(A t) dt) B e[k],  u[k] = C z[k].

    The internal model keeps its frequencies exactly, so a stable loop has no lasting error at them *at the samples*.
    Between the samples some error remains; `study` gives it for a case file.

    Parameters
    ----------
    controller : Controller
        A controller in continuous time.
    sample_time : float
        h, in the plant's unit of time. Every tracked frequency must lie below the Nyquist frequency, π/h rad/s.

    Returns
    -------
    DiscreteController
        With the matrices `A`, `B`, `C` and `D`, and `to_statespace()`. Sampling can make a stable loop unstable, so
        check the result with its `margin(model)`.
    """
    checks.instance("controller", controller, Controller)
    return DiscreteController(controller, check_sample_time(sample_time, controller.frequencies))


def check_sample_time(sample_time: float, frequencies: Array) -> float:
    step, highest = checks.positive("sample_time", sample_time), frequencies.max(initial=0)
    if highest * step >= np.pi * (1 - 1e-12):  # at the Nyquist frequency, up to rounding
        raise InputError(
            f"sample_time = {step:g} is too long for the frequency {highest:g} rad/s, which would alias. "
            f"Choose it well below {np.pi / highest:.3g}.",
            "sample_time",
        )
    return step


def whole_samples(delay: float, sample_time: float) -> tuple[int, float]:
    """The delay in samples, rounded up; and the time by which it falls short of that many."""
    samples = int(np.ceil(delay / sample_time - 1e-9))  # a whole number, up to rounding, stays whole
    return samples, max(samples * sample_time - delay, 0.0)


def _hold(scales: TimeScales, B: Array, step: float) -> tuple[Array, Array]:
    """exp(A·step), and the state that a unit input, held for that time, leads to from rest.

    Each group of coupled states has its own exponential, so that a fast mode's many squarings cost a slow one nothing.
    """
    A = linalg.block_diag(scales.slow, np.diag(scales.fast))
    B = scales.left @ B
    exponential, reached = np.zeros_like(A), np.zeros_like(B)
    count, labels = csgraph.connected_components(A != 0, directed=False)
    for label in range(count):
        states = np.flatnonzero(labels == label)
        block, k = np.ix_(states, states), len(states)
        units = abs(B[states]).max(axis=0) + TINY  # a large B would cost the exponential needless squarings
        # exp([[A·step, B], [0, 0]]) holds exp(A·step), and its mean over the step times B.
        generator = np.zeros((k + len(units), k + len(units)))
        generator[:k, :k] = A[block] * step
        generator[:k, k:] = B[states] / units
        result = linalg.expm(generator)
        exponential[block] = result[:k, :k]
        reached[states] = step * result[:k, k:] * units
    return scales.right @ exponential @ scales.left, scales.right @ reached
