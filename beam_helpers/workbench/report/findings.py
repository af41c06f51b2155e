"""What a study found: the verdict and its warnings, and tables of how well the loop tracks and how safe it is."""

import math

from IPython.display import HTML

from ..study.stress import FREQUENCY_FACTORS, GAIN_FACTORS
from ..study.study import Study
from ..study.verdict import effort, hertz, number, residual, settling, stable_range
from .markup import block, element, table

BOX = "border-left: 5px solid {0}; background-color: {0}1a; padding: 0.5em 0.8em; margin: 0.5em 0"
GOOD, CAUTION, NEUTRAL = BOX.format("#2a9d6f"), BOX.format("#e0603a"), BOX.format("#777777")


def opening(study: Study) -> HTML:
    """The title, the verdict, every warning, and the frequency at which a slip in the beam's units shows."""
    warnings, first = study.summary["warnings"], hertz(study.loop.model.rate)
    return block(
        element("h1", study.case.title),
        element("p", "\n".join(study.verdict()[:-1]), (NEUTRAL if warnings else GOOD) + "; white-space: pre-line"),
        scope(study).data,
        *(element("p", f"Warning: {warning}", CAUTION) for warning in warnings),
        element("p", f"First natural frequency: {first} Hz", "font-weight: bold; margin: 1em 0 0"),
        element(
            "p",
            "If your beam rings at another, check the case's units before you trust anything here. All figures are "
            "in the case's own units, and Hz assumes that its unit of time is the second.",
        ),
    )


def scope(study: Study) -> HTML:
    """What the verdict was checked on."""
    return block(element("p", study.verdict()[-1]))


def performance_table(study: Study) -> HTML:
    summary = study.summary
    tenfold = f"The slowest transient shrinks tenfold in a time of {number(math.log(10) / summary['margin'])}"
    rows = [
        ("Residual error", residual(study.loop.model, summary), "The largest ‖y − y_ref‖ once settled"),
        ("Settling time", settling(summary), "Until the error's transient stays below 2% of its peak"),
        ("Margin", f"{number(summary['margin'], 4)} per unit of time", tenfold),
        ("Peak control", effort(summary), "Size the actuators for the largest"),
    ]
    return table(["Figure", "Value", "Meaning"], rows)


def safety_table(study: Study) -> HTML:
    summary, timing = study.summary, study.case.timing
    as_run = f"The {'sampled ' if timing.sample_time else 'delayed ' if timing.delay else ''}loop's decay rate"
    sensitivity = number(summary["peak_sensitivity"])
    if summary["worst_peak_sensitivity"]:
        sensitivity += f"; at worst {number(summary['worst_peak_sensitivity'])} over the tolerances"
    delay = number(summary["delay_margin"]) if summary["delay_margin"] else "unlimited"
    if "required_lag" in summary["tuning"]:
        delay += ", beyond the case's own sampling and delay"
    elif summary["delay_margin"] and timing.lag:
        delay += f", of which the case's sampling and delay take about {number(timing.lag)}"
    running = summary["sampled_margin"] or summary["delayed_margin"] or summary["worst_margin"] or summary["margin"]
    where = ", at worst over the tolerances" if summary["tolerances"] else ""
    rows = [
        ("As it will run", _margin(running), as_run + where),
        ("Light damping", _margin(summary["light_damping_margin"]), f"{as_run} if no ζ exceeds the first mode's"),
        ("Peak sensitivity", sensitivity, "The most that the loop amplifies an error; up to 2 is usual"),
        ("Natural frequencies", stable_range(summary["frequency_range"], FREQUENCY_FACTORS), "All off by one factor"),
        ("Actuators' gain", stable_range(summary["gain_range"], GAIN_FACTORS), "All off by one factor"),
        ("Delay margin", delay, "The shortest delay that destabilises the loop in continuous time"),
        ("Noise gain", number(summary["noise_gain"]), "The peak gain from sensor noise to the control"),
    ]
    return table(["Test", "Result", "Meaning"], rows)


def _margin(margin: float | None) -> str:
    if margin is None:
        return "not judged: the delay is too long for that"
    return f"{'stable' if margin > 0 else 'unstable'}, with margin {number(margin)}"
