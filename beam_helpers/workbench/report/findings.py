"""What a study found: the verdict and its warnings, and tables of how well the loop tracks and how safe it is."""

import math

from IPython.display import HTML

from ...loop.robustness import rms_noise_gain
from ..case_file.units import ratio
from ..modes import bending_frequency
from ..study.limits import FREQUENCY_FACTORS, GAIN_FACTORS
from ..study.study import Study
from ..study.verdict import effort, loop_kind, residual, settling, stable_range
from ..wording import DOWN, UP, amount, hertz, number
from .markup import block, element, table

BOX = "border-left: 5px solid {0}; background-color: {0}1a; padding: 0.5em 0.8em; margin: 0.5em 0"
GOOD, CAUTION, NEUTRAL = BOX.format("#2a9d6f"), BOX.format("#e0603a"), BOX.format("#777777")


def opening(study: Study) -> HTML:
    """The top of a `study`'s report.

    Returns the title, the verdict with the nearest limits, and every warning; then the beam's first natural frequency,
    at which a slip in the units shows.
    """
    warnings, model = study.summary["warnings"], study.model
    bending = bending_frequency(model)
    headline, note = f"First natural frequency: {hertz(bending)} Hz", ""
    if bending > model.rate:
        headline = f"First bending frequency: {hertz(bending)} Hz"
        note = f" The mode at {hertz(model.rate)} Hz is the whole beam moving on its soft springs, and is no slip."
    units = "All figures are in the case's own units, and Hz assumes that its unit of time is the second."
    if study.case.units.is_si:
        units = "The case says that they are SI."
    return block(
        element("h1", study.case.title),
        element("p", "\n".join(study.verdict()[:-1]), (NEUTRAL if warnings else GOOD) + "; white-space: pre-line"),
        scope(study).data,
        *(element("p", f"Warning: {warning}", CAUTION) for warning in warnings),
        element("p", headline, "font-weight: bold; margin: 1em 0 0"),
        element(
            "p",
            f"If your beam rings at another, check the case's units before you trust anything here. {units}{note}",
        ),
    )


def scope(study: Study) -> HTML:
    """What a `study`'s verdict was checked on.

    Returns the verdict's last sentences, as a paragraph. `opening` includes it.
    """
    return block(element("p", study.verdict()[-1]))


def performance_table(study: Study) -> HTML:
    """How well a `study`'s loop tracks, and what control that takes.

    Returns a table of the residual error, the stroke, the settling time, the margin and the peak control. With a sample
    time, the residual error is that of the sampled loop, between the samples too.
    """
    case, summary = study.case, study.summary
    tenfold = amount(math.log(10) / summary["margin"], case.units.time)
    margin = amount(summary["margin"], case.units.rate or "per unit of time", 4, DOWN)
    decay = f"The continuous loop's decay rate: its slowest transient shrinks tenfold in a time of {tenfold}"
    error = residual(case, study.model, summary)
    stroke = amount(summary["stroke"], case.units.y) if summary["stroke"] else "none: no reference moves"
    rows = [
        ("Residual error", error, "The largest ‖y − y_ref‖ once settled"),
        ("Stroke", stroke, "The largest range of any reference, from peak to peak"),
        (
            "Settling time",
            settling(case, summary),
            "Until the continuous loop's transient error stays below 2% of its peak",
        ),
        ("Margin", margin, decay),
        (
            "Peak control",
            f"from rest, {effort(case, summary)}",
            "Size the actuators for the largest, with room to spare",
        ),
    ]
    return table(["Figure", "Value", "Meaning"], rows)


def safety_table(study: Study) -> HTML:
    """How far a `study`'s loop is from failing, and how it passes on noise.

    Returns a table of the margins, the peak sensitivity, the stable ranges of frequency, gain and delay, and the RMS
    and peak gains from sensor noise to control.
    """
    summary, timing, units = study.summary, study.case.timing, study.case.units
    kind = loop_kind(study.case)
    as_run = f"The {kind} loop's decay rate"
    sensitivity = number(summary["peak_sensitivity"])
    if summary["worst_peak_sensitivity"]:
        sensitivity += f"; at worst {number(summary['worst_peak_sensitivity'], rounding=UP)} over the tolerances"
    delay = units.lag(summary["delay_margin"], rounding=DOWN) if summary["delay_margin"] else "unlimited"
    if "required_lag" in summary["tuning"]:
        delay += ", beyond the case's own sampling and delay"
    where = ", at worst over the tolerances" if summary["tolerances"] else ""
    seen = " at the samples" if timing.sample_time else ""
    rows = []
    if summary["worst_margin"]:
        rows.append(("Worst margin", _margin(study, "worst_margin"), f"The continuous loop's decay rate{where}"))
    if timing.lag:
        rows.append((f"{kind.capitalize()} margin", _margin(study, f"{kind}_margin"), as_run + where))
    rows += [
        ("Light damping", _margin(study, "light_damping_margin"), f"{as_run} if no ζ exceeds the first mode's"),
        ("Peak sensitivity", sensitivity, f"The most that the loop amplifies an error{seen}; up to 2 is usual"),
        ("Natural frequencies", stable_range(summary["frequency_range"], FREQUENCY_FACTORS), "All off by one factor"),
        ("Actuators' gain", stable_range(summary["gain_range"], GAIN_FACTORS), "All off by one factor"),
        ("Delay", _delay_range(study), f"In place of the case's own delay, in the {kind} loop"),
        ("Delay margin", delay, "The shortest delay that destabilises the continuous loop"),
        *_noise_rows(study),
    ]
    return table(["Test", "Result", "Meaning"], rows)


def _noise_rows(study: Study) -> list[tuple[str, str, str]]:
    summary, units = study.summary, study.case.units
    unit = ratio(units.u, units.y)
    if summary["rms_noise_gain"] is None:
        rms = f"{amount(rms_noise_gain(study.loop), unit)}, {'times' if unit else 'in'} √Hz"
        meaning = (
            "Times the two-sided density of white sensor noise, per √Hz, this is the RMS of ‖u‖ in the continuous "
            "loop. It is the H2 norm of K(I − PK)⁻¹"
        )
    else:
        rms = amount(summary["rms_noise_gain"], unit)
        meaning = "Times the RMS of independent noise in each sample, this is the RMS of ‖u‖ in the sampled loop"
    peak = "The continuous loop's gain from sensor noise to control, at the worst single frequency"
    return [("RMS noise gain", rms, meaning), ("Peak noise gain", amount(summary["noise_gain"], unit), peak)]


def _delay_range(study: Study) -> str:
    (shortest, longest), lag = study.summary["delay_range"], study.case.units.lag
    upper = f"to {lag(longest, rounding=DOWN)}" if longest else "upward"
    return f"stable from {lag(shortest, rounding=UP) if shortest else 0} {upper}"


def _margin(study: Study, key: str) -> str:
    margin = study.summary[key]
    if margin is None:
        return "not judged: the delay is too long for that"
    size = amount(margin, study.case.units.rate, rounding=DOWN)
    return f"{'stable' if margin > 0 else 'unstable'}, with margin {size}"
