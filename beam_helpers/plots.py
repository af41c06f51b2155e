"""One style for every figure, the plots that recur, and tables for the notebooks."""

from __future__ import annotations  # so that help() shows the short names of the types

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from IPython.display import Image, Markdown
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D
from numpy.typing import ArrayLike
from PIL.Image import Dither, Quantize, fromarray

from .loop.simulation import Response
from .numerics import Array

COLOURS = ["#1b4f9c", "#e0603a", "#2a9d6f", "#8a5fb0", "#b08900", "#555555"]
DASHES = ["-", (0, (5, 1.2)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (3, 2)), (0, (3, 1, 1, 1, 1, 1))]
WIDE = (9.0, 3.2)  # inches, for two panels side by side
PNG_DPI = 200  # sharp on a screen at twice the figure's size
PDF_DPI = 250  # of the surfaces and images in a PDF, whose lines and text have no resolution
SPECTRUM_ROOM = 0.04  # of the plot's width, left free so that the rightmost dot is whole
FRAME_MS = 100  # an animation whose times are 0.1 apart plays in real time
ANIMATION_COLOURS = 64  # enough for smooth edges, in a far smaller file than full colour
MOST_GROWTH = 5.0  # e⁵ is about 150: the first swings are still a few pixels high


def __getattr__(name: str) -> ModuleType:
    """`plots.report` is the workbench's report. It loads on first use, since the paper's notebooks do not need it."""
    if name != "report":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .workbench import report

    return report


def use_style() -> None:
    """Set Matplotlib to the notebooks' style, in place of the user's settings.

    Successive lines take the entries of `COLOURS` and of `DASHES`, so that they differ in greyscale too.
    """
    plt.style.use(["default", Path(__file__).with_suffix(".mplstyle")])
    plt.rcParams["axes.prop_cycle"] = cycler(color=COLOURS, linestyle=DASHES)


def save(figure: Figure, name: str, folder: str | None) -> None:
    """Write a `figure` as `name`.png and `name`.pdf, with no dates or versions in them.

    The `folder` is made if need be. If it is None, nothing is written.
    """
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
        figure.savefig(Path(folder, f"{name}.png"), dpi=PNG_DPI, metadata={"Software": None})
        unset = dict.fromkeys(["CreationDate", "Creator", "Producer"])
        engine = figure.get_layout_engine()
        figure.set_layout_engine("none")  # the layout is done, and would take as long again
        try:
            figure.savefig(Path(folder, f"{name}.pdf"), dpi=PDF_DPI, metadata=unset)
        finally:
            figure.set_layout_engine(engine or "none")


def legend_above(ax: Axes, columns: int = 4) -> None:
    """Put the legend above the axes `ax`, where it hides no curve, with at most so many `columns`."""
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, borderaxespad=0.1, columnspacing=1.2)


def widen(ax: Axes, low: float, high: float) -> None:
    """Show at least the vertical range from `low` to `high`, and more if a curve on the axes `ax` would be cut off."""
    smallest, largest = ax.dataLim.intervaly
    bottom, top = ax.get_ylim()
    ax.set_ylim(low if low <= smallest else bottom, high if largest <= high else top)


def watchable(t: Array, margin: float) -> Array:
    """Shorten the times of an unstable loop's run, so that its growth does not flatten the start or overflow.

    Parameters
    ----------
    t : ndarray, shape (times,)
        Rising times, from 0.
    margin : float
        The loop's margin. Its motion grows like exp(−margin·t).

    Returns
    -------
    ndarray, shape (times,)
        The times t; or, if the growth over them exceeds exp(5), t scaled down so that it equals that.
    """
    exponent = -margin * t[-1]
    return t * (MOST_GROWTH / exponent) if exponent > MOST_GROWTH else t


