"""A rig's timing, and its loop: in continuous time or sampled, with or without a delay and instruments."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from ...loop.closed_loop import feedback_matrix
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...numerics import Array, checks
from ...numerics.conditioning import spectrum
from ...numerics.notices import InputError, UnjudgedLoopError
from ..instruments import Instruments, delayed
from .discrete import DiscreteSystem, check_sample_time

MAX_DELAY_SAMPLES = 100
MAX_DELAY_PHASE = 100  # radians; a continuous delay takes about one state for each
ACTIVE_GAIN = 0.1  # where the loop's gain is lower, its phase moves no pole by much
SPARE_ORDER = 6  # of Padé's approximation, beyond one for each radian of the delay


@dataclass(frozen=True)
class Timing(Instruments):
    """A rig's instruments, with the time between its samples and the delay from a measurement to its answer."""

    sample_time: float | None = None
    delay: float = 0.0

    def check(self, frequencies: Array) -> "Timing":
        checks.positive("delay", self.delay, or_zero=True)
        if self.sample_time is None:
            longest = MAX_DELAY_PHASE / 2 / frequencies.max() if frequencies.any() else np.inf
        else:
            longest = MAX_DELAY_SAMPLES * check_sample_time(self.sample_time, frequencies)
        if self.delay > longest * (1 + 1e-9):  # the limit is a rounded product
            raise InputError(
                f"delay = {self.delay:.10g} is past the limit of {longest:.10g}. Give it as a time, not in samples.",
                "delay",
            )
        return self

    @property
    def lag(self) -> float:
        """The delay that slow signals meet. The plant's hold and the controller's each add half a sample."""
        return self.delay + (self.sample_time or 0)

    @property
    def keys(self) -> dict[str, float]:
        """Those of a case file's controller that it stands for, if they are given."""
        values = {"sample_time": self.sample_time, "delay": self.delay, "bandwidth_hz": self.bandwidth_hz}
        return {key: value for key, value in values.items() if value}

    @property
    def longer_key(self) -> str:
        """The key that makes the greater part of the lag."""
        return "delay" if self.delay > (self.sample_time or 0) else "sample_time"

    def __str__(self) -> str:
        return " and ".join(f"{key} = {value:g}" for key, value in self.keys.items())

    def continuous(self, required_lag: float = 0.0) -> "Timing":
        """What stands for this in a simulation: the instruments, and only the lag that the controller relies on."""
        return replace(self, sample_time=None, delay=required_lag)


class TimedPlant:
    """A plant with its timing. It keeps what does not depend on the controller."""

    def __init__(self, plant: Plant, timing: Timing) -> None:
        self.plant, self.timing = timing.instrumented(plant), timing
        self.discrete = DiscreteSystem(self.plant, timing.sample_time, timing.delay) if timing.sample_time else None


cached_discrete_system = functools.lru_cache(32)(DiscreteSystem)  # a controller meets one plant after another


class TimedLoop:
    """The eigenvalues and the frequency responses of a controller on a `TimedPlant`."""

    def __init__(self, timed: TimedPlant, controller: Controller) -> None:
        self.plant, self.discrete, self.controller = timed.plant, timed.discrete, controller
        self.step, self.delay = timed.timing.sample_time, timed.timing.delay
        self.nyquist = np.pi / self.step if self.step else np.inf
        if self.discrete:
            self.A = feedback_matrix(self.discrete, cached_discrete_system(controller, self.step))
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
            if self.discrete:
                controller = cached_discrete_system(self.controller, self.step)
                return self.discrete.response(omega), controller.response(omega)
            return self.plant.transfers(s) * np.exp(-s * self.delay)[:, None, None], self.controller.transfers(s)

    def reach(self, sweep: Array) -> float:
        """The highest frequency at which the loop is active, among those of the sweep and of the open loop's poles."""
        poles = np.append(self.plant.eigenvalues, self.controller.scales.eigenvalues)
        omega = np.append(poles.imag[poles.imag > 0], sweep).clip(max=self.nyquist)
        P, K = self.responses(omega)
        with np.errstate(all="ignore"):
            loop_gains = P @ K
        finite = np.isfinite(loop_gains).all(axis=(1, 2))  # false at a pole on the axis
        is_active = ~finite
        is_active[finite] = spectral_radii(loop_gains[finite]) >= ACTIVE_GAIN
        return omega[is_active].max(initial=0)

    def delay_order(self) -> int:
        """Padé's approximation has the right phase up to ω·delay ≈ its order, which must cover the loop's reach."""
        phases = np.geomspace(0.1, 10 * MAX_DELAY_PHASE, 60)
        highest = self.reach(phases / self.delay)
        if highest * self.delay > MAX_DELAY_PHASE:
            raise UnjudgedLoopError(
                f"delay = {self.delay:g} is too long for this loop to be judged: the loop's gain is above 0.1 at "
                f"{highest:.3g} rad/s, where the delay is past the limit of {MAX_DELAY_PHASE} radians. Check its unit "
                "of time, or lower the controller's gain.",
                "delay",
            )
        return SPARE_ORDER + int(highest * self.delay)


def spectral_radii(loop_gains: Array) -> Array:
    """The size of each of a stack of gains round a loop.

    Other units for the channels change P K to D P K D⁻¹, with a diagonal D. That changes its norm without limit, but
    keeps its eigenvalues, and only those decide whether det(I − P K) can vanish.
    """
    return abs(np.linalg.eigvals(loop_gains)).max(axis=1)


def as_simulated(controller: Controller, plant: Plant, timing: Timing) -> Controller:
    """The controller as a continuous loop holds it: with the amplifiers, and any lag that it was tuned to rely on.

    `plant` is the bare one. The gains and the sensors' filters stay with the plant, as `timing.calibrated(plant)`.
    """
    timing = timing.continuous(controller.tuning.get("required_lag", 0))
    if not timing.keys:
        return controller
    chain = Plant(controller.A, controller.B, controller.C, controller.D, rate=plant.rate)
    if timing.delay:
        chain = delayed(chain, timing.delay, TimedLoop(TimedPlant(plant, timing), controller).delay_order())
    chain = timing.amplified(chain)  # their lag is the same in every channel, so it may as well come first
    return Controller(chain.A, chain.B, chain.C, controller.frequencies)
