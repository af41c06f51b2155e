"""The largest error of the settled sampled loop, between the samples too.

The loop is linear, so its error is the error with no control, plus the beam's answer to the held controls. A time is
written t = θ + delay + σ, where θ is that of a sample and σ the time since the control last switched. For each sine in
the signals, `ModalRinging` gives the error at every σ as a phasor in θ, and an inverse FFT sums those over a grid of θ.

If a period and the sample time are locked, the samples meet only some of its phases, and the grid is exactly those.
Otherwise they meet all, and the grid is one that resolves the signals.
"""

from collections.abc import Sequence

import numpy as np
from numpy.linalg import norm
from scipy import fft, sparse

from ...loop.controller import Controller
from ...loop.signals import Harmonics, Sampled, spectrum
from ...model.modal import ModalPlant
from ...numerics import Array
from ..case_file.case import Case
from ..sampling.ringing import ModalRinging
from .cycles import Cycle, cycles, farthest, repeats
from .spectra import Lines, disturbed, disturbed_by_samples, fourier_series, terms_needed

PER_WAVE = 128  # values of θ in each cycle of the fastest sine, which miss its crest by 3e-4 at most
ALL_PHASES = 20  # samples in each cycle of a sine, from which their phases make a difference of about 1% at most
# Values of θ that are ample for a long cycle, which meets its phases as if at random. Being a power of 7, their number
# is in step with no usual frequency.
AMPLE_PHASES = 7**5
MOST_LOCKED = 200_000  # samples in a cycle; any more count as meeting all phases
FEWEST_OFFSETS, MOST_OFFSETS = 64, 2048  # values of σ; the most resolve a ringing of a hundred cycles in one sample
GRID_POINTS = 500_000  # between those limits, σ is as fine as this many points in all allow
SHARPEST = 16  # corners of each reference are put on the grid
STRETCHES = 32  # of σ; where cycles share no period, their worst combination is sought at one σ in each


def sampled_error(case: Case, model: ModalPlant, controller: Controller | None) -> float:
    """The largest ‖e‖ of a stable sampled loop on the bare `model`; or, with no controller, that with no control."""
    ringing = ModalRinging(model, case.timing)
    motions = [_Motion(case, model, cycle) for cycle in cycles(case.signals)]
    offsets = _offsets(motions, ringing)
    errors = [motion.errors(ringing, controller, offsets) for motion in motions]
    bounds = np.sum([norm(error, axis=2).max(axis=0) for error in errors], axis=0)  # for each σ
    if len(errors) == 1:
        return float(bounds.max())
    likeliest = [stretch[bounds[stretch].argmax()] for stretch in np.array_split(np.arange(len(offsets)), STRETCHES)]
    largest = 0.0
    for i in sorted(likeliest, key=lambda i: -bounds[i]):
        if bounds[i] > largest:
            largest = max(largest, farthest([error[:, i] for error in errors]))
    return largest


