"""The report's figures of the loop, in time and over frequency."""

from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from ...loop.simulation import Response
from ...model.galerkin import galerkin
from ...numerics import Array
from ..case_file.case import Case
from ..study.study import Study
from .canvas import COLUMNS, legend, logarithmic, panels
from .channels import Channel, channels

GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 0.9}
STYLES = [{"color": f"C{i}", "linestyle": line} for i, line in enumerate(["-", "--", ":", "-.", "--", ":"])]

Rows = dict[str, list[tuple[Array, dict[str, Any]]]]  # for each panel's label, its curves and their styles


def outputs(case: Case, response: Response) -> Figure:
    return _in_time("The outputs and their references", response.t, _outputs(case, response))


def controls(case: Case, response: Response) -> Figure:
    return _in_time("The controls", response.t, _controls(case, response))


def last_period(case: Case, response: Response) -> Figure:
    errors = _rows("error", channels("e", case.beam.sensor_loads), response.error)
    rows = _outputs(case, response) | errors | _controls(case, response)
    figure = _in_time("The outputs, errors and controls at the end of the run", response.t, rows)
    # Rounding error must not be enlarged into a wave, so no scale is finer than a millionth of what the controls move.
    finest = 1e-6 * galerkin(case.beam).gain_scale(0) @ np.abs(response.inputs).max(axis=1)
    for y, height in zip(channels("y", case.beam.sensor_loads), finest, strict=True):
        for ax in figure.axes:
            if ax.get_ylabel().endswith(y.quantity) and np.abs(ax.get_ylim()).max() < height:
                ax.set_ylim(-height, height)
    return figure


def rejection(case: Case, uncontrolled: Response, controlled: Response) -> Figure:
    rows = _outputs(case, controlled, ("no control", uncontrolled.outputs))
    return _in_time("The outputs under the disturbance, with and without control", controlled.t, rows)


def _outputs(case: Case, response: Response, behind: tuple[str, Array] | None = None) -> Rows:
    sensors = channels("y", case.beam.sensor_loads)
    return _rows("output", sensors, response.outputs, behind or ("reference", response.reference))


def _controls(case: Case, response: Response) -> Rows:
    return _rows("control", channels("u", case.beam.actuator_loads), response.inputs)


def _rows(role: str, parts: list[Channel], values: Array, behind: tuple[str, Array] | None = None) -> Rows:
    """A panel for each quantity, since a curvature and a deflection cannot share a scale."""
    rows: Rows = {}
    for i, part in enumerate(parts):
        curves = rows.setdefault(f"{role}: {part.quantity}", [])
        if behind:
            grey = {"color": "0.75", "linestyle": "-", "linewidth": 2.5, "zorder": 1.9}
            curves.append((behind[1][i], grey | {"label": "" if curves else behind[0]}))
        curves.append((values[i], {"label": part.name, "linewidth": 1, **STYLES[i % len(STYLES)]}))
    return rows


def _in_time(description: str, t: Array, rows: Rows) -> Figure:
    figure, axes = panels(description, len(rows), 2.0 if len(rows) == 1 else 1.5)
    for ax, (label, curves) in zip(axes, rows.items(), strict=True):
        for values, style in curves:
            ax.plot(t, values, **style)
        ax.set_ylabel(label)
        legend(ax)
    axes[-1].set(xlim=t[[0, -1]], xlabel="time")
    return figure


def error(study: Study, response: Response) -> Figure:
    """‖e‖ on a logarithmic scale, beside the decay that the margin promises and the level that will remain."""
    figure, (ax,) = panels("The norm of the error, on a logarithmic scale", 1, 2.3)
    t, size = response.t, np.linalg.norm(response.error, axis=0)
    ax.set(xlim=t[[0, -1]], xlabel="time", ylabel="error ‖e‖, log scale")
    peak = size.max()
    if not peak:
        ax.text(0.5, 0.5, "The error is zero throughout.", transform=ax.transAxes, ha="center")
        return figure

    # The error dips to zero whenever it changes sign, so the scale follows its crests; below 1e-16 all is rounding.
    lowest_crest = min(piece.max() for piece in np.array_split(size, 10))
    bottom = max(lowest_crest / 30, 1e-16 * peak)
    ax.plot(t, np.maximum(size, bottom / 10), label="‖e‖", linewidth=0.8)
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
    figure, (ax,) = panels("The deflection along the beam and over time", 1, 2.0, right=1.2)
    xi = np.linspace(*case.beam.span, 61)
    t, v = response.t, response.deflection(xi)
    even = v[:, np.searchsorted(t, np.linspace(t[0], t[-1], COLUMNS))]
    colours: dict[str, Any] = {"cmap": "RdBu_r", "norm": CenteredNorm(halfrange=np.abs(v).max() or 1.0)}
    picture = ax.imshow(even, extent=(t[0], t[-1], *case.beam.span), origin="lower", aspect="auto", **colours)
    ax.set(xlabel="time", ylabel="position")
    ax.grid(False)
    bar = figure.colorbar(picture, cax=ax.inset_axes((1.02, 0, 0.02, 1)), label="deflection")
    bar.ax.ticklabel_format(axis="y", scilimits=(-2, 4))
    bar.ax.yaxis.set_offset_position("left")
    return figure


def gains(study: Study, omega: Array, plant_gain: Array, sensitivity: Array) -> Figure:
    figure, (upper, lower) = panels("The gain of the beam and the sensitivity of the loop, over frequency", 2, 1.8)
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
    if (tracked := study.case.frequencies[study.case.frequencies > 0] / (2 * np.pi)).size:
        lower.plot(tracked, 0 * tracked, "C1^", linestyle="none", markersize=9, label="tracked frequencies")
    logarithmic(lower.xaxis, hertz[hertz > 0][0], hertz[-1])
    legend(lower)
    return figure


def eigenvalues(study: Study) -> Figure:
    figure, (ax,) = panels("The slowest eigenvalues of the beam and of the loop", 1, 2.3)
    loop = study.loop
    left = -12 * loop.margin  # what decays faster than this is gone before the slowest has shrunk by half
    beam, closed = (values[values.real > left] for values in (loop.model.eigenvalues, loop.eigenvalues))
    ax.plot(beam.real, beam.imag, linestyle="none", marker="x", markersize=6, color="0.45", label="no control")
    ax.plot(closed.real, closed.imag, linestyle="none", marker="o", markersize=3.5, color="C0", label="closed loop")
    ax.axvline(0, linestyle="-", **GUIDE)
    ax.set(xlabel="Re λ", ylabel="Im λ, in rad/s")
    legend(ax)
    return figure