def spectrum(ax: Axes, eigenvalues: Array, left: float) -> Axes:
    """Draw `eigenvalues`, such as a loop's, as dots in the complex plane.

    The plot starts at the real part `left`, and eigenvalues beyond that are left out. Returns `ax`, the axes drawn on.
    """
    shown = eigenvalues[eigenvalues.real > left]
    ax.plot(shown.real, shown.imag, linestyle="none", marker="o", markersize=3)
    right = shown.real.max(initial=0)
    ax.set(xlim=(left, right + SPECTRUM_ROOM * (right - left)), xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
    return ax


def outputs(ax: Axes, response: Response) -> Axes:
    """Draw each output y over time, with its reference dotted.

    The `response` is from `simulate` or `steady_state`. Returns `ax`, the axes drawn on.
    """
    _channels(ax, response.t, response.outputs, "y")
    lines = ax.plot(response.t, response.reference.T, color="0.15", linestyle=":", linewidth=0.9)
    lines[0].set_label(r"$y_\mathrm{ref}$")
    ax.set_ylabel("output $y(t)$")
    legend_above(ax)
    return ax


def error(ax: Axes, response: Response, **style: Any) -> Axes:
    """Draw the size of the error, ‖y − y_ref‖, over time.

    The `response` is from `simulate` or `steady_state`. Any `style`, such as a label, goes to `ax.plot`. Returns `ax`,
    the axes drawn on.
    """
    ax.plot(response.t, np.linalg.norm(response.error, axis=0), **style)
    ax.set(xlim=response.t[[0, -1]], xlabel="time $t$", ylabel=r"error $\Vert e(t)\Vert$")
    return ax


def controls(ax: Axes, response: Response) -> Axes:
    """Draw each control u over time.

    The `response` is from `simulate` or `steady_state`. Returns `ax`, the axes drawn on.
    """
    _channels(ax, response.t, response.inputs, "u")
    ax.set_ylabel("control $u(t)$")
    legend_above(ax)
    return ax


def _channels(ax: Axes, t: Array, values: Array, letter: str) -> None:
    for i, row in enumerate(values, 1):
        ax.plot(t, row, label=f"${letter}_{{{i}}}$")
    ax.set(xlim=t[[0, -1]], xlabel="time $t$")


def deflection(ax: Axes3D, response: Response, xi: Array) -> Axes3D:
    """Draw the deflection v(ξ, t) as a surface: red above the rest position and blue below it.

    The `response` is that of a loop with a beam's model, and `xi` are the positions along the beam to draw. Returns
    `ax`, the axes drawn on, which must have been made with `projection="3d"`.
    """
    t, x = np.meshgrid(response.t, xi)
    v = response.deflection(xi)
    colours = {"cmap": "coolwarm", "norm": CenteredNorm(halfrange=abs(v).max())}
    # Many facets along the time, where the surface swings. Rasterised, or the PDF would hold each of them.
    ax.plot_surface(t, x, v, linewidth=0, rcount=40, ccount=300, antialiased=False, rasterized=True, **colours)
    ax.set_xlabel("time $t$", labelpad=10)  # each label clears its axis's ticks
    ax.set_ylabel(r"position $\xi$")
    ax.set_zlabel(r"$v(\xi, t)$", labelpad=14)
    ax.tick_params(axis="z", pad=7)
    ax.locator_params(nbins=4)
    ax.set_box_aspect((2, 1.2, 0.8), zoom=1.1)
    ax.view_init(elev=28, azim=-62)
    near, far = np.array_split(v, 2)
    if near.mean() > far.mean():  # put the lower half in front, or the higher one hides it
        ax.invert_yaxis()
    return ax


def animation(response: Response, xi: Array, sensors: Sequence[float]) -> Image:
    """Show the beam in motion, with a frame for each of the response's times, at ten frames a second.

    Parameters
    ----------
    response : Response
        A response of a loop with a beam's model.
    xi : ndarray, shape (positions,)
        The positions along the beam at which to draw the deflection.
    sensors : sequence of float
        The sensors' positions, at which circles mark the references.

    Returns
    -------
    IPython.display.Image
        An animated PNG, which plays in JupyterLab and in static HTML with no script.
    """
    figure = Figure(figsize=(5.4, 2.4))
    ax = figure.subplots()
    v = response.deflection(xi)
    (shape,) = ax.plot(xi, v[:, 0], linewidth=2.5)
    (targets,) = ax.plot(sensors, response.reference[:, 0], "o", fillstyle="none", markersize=9, linestyle="none")
    ax.set(xlim=xi[[0, -1]], ylim=(1.1 * v.min(), 1.1 * v.max()))  # with a little room above and below
    ax.set(xlabel=r"position $\xi$", ylabel=r"$v(\xi, t)$", title="circles mark the references")
    clock = ax.text(0.98, 0.9, "", transform=ax.transAxes, ha="right")
    moving = [shape, targets, clock]
    plt.setp(moving, animated=True)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)  # drawn once for all frames
    frames = []
    for i, t in enumerate(response.t):
        shape.set_ydata(v[:, i])
        targets.set_ydata(response.reference[:, i])
        clock.set_text(f"t = {t:.1f}")
        canvas.restore_region(background)
        for artist in moving:
            ax.draw_artist(artist)
        frames.append(fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    # One palette for all frames, as the format requires.
    palette = frames[len(frames) // 2].quantize(ANIMATION_COLOURS, Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Dither.NONE) for frame in frames)
    buffer = io.BytesIO()
    first.save(buffer, format="png", save_all=True, append_images=rest, duration=FRAME_MS)
    return Image(buffer.getvalue(), format="png")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markdown:
    """Make a table for a notebook to display, from the columns' titles in `header` and the entries of its `rows`.

    Each entry is turned into text by `str`, and read as Markdown. Returns the table, whose `data` is its text.
    """
    lines = [header, ["---"] * len(header), *rows]
    return Markdown("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines))


def verdict(margin: float, digits: int = 4) -> str:
    """Put a loop's stability into words.

    Parameters
    ----------
    margin : float
        The loop's margin, which is positive if the loop is stable.
    digits : int, default 4
        The decimals to show. A margin too small for them is given with an exponent.

    Returns
    -------
    str
        Such as "stable, with margin 1.2830".
    """
    is_tiny = 0 < abs(margin) < 10**-digits
    size = f"{margin:.1e}" if is_tiny else f"{margin:.{digits}f}"
    return f"{'stable' if margin > 0 else 'unstable'}, with margin {size}"


def below(value: ArrayLike, bound: float) -> str:
    """Describe a quantity that should be only rounding error, in words that hold on any machine.

    Parameters
    ----------
    value : float or array_like
        The quantity. Of an array, the entry of the largest size counts.
    bound : float
        The size that it should stay below.

    Returns
    -------
    str
        Such as "below 1e-10"; or, if it is not, its size and the bound.
    """
    largest = np.abs(value).max()
    return f"below {bound:.0e}" if largest < bound else f"{largest:.1e}, ABOVE the expected {bound:.0e}"
