"""The report's figures of the loop, in time and over frequency."""

from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from ...loop.simulation import Response
from ...model.galerkin import galerkin
from ...numerics import HZ, Array
from ..case_file.case import Case
from ..study.study import Study
from ..study.verdict import NO_ERROR
from .canvas import COLUMNS, legend, logarithmic, panels
from .channels import channels

GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 0.9}
BEHIND = {"color": "0.75", "linestyle": "-", "linewidth": 2.5, "zorder": 1.9}
ROLES = {"y": "output", "e": "error", "u": "control"}
FINEST = 1e-6  # no scale is finer than this share of what the controls move,
FINEST_ON_A_LEVEL = 0.01  # nor than this share of the level in its middle
ROOM_BELOW = 30  # the factor by which a logarithmic scale goes below the error's last crest
SLOWEST_POLES = 12  # times the margin; what decays faster is gone before the slowest has shrunk by half

Rows = dict[str, list[tuple[Array, dict[str, Any]]]]  # for each panel's label, its curves and their styles


def outputs(case: Case, response: Response) -> Figure:
    return _in_time("The outputs and their references", response.t, _outputs(case, response))


def controls(case: Case, response: Response) -> Figure:
    return _in_time("The controls", response.t, _rows(case, "u", response.inputs))


def last_period(case: Case, response: Response) -> Figure:
    rows = _outputs(case, response) | _rows(case, "e", response.error) | _rows(case, "u", response.inputs)
    figure = _in_time("The outputs, errors and controls at the end of the run", response.t, rows)
    # Rounding error must not be enlarged into a wave, neither round zero nor round a level that is held.
    P = case.timing.calibrated(galerkin(case.beam)).transfer(1j * case.frequencies[0])
    moved = abs(P) @ abs(response.inputs).max(axis=1)
    finest = {y.quantity: FINEST * size for y, size in zip(channels("y", case), moved, strict=True)}
    for ax in figure.axes:
        low, high = ax.get_ylim()
        level, quantity = (low + high) / 2, ax.get_ylabel().split("\n")[1]
        height = max(high - level, FINEST_ON_A_LEVEL * abs(level), finest.get(quantity, 0))
        ax.set_ylim(level - height, level + height)
    return figure


def rejection(case: Case, uncontrolled: Response, controlled: Response) -> Figure:
    rows = _rows(case, "y", controlled.outputs, {"no control": uncontrolled.outputs})
    return _in_time("The outputs under the disturbance, with and without control", controlled.t, rows)


def _outputs(case: Case, response: Response) -> Rows:
    return _rows(case, "y", response.outputs, {"reference": response.reference})


def _rows(case: Case, letter: str, values: Array, behind: dict[str, Array] | None = None) -> Rows:
    """A panel for each quantity, since a curvature and a deflection cannot share a scale."""
    rows: Rows = {}
    for i, part in enumerate(channels(letter, case)):
        curves = rows.setdefault(f"{ROLES[letter]}:\n{part.quantity}", [])
        for label, others in (behind or {}).items():
            curves.append((others[i], BEHIND | {"label": "" if curves else label}))
        curves.append((values[i], {"label": part.name, "linewidth": 1}))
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
        ax.set_title("The error is zero throughout.")
        return figure

    # The error dips to zero whenever it changes sign, so the scale follows its crests, but not into rounding error.
    last_crest = size[t > 0.9 * t[-1]].max()
    bottom = max(last_crest / ROOM_BELOW, NO_ERROR * peak)
    ax.plot(t, size, label="‖e‖", linewidth=0.8)
    margin, residual = study.summary["margin"], study.summary["steady_state_error"]
    if peak > 2 * residual:  # otherwise there is no decay to see
        later = t[size.argmax() :]
        ax.plot(later, peak * np.exp(margin * (later[0] - later)), "--", label="decay at the margin's rate", **GUIDE)
    if residual > bottom:
        ax.axhline(residual, color="C1", linestyle=":", linewidth=1.5, label="residual error")
    logarithmic(ax.yaxis, bottom, 3 * max(peak, residual))
    legend(ax)
    return figure


def deflection(case: Case, response: Response) -> Figure:
    """v(ξ, t) in colour, which unlike a surface hides no part of it."""
    figure, (ax,) = panels("The deflection along the beam and over time", 1, 2.0, right=1.3)
    xi = np.linspace(*case.beam.span, 61)
    t, v = response.t, response.deflection(xi)
    even = v[:, np.searchsorted(t, np.linspace(t[0], t[-1], COLUMNS))]
    colours = CenteredNorm(halfrange=abs(v).max() or 1.0)
    picture = ax.imshow(even, "RdBu_r", colours, extent=(t[0], t[-1], *case.beam.span), origin="lower", aspect="auto")
    ax.set(xlabel="time", ylabel="position")
    ax.grid(False)
    figure.colorbar(picture, cax=ax.inset_axes((1.02, 0, 0.02, 1)), label="deflection", format="%g")
    return figure


def gains(study: Study, omega: Array, plant_gain: Array, sensitivity: Array) -> Figure:
    figure, (upper, lower) = panels("The gain of the beam and the sensitivity of the loop, over frequency", 2, 1.8)
    hertz = omega / HZ
    upper.plot(hertz, plant_gain)
    upper.set_ylabel("beam's gain ‖P‖")
    logarithmic(upper.yaxis, max(plant_gain.min() / 2, 1e-8 * plant_gain.max()), 2 * plant_gain.max())

    lower.plot(hertz, sensitivity)
    lower.set(xlabel="frequency in Hz", ylabel="sensitivity ‖S‖")
    bound = study.summary["max_sensitivity"]
    if bound:
        lower.axhline(bound, linestyle="--", label=f"bound of {bound:g}", **GUIDE)
    lower.set_ylim(0, 1.1 * max(sensitivity.max(), bound or 0))
    if (tracked := study.case.frequencies[study.case.frequencies > 0] / HZ).size:
        lower.plot(tracked, 0 * tracked, "C1^", linestyle="none", markersize=9, label="tracked frequencies")
    logarithmic(lower.xaxis, hertz[0], hertz[-1])
    legend(lower)
    return figure


def eigenvalues(study: Study) -> Figure:
    figure, (ax,) = panels("The slowest eigenvalues of the beam and of the loop", 1, 2.3)
    left = -SLOWEST_POLES * study.loop.margin
    for label, system, marker in ("no control", study.model, "x"), ("closed loop", study.loop, "."):
        slowest = system.eigenvalues[system.eigenvalues.real > left]
        ax.scatter(slowest.real, slowest.imag, s=40, marker=marker, label=label)
    ax.axvline(0, **GUIDE)
    ax.set(xlabel="Re λ", ylabel="Im λ, in rad/s")
    legend(ax)
    return figure
