"""A stable loop's motion for all time, as curves whose peaks can be searched for.

From rest, the motion is the sum of a periodic curve for each harmonic and each repeating signal, and a transient.
Between the corners of the signals, each of these is a straight line plus exponentials. The channels are (e, u).
"""

import functools
from collections.abc import Sequence

import numpy as np

from ...loop.closed_loop import Loop
from ...loop.signals import Harmonics, Sampled, spectrum
from ...numerics import Array
from ...numerics.propagation import CHUNK, Propagator
from .peaks import Band

# Over an interval in which an exponential turns by more radians than this, its envelope is the tighter bound.
MAX_TURN = 4.0
# A parabola through the ends and the middle of an interval misses f by at most this times length³·max |f‴|.
PARABOLA_ERROR = np.sqrt(3) / 216
# After this many time constants an exponential is at 1e-11, which is nothing even if its start was 1e4 times the sum.
LIFETIME = 25.0


class Motion:
    """The parts of the response to `signals`, which are the references followed by the disturbances.

    The steady state is `offset` + Re Σₖ phasors[k]·exp(i·frequencies[k]·t) + the curves in `repeating`. The response
    from rest adds `transient`, which is over by the time `quiet`.
    """

    def __init__(self, loop: Loop, signals: Sequence[Harmonics | Sampled]) -> None:
        system = Propagator(loop.scales, loop.B, diagonal=True)
        sensors = len(loop.model.C)
        C, D = loop.C @ system.right, loop.D.copy()
        D[:sensors, :sensors] -= np.eye(sensors)  # from y to e

        waves = {channel: signal for channel, signal in enumerate(signals) if isinstance(signal, Harmonics)}
        fading: dict[int, Sampled] = {}
        by_period: dict[float, dict[int, Sampled]] = {}
        for channel, signal in enumerate(signals):
            if isinstance(signal, Harmonics):
                continue
            if signal.period and np.ptp(signal.values):
                by_period.setdefault(signal.period, {})[channel] = signal
            else:
                waves[channel] = signal.final_value()
                fading[channel] = Sampled(signal.t, signal.values - signal.values[-1], None)

        frequencies, amplitudes = spectrum(waves, len(signals))
        state, phasors = system.harmonic(frequencies, amplitudes, C)
        phasors += amplitudes @ D.T
        self.offset = phasors[frequencies == 0].real.sum(axis=0)
        self.frequencies, self.phasors = frequencies[frequencies > 0], phasors[frequencies > 0]

        self.repeating = [Pieces(system, C, D, group, period) for period, group in by_period.items()]
        state = sum((curve.initial_state for curve in self.repeating), state)
        last_corner = max((signal.t[-1] for signal in fading.values()), default=0.0)
        self.quiet = float(max(last_corner, 0.0) + LIFETIME / loop.margin)
        self.transient = Pieces(system, C, D, fading, self.quiet, initial_state=-state)


class Waves:
    """The curve Re Σₖ phasors[k]·exp(i·frequencies[k]·t)."""

    def __init__(self, frequencies: Array, phasors: Array) -> None:
        self.frequencies, self.phasors = frequencies, phasors

    def band(self, starts: Array, stops: Array) -> Band:
        ones = np.ones((len(starts), len(self.frequencies)))
        change = _exponentials(1j * self.frequencies, self.phasors.T, ones, starts, stops)
        at_zero = self.phasors.real.sum(axis=0)
        return Band(at_zero + change.left, at_zero + change.right, change.slack)


