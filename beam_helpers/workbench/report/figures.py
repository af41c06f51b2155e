"""The report's figures of the loop, in time and over frequency. A figure's label describes it to a screen reader."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from ...loop.simulation import Response
from ...numerics import Array
from ..case_file.case import Case
from ..study.study import Study
from . import channels
from .canvas import COLUMNS, curve, legend, logarithmic, panels
from .channels import Part

GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 0.9}
LINES = ["-", "--", ":", "-."]

# A panel's label, and its curves: a name, values, and whether they are only there for comparison.
Row = tuple[str, list[tuple[str, Array, bool]]]


def outputs(case: Case, response: Response) -> Figure:
    return _in_time("The outputs and their references", response.t, _output_rows(case, response))


def controls(case: Case, response: Response) -> Figure:
    return _in_time("The controls", response.t, _rows("control", channels.actuators(case), response.inputs))


def last_period(case: Case, response: Response) -> Figure:
    rows = _output_rows(case, response)
    errors = [replace(part, name=part.name.replace("y", "e")) for part in channels.sensors(case)]
    rows += _rows("error", errors, response.error)
    rows += _rows("control", channels.actuators(case), response.inputs)
    return _in_time("The outputs, errors and controls at the end of the run", response.t, rows)


def rejection(case: Case, uncontrolled: Response, controlled: Response) -> Figure:
    rows = _rows("output", channels.sensors(case), controlled.outputs, ("no control", uncontrolled.outputs))
    return _in_time("The outputs under the disturbance, with and without control", controlled.t, rows)


def _output_rows(case: Case, response: Response) -> list[Row]:
    return _rows("output", channels.sensors(case), response.outputs, ("reference", response.reference))


def _rows(role: str, channels: list[Part], values: Array, behind: tuple[str, Array] | None = None) -> list[Row]:
    """A panel for each quantity, since a curvature and a deflection cannot share a scale."""
    rows = []
    for quantity in dict.fromkeys(part.quantity for part in channels):
        chosen = [i for i, part in enumerate(channels) if part.quantity == quantity]
        curves = [(channels[i].name, values[i], False) for i in chosen]
        if behind:
            name, others = behind
            curves += [(name if i == chosen[0] else "", others[i], True) for i in chosen]
        rows.append((f"{role}: {quantity}", curves))
    return rows


def _in_time(description: str, t: Array, rows: list[Row]) -> Figure:
    figure, axes = panels(len(rows), 2.0 if len(rows) == 1 else 1.5)
    figure.set_label(description)
    for ax, (label, curves) in zip(axes, rows, strict=True):
        for i, (name, values, behind) in enumerate(curves):
            if behind:
                curve(ax, t, values, label=name, color="0.75", linewidth=2.5, zorder=1.9)
            else:
                curve(ax, t, values, label=name, color=f"C{i}", linestyle=LINES[i % len(LINES)])
        ax.set_ylabel(label)
        legend(ax)
    axes[-1].set(xlim=t[[0, -1]], xlabel="time")
    return figure


def error(study: Study, response: Response) -> Figure:
    """‖e‖ on a logarithmic scale, beside the decay that the margin promises and the level that will remain."""
    figure, (ax,) = panels(1, 2.3)
    figure.set_label("The norm of the error, on a logarithmic scale")
    t, size = response.t, np.linalg.norm(response.error, axis=0)
    ax.set(xlim=t[[0, -1]], xlabel="time", ylabel="error ‖e‖, log scale")
    peak = size.max()
    if not peak:
        ax.text(0.5, 0.5, "The error is zero throughout.", transform=ax.transAxes, ha="center")
        return figure

    # The error dips to zero whenever it changes sign, so the scale follows its crests; below 1e-16 all is rounding.
    lowest_crest = min(piece.max() for piece in np.array_split(size, 10))
    bottom = max(lowest_crest / 30, 1e-16 * peak)
    curve(ax, t, np.maximum(size, bottom / 10), label="‖e‖", linewidth=0.8)
    margin, residual = study.summary["margin"], study.summary["steady_state_error"]
    if peak > 2 * residual:  # otherwise there is no decay to see
        since_peak = np.linspace(0, min(t[-1] - t[size.argmax()], np.log(peak / bottom) / margin))
        decay = peak * np.exp(-margin * since_peak)
        ax.plot(t[size.argmax()] + since_peak, decay, linestyle="--", label="decay at the margin's rate", **GUIDE)
    if residual > bottom:
        ax.axhline(residual, color="C1", linestyle=":", linewidth=1.5, label="residual error")
    logarithmic(ax.yaxis, bottom, 3 * max(peak, residual))
    legend(ax)
    return figure


def deflection(case: Case, response: Response) -> Figure:
    """v(ξ, t) in colour, which unlike a surface hides no part of it."""
    figure, (ax,) = panels(1, 2.0, right=1.2)
    figure.set_label("The deflection along the beam and over time")
    xi = np.linspace(*case.beam.span, 61)
    t, v = response.t, response.deflection(xi)
    nearest = np.searchsorted(t, np.linspace(t[0], t[-1], COLUMNS))
    largest = np.abs(v).max() or 1.0
    picture = ax.imshow(
        v[:, nearest],
        cmap="RdBu_r",
        norm=CenteredNorm(halfrange=largest),
        extent=(t[0], t[-1], xi[0], xi[-1]),
        origin="lower",
        aspect="auto",
        interpolation="none",
    )
    ax.set(xlabel="time", ylabel="position")
    ax.grid(False)
    bar = figure.colorbar(picture, cax=ax.inset_axes((1.02, 0, 0.02, 1)), label="deflection")
    bar.ax.ticklabel_format(axis="y", scilimits=(-2, 4))
    bar.ax.yaxis.set_offset_position("left")
    return figure


def gains(study: Study, omega: Array, plant_gain: Array, sensitivity: Array) -> Figure:
    figure, (upper, lower) = panels(2, 1.8)
    figure.set_label("The gain of the beam and the sensitivity of the loop, over frequency")
    hertz = omega / (2 * np.pi)
    upper.plot(hertz, plant_gain)
    upper.set_ylabel("beam's gain ‖P‖")
    logarithmic(upper.yaxis, max(plant_gain.min() / 2, 1e-8 * plant_gain.max()), 2 * plant_gain.max())

    lower.plot(hertz, sensitivity)
    lower.set(xlabel="frequency in Hz", ylabel="sensitivity ‖S‖")
    bound = study.summary["max_sensitivity"]
    if bound:
        lower.axhline(bound, linestyle="--", label=f"bound of {bound:g}", **GUIDE)
    lower.set_ylim(0, 1.1 * max(sensitivity.max(), bound or 0))
    _mark_tracked(lower, study.case.frequencies)
    logarithmic(lower.xaxis, hertz[hertz > 0][0], hertz[-1])
    legend(lower)
    return figure


def _mark_tracked(ax: Axes, frequencies: Array) -> None:
    hertz = frequencies[frequencies > 0] / (2 * np.pi)
    if hertz.size:
        ax.plot(hertz, 0 * hertz, color="C1", linestyle="none", marker="^", markersize=9, label="tracked frequencies")


def eigenvalues(study: Study) -> Figure:
    figure, (ax,) = panels(1, 2.3)
    figure.set_label("The slowest eigenvalues of the beam and of the loop")
    loop = study.loop
    left = -12 * loop.margin  # what decays faster than this is gone before the slowest has shrunk by half
    beam, closed = (values[values.real > left] for values in (loop.model.eigenvalues, loop.eigenvalues))
    ax.plot(beam.real, beam.imag, linestyle="none", marker="x", markersize=6, color="0.45", label="no control")
    ax.plot(closed.real, closed.imag, linestyle="none", marker="o", markersize=3.5, color="C0", label="closed loop")
    ax.axvline(0, linestyle="-", **GUIDE)
    ax.set(xlabel="Re λ", ylabel="Im λ, in rad/s")
    legend(ax)
    return figure
