"""What a stable loop does over all time: its peaks once settled, its peak from rest, and when it settles."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.linalg import norm

from ...loop.closed_loop import Loop
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...loop.signals import Sampled, sampled
from ...loop.simulation import Response, respond, states
from ...numerics import Array
from .cycles import Cycle, Signal, cycles, farthest
from .peaks import last_time_above, survey, zoomed

SETTLED_SHARE = 0.02  # the share of its largest size below which a transient counts as over
LIFETIME = 18.0  # time constants, after which a transient is nothing even if its terms began 1e4 times its size
RINGING_POLES = 8  # the ringing that matters is the controller's, and that of the plant's first four modes


class LongRun:
    """The figures of a loop under its `signals`, which are the references followed by the disturbances.

    By the time `repeated_by`, the motion from rest has shown all that it ever will.
    """

    def __init__(self, loop: Loop, signals: Sequence[Signal]) -> None:
        self.loop, self.signals = loop, signals
        self._cycles = cycles(signals)
        self._fading = [_fading_part(signal) for signal in signals]
        last_event = max(0, *(signal.t[-1] for signal in self._fading))
        self._quiet = last_event + LIFETIME / loop.margin
        # `period` is the common one, or the longest if there is none in common; None if nothing moves.
        longest = self._cycles[0]
        if len(self._cycles) == 1:
            self.period = longest.period or None
            self.repeated_by = self._quiet + longest.period
        else:
            self.period = longest.members[0]
            self.repeated_by = np.inf
        sizes = np.sort(abs(loop.eigenvalues))
        self._rate = sizes[: loop.controller.dimension + RINGING_POLES].max()

    def steady_state_error(self) -> float:
        """The largest ‖e‖ once transients have died out."""
        return farthest([self._orbit(cycle, lambda response: response.error) for cycle in self._cycles])

    def steady_state_peak_control(self) -> float:
        """The largest magnitude of any input once transients have died out."""
        orbits = [self._orbit(cycle, lambda response: response.inputs) for cycle in self._cycles]
        highest = np.sum([orbit.max(axis=0) for orbit in orbits], axis=0)
        lowest = np.sum([orbit.min(axis=0) for orbit in orbits], axis=0)
        return float(max(highest.max(), -lowest.min()))

    def peak_control(self, duration: float) -> float:
        """The largest magnitude of any input from rest until the time `duration`."""
        rest = np.zeros(len(self.loop.A))

        def controls(t: Array) -> Array:
            return abs(respond(self.loop, t, self.signals, 0, rest).inputs)

        _, sizes = zoomed(controls, survey(self.signals, min(duration, self.repeated_by), self._rate))
        return float(sizes.max())

    def settling_time(self) -> float:
        """The last time at which e differs from its steady motion by over 2% of the largest such difference."""
        # The run starts from rest, so the transient starts at minus the steady motion's state.
        start = np.zeros(len(self.loop.A))
        for cycle in self._cycles:
            steady = respond(self.loop, np.zeros(1), self._part(cycle), 0, None)
            start -= states(steady)[:, 0]

        def size(t: Array) -> Array:
            return norm(respond(self.loop, t, self._fading, 0, start).error, axis=0, keepdims=True)

        t, sizes = zoomed(size, survey(self._fading, self._quiet, self._rate))
        if not sizes.any():
            return 0.0
        return last_time_above(size, t, sizes, SETTLED_SHARE * sizes.max())

    def _part(self, cycle: Cycle) -> list[Signal]:
        return [cycle.part_of(signal) for signal in self.signals]

    def _orbit(self, cycle: Cycle, quantity: Callable[[Response], Array]) -> Array:
        """A quantity over one settled cycle, by time and channel, with its extremes among the times."""
        signals = self._part(cycle)

        def to_maximise(t: Array) -> Array:
            values = quantity(respond(self.loop, t, signals, 0, None))
            return np.vstack([values, -values, norm(values, axis=0)])

        _, rows = zoomed(to_maximise, survey(signals, cycle.period, self._rate))
        channels = len(rows) // 2
        return rows[:channels].T


def without_control(plant: Plant) -> Loop:
    """The plant in a loop whose controller does nothing."""
    sensors, actuators = plant.D.shape
    idle = Controller(-plant.rate * np.eye(1), np.zeros((1, sensors)), np.zeros((actuators, 1)), np.empty(0))
    return Loop(plant, idle)


def _fading_part(signal: Signal) -> Sampled:
    """The signal less its lasting part. That is nothing, unless it is played once."""
    if isinstance(signal, Sampled) and not signal.period:
        return Sampled(signal.t, signal.values - signal.values[-1], None)
    return sampled(0, 0)


def stroke(signal: Signal) -> float:
    """A signal's range from peak to peak, from the time 0 on."""
    if not isinstance(signal, Sampled):
        return sum(_swing(cycle.part_of(signal), cycle.period) for cycle in cycles([signal]))
    values = signal.values if signal.period else np.append(signal(0.0), signal.values[signal.t > 0])
    return float(np.ptp(values))


def _swing(wave: Signal, period: float) -> float:
    _, both_signs = zoomed(lambda t: np.outer([1, -1], wave(t)), survey([wave], period, 0))
    return float(np.ptp(both_signs[0]))
