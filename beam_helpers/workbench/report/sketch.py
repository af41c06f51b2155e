"""A drawing of the beam, with its loads above it and its sensors below. Only lengths along the beam are to scale."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...model.beam import Beam
from ..case_file.case import Case
from ..wording import labelled
from .canvas import panels
from .channels import Channel, channels

# Heights are in units of one lane, the strip in which a load or a sensor is drawn with its name. Each has its own.
LANE_INCHES = 0.42
HALF_THICKNESS = 0.2
FIRST_LANE = 0.3
HEADROOM = 1.1  # for a pin or a spring under the beam
NAME_WIDTH = 0.07  # of the beam's length: the room at each end, for the name of a part there
STEEL = "0.3"
PAPER = {"facecolor": "white", "linewidth": 0, "pad": 0.5}


def sketch(case: Case) -> Figure:
    """A drawing of the beam of a study's `case`, with all that is on it.

    Returns a figure for `show`, with the actuators and disturbances above the beam and the sensors below it. Only
    lengths along the beam are to scale.
    """
    beam = case.beam
    room = NAME_WIDTH * beam.length
    actuators, sensors = channels("u", case), channels("y", case)
    loads = actuators + channels("w", case)
    first_below = HEADROOM if beam.springs or "pinned" in beam.supports else FIRST_LANE
    top, bottom = FIRST_LANE + len(loads), -first_below - len(sensors)

    figure, (ax,) = panels("The beam with its supports, loads and sensors", 1, LANE_INCHES * (top - bottom))
    ax.set(xlim=(beam.span[0] - room, beam.span[1] + room), ylim=(bottom, top), yticks=[])
    ax.set_xlabel(labelled("position", case.units.length))
    ax.spines[["left", "right", "top"]].set_visible(False)
    ax.grid(False)
    _structure(ax, beam)
    for lane, part in enumerate(loads):
        _load(ax, part, FIRST_LANE + lane, "C0" if part in actuators else "C1")
    for lane, part in enumerate(sensors):
        _sensor(ax, part, -first_below - lane)
    return figure


def _structure(ax: Axes, beam: Beam) -> None:
    """The beam, as thick as a rectangular section with its I, and its supports, springs and masses."""
    x = beam.inside(np.linspace(*beam.span, 801))
    half = HALF_THICKNESS * np.cbrt(beam.I_along(x) / beam.I_along.extremes[1])
    ax.fill_between(x, -half, half, facecolor="0.65", edgecolor=STEEL, linewidth=0.8, linestyle="-", zorder=2)

    for end, at, outward in zip(beam.supports, beam.span, (-0.02, 0.02), strict=True):
        if end == "clamped":
            ax.fill_betweenx([-0.9, 0.9], at, at + outward * beam.length, fc="none", ec=STEEL, hatch="////")
        elif end == "pinned":
            ax.plot(at, -0.5, "^", markersize=18, fillstyle="none", color=STEEL)
    # Each spring is a curve in the complex plane, in units of its own size.
    along = np.linspace(0, 1, 200)
    coil, spiral = 0.3 * np.sin(25 * along) - 2j * along, along * np.exp(17j * along)
    for spring in beam.springs:
        for rate, curve in (spring.stiffness, coil), (spring.rotational, spiral):
            if rate:
                ax.plot(spring.at + 0.028 * beam.length * curve.real, curve.imag / 2, "-", color=STEEL)
    for mass in beam.masses:
        ax.text(mass.at, 0, "m", color="white", ha="center", va="center", bbox={"boxstyle": "circle", "color": STEEL})


def _load(ax: Axes, part: Channel, base: float, colour: str) -> None:
    """Arrows point upward, the way that a positive input pushes."""
    if arrow := {"point": "↑", "moment": "↺"}.get(part.kind):
        ax.text(part.middle, base + 0.2, arrow, color=colour, size=20, ha="center", va="center")
    elif part.kind == "piezo":
        ax.fill_between(part.place, base - 0.08, base + 0.15, color=colour, linewidth=0)
    else:
        x = np.linspace(part.place[0], part.place[1], 400)
        shape = part.load(x)
        shape = 0.5 * shape / (np.ptp(np.append(shape, 0)) or 1)
        level = base - shape.min(initial=0)
        ax.fill_between(x, level, level + shape, facecolor=(colour, 0.3), edgecolor=colour, linestyle="-")
    _name(ax, part, base, 0.45 if part.kind == "piezo" else 0.8, colour)


def _sensor(ax: Axes, part: Channel, base: float) -> None:
    marker = "" if len(part.place) == 2 else "o"
    ax.plot(part.place, [base] * len(part.place), f"C2{marker}-", linewidth=6, markersize=7, solid_capstyle="butt")
    _name(ax, part, base, -0.5, "C2")


def _name(ax: Axes, part: Channel, base: float, offset: float, colour: str) -> None:
    ax.vlines(part.place, 0, base, color=colour, linestyle=":", linewidth=0.8, zorder=1)
    word = {"point": "force", "patch": "load", "profile": "load"}.get(part.kind, part.kind)
    ax.text(part.middle, base + offset, f"{part.name} {word}", color=colour, ha="center", va="center", bbox=PAPER)
