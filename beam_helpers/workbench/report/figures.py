"""The report's figures of the loop, in time and over frequency."""

from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from ...loop.simulation import Response
from ...model.galerkin import galerkin
from ...numerics import Array
from ..case_file.case import Case
from ..case_file.units import ratio
from ..study.study import Study
from ..wording import labelled
from .canvas import COLUMNS, legend, logarithmic, panels
from .channels import channels

GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 0.9}
BEHIND = {"color": "0.75", "linestyle": "-", "linewidth": 2.5, "zorder": 1.9}
SIGNAL_NAMES = {"y": "output", "e": "error", "u": "control"}
FINEST = 1e-6  # no scale is finer than this share of what the controls move,
FINEST_ON_A_LEVEL = 0.01  # nor than this share of the level in its middle
ROOM_BELOW = 30  # the factor by which a logarithmic scale goes below the error's last crest
LAST_DIGIT = 1e-16  # of the error's peak; a smaller error is drawn at that level
SLOWEST_POLES = 12  # times the margin; what decays faster is gone before the slowest has shrunk by half

# For each panel's kind of signal and its quantity, the curves and their styles.
Rows = dict[tuple[str, str], list[tuple[Array, dict[str, Any]]]]


def outputs(case: Case, response: Response) -> Figure:
    """The outputs y of a study's `case`, and their references, over time.

    `response` is the study's loop, simulated at the `run_times`. Returns a figure for `show`, with a panel for each
    quantity that the sensors read.
    """
    return _in_time(case, "The outputs and their references", response.t, _outputs(case, response))


def controls(case: Case, response: Response) -> Figure:
    """The controls u of a study's `case` over time, as any amplifiers deliver them.

    `response` is the study's loop, simulated at the `run_times`. Returns a figure for `show`, with a panel for each
    quantity that the actuators apply.
    """
    return _in_time(case, "The controls", response.t, _rows(case, "u", response.inputs))


def last_period(case: Case, response: Response) -> Figure:
    """The outputs, errors and controls of a study's `case` at the end of the run, enlarged.

    `response` is the study's loop, simulated at the `last_period_times`. Returns a figure for `show`, with a panel for
    each quantity. No scale is so fine that rounding error would look like a wave.
    """
    rows = _outputs(case, response) | _rows(case, "e", response.error) | _rows(case, "u", response.inputs)
    figure = _in_time(case, "The outputs, errors and controls at the end of the run", response.t, rows)
    # Rounding error must not be enlarged into a wave, neither round zero nor round a level that is held.
    P = case.timing.calibrated(galerkin(case.beam)).transfer(1j * case.frequencies[0])
    moved = abs(P) @ abs(response.inputs).max(axis=1)
    finest = {y.quantity: FINEST * size for y, size in zip(channels("y", case), moved, strict=True)}
    for ax, (_, quantity) in zip(figure.axes, rows, strict=True):
        low, high = ax.get_ylim()
        level = (low + high) / 2
        height = max(high - level, FINEST_ON_A_LEVEL * abs(level), finest.get(quantity, 0))
        ax.set_ylim(level - height, level + height)
    return figure


def rejection(case: Case, uncontrolled: Response, controlled: Response) -> Figure:
    """The outputs of a study's `case` under the disturbances alone, without control and with it.

    `uncontrolled` is the response of a loop whose controller does nothing, and `controlled` that of the study's loop at
    the same times. Returns a figure for `show`, with a panel for each quantity that the sensors read.
    """
    rows = _rows(case, "y", controlled.outputs, {"no control": uncontrolled.outputs})
    return _in_time(case, "The outputs under the disturbance, with and without control", controlled.t, rows)


def _outputs(case: Case, response: Response) -> Rows:
    return _rows(case, "y", response.outputs, {"reference": response.reference})


def _rows(case: Case, letter: str, values: Array, behind: dict[str, Array] | None = None) -> Rows:
    """A panel for each quantity, since a curvature and a deflection cannot share a scale."""
    rows: Rows = {}
    for i, part in enumerate(channels(letter, case)):
        curves = rows.setdefault((SIGNAL_NAMES[letter], part.quantity), [])
        for label, others in (behind or {}).items():
            curves.append((others[i], BEHIND | {"label": "" if curves else label}))
        curves.append((values[i], {"label": part.name, "linewidth": 1}))
    return rows


def _in_time(case: Case, description: str, t: Array, rows: Rows) -> Figure:
    figure, axes = panels(description, len(rows), 2.0 if len(rows) == 1 else 1.5)
    for ax, ((signal, quantity), curves) in zip(axes, rows.items(), strict=True):
        for values, style in curves:
            ax.plot(t, values, **style)
        ax.set_ylabel(f"{signal}:\n{quantity}")
        legend(ax)
    axes[-1].set(xlim=t[[0, -1]], xlabel=_time_label(case))
    return figure


def _time_label(case: Case) -> str:
    """A figure may be seen without its report, so it says itself that it is not of the sampled loop."""
    label = labelled("time", case.units.time)
    if case.timing.sample_time:
        return f"{label}; the curves are of the continuous loop, and lack the error that sampling leaves"
    return label


