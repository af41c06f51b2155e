"""A beam's settled answer to a held sine, in closed form, at the samples and between them.

With its instruments the beam is P(s) = P(0) + Σ cᵢ bᵢ s/(λᵢ (s − λᵢ)), a sum over its poles λᵢ. Let its input be held
at U zᵏ from the k-th switch to the next, with z = exp(iωh). Each switch is a step of (1 − 1/z) U zᵏ, which rings every
pole. The ringing from all earlier steps is a geometric series, so at the time σ after the k-th switch the output is

    zᵏ · (P(0) + Σ cᵢ bᵢ/λᵢ · exp(λᵢσ) · (z − 1)/(z − exp(λᵢh))) · U.

`DiscreteSystem` has the matrices that eigenvalues need. This sum costs only one term a pole, and holds at any σ.
"""

import functools

import numpy as np

from ...loop.controller import Controller
from ...model.modal import ModalPlant
from ...numerics import Array
from ..instruments import BUTTERWORTH, Instruments, Sensor
from .discrete import whole_samples
from .timing import Timing, cached_discrete_system, spectral_radii

OFF_CIRCLE = 4e-15  # this far outside the unit circle, K(z) is finite at the tracked frequencies too


class ModalRinging:
    """A plant of modes with its instruments, behind the hold and the delay of a timing that has a sample time."""

    def __init__(self, plant: ModalPlant, timing: Timing) -> None:
        assert timing.sample_time
        self.step, self.delay = timing.sample_time, timing.delay
        self.poles, self.B, C = _partial_fractions(plant, timing)
        self.C = C / self.poles
        zero = np.zeros(1)
        self.static = (timing.factors(zero) * plant.transfers(zero))[0]

    def sampled(self, omega: Array) -> Array:
        """The transfer function from the controller's output to the samples of y, for each ω."""
        waiting, since_switch = whole_samples(self.delay, self.step)
        ringing = self._ringing(omega) * np.exp(self.poles * since_switch)
        undelayed = self.static + (self.C * ringing[:, None, :]) @ self.B
        return undelayed * np.exp(-1j * omega * waiting * self.step)[:, None, None]

    def reaction(self, controller: Controller, omega: Array) -> Array:
        """K (I − P K)⁻¹ in the sampled loop: from the error that there would be with no control, to the control."""
        K = _controller_response(controller, self.step, tuple(omega))
        return K @ np.linalg.inv(np.eye(len(self.C)) - self.sampled(omega) @ K)

    def loop_change(self, other: "ModalRinging", controller: Controller, omega: Array) -> float:
        """The largest share by which the other plant, in place of this one, changes I − P K at these frequencies."""
        change = (other.sampled(omega) - self.sampled(omega)) @ self.reaction(controller, omega)
        return float(spectral_radii(change).max(initial=0))

    def between_samples(self, omega: Array, controls: Array, since_switch: Array) -> Array:
        """The output's phasors by ω, σ and sensor, for a row U of `controls` at each ω."""
        amplitudes = self._ringing(omega) * (controls @ self.B.T)  # by ω and pole
        decays = np.exp(np.outer(self.poles, since_switch))
        ringing = np.stack([(amplitudes * row) @ decays for row in self.C], axis=2)
        return (controls @ self.static.T)[:, None, :] + ringing

    def _ringing(self, omega: Array) -> Array:
        """(z − 1)/(z − exp(λh)), by ω and pole, with no cancellation when h is short."""
        rise = np.expm1(1j * omega * self.step)[:, None]
        return rise / (rise - np.expm1(self.poles * self.step))


@functools.lru_cache(32)  # a controller meets one plant after another, at the same frequencies
def _controller_response(controller: Controller, step: float, omega: tuple[float, ...]) -> Array:
    return cached_discrete_system(controller, step).response(np.array(omega) - 1j * OFF_CIRCLE / step)


def _partial_fractions(plant: ModalPlant, instruments: Instruments) -> tuple[Array, Array, Array]:
    """The poles, and B and C with P(s) = C diag(1/(s − poles)) B + P(∞). No two poles in series may coincide."""
    outputs, inputs = plant.D.shape
    sensors = instruments.sensors or (Sensor(),) * outputs
    gains = np.array(instruments.actuator_gains or np.ones(inputs))

    def lag(s: Array) -> Array:
        return 1 / (1 + s / instruments.corner)

    poles, B, C = [], [], []
    for roots, other_roots in plant.roots, plant.roots[::-1]:
        seen = np.array([sensor.response(roots) for sensor in sensors])
        poles.append(roots)
        B.append(plant.modal_inputs * gains)
        C.append(seen * lag(roots) * plant.modal_outputs / (roots - other_roots))
    for i, sensor in enumerate(sensors):
        if sensor.bandwidth_hz:
            pair = sensor.corner * np.roots([1, BUTTERWORTH, 1])
            residues = sensor.gain * pair**sensor.derivative * sensor.corner**2 / (pair - pair[::-1])
            poles.append(pair)
            B.append(plant.transfers(pair)[:, i] * gains)
            C.append(np.outer(np.eye(outputs)[i], residues * lag(pair)))
    if instruments.bandwidth_hz:
        pole = np.array([-instruments.corner])
        seen = np.array([sensor.response(pole) for sensor in sensors])
        poles.append(np.repeat(pole, inputs))
        B.append(np.diag(gains))
        C.append(instruments.corner * seen * plant.transfers(pole)[0])
    return np.concatenate(poles), np.vstack(B), np.hstack(C)
