"""Run a notebook's cells in this process, so that a test can look at its variables and figures."""

import contextlib
import io
from dataclasses import dataclass, field

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import pytest
from conftest import ROOT

from beam_helpers import plots

matplotlib.use("agg")


@dataclass
class Run:
    variables: dict = field(default_factory=dict)
    figures: dict = field(default_factory=dict)  # those that `plots.save` was given, by name
    verdicts: list = field(default_factory=list)  # what each cell tagged "verdict" printed


def run_cells(number, until, **parameters):
    """Run the notebook up to the last cell that has `until` in its source or among its tags."""
    (path,) = (ROOT / "notebooks").glob(f"{number}_*.ipynb")
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    last = max(i for i, cell in enumerate(cells) if until in cell.source or until in cell.metadata.get("tags", []))
    run = Run()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plots, "save", lambda figure, name, _: run.figures.update({name: figure}))
        patch.setattr(plt, "show", lambda: None)
        for cell in cells[: last + 1]:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(cell.source, run.variables)
            plt.close("all")
            tags = cell.metadata.get("tags", [])
            if "parameters" in tags:
                assert set(parameters) <= set(run.variables)
                run.variables.update(parameters)
            if "verdict" in tags:
                run.verdicts.append(printed.getvalue())
    return run
