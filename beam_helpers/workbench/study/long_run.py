"""What a stable loop does over all time: its peaks once settled, its peak from rest, and when it settles."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.linalg import norm

from ...loop.closed_loop import Loop
from ...loop.signals import Sampled, sampled
from ...loop.simulation import respond, states
from ...numerics import Array
from .cycles import Signal, cycles
from .peaks import last_time_above, survey, zoomed

SETTLED_SHARE = 0.02  # the share of its largest size below which a transient counts as over
LIFETIME = 18.0  # time constants, after which a transient is nothing even if its terms began 1e4 times its size
RINGING_POLES = 8  # the ringing that matters is the controller's, and that of the plant's first four modes
DIRECTIONS, ASCENTS = 50, 20  # random starts of the search for the largest error, and steps from each


class LongRun:
    """The figures of a loop under its `signals`, which are the references followed by the disturbances.

    By the time `repeated_by`, the motion from rest has shown all that it ever will.
    """

    def __init__(self, loop: Loop, signals: Sequence[Signal]) -> None:
        self.loop, self.signals = loop, signals
        self._cycles = first, *others = cycles(signals)
        # Each cycle's part of the signals.
        self._lasting = [[cycle.part_of(signal) for signal in signals] for cycle in self._cycles]
        self._fading = [_fading_part(signal) for signal in signals]
        last_event = max(0, *(signal.t[-1] for signal in self._fading))
        self._quiet = last_event + LIFETIME / loop.margin
        self.repeated_by = np.inf if others else self._quiet + first.period
        # The common period, or the longest if there is none in common; None if nothing moves.
        self.period = (first.members[0] if others else first.period) or None
        sizes = np.sort(abs(loop.eigenvalues))
        self._rate = sizes[: loop.controller.dimension + RINGING_POLES].max()

    def steady_state_error(self) -> float:
        """The largest ‖e‖ once transients have died out.

        Each cycle reaches as far as it can in a common direction, and their sum gives the next direction. With
        several cycles and sensors that ascent is local, so it starts from many directions.
        """
        sensors = len(self.loop.model.C)
        orbits = [rows[:sensors].T for rows in self._settled("error")]
        outermost = orbits[0][norm(orbits[0], axis=1).argmax()]
        points = np.vstack([outermost, np.random.default_rng(0).normal(size=(DIRECTIONS, sensors))])
        for _ in range(ASCENTS if len(orbits) > 1 else 1):
            furthest = [orbit[[(orbit @ point).argmax() for point in points]] for orbit in orbits]
            points = np.sum(furthest, axis=0)
        return float(norm(points, axis=1).max())

    def steady_state_peak_control(self) -> float:
        """The largest magnitude of any input once transients have died out."""
        peaks = [rows[:-1].max(axis=1) for rows in self._settled("inputs")]
        return float(np.sum(peaks, axis=0).max())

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
        steady = [states(respond(self.loop, np.zeros(1), part, 0, None)) for part in self._lasting]
        start = -np.hstack(steady).sum(axis=1)

        def size(t: Array) -> Array:
            return norm(respond(self.loop, t, self._fading, 0, start).error, axis=0, keepdims=True)

        t, sizes = zoomed(size, survey(self._fading, self._quiet, self._rate))
        return last_time_above(size, t, sizes, SETTLED_SHARE * sizes.max()) if sizes.any() else 0.0

    def _settled(self, quantity: str) -> Iterator[Array]:
        """For each cycle, samples of the "error" or the "inputs", then of their negatives, and last of their norm."""

        def motion(signals: list[Signal], t: Array) -> Array:
            values = getattr(respond(self.loop, t, signals, 0, None), quantity)
            return np.vstack([values, -values, norm(values, axis=0)])

        for cycle, signals in zip(self._cycles, self._lasting, strict=True):
            yield zoomed(partial(motion, signals), survey(signals, cycle.period, self._rate))[1]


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