class Pieces:
    """The response to piecewise-linear signals, on [0, duration] from an initial state.

    Given no initial state, it is the response that repeats, with the duration as its period, for all time.
    The state is kept at one corner in every `CHUNK` only, and the others are recomputed when they are wanted.
    """

    def __init__(
        self,
        system: Propagator,
        C: Array,
        D: Array,
        signals: dict[int, Sampled],
        duration: float,
        initial_state: Array | None = None,
    ) -> None:
        self.system, self.C, self.D, self.signals = system, C, D, signals
        self.duration, self.repeats = duration, initial_state is None
        corners = [signal.corners(0, duration) for signal in signals.values()]
        self.edges = np.unique(np.concatenate([[0.0, duration], *corners]))
        self.steps = np.diff(self.edges)
        self._static_gain = D - (C @ (system.B / system.poles[:, None])).real
        chunks = range(0, len(self.steps), CHUNK)

        if initial_state is None:
            state = np.zeros(len(system.poles), complex)
            for first in chunks:
                state = system.advance(state, self.steps[first : first + CHUNK], self._inputs(first))[-1]
            initial_state = system.periodic(state, duration)
        self.initial_state = initial_state

        self._checkpoints = {0: initial_state}
        self._chunk = functools.lru_cache(32)(self._compute_chunk)  # a search keeps returning to a few places
        lows, highs = [], []
        for first in chunks:
            pieces = np.arange(first, min(first + CHUNK, len(self.steps)))
            band = self._within(pieces, np.zeros(len(pieces)), self.steps[pieces])
            lows.append(band.low)
            highs.append(band.high)
        self._ranges = _Ranges(np.vstack(lows), np.vstack(highs))

    def band(self, starts: Array, stops: Array) -> Band:
        lengths = stops - starts
        starts = starts % self.duration if self.repeats else starts
        first = self._piece_at(starts)
        begin = starts - self.edges[first]  # in the first piece's own time
        overrun = begin + lengths - self.steps[first]
        second = (first + 1) % len(self.steps)
        one_piece = (overrun <= 0) | (not self.repeats and second == 0)
        two_pieces = ~one_piece & (overrun <= self.steps[second])

        # Over many pieces, the band is a box that holds each of them whole.
        ends = starts + lengths
        wraps = self.repeats & (ends > self.duration)
        last = self._piece_at(ends - wraps * self.duration)
        low, high = self._ranges.between(first, last, wraps)

        # Across one corner it holds just the two parts, so that it narrows with the interval.
        if two_pieces.any():
            before = self._within(first[two_pieces], begin[two_pieces], self.steps[first[two_pieces]])
            after = self._within(second[two_pieces], np.zeros(two_pieces.sum()), overrun[two_pieces])
            low[two_pieces], high[two_pieces] = np.minimum(before.low, after.low), np.maximum(before.high, after.high)

        left, right, slack = (low + high) / 2, (low + high) / 2, (high - low) / 2
        if one_piece.any():
            band = self._within(first[one_piece], begin[one_piece], (begin + lengths)[one_piece])
            left[one_piece], right[one_piece], slack[one_piece] = band.left, band.right, band.slack
        return Band(left, right, slack)

    def _piece_at(self, t: Array) -> Array:
        return np.searchsorted(self.edges[1:-1], t, "right")

    def _within(self, pieces: Array, starts: Array, stops: Array) -> Band:
        """The band over a part of each piece, with times counted from that piece's corner."""
        values, slopes = np.empty((2, len(pieces), len(self.C)))
        amplitudes = np.empty((len(pieces), len(self.system.poles)), complex)
        for chunk in np.unique(pieces // CHUNK):
            here = pieces // CHUNK == chunk
            rows = pieces[here] % CHUNK
            values[here], slopes[here], amplitudes[here] = (table[rows] for table in self._chunk(chunk * CHUNK))
        line = Band(values + slopes * starts[:, None], values + slopes * stops[:, None], np.zeros_like(values))
        return line + _exponentials(self.system.poles, self.C, amplitudes, starts, stops)

    def _inputs(self, first: int) -> Array:
        """Each signal's value at the start of each piece of a chunk, and its rise over the piece."""
        edges = self.edges[first : first + CHUNK + 1]
        inputs = np.zeros((len(edges) - 1, 2, self.D.shape[1]))
        for channel, signal in self.signals.items():
            inputs[:, :, channel] = signal.lines(edges)
        return inputs

    def _compute_chunk(self, first: int) -> tuple[Array, Array, Array]:
        """On each piece the curve is value + slope·τ + Re C·(amplitudes·(exp(poles·τ) − 1)), τ after its corner."""
        poles, B = self.system.poles, self.system.B
        steps, inputs = self.steps[first : first + CHUNK], self._inputs(first)
        states = np.vstack([self._checkpoints[first], self.system.advance(self._checkpoints[first], steps, inputs)])
        self._checkpoints[first + CHUNK] = states[-1].copy()
        w, w_slope = inputs[:, 0], inputs[:, 1] / steps[:, None]
        values = (states[:-1] @ self.C.T).real + w @ self.D.T
        amplitudes = states[:-1] + w @ (B.T / poles) + w_slope @ (B.T / poles**2)
        return values, w_slope @ self._static_gain.T, amplitudes


class _Ranges:
    """Bounds over any run of consecutive pieces, from those over blocks of 1, 2, 4, … pieces.

    Block i is made of the blocks 2i and 2i + 1. The pieces themselves are the blocks from `size` on.
    """

    def __init__(self, lows: Array, highs: Array) -> None:
        self.depth = (len(lows) - 1).bit_length()
        self.size = 2**self.depth
        padding = (self.size, self.size - len(lows)), (0, 0)
        self.lows, self.highs = np.pad(lows, padding, "edge"), np.pad(highs, padding, "edge")
        for level in reversed(range(self.depth)):
            blocks = np.arange(2**level, 2 ** (level + 1))
            self.lows[blocks] = np.minimum(self.lows[2 * blocks], self.lows[2 * blocks + 1])
            self.highs[blocks] = np.maximum(self.highs[2 * blocks], self.highs[2 * blocks + 1])

    def between(self, first: Array, last: Array, wraps: Array) -> tuple[Array, Array]:
        """From the piece `first` to the piece `last`, by way of the end where it `wraps`."""
        distance = np.maximum(last + wraps * self.size - first, 1)
        level = np.minimum(np.ceil(np.log2(distance)).astype(int), self.depth)  # two such blocks cover the run
        a, b = (self.size + first) >> level, (self.size + last) >> level
        return np.minimum(self.lows[a], self.lows[b]), np.maximum(self.highs[a], self.highs[b])


def _exponentials(poles: Array, C: Array, amplitudes: Array, starts: Array, stops: Array) -> Band:
    """The band of Re C·(amplitudes·(exp(poles·t) − 1)), with a row of amplitudes for each interval.

    The terms that are slow for an interval are computed at its ends and its middle. The others count as their envelope.
    """
    intervals, which = np.unique(starts + 1j * stops, return_inverse=True)  # evenly spaced samples have only a few
    starts, stops = intervals.real, intervals.imag
    turns = np.outer(stops - starts, np.abs(poles))
    decay = np.outer(starts, poles.real)
    slow = (turns < MAX_TURN) & (decay > np.log(np.finfo(float).eps))

    def slow_part(t: Array) -> Array:
        changes = np.expm1(np.outer(t, poles), where=slow, out=np.full(slow.shape, -1 + 0j))
        return ((amplitudes * changes[which]) @ C.T).real

    left, middle, right = slow_part(starts), slow_part((starts + stops) / 2), slow_part(stops)
    shares = np.exp(decay) * np.where(slow, PARABOLA_ERROR * turns**3, 1)
    unseen = (np.abs(amplitudes) * shares[which]) @ np.abs(C).T
    bulge = middle - (left + right) / 2  # the parabola lies between its chord and the chord moved by this
    return Band(left + bulge / 2, right + bulge / 2, np.abs(bulge) / 2 + unseen)
