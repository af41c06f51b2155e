"""Warnings about a case's signals: that the controller does not track one, or that response.csv cannot show it."""

from collections.abc import Iterator

import numpy as np

from ...loop.signals import Harmonics, Sampled
from ...numerics import Array
from ..case_file.case import Case

MIN_PER_PERIOD = 8  # with fewer samples than this, the lines between them lose over 7% of a sine's height


def signal_advice(case: Case, margin: float) -> Iterator[str | None]:
    for name, signals in ("reference", case.reference), ("disturbance", case.disturbance):
        for i, signal in enumerate(signals):
            label = f"The {name}" if len(signals) == 1 else f"{name.capitalize()} {i + 1}"
            yield _untracked(label, signal, case.frequencies, margin)
            if not _is_shown(signal, case.times):
                yield (
                    f"response.csv has a sample every {case.times[1]:.3g}, which is too few to show {name}[{i}]. The "
                    "summary's figures do not depend on the samples. To see the motion, shorten duration or raise "
                    "samples."
                )


def _untracked(label: str, signal: Harmonics | Sampled, frequencies: Array, margin: float) -> str | None:
    omega, power = _spectrum(signal)
    # At a distance δ from a tracked frequency, about δ/margin of the signal is left in the error.
    distance = np.abs(omega[:, None] - frequencies).min(axis=1)
    missed = distance > np.maximum(0.1 * margin, 1e-9 * omega)
    # A tracked offset must not hide a missed motion, unless that is a mere ripple on it.
    moving = omega > 0
    parts = [np.full(len(omega), True)] + ([moving] if power[moving].sum() > 1e-3 * power.sum() else [])
    share = max(power[part & missed].sum() / (power[part].sum() or 1) for part in parts)
    if share <= 0.5:
        return None
    order = np.argsort(-power * missed)[:4]
    strongest = np.sort(omega[order][(power * missed)[order] > 0.01 * power[order[0]]])
    cure = f"Track these too, in Hz: {', '.join(f'{w / (2 * np.pi):.6g}' for w in strongest)}."
    if strongest[-1] and np.isclose(frequencies, strongest[-1] / (2 * np.pi), rtol=1e-3, atol=0).any():
        cure = "The controller's frequencies look like Hz, but are read as rad/s. Write them as frequencies_hz."
    elif strongest[-1] and np.isclose(frequencies, strongest[-1] * 2 * np.pi, rtol=1e-3, atol=0).any():
        cure = "Its frequencies look like Hz, but are read as rad/s. Write them as frequencies_hz."
    return f"{label} is mostly not tracked: {share:.0%} of its power lies outside the controller's frequencies. {cure}"


def _spectrum(signal: Harmonics | Sampled) -> tuple[Array, Array]:
    """The frequencies of the signal's lasting part, and the mean square at each."""
    if isinstance(signal, Harmonics):
        omega = np.abs(signal.frequencies)
        return omega, np.where(omega > 0, (signal.sin**2 + signal.cos**2) / 2, signal.cos**2)
    if not signal.period:
        return np.zeros(1), signal.values[-1:] ** 2
    count = max(4096, len(signal.t))  # ample for the harmonics that could hold half the power
    power = np.abs(np.fft.rfft(signal(np.arange(count) * signal.period / count)) / count) ** 2
    power[1:] *= 2
    return 2 * np.pi / signal.period * np.arange(len(power)), power


def _is_shown(signal: Harmonics | Sampled, times: Array) -> bool:
    step = times[1]
    if step * MIN_PER_PERIOD > signal.shortest_period * (1 + 1e-9):  # exactly enough, up to rounding, is enough
        return False
    if isinstance(signal, Harmonics):
        return True
    # Samples may hold detail far shorter than their period: a pulse that the rows miss, or a ripple that they alias.
    shown = signal(times)
    extent = np.ptp(np.append(shown, signal(signal.corners(0, min(times[-1], signal.period or np.inf)))))
    fraction = (np.sqrt(5) - 1) / 2  # of a step; irrational, so that no ripple is in phase both here and at the rows
    missed = signal(times[:-1] + fraction * step) - (shown[:-1] + fraction * np.diff(shown))
    # Losing a fifth of the range, or a twentieth of it on average, would be plain to see.
    return bool(np.ptp(shown) >= 0.8 * extent and np.abs(missed).mean() <= 0.05 * extent)