class _Motion:
    """One cycle of the signals, on its grid of θ.

    `smooth` is the error with no control, but for the `references` with corners. A series would round those off, so
    only the controller meets them as one, in `cornered`.
    """

    def __init__(self, case: Case, model: ModalPlant, cycle: Cycle) -> None:
        assert case.timing.sample_time
        step, highest_tracked = case.timing.sample_time, case.frequencies[-1]
        sensors, disturbances = np.eye(len(case.reference)), np.eye(len(case.disturbance))
        signals = [cycle.part_of(signal) for signal in case.signals]
        self.period = cycle.period or step  # a constant has any period
        self.references = {i: each for i, each in enumerate(signals[: len(sensors)]) if isinstance(each, Sampled)}

        waves = {i: each for i, each in enumerate(signals) if isinstance(each, Harmonics)}
        omega, amplitudes = spectrum(waves, len(signals))
        wanted, loads = np.hsplit(amplitudes, [len(sensors)])
        sines = Lines(omega, disturbed(model, case.timing, Lines(omega, loads)).phasors - wanted)
        loaded = [
            disturbed_by_samples(model, case.timing, signal, channel, highest_tracked)
            for signal, channel in zip(signals[len(sensors) :], disturbances, strict=True)
            if isinstance(signal, Sampled)
        ]
        self.smooth = Lines.joined([sines, *loaded])

        series = [
            fourier_series(signal, terms_needed(signal, highest_tracked), -sensors[i])
            for i, signal in self.references.items()
        ]
        count, is_locked = self._count_phases(step, sines, loaded + series)
        self.theta = np.arange(count) * self.period / count
        if is_locked and series:  # the samples themselves give the controller's input exactly
            series = [self._series_of_samples(-self._cornered_at(self.theta))]
        self.cornered = series

    def _count_phases(self, step: float, sines: Lines, series: list[Lines]) -> tuple[int, bool]:
        """The number of values of θ, and whether those are all that the samples ever meet."""
        waves = self._harmonic_numbers(sines).max(initial=0)
        highest = max((self._harmonic_numbers(each).max() for each in series), default=0)
        locked = self.period / step * repeats(self.period / step)  # samples until both periods end together
        if locked < min(max(ALL_PHASES * waves, 2 * highest, PER_WAVE), MOST_LOCKED):
            return round(locked), True
        resolving = max(PER_WAVE * waves, 2 * highest + 1)
        ample = max([AMPLE_PHASES, *(2 * len(each.omega) for each in series)])
        return fft.next_fast_len(min(resolving, ample)), False

    def _harmonic_numbers(self, lines: Lines) -> Array:
        return np.rint(lines.omega * self.period / (2 * np.pi)).astype(int)

    def _series_of_samples(self, values: Array) -> Lines:
        """The sines that take these values on the grid."""
        count = len(self.theta)
        phasors = fft.rfft(values, axis=0) / count
        phasors[1 : (count + 1) // 2] *= 2  # for the negative frequencies
        return Lines(2 * np.pi * np.arange(len(phasors)) / self.period, phasors)

    def _cornered_at(self, t: Array) -> Array:
        """The references with corners, by time and sensor."""
        values = np.zeros((*t.shape, self.smooth.phasors.shape[1]))
        for i, signal in self.references.items():
            values[..., i] = signal(t)
        return values

    def corner_offsets(self, delay: float) -> Array:
        """The σ that would put the references' sharpest corners on the grid."""
        times = [np.empty(0)]
        for signal in self.references.values():
            slopes = np.diff(signal.values) / np.diff(signal.t)
            bends = abs(slopes - np.roll(slopes, 1))
            times.append(signal.t[np.argsort(-bends)[:SHARPEST]])
        return (np.concatenate(times) - delay) % (self.period / len(self.theta))

    def errors(self, ringing: ModalRinging, controller: Controller | None, offsets: Array) -> Array:
        """e by θ, σ and sensor."""
        later = ringing.delay + offsets
        turns = np.exp(1j * np.outer(self.smooth.omega, later))
        sums = self._by_harmonic(self.smooth, turns[:, :, None] * self.smooth.phasors[:, None, :])
        if controller:
            lines = Lines.joined([self.smooth, *self.cornered])
            answers = []
            for batch in lines.batches():
                controls = np.einsum("kij,kj->ki", ringing.reaction(controller, batch.omega), batch.phasors)
                answers.append(ringing.between_samples(batch.omega, controls, offsets))
            sums += self._by_harmonic(lines, np.concatenate(answers))
        return fft.ifft(sums, axis=0, norm="forward").real - self._cornered_at(self.theta[:, None] + later)

    def _by_harmonic(self, lines: Lines, phasors: Array) -> Array:
        """The sums of the lines' phasors over each set of harmonics that the grid cannot tell apart."""
        count, (size, offsets, sensors) = len(self.theta), phasors.shape
        places = self._harmonic_numbers(lines) % count, np.arange(size)
        gather = sparse.csr_array((np.ones(size), places), shape=(count, size))
        return (gather @ phasors.reshape(size, offsets * sensors)).reshape(count, offsets, sensors)


def _offsets(motions: Sequence[_Motion], ringing: ModalRinging) -> Array:
    """The values of σ. They crowd in after the switch, where the fastest modes still ring."""
    work = len(ringing.C) * sum(len(motion.theta) + len(motion.smooth.omega) for motion in motions)
    count = np.clip(GRID_POINTS // work, FEWEST_OFFSETS, MOST_OFFSETS)
    at_corners = np.concatenate([motion.corner_offsets(ringing.delay) for motion in motions])
    return np.union1d(ringing.step * np.linspace(0, 1, count) ** 2, at_corners[at_corners < ringing.step])
