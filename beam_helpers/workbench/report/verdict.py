"""The summary of a study in words: the verdict, how well the loop tracks, and how safe it is."""

import math
from typing import Any

from IPython.display import HTML

from ..study.stress import FREQUENCY_FACTORS, GAIN_FACTORS
from ..study.study import Study
from .markup import block, element, hertz, number, percent, table

BOX = "border-left: 5px solid {0}; background-color: {0}1a; padding: 0.5em 0.8em; margin: 0.5em 0"
GOOD, CAUTION = BOX.format("#2a9d6f"), BOX.format("#e0603a")
NEUTRAL = BOX.format("#777777")
# Of the stroke, or of what the controls would move. The digits of a smaller error are those of the arithmetic.
NO_ERROR = 1e-8


def opening(study: Study) -> HTML:
    """The title, the verdict, every warning, and the frequency at which a slip in the beam's units shows."""
    warnings = study.summary["warnings"]
    first = study.loop.model.rate
    return block(
        element("h1", study.case.title),
        element("p", " ".join(study.verdict()), NEUTRAL if warnings else GOOD),
        *(element("p", f"Warning: {warning}", CAUTION) for warning in warnings),
        element(
            "p", f"First natural frequency: {hertz(first)} Hz", "font-size: 1.3em; font-weight: bold; margin: 0.8em 0 0"
        ),
        element(
            "p",
            "If your beam rings at another, check the case's units before you trust anything below. All figures are "
            "in the case's own units, and Hz assumes that its unit of time is the second.",
        ),
    )


def performance_table(study: Study) -> HTML:
    summary = study.summary
    margin, peak, settled = (summary[key] for key in ("margin", "peak_control", "steady_state_peak_control"))
    rows = [
        ("Residual error", _residual(study), "The largest ‖y − y_ref‖ once transients have died out"),
        ("Settling time", _settling(summary), "Until the error's transient stays below 2% of its peak"),
        (
            "Margin",
            number(margin, 4),
            f"The slowest transient shrinks tenfold in a time of {number(math.log(10) / margin)}",
        ),
        (
            "Peak control",
            f"{number(peak)} in this run, {number(settled)} once settled",
            "Size the actuators for the larger",
        ),
    ]
    return table(["Figure", "Value", "Meaning"], rows)


def _residual(study: Study) -> str:
    error, stroke = study.summary["steady_state_error"], study.summary["stroke"]
    motion = stroke or study.summary["peak_control"] * abs(study.loop.model.transfer(0)).max()
    if error <= NO_ERROR * motion:
        return "none, up to rounding"
    if not stroke:
        return f"{number(error)}; the reference has no stroke"
    return f"{percent(error / stroke)} of the stroke: {number(error)} in {number(stroke)}"


def _settling(summary: dict[str, Any]) -> str:
    time, period = summary["settling_time"], summary["period"]
    if not time:
        return "no transient"
    return f"{number(time / period)} periods: a time of {number(time)}" if period else number(time)


def safety_table(study: Study) -> HTML:
    summary, timing = study.summary, study.case.timing
    sensitivity = number(summary["peak_sensitivity"])
    if summary["worst_peak_sensitivity"]:
        sensitivity += f"; at worst {number(summary['worst_peak_sensitivity'])} over the tolerances"
    frequencies = _stable_range(summary["frequency_range"], FREQUENCY_FACTORS[-1])
    gains = _stable_range(summary["gain_range"], GAIN_FACTORS[-1])
    light = _margin(summary["light_damping_margin"])
    delay = number(summary["delay_margin"]) if summary["delay_margin"] else "unlimited"
    if "required_lag" in summary["tuning"]:
        delay += ", beyond the case's own sampling and delay"
    elif summary["delay_margin"] and timing.lag:
        delay += f", of which the case's sampling and delay take about {number(timing.lag)}"
    rows = [
        ("Peak sensitivity", sensitivity, "The most that the loop amplifies an error; up to 2 is usual"),
        ("Natural frequencies", frequencies, "When all of them are off by one factor"),
        ("Actuators' gain", gains, "When all inputs are off by one factor"),
        ("Light damping", light, "When no mode has a larger ζ than the first, as on many real beams"),
        ("Delay margin", delay, "The shortest delay that destabilises the loop in continuous time"),
    ]
    tuned = summary["worst_margin"] is not None
    if tuned:
        rows.append(("Tolerances", _margin(summary["worst_margin"]), "The least found over them, in continuous time"))
    if timing.lag:
        margin = summary["sampled_margin"] or summary["delayed_margin"]
        meaning = "With the case's sampling and delay" + (", at worst over the tolerances" if tuned else "")
        rows.append(("As it will run", _margin(margin), meaning))
    rows.append(("Noise gain", number(summary["noise_gain"]), "The peak gain from sensor noise to the control"))
    return table(["Test", "Result", "Meaning"], rows)


def _margin(margin: float) -> str:
    return f"{'stable' if margin > 0 else 'unstable'}, with margin {number(margin)}"


def _stable_range(factors: list[float], widest: float) -> str:
    """A limit at the end of the search, which is `widest` or its inverse, is no limit of the loop's."""
    low, high = factors
    lower = number(low) + (" or less" if math.isclose(low, 1 / widest) else "")
    upper = number(high, 4) + (" or more" if math.isclose(high, widest) else "")
    return f"stable for factors from {lower} to {upper}"


def scope(study: Study) -> HTML:
    """Which check was made, and how far the paper's theory vouches for the case."""
    outside = study.summary["outside_theory"]
    checked = f"Stability was checked on {study.summary['checked_on']}."
    if not outside:
        return block(element("p", f"{checked} The beam is of the kind that the theory of arXiv:2104.08025 covers."))
    return block(
        element(
            "p",
            f"{checked} The verdict rests on that check alone, since the theory of arXiv:2104.08025 does not cover:",
        ),
        "<ul>",
        *(element("li", phrase) for phrase in outside),
        "</ul>",
    )
