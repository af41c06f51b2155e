"""The loop as it will run: in continuous time or sampled, with or without a delay and amplifiers."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..loop.closed_loop import feedback_matrix
from ..loop.controller import Controller
from ..loop.plant import Plant
from ..numerics import Array, checks
from ..numerics.conditioning import spectrum
from .sampling import Held, check_sample_time

MAX_DELAY_SAMPLES = 100
MAX_DELAY_PHASE = 100  # radians; a continuous delay takes about one state for each


@dataclass(frozen=True)
class Timing:
    """The time between samples, the delay from a measurement to its answer, and the amplifiers' corner frequency."""

    sample_time: float | None = None
    delay: float = 0.0
    bandwidth_hz: float | None = None

    def check(self, frequencies: Array) -> "Timing":
        checks.positive("delay", self.delay, or_zero=True)
        if self.sample_time is None:
            longest = MAX_DELAY_PHASE / 2 / frequencies.max() if frequencies.any() else np.inf
        else:
            longest = MAX_DELAY_SAMPLES * check_sample_time(self.sample_time, frequencies)
        if self.delay > longest * (1 + 1e-9):  # the limit is a rounded product
            raise ValueError(
                f"delay = {self.delay:.10g} is past the limit of {longest:.10g}. Give it as a time, not in samples."
            )
        return self

    @property
    def lag(self) -> float:
        """The delay that slow signals meet. The plant's hold and the controller's each add half a sample."""
        return self.delay + (self.sample_time or 0)

    def continuous(self, required_lag: float = 0.0) -> "Timing":
        """What stands for this in a simulation: the amplifiers, and no lag but one that the controller relies on."""
        return Timing(None, required_lag, self.bandwidth_hz)

    def instrumented(self, plant: Plant) -> Plant:
        """The plant behind the amplifiers. A first-order lag is Padé's approximation of the order 1."""
        return delayed(plant, 1 / (2 * np.pi * self.bandwidth_hz), 1) if self.bandwidth_hz else plant


class TimedPlant:
    """A plant with its timing. It keeps what does not depend on the controller."""

    def __init__(self, plant: Plant, timing: Timing) -> None:
        self.plant, self.timing = timing.instrumented(plant), timing
        self.held = Held(self.plant, timing.sample_time, timing.delay) if timing.sample_time else None


discretised = functools.lru_cache(32)(Held)  # a controller meets one plant after another


class TimedLoop:
    """The eigenvalues and the frequency responses of a controller on a `TimedPlant`."""

    def __init__(self, timed: TimedPlant, controller: Controller) -> None:
        self.plant, self.held, self.controller = timed.plant, timed.held, controller
        self.step, self.delay = timed.timing.sample_time, timed.timing.delay
        self.nyquist = np.pi / self.step if self.step else np.inf
        if self.held:
            self.A = feedback_matrix(self.held, discretised(controller, self.step))
        elif self.delay:
            self.A = feedback_matrix(delayed(self.plant, self.delay, self.delay_order()), controller)
        else:
            self.A = feedback_matrix(self.plant, controller)
        self.eigenvalues = spectrum(self.A, self.plant.rate, self.step)
        self.margin = float(-self.eigenvalues.real.max())

    def responses(self, omega: Array) -> tuple[Array, Array]:
        """P and K at each frequency. They are not finite at a pole on the axis."""
        s = 1j * omega
        with np.errstate(all="ignore"):
            if self.held:
                return self.held.response(omega), discretised(self.controller, self.step).response(omega)
            return self.plant.transfers(s) * np.exp(-s * self.delay)[:, None, None], self.controller.transfers(s)

    def delay_order(self) -> int:
        """Padé's approximation has the right phase up to ω·delay ≈ its order.

        It must reach wherever the loop's gain is above 1/10. Beyond that, the phase moves no pole by much.
        """
        poles = np.concatenate([self.plant.eigenvalues, self.controller.scales.eigenvalues])
        omega = np.concatenate([poles.imag[poles.imag > 0], np.geomspace(0.1, 10 * MAX_DELAY_PHASE, 60) / self.delay])
        P, K = self.responses(omega)
        with np.errstate(all="ignore"):
            highest = omega[~(np.linalg.norm(P @ K, axis=(1, 2)) < 0.1)].max(initial=0)
        if highest * self.delay > MAX_DELAY_PHASE:
            raise ValueError(
                f"delay = {self.delay:g} is too long for this loop to be judged: the loop's gain is above 0.1 at "
                f"{highest:.3g} rad/s, where the delay is past the limit of {MAX_DELAY_PHASE} radians. Check its unit "
                "of time, or lower the controller's gain."
            )
        return 6 + int(highest * self.delay)


def as_simulated(controller: Controller, plant: Plant, timing: Timing) -> Controller:
    """The controller as a continuous loop holds it: with the amplifiers, and any lag that it was tuned to rely on."""
    timing = timing.continuous(controller.tuning.get("required_lag", 0))
    if timing == Timing():
        return controller
    chain = Plant(controller.A, controller.B, controller.C, controller.D, rate=plant.rate)
    if timing.delay:
        chain = delayed(chain, timing.delay, TimedLoop(TimedPlant(plant, timing), controller).delay_order())
    chain = timing.instrumented(chain)  # it is the same in every channel, so it may as well come first
    return Controller(chain.A, chain.B, chain.C, controller.frequencies)


def delayed(plant: Plant, delay: float, order: int) -> Plant:
    """The plant behind Padé's approximation of a delay, of degree (order − 1)/order, in each input.

    Its states are the Legendre coefficients of the input's recent past. `control.pade` gives the coefficients of
    polynomials instead, which overflow the range of a realisation at high order.
    """
    row, column = np.ogrid[:order, :order]
    rates = (2 * row + 1) / delay
    channels = np.eye(plant.B.shape[1])
    A = np.kron(channels, rates * np.where(row < column, -1, (-1.0) ** (row - column + 1)))
    B = np.kron(channels, rates * (-1.0) ** row)
    C = np.kron(channels, np.ones((1, order)))
    joined = linalg.block_diag(plant.A, A)
    joined[: len(plant.A), len(plant.A) :] = plant.B @ C
    return Plant(
        joined,
        np.vstack([np.zeros_like(plant.B), B]),
        np.hstack([plant.C, plant.D @ C]),
        np.zeros_like(plant.D),
        np.vstack([plant.Bd, np.zeros((len(A), plant.Bd.shape[1]))]),
        plant.Dd,
        plant.rate,
    )
