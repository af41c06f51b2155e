"""Warnings about a case's signals: that the controller does not track one, or that response.csv cannot show it."""

from collections.abc import Iterator

import numpy as np

from ...loop.signals import Harmonics
from ...numerics import Array
from ..case_file.case import Case
from ..wording import amount
from .cycles import Signal

MIN_PER_PERIOD = 8  # with fewer samples than this, the lines between them lose over 7% of a sine's height
NEGLIGIBLE_ERROR = 0.1  # of a wave, which then counts as tracked
RIPPLE = 1e-3  # of a signal's power; a moving part with less is ignored
MOSTLY = 0.5
MOST_NAMED, WEAKEST_NAMED = 4, 0.01  # the frequencies in a warning, and their least power beside the strongest's
SAME_FREQUENCY = 1e-3  # relative; people type about four digits
FOURIER_POINTS = 4096  # ample for the harmonics that could hold half the power
# To lose a fifth of a signal's range, or a twentieth of it on average, would be plain to see.
LOST_RANGE, MEAN_MISS = 0.2, 0.05
GOLDEN = (np.sqrt(5) - 1) / 2  # of a step; irrational, so that no ripple is in phase both there and at the rows


def signal_advice(case: Case, margin: float) -> Iterator[str | None]:
    for name, signals in ("reference", case.reference), ("disturbance", case.disturbance):
        for i, signal in enumerate(signals):
            label = f"The {name}" if len(signals) == 1 else f"{name.capitalize()} {i + 1}"
            omega, power = _spectrum(signal)
            if name == "disturbance" and len(case.blind_sensors) == len(case.reference):
                power[omega == 0] = 0  # no sensor sees what a constant load does
            yield _untracked(case, label, omega, power, margin)
            if not _is_shown(signal, case.times):
                step = amount(case.times[1], case.units.time)
                yield (
                    f"response.csv has a sample every {step}, which is too few to show {name}[{i}]. The summary's "
                    "figures do not depend on the samples. To see the motion, shorten duration or raise samples."
                )


def _untracked(case: Case, label: str, omega: Array, power: Array, margin: float) -> str | None:
    # At a distance δ from a tracked frequency, about δ/margin of the signal is left in the error.
    distance = abs(omega[:, None] - case.frequencies).min(axis=1)
    missed = power * (distance > np.maximum(NEGLIGIBLE_ERROR * margin, 1e-9 * omega))
    share = missed.sum() / (power.sum() or 1)
    # A tracked offset must not hide a missed motion, unless that is a mere ripple on it.
    moving = omega > 0
    if power[moving].sum() > RIPPLE * power.sum():
        share = max(share, missed[moving].sum() / power[moving].sum())
    if share <= MOSTLY:
        return None
    strongest = np.argsort(-missed)[:MOST_NAMED]
    named = np.sort(omega[strongest[missed[strongest] > WEAKEST_NAMED * missed.max()]])

    def is_tracked(frequency: float) -> bool:
        return abs(case.frequencies - frequency).min() < SAME_FREQUENCY * frequency

    cure = f"Track these too, in Hz: {', '.join(f'{w / (2 * np.pi):.6g}' for w in named)}."
    if is_tracked(named[-1] / (2 * np.pi)):
        cure = "The controller's frequencies look like Hz, but are read as rad/s. Write them as frequencies_hz."
    elif is_tracked(named[-1] * 2 * np.pi):
        cure = "Its frequencies look like Hz, but are read as rad/s. Write them as frequencies_hz."
    elif case.blind_sensors and not named[0]:
        cure = f"With a sensor of {case.blind_sensors[0]} no constant can be tracked, so take the offset out."
    return f"{label} is mostly not tracked: {share:.0%} of its power lies outside the controller's frequencies. {cure}"


def _spectrum(signal: Signal) -> tuple[Array, Array]:
    """The frequencies of the signal's lasting part, and the mean square at each."""
    if isinstance(signal, Harmonics):
        omega = abs(signal.frequencies)
        return omega, np.where(omega > 0, (signal.sin**2 + signal.cos**2) / 2, signal.cos**2)
    if not signal.period:
        return np.zeros(1), signal.values[-1:] ** 2
    count = max(FOURIER_POINTS, len(signal.t))
    values = signal(np.arange(count) * signal.period / count)
    power = abs(np.fft.rfft(values) / count) ** 2
    power[1:] *= 2
    return 2 * np.pi / signal.period * np.arange(len(power)), power


def _is_shown(signal: Signal, times: Array) -> bool:
    step = times[1]
    if step * MIN_PER_PERIOD > signal.shortest_period * (1 + 1e-9):  # exactly enough, up to rounding, is enough
        return False
    if isinstance(signal, Harmonics):
        return True
    # Samples may hold detail far shorter than their period: a pulse that the rows miss, or a ripple that they alias.
    shown = signal(times)
    corners = signal.corners(0, min(times[-1], signal.period or np.inf))
    extent = np.ptp(np.append(shown, signal(corners)))
    between = times[:-1] + GOLDEN * step
    missed = signal(between) - np.interp(between, times, shown)
    return np.ptp(shown) >= (1 - LOST_RANGE) * extent and abs(missed).mean() <= MEAN_MISS * extent
