"""The frame of the report's figures, made to be drawn quickly.

A run waits for them, so they avoid what matplotlib is slow at: automatic layout, which draws a figure twice, mathtext,
and detail finer than a pixel.
"""

import io
from pathlib import Path
from typing import Any

from IPython.display import Image
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

WIDTH, DPI = 9.0, 160  # inches, and dots to each
PAGE_DPI = 100  # so that the picture is sharp on a screen of high resolution
LEFT, RIGHT, TOP, BOTTOM, GAP = 1.0, 0.25, 0.35, 0.5, 0.35  # inches around and between the panels
COLUMNS = round(WIDTH * DPI)  # of pixels
MOST_IN_A_LEGEND = 8  # entries that fit in one row


def panels(description: str, rows: int, height: float, *, right: float = RIGHT) -> tuple[Figure, list[Axes]]:
    """A figure with panels of this height, one above the other, that share their horizontal axis."""
    total = TOP + rows * height + (rows - 1) * GAP + BOTTOM
    figure = Figure(figsize=(WIDTH, total), label=description)  # the label is for a screen reader
    figure.set_layout_engine("none")
    right, top = 1 - right / WIDTH, 1 - TOP / total
    grid = figure.add_gridspec(
        rows, left=LEFT / WIDTH, right=right, top=top, bottom=BOTTOM / total, hspace=GAP / height
    )
    grid.subplots(sharex=True)
    for ax in figure.axes:
        ax.ticklabel_format(axis="x", scilimits=(-4, 6), useOffset=False)
        ax.ticklabel_format(axis="y", scilimits=(-2, 4))  # keeps the labels within the margin
        ax.locator_params(axis="y", nbins=5)
    return figure, figure.axes


def logarithmic(axis: Any, low: float, high: float) -> None:
    """Make an axis logarithmic between these limits, with plain labels at whole decades."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log", f"{axis.axis_name}lim": (low, high)})
    axis.set(major_formatter="{x:g}", minor_locator=NullLocator())


def legend(ax: Axes) -> None:
    """Above the panel and to the right, clear of the axis's power of ten."""
    if 0 < len(ax.get_legend_handles_labels()[1]) <= MOST_IN_A_LEGEND:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=MOST_IN_A_LEGEND, borderaxespad=0, columnspacing=1.2)


# savefig would bring the automatic layout back. To embed a font as TrueType takes longer than to draw the figure.
@rc_context({"figure.constrained_layout.use": False, "pdf.fonttype": 3, "path.simplify_threshold": 1})
def show(figure: Figure, name: str, folder: str | None, *, pdf: bool = False) -> Image:
    """One of the report's figures as a picture for a notebook, and as files.

    The `figure` is written to `name`.png in the `folder`, and with `pdf` to `name`.pdf too. The folder is made if need
    be; if it is None, nothing is written. Returns a PNG with a description for screen readers. The same figure gives
    the same bytes.
    """
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI, metadata={"Software": None})
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
        Path(folder, f"{name}.png").write_bytes(buffer.getvalue())
        if pdf:
            unset = dict.fromkeys(["CreationDate", "Creator", "Producer"])
            figure.savefig(Path(folder, f"{name}.pdf"), dpi=DPI, metadata=unset)
    return Image(buffer.getvalue(), format="png", width=round(WIDTH * PAGE_DPI), alt=figure.get_label())
