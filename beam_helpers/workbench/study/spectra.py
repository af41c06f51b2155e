"""Lasting signals as sums of sines, and the error that each sine leaves with no control."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...loop.signals import Sampled
from ...model.modal import ModalPlant
from ...numerics import Array
from ...numerics.notices import AccuracyWarning, warn
from ..instruments import Instruments

FEWEST_TERMS, MOST_TERMS = 2048, 65_536  # of a Fourier series
PER_TRACKED = 200  # terms for each harmonic that is tracked; a triangle's others then sum to 0.5% of what those leave
PER_SWEEP = 10  # terms for each time that the steepest line would sweep the signal's range within a period
CELLS_PER_TERM = 4
LAST_OCTAVE = 0.01  # a series has converged once the upper half of its terms adds this share to the untracked ones
LINES_AT_ONCE = 4096  # which bounds the memory


@dataclass(frozen=True)
class Lines:
    """Re Σₖ phasors[k]·exp(i·omega[k]·t), with a column of phasors for each channel."""

    omega: Array
    phasors: Array

    @staticmethod
    def joined(parts: Sequence["Lines"]) -> "Lines":
        """Their sum, with one line for each frequency."""
        omega, places = np.unique(np.concatenate([part.omega for part in parts]), return_inverse=True)
        phasors = np.zeros((len(omega), parts[0].phasors.shape[1]), complex)
        np.add.at(phasors, places, np.vstack([part.phasors for part in parts]))
        return Lines(omega, phasors)

    def batches(self) -> list["Lines"]:
        starts = range(0, max(len(self.omega), 1), LINES_AT_ONCE)
        return [Lines(self.omega[i : i + LINES_AT_ONCE], self.phasors[i : i + LINES_AT_ONCE]) for i in starts]


def terms_needed(signal: Sampled, highest_tracked: float) -> int:
    """Of a periodic signal's Fourier series, for its finest detail and for what the controller leaves of it."""
    assert signal.period
    tracked = highest_tracked * signal.period / (2 * np.pi)
    steepest = abs(np.diff(signal.values) / np.diff(signal.t)).max()
    sweeps = steepest * signal.period / np.ptp(signal.values)
    return int(min(max(FEWEST_TERMS, PER_TRACKED * tracked, PER_SWEEP * sweeps, len(signal.t)), MOST_TERMS))


def fourier_series(signal: Sampled, terms: int, channel: Array) -> Lines:
    """The first terms, in the `channel` that a unit vector picks.

    They come from the signal's exact means over short cells. Unlike its values at points, those miss no narrow pulse.
    """
    assert signal.period
    cells = CELLS_PER_TERM * terms
    edges = np.linspace(0, signal.period, cells + 1)
    t = np.union1d(edges, signal.corners(0, signal.period))
    areas = signal((t[:-1] + t[1:]) / 2) * np.diff(t)
    means = np.add.reduceat(areas, np.searchsorted(t, edges[:-1])) / edges[1]

    k = np.arange(terms)
    cell_response = np.sinc(k / cells) * np.exp(1j * np.pi * k / cells)  # what taking the means does to each term
    coefficients = np.fft.rfft(means)[:terms] / cells / cell_response
    coefficients[1:] *= 2  # for the negative frequencies
    return Lines(2 * np.pi * k / signal.period, np.outer(coefficients, channel))


def disturbed(model: ModalPlant, instruments: Instruments, loads: Lines) -> Lines:
    """What the sensors read under these disturbances, once settled."""
    profiles = model.modal_disturbances
    plant = ModalPlant(model.natural_frequencies, model.modal_damping, profiles, model.modal_outputs, profiles[:, :0])
    path = replace(instruments, bandwidth_hz=None, actuator_gains=instruments.disturbance_gains)
    readings = []
    for batch in loads.batches():
        s = 1j * batch.omega
        readings.append(np.einsum("kij,kj->ki", path.factors(s) * plant.transfers(s), batch.phasors))
    return Lines(loads.omega, np.vstack(readings))


def disturbed_by_samples(
    model: ModalPlant, instruments: Instruments, signal: Sampled, channel: Array, highest_tracked: float
) -> Lines:
    """The same for one periodic disturbance. Its corners ring the modes, so its series must reach those that show."""
    terms = terms_needed(signal, highest_tracked)
    while True:
        readings = disturbed(model, instruments, fourier_series(signal, terms, channel))
        sizes = abs(readings.phasors)
        untracked = sizes[readings.omega > highest_tracked * (1 + 1e-9)].sum(axis=0)
        if (sizes[terms // 2 :].sum(axis=0) <= LAST_OCTAVE * untracked).all():
            return readings
        if terms == MOST_TERMS:
            warn(
                f"A disturbance of the period {signal.period:g} has detail beyond its first {terms:,} harmonics, so "
                "sampled_steady_state_error may be off by more than 5%. Give it a shorter period, or gentler corners.",
                AccuracyWarning,
            )
            return readings
        terms = min(2 * terms, MOST_TERMS)
