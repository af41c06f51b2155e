"""The loop as it will run: in continuous time or sampled, with or without a delay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..loop.closed_loop import Loop
from ..loop.controller import Controller
from ..loop.plant import Plant
from ..numerics import Array, checks
from .sampling import MAX_DELAY_SAMPLES, DiscreteController, HeldPlant, check_sample_time

MAX_DELAY_PHASE = 100  # radians; a continuous delay takes about one state for each


@dataclass(frozen=True)
class Timing:
    """The time between samples, if there is one, and the delay from a measurement to the input that answers it."""

    sample_time: float | None = None
    delay: float = 0.0

    @classmethod
    def checked(cls, sample_time: float | None, delay: float, frequencies: Array) -> "Timing":
        delay = checks.positive("delay", delay, or_zero=True)
        if sample_time is None:
            longest = MAX_DELAY_PHASE / 2 / frequencies.max() if frequencies.any() else np.inf
        else:
            sample_time = check_sample_time(sample_time, frequencies)
            longest = MAX_DELAY_SAMPLES * sample_time
        if delay > longest:
            raise ValueError(
                f"delay = {delay:g} is past the limit of {longest:.3g}. Give it as a time, not in samples."
            )
        return cls(sample_time, delay)

    @property
    def lag(self) -> float:
        """The delay that slow signals meet. The plant's hold and the controller's each add half a sample."""
        return self.delay + (self.sample_time or 0)


IDEAL = Timing()


class TimedPlant:
    """A plant with its timing. It keeps what does not depend on the controller."""

    def __init__(self, plant: Plant, timing: Timing = IDEAL) -> None:
        self.plant, self.timing = plant, timing

    @cached_property
    def held(self) -> HeldPlant:
        assert self.timing.sample_time
        return HeldPlant(self.plant, self.timing.sample_time, self.timing.delay)

    def response(self, omega: Array) -> Array:
        if self.timing.sample_time:
            return self.held.response(omega)
        return self.plant.transfers(1j * omega) * np.exp(-1j * omega * self.timing.delay)[:, None, None]


class TimedLoop:
    """The poles and the frequency responses of a controller on a `TimedPlant`.

    A controller that meets many sampled plants may come discretised.
    """

    def __init__(self, timed: TimedPlant, controller: Controller | DiscreteController) -> None:
        sample_time = timed.timing.sample_time
        self.nyquist = np.pi / sample_time if sample_time else np.inf
        if sample_time and isinstance(controller, Controller):
            controller = DiscreteController(controller, sample_time)
        self.timed = timed
        self._discrete = controller if isinstance(controller, DiscreteController) else None
        self.controller = controller.continuous if isinstance(controller, DiscreteController) else controller
        self.eigenvalues = self._poles()
        self.margin = float(-self.eigenvalues.real.max())

    def responses(self, omega: Array) -> tuple[Array, Array]:
        """P and K at each frequency. They are not finite at a pole on the axis."""
        with np.errstate(all="ignore"):
            K = self._discrete.response(omega) if self._discrete else self.controller.transfers(1j * omega)
            return self.timed.response(omega), K

    def _poles(self) -> Array:
        if self._discrete:
            return self._discrete.loop_poles(self.timed.held)
        plant, delay = self.timed.plant, self.timed.timing.delay
        return Loop(delayed(plant, delay, self.delay_order()) if delay else plant, self.controller).eigenvalues

    def delay_order(self) -> int:
        """Padé's approximation has the right phase up to ω·delay ≈ its order."""
        delay = self.timed.timing.delay
        phase = self._bandwidth() * delay
        if phase > MAX_DELAY_PHASE:
            raise ValueError(f"delay = {delay:g} is too long for this loop to be judged. Check its unit of time.")
        return 6 + int(phase)

    def _bandwidth(self) -> float:
        """The highest frequency at which the loop's gain is above 1/10. Beyond it, the phase moves no pole by much."""
        poles = np.concatenate([self.timed.plant.eigenvalues, self.controller.scales.eigenvalues])
        sweep = np.geomspace(0.1, 10 * MAX_DELAY_PHASE, 60) / self.timed.timing.delay
        omega = np.concatenate([poles.imag[poles.imag > 0], sweep])
        P, K = self.responses(omega)
        with np.errstate(all="ignore"):
            small = np.linalg.norm(P @ K, axis=(1, 2)) < 0.1
        return float(omega[~small].max(initial=0))


def with_required_lag(controller: Controller, plant: Plant) -> Controller:
    """The controller as a continuous loop must hold it: behind the lag that it was tuned to rely on, if any."""
    lag = controller.tuning.get("required_lag")
    if not lag:
        return controller
    order = TimedLoop(TimedPlant(plant, Timing(delay=lag)), controller).delay_order()
    late = delayed(Plant(controller.A, controller.B, controller.C, controller.D), lag, order)
    return Controller(late.A, late.B, late.C, controller.frequencies)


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
