"""A drawing of the beam, with its loads above it and its sensors below. Only lengths along the beam are to scale."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...model.beam import Beam
from ...model.loads import Load
from ...model.structure import Spring
from ..case_file.case import Case
from .canvas import panels
from .channels import Channel, channels

# Heights are in units of one lane, the strip in which a load or a sensor is drawn with its name.
LANE_INCHES = 0.42
HALF_THICKNESS = 0.2
FIRST_LANE = 0.3
NAME_WIDTH = 0.07  # of the beam's length: the room that a part needs on each side, for its name
STEEL = "0.3"


def sketch(case: Case) -> Figure:
    beam = case.beam
    loads = channels("u", beam.actuator_loads) + channels("w", beam.disturbance_loads)
    sensors = channels("y", beam.sensor_loads)
    load_lanes, sensor_lanes = _lanes(loads, beam.length), _lanes(sensors, beam.length)
    first_below = 1.1 if beam.springs or "pinned" in beam.supports else FIRST_LANE
    top, bottom = FIRST_LANE + max(load_lanes) + 1.1, -(first_below + max(sensor_lanes) + 1.1)

    figure, (ax,) = panels("The beam with its supports, loads and sensors", 1, LANE_INCHES * (top - bottom))
    margin = NAME_WIDTH * beam.length
    ax.set(xlim=(beam.span[0] - margin, beam.span[1] + margin), ylim=(bottom, top), yticks=[], xlabel="position")
    ax.spines[["left", "right", "top"]].set_visible(False)
    ax.grid(False)

    _body(ax, beam)
    for end, x, outward in zip(beam.supports, beam.span, (-1, 1), strict=True):
        _support(ax, end, x, outward * beam.length)
    for spring in beam.springs:
        _spring(ax, spring, beam.length)
    for mass in beam.masses:
        ax.plot(mass.at, 0, marker="o", markersize=17, color=STEEL, zorder=3)
        ax.text(mass.at, 0, "m", color="white", ha="center", va="center_baseline")
    for part, lane in zip(loads, load_lanes, strict=True):
        _load(ax, part, FIRST_LANE + lane, "C0" if part.name.startswith("u") else "C1")
    for part, lane in zip(sensors, sensor_lanes, strict=True):
        _sensor(ax, part, -(first_below + lane))
    return figure


def _lanes(items: list[Channel], length: float) -> list[int]:
    """For each part, the lane nearest to the beam in which it is clear of the parts before it."""
    taken: list[tuple[int, float, float]] = []
    for part in items:
        middle, room = np.mean(part.load.place), NAME_WIDTH * length
        left, right = min(part.load.place[0], middle - room), max(part.load.place[-1], middle + room)
        blocked = {lane for lane, start, end in taken if start < right and left < end}
        taken.append((min(set(range(len(items))) - blocked), left, right))
    return [lane for lane, _, _ in taken]


def _body(ax: Axes, beam: Beam) -> None:
    """The thickness is that of a rectangular section with this I."""
    x = beam.inside(np.linspace(*beam.span, 801))
    half = HALF_THICKNESS * np.cbrt(beam.I_along(x) / beam.I_along.extremes[1])
    ax.fill_between(x, -half, half, facecolor="0.65", edgecolor=STEEL, linewidth=0.8, linestyle="-", zorder=2)


def _support(ax: Axes, end: str, x: float, outward: float) -> None:
    if end == "clamped":
        ax.fill_betweenx([-0.9, 0.9], x, x + 0.02 * outward, facecolor="none", edgecolor=STEEL, hatch="////")
    elif end == "pinned":
        ax.plot(x, -0.5, marker="^", markersize=18, fillstyle="none", color=STEEL)


def _spring(ax: Axes, spring: Spring, length: float) -> None:
    if spring.stiffness:
        zigzag = np.array([0, 0, 1, -1, 1, -1, 1, -1, 0, 0])
        ax.plot(spring.at + 0.008 * length * zigzag, np.linspace(0, -1, len(zigzag)), "-", color=STEEL, zorder=1)
    if spring.rotational:
        turn = np.linspace(0, 1, 200)
        spiral = turn * np.exp(1j * np.pi * (6 * turn - 0.5))
        ax.plot(spring.at + 0.028 * length * spiral.real, 0.5 * spiral.imag, "-", color=STEEL, zorder=4)


def _load(ax: Axes, channel: Channel, base: float, colour: str) -> None:
    """Arrows point upward, the way that a positive input pushes."""
    load = channel.load
    if load.kind in ("point", "moment"):
        ax.text(load.place[0], base + 0.2, "↑" if load.forces else "↺", color=colour, size=20, ha="center", va="center")
    elif load.kind == "piezo":
        ax.fill_between(load.place, base - 0.08, base + 0.15, color=colour, linewidth=0)
    else:
        x = np.linspace(load.place[0], load.place[1], 400)
        shape = 0.5 * load(x) / (np.ptp(np.append(load(x), 0)) or 1)
        level = base - min(shape.min(), 0)
        ax.fill_between(x, level, level + shape, facecolor=(colour, 0.3), edgecolor=colour, linestyle="-")
    word = {"point": "force", "moment": "moment", "piezo": "piezo"}.get(load.kind, "load")
    _name(ax, f"{channel.name} {word}", load, base, base + (0.45 if word == "piezo" else 0.8), colour)


def _sensor(ax: Axes, channel: Channel, base: float) -> None:
    place, kind = channel.load.place, channel.load.kind
    marker = "" if len(place) == 2 else "D" if kind == "slope" else "o"
    ax.plot(place, [base - 0.05] * len(place), f"C2{marker}-", linewidth=6, markersize=7, solid_capstyle="butt")
    _name(ax, f"{channel.name} {kind}", channel.load, base, base - 0.5, "C2")


def _name(ax: Axes, name: str, load: Load, base: float, height: float, colour: str) -> None:
    ax.vlines(load.place, 0, base, color=colour, linestyle=":", linewidth=0.8, zorder=1)
    paper = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
    ax.text(float(np.mean(load.place)), height, name, color=colour, ha="center", va="center", bbox=paper)
