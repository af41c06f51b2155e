"""What a stable loop does over all time: its peaks once settled, its peak from rest, and when it settles."""

from collections.abc import Sequence

import numpy as np

from ...loop.closed_loop import Loop
from ...loop.signals import Sampled
from ...loop.simulation import respond, states
from ...numerics import Array
from .cycles import Cycle, Signal, cycles
from .peaks import last_time_above, survey, zoomed

SETTLED_SHARE = 0.02  # the share of its largest size below which a transient counts as over
LIFETIME = 18.0  # time constants, after which a transient is nothing even if its terms began 1e4 times its size


class LongRun:
    """The figures of a loop under its `signals`, which are the references followed by the disturbances."""

    def __init__(self, loop: Loop, signals: Sequence[Signal]) -> None:
        self.loop, self.signals = loop, signals
        self._cycles = cycles(signals)
        # Each signal less its lasting part is nothing, unless it is played once.
        self._fading = [
            Sampled(signal.t, signal.values - signal.values[-1], None)
            if isinstance(signal, Sampled) and not signal.period
            else Sampled(np.zeros(1), np.zeros(1), None)
            for signal in signals
        ]
        self._quiet = max(0, *(signal.t[-1] for signal in self._fading)) + LIFETIME / loop.margin
        # The ringing that matters is the controller's, and that of the plant's first few modes.
        self._rate = np.sort(np.abs(loop.eigenvalues))[: loop.controller.dimension + 8].max()

    def steady_state_error(self) -> float:
        """The largest ‖e‖ once transients have died out.

        Each cycle reaches as far as it can in a common direction, and their sum gives the next direction. With
        several cycles and sensors that ascent is local, so it starts from many directions.
        """
        errors = [self._settled(cycle, "error") for cycle in self._cycles]
        outermost = errors[0][:, np.linalg.norm(errors[0], axis=0).argmax()]
        points = np.vstack([outermost, np.random.default_rng(0).normal(size=(50, len(outermost)))])
        for _ in range(20 if len(errors) > 1 else 1):
            points = np.sum([e.T[[(point @ e).argmax() for point in points]] for e in errors], axis=0)
        return float(np.linalg.norm(points, axis=1).max())

    def steady_state_peak_control(self) -> float:
        """The largest magnitude of any input once transients have died out."""
        inputs = [self._settled(cycle, "inputs") for cycle in self._cycles]
        return float(np.abs(np.sum([[u.min(axis=1), u.max(axis=1)] for u in inputs], axis=0)).max())

    def peak_control(self, duration: float) -> float:
        """The largest magnitude of any input from rest until the time `duration`."""
        if len(self._cycles) == 1:  # then the settled motion repeats, and one period of it is enough
            duration = min(duration, self._quiet + self._cycles[0].period)

        def controls(t: Array) -> Array:
            return np.abs(respond(self.loop, t, self.signals, 0, np.zeros(len(self.loop.A))).inputs)

        return float(zoomed(controls, survey(self.signals, duration, self._rate), np.atleast_2d)[1].max())

    def settling_time(self) -> float:
        """The last time at which e differs from its steady motion by over 2% of the largest such difference."""
        lasting = [[cycle.part_of(signal) for signal in self.signals] for cycle in self._cycles]
        start = -np.sum([states(respond(self.loop, np.zeros(1), part, 0, None))[:, 0] for part in lasting], axis=0)

        def size(t: Array) -> Array:
            return np.linalg.norm(respond(self.loop, t, self._fading, 0, start).error, axis=0, keepdims=True)

        t, sizes = zoomed(size, survey(self._fading, self._quiet, self._rate), np.atleast_2d)
        return last_time_above(size, t, sizes, SETTLED_SHARE * sizes.max()) if sizes.any() else 0.0

    @property
    def period(self) -> float | None:
        """The common period, or the longest if there is none in common; None if nothing moves."""
        first, *others = self._cycles
        return (first.members[0] if others else first.period) or None

    def _settled(self, cycle: Cycle, quantity: str) -> Array:
        """Samples of the "error" or the "inputs" over a cycle, with the peak of their norm and both of each channel."""
        signals = [cycle.part_of(signal) for signal in self.signals]

        def motion(t: Array) -> Array:
            return getattr(respond(self.loop, t, signals, 0, None), quantity)

        def sizes(values: Array) -> Array:
            return np.vstack([np.linalg.norm(values, axis=0), values, -values])

        return zoomed(motion, survey(signals, cycle.period, self._rate), sizes)[1]


def stroke(signal: Signal) -> float:
    """A signal's range from peak to peak, from the time 0 on."""
    if isinstance(signal, Sampled):
        return float(np.ptp(signal.values if signal.period else np.append(signal(0.0), signal.values[signal.t > 0])))
    return sum(_swing(cycle.part_of(signal), cycle.period) for cycle in cycles([signal]))


def _swing(wave: Signal, period: float) -> float:
    _, values = zoomed(lambda t: wave(t)[None], survey([wave], period, 0), lambda values: np.vstack([values, -values]))
    return float(np.ptp(values))
