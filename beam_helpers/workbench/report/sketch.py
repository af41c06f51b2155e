"""A drawing of the beam, with its loads above it and its sensors below. Only lengths along the beam are to scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...model.beam import Beam
from ...model.loads import Load
from ...model.structure import Spring
from ..case_file.case import Case
from . import channels
from .canvas import panels
from .channels import Part

# Heights are in units of one lane, the strip in which a load or a sensor is drawn with its name.
LANE_INCHES = 0.42
HALF_THICKNESS = 0.2
FIRST_LANE = 0.3
NAME_WIDTH = 0.07  # of the beam's length: the room that a part needs on each side, for its name
SOLID: dict[str, Any] = {"linestyle": "-", "linewidth": 1.2}
STEEL = "0.3"


def sketch(case: Case) -> Figure:
    beam = case.beam
    loads, sensors = channels.actuators(case) + channels.disturbances(case), channels.sensors(case)
    load_lanes, sensor_lanes = _lanes(loads, beam.length), _lanes(sensors, beam.length)
    first_below = 1.1 if beam.springs or "pinned" in beam.supports else FIRST_LANE
    top, bottom = FIRST_LANE + max(load_lanes) + 1.1, -(first_below + max(sensor_lanes) + 1.1)

    figure, (ax,) = panels(1, LANE_INCHES * (top - bottom))
    figure.set_label("A sketch of the beam with its supports, actuators, disturbances and sensors")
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
    for part, load, lane in zip(loads, beam.actuator_loads + beam.disturbance_loads, load_lanes, strict=True):
        _load(ax, part, load, FIRST_LANE + lane, "C0" if part.name.startswith("u") else "C1")
    for part, lane in zip(sensors, sensor_lanes, strict=True):
        _sensor(ax, part, -(first_below + lane))
    return figure


def _lanes(items: list[Part], length: float) -> list[int]:
    """For each part, the lane nearest to the beam in which it is clear of the parts before it."""
    taken: list[tuple[int, float, float]] = []
    for part in items:
        middle, room = np.mean(part.place), NAME_WIDTH * length
        left, right = min(part.place[0], middle - room), max(part.place[-1], middle + room)
        blocked = {lane for lane, start, end in taken if start < right and left < end}
        taken.append((min(set(range(len(items))) - blocked), left, right))
    return [lane for lane, _, _ in taken]


def _body(ax: Axes, beam: Beam) -> None:
    """The thickness is that of a rectangular section with this I, and the shade darkens with the mass per length."""
    x = beam.inside(np.linspace(*beam.span, 801))
    I, density = beam.I_along(x), beam.density_along(x)
    thickness, density = np.cbrt(I / I.max()), density / density.max()
    outline = ax.fill_between(x, -HALF_THICKNESS * thickness, HALF_THICKNESS * thickness, color=STEEL, zorder=2)
    outline.set(facecolor="none", linewidth=0.8, linestyle="-")
    extent = (*beam.span, -HALF_THICKNESS, HALF_THICKNESS)
    shade = ax.imshow(density[None], cmap="Greys", vmin=0, vmax=2.2, extent=extent, aspect="auto", interpolation="none")
    shade.set_clip_path(outline.get_paths()[0], ax.transData)


def _support(ax: Axes, end: str, x: float, outward: float) -> None:
    ground: dict[str, Any] = {"facecolor": "none", "edgecolor": STEEL, "hatch": "////", "linewidth": 0}
    if end == "clamped":
        ax.fill_betweenx([-0.9, 0.9], x, x + 0.02 * outward, **ground)
        ax.plot([x, x], [-0.9, 0.9], color=STEEL, **SOLID)
    elif end == "pinned":
        corners = x + 0.016 * outward * np.array([0, -1, 1, 0])
        ax.plot(corners, [-HALF_THICKNESS, -0.7, -0.7, -HALF_THICKNESS], color=STEEL, **SOLID)
        ax.fill_between(x + 0.025 * outward * np.array([-1, 1]), -0.9, -0.7, **ground)


def _spring(ax: Axes, spring: Spring, length: float) -> None:
    if spring.stiffness:
        zigzag = np.array([0, 0, 1, -1, 1, -1, 1, -1, 0, 0])
        ax.plot(spring.at + 0.008 * length * zigzag, np.linspace(0, -1, len(zigzag)), color=STEEL, zorder=1, **SOLID)
        ax.plot(spring.at + 0.02 * length * np.array([-1, 1]), [-1, -1], color=STEEL, **SOLID)
    if spring.rotational:
        turn = np.linspace(0, 1, 200)
        spiral = turn * np.exp(1j * np.pi * (6 * turn - 0.5))
        ax.plot(spring.at + 0.028 * length * spiral.real, 0.5 * spiral.imag, color=STEEL, zorder=4, **SOLID)


def _load(ax: Axes, part: Part, load: Load, base: float, colour: str) -> None:
    """Arrows point upward, the way that a positive input pushes."""
    _guides(ax, part, base, colour)
    middle = float(np.mean(part.place))
    if part.kind == "point":
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.5}
        ax.annotate("", (part.place[0], base + 0.55), (part.place[0], base - 0.1), arrowprops=arrow)
    elif part.kind == "moment":
        ax.text(part.place[0], base + 0.2, "↺", color=colour, fontsize=20, ha="center", va="center_baseline")
    elif part.kind == "piezo":
        ax.fill_between(part.place, base - 0.08, base + 0.15, color=colour, linewidth=0)
    else:
        x = np.linspace(part.place[0], part.place[1], 400)
        shape = load(x)
        shape = 0.5 * shape / (np.ptp(np.append(shape, 0)) or 1)
        level = base - min(shape.min(), 0)
        ax.fill_between(x, level, level + shape, facecolor=(colour, 0.3), edgecolor=colour, linestyle="-")
        if shape.any():
            middle = float(np.average(x, weights=np.abs(shape)))  # the name goes where the load is
    words = {"point": "force", "moment": "moment", "piezo": "piezo"}.get(part.kind, "load")
    height = 0.25 if part.kind == "piezo" else 0.6
    _name(ax, f"{part.name} {words}", middle, base + height, colour, "bottom")


def _sensor(ax: Axes, part: Part, base: float) -> None:
    colour = "C2"
    _guides(ax, part, base, colour)
    if len(part.place) == 2:
        ax.fill_between(part.place, base - 0.15, base + 0.05, color=colour, linewidth=0)
    else:
        ax.plot(part.place[0], base - 0.1, marker="D" if part.kind == "slope" else "o", markersize=7, color=colour)
    _name(ax, f"{part.name} {part.kind}", float(np.mean(part.place)), base - 0.3, colour, "top")


def _guides(ax: Axes, part: Part, base: float, colour: str) -> None:
    ax.vlines(part.place, 0, base, color=colour, linestyle=":", linewidth=0.8, zorder=1)


def _name(ax: Axes, name: str, x: float, height: float, colour: str, side: str) -> None:
    paper = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
    ax.text(x, height, name, color=colour, ha="center", va=side, bbox=paper)