def error(study: Study, response: Response) -> Figure:
    """‖e‖ over time on a logarithmic scale, beside the decay that the margin promises.

    A level line marks the residual error. With a sample time that is the sampled loop's, while the curve is the
    continuous loop's and may fall far below it.

    `response` is the loop of the `study`, simulated at the `run_times`. Returns a figure for `show`.
    """
    figure, (ax,) = panels("The norm of the error, on a logarithmic scale", 1, 2.3)
    t, size = response.t, np.linalg.norm(response.error, axis=0)
    ax.set(xlim=t[[0, -1]], xlabel=_time_label(study.case), ylabel=labelled("error ‖e‖", study.case.units.y))
    peak = size.max()
    if not peak:
        ax.set_title("The error is zero throughout.")
        return figure

    margin, residual = study.summary["margin"], study.summary["steady_state_error"]
    sampled = study.summary["sampled_steady_state_error"]
    # The error dips to zero whenever it changes sign, so the scale follows its crests, and the dips end at a floor.
    last_crest = size[t > 0.9 * t[-1]].max()
    floor = max(last_crest / ROOM_BELOW, LAST_DIGIT * peak)
    ax.plot(t, np.maximum(size, floor), label="‖e‖", linewidth=0.8)
    if peak > 2 * residual:  # otherwise there is no decay to see
        later = t[size.argmax() :]
        decay = peak * np.exp(margin * (later[0] - later))
        ax.plot(later[decay > floor], decay[decay > floor], "--", label="decay at the margin's rate", **GUIDE)
    label, level = ("residual error", residual) if sampled is None else ("residual error of the sampled loop", sampled)
    if level > floor:
        ax.axhline(level, color="C1", linestyle=":", linewidth=1.5, label=label)
    logarithmic(ax.yaxis, floor / 2, 3 * max(peak, level))
    legend(ax)
    return figure


def deflection(case: Case, response: Response) -> Figure:
    """The deflection v(ξ, t) along the beam of a study's `case`, and over time.

    `response` is the study's loop, simulated at the `last_period_times`. Returns a figure for `show`, in colour, which
    unlike a surface hides no part of the motion.
    """
    figure, (ax,) = panels("The deflection along the beam and over time", 1, 2.0, right=1.3)
    xi = np.linspace(*case.beam.span, 61)
    t, v = response.t, response.deflection(xi)
    even = v[:, np.searchsorted(t, np.linspace(t[0], t[-1], COLUMNS))]
    colours = CenteredNorm(halfrange=abs(v).max() or 1.0)
    picture = ax.imshow(even, "RdBu_r", colours, extent=(t[0], t[-1], *case.beam.span), origin="lower", aspect="auto")
    ax.set(xlabel=_time_label(case), ylabel=labelled("position", case.units.length))
    ax.grid(False)
    label = labelled("deflection", case.units.length)
    figure.colorbar(picture, cax=ax.inset_axes((1.02, 0, 0.02, 1)), label=label, format="%g")
    return figure


def gains(study: Study, omega: Array, plant_gain: Array, sensitivity: Array) -> Figure:
    """The gain of a `study`'s beam and the sensitivity of its loop, over frequency in Hz.

    `study.frequency_response()` gives the other arguments: the frequencies `omega` in rad/s, and at each the
    `plant_gain` ‖P‖ and the `sensitivity` ‖(I − P K)⁻¹‖. Returns a figure for `show`, whose lower panel marks the
    tracked frequencies and any bound that the tuning met.
    """
    figure, (upper, lower) = panels("The gain of the beam and the sensitivity of the loop, over frequency", 2, 1.8)
    hertz = omega / (2 * np.pi)
    upper.plot(hertz, plant_gain)
    units = study.case.units
    upper.set_ylabel(labelled("gain ‖P‖", ratio(units.y, units.u)))
    logarithmic(upper.yaxis, max(plant_gain.min() / 2, 1e-8 * plant_gain.max()), 2 * plant_gain.max())

    lower.plot(hertz, sensitivity)
    seen = "\nat the samples" if study.case.timing.sample_time else ""
    lower.set(xlabel="frequency in Hz", ylabel=f"sensitivity ‖S‖{seen}")
    bound = study.summary["max_sensitivity"]
    if bound:
        lower.axhline(bound, linestyle="--", label=f"bound of {bound:g}", **GUIDE)
    lower.set_ylim(0, 1.1 * max(sensitivity.max(), bound or 0))
    tracked = study.case.frequencies[study.case.frequencies > 0] / (2 * np.pi)
    if tracked.size:
        lower.plot(tracked, 0 * tracked, "C1^", linestyle="none", markersize=9, label="tracked frequencies")
    logarithmic(lower.xaxis, hertz[0], hertz[-1])
    legend(lower)
    return figure


def eigenvalues(study: Study) -> Figure:
    """The slowest eigenvalues of a `study`'s beam and of its continuous loop.

    Returns a figure for `show`, with those that decay at under twelve times the margin.
    """
    figure, (ax,) = panels("The slowest eigenvalues of the beam and of the loop", 1, 2.3)
    left = -SLOWEST_POLES * study.loop.margin
    for label, system, marker in ("no control", study.model, "x"), ("closed loop", study.loop, "."):
        slowest = system.eigenvalues[system.eigenvalues.real > left]
        ax.scatter(slowest.real, slowest.imag, s=40, marker=marker, label=label)
    ax.axvline(0, **GUIDE)
    ax.set(xlabel=labelled("Re λ", study.case.units.rate), ylabel="Im λ, in rad/s")
    legend(ax)
    return figure
