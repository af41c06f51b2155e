"""What a study found: the verdict and its warnings, and tables of how well the loop tracks and how safe it is."""

import math

from IPython.display import HTML

from ..modes import bending_frequency
from ..study.stress import FREQUENCY_FACTORS, GAIN_FACTORS
from ..study.study import Study
from ..study.verdict import effort, hertz, number, residual, settling, stable_range
from .markup import block, element, table

BOX = "border-left: 5px solid {0}; background-color: {0}1a; padding: 0.5em 0.8em; margin: 0.5em 0"
GOOD, CAUTION, NEUTRAL = BOX.format("#2a9d6f"), BOX.format("#e0603a"), BOX.format("#777777")


def opening(study: Study) -> HTML:
    """The title, the verdict, every warning, and the frequency at which a slip in the beam's units shows."""
    warnings, model = study.summary["warnings"], study.model
    bending = bending_frequency(model)
    headline, note = f"First natural frequency: {hertz(bending)} Hz", ""
    if bending > model.rate:
        headline = f"First bending frequency: {hertz(bending)} Hz"
        note = f" The mode at {hertz(model.rate)} Hz is the whole beam moving on its soft springs, and is no slip."
    return block(
        element("h1", study.case.title),
        element("p", "\n".join(study.verdict()[:-1]), (NEUTRAL if warnings else GOOD) + "; white-space: pre-line"),
        scope(study).data,
        *(element("p", f"Warning: {warning}", CAUTION) for warning in warnings),
        element("p", headline, "font-weight: bold; margin: 1em 0 0"),
        element(
            "p",
            f"If your beam rings at another, check the case's units before you trust anything here.{note} All figures "
            "are in the case's own units, and Hz assumes that its unit of time is the second.",
        ),
    )


def scope(study: Study) -> HTML:
    """What the verdict was checked on."""
    return block(element("p", study.verdict()[-1]))


def performance_table(study: Study) -> HTML:
    summary = study.summary
    tenfold = number(math.log(10) / summary["margin"])
    decay = f"The continuous loop's decay rate: its slowest transient shrinks tenfold in a time of {tenfold}"
    rows = [
        ("Residual error", residual(study.loop.model, summary), "The largest ‖y − y_ref‖ once settled"),
        ("Settling time", settling(summary), "Until the error's transient stays below 2% of its peak"),
        ("Margin", f"{number(summary['margin'], 4)} per unit of time", decay),
        ("Peak control", f"from rest, {effort(summary)}", "Size the actuators for the largest, with room to spare"),
    ]
    return table(["Figure", "Value", "Meaning"], rows)


def safety_table(study: Study) -> HTML:
    summary, timing = study.summary, study.case.timing
    kind = "sampled" if timing.sample_time else "delayed" if timing.delay else "continuous"
    as_run = f"The {kind} loop's decay rate"
    sensitivity = number(summary["peak_sensitivity"])
    if summary["worst_peak_sensitivity"]:
        sensitivity += f"; at worst {number(summary['worst_peak_sensitivity'])} over the tolerances"
    delay = number(summary["delay_margin"]) if summary["delay_margin"] else "unlimited"
    if "required_lag" in summary["tuning"]:
        delay += ", beyond the case's own sampling and delay"
    elif summary["delay_margin"] and timing.lag:
        delay += f", of which the case's sampling and delay take about {number(timing.lag)}"
    where = ", at worst over the tolerances" if summary["tolerances"] else ""
    rows = []
    if summary["worst_margin"]:
        rows.append(("Worst margin", _margin(summary["worst_margin"]), f"The continuous loop's decay rate{where}"))
    if timing.lag:
        rows.append((f"{kind.capitalize()} margin", _margin(summary[f"{kind}_margin"]), as_run + where))
    rows += [
        ("Light damping", _margin(summary["light_damping_margin"]), f"{as_run} if no ζ exceeds the first mode's"),
        ("Peak sensitivity", sensitivity, "The most that the loop amplifies an error; up to 2 is usual"),
        ("Natural frequencies", stable_range(summary["frequency_range"], FREQUENCY_FACTORS), "All off by one factor"),
        ("Actuators' gain", stable_range(summary["gain_range"], GAIN_FACTORS), "All off by one factor"),
        ("Delay margin", delay, "The shortest delay that destabilises the loop in continuous time"),
        ("Noise gain", number(summary["noise_gain"]), "The continuous loop's peak gain from sensor noise to control"),
    ]
    return table(["Test", "Result", "Meaning"], rows)


def _margin(margin: float | None) -> str:
    if margin is None:
        return "not judged: the delay is too long for that"
    return f"{'stable' if margin > 0 else 'unstable'}, with margin {number(margin)}"
