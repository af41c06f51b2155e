"""Run a notebook's cells in this process, so that a test can look at its variables and figures."""

import ast
import contextlib
import io
from dataclasses import dataclass, field

import matplotlib
import matplotlib.pyplot as plt
import pytest
from conftest import read_notebook
from IPython.display import Markdown

from beam_helpers import plots

matplotlib.use("agg")


@dataclass
class Run:
    variables: dict = field(default_factory=dict)
    figures: dict = field(default_factory=dict)  # those that `plots.save` was given, by name
    verdicts: list = field(default_factory=list)  # what each cell tagged "verdict" printed


def code_cells(number):
    return [cell for cell in read_notebook(number).cells if cell.cell_type == "code"]


def printed_by(number):
    """The text and the tables among the notebook's stored outputs."""
    outputs = [output for cell in code_cells(number) for output in cell.outputs]
    return "\n".join(output.get("text") or output.get("data", {}).get("text/markdown", "") for output in outputs)


def run_cells(number, until, **parameters):
    """Run the notebook up to the last cell that has `until` in its source or among its tags."""
    cells = code_cells(number)
    last = max(i for i, cell in enumerate(cells) if until in cell.source or until in cell.metadata.get("tags", []))
    run = Run()
    for cell in cells[: last + 1]:
        run_cell(cell, run, parameters)
    return run


def run_cell(cell, run, parameters):
    """Run one more cell, and return what it has printed or shown as a table."""
    statements = ast.parse(cell.source)
    if isinstance(last := statements.body[-1], ast.Expr):  # a notebook shows its value
        statements.body[-1] = ast.parse(f"_shown = {ast.unparse(last)}").body[0]
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as printed:
        patch.setattr(plots, "save", lambda figure, name, _: run.figures.update({name: figure}))
        patch.setattr(plt, "show", lambda: None)
        exec(compile(statements, "<cell>", "exec"), run.variables)
        if isinstance(shown := run.variables.pop("_shown", None), Markdown):
            print(shown.data)
    plt.close("all")
    tags = cell.metadata.get("tags", [])
    if "parameters" in tags:
        assert set(parameters) <= set(run.variables)
        run.variables.update(parameters)
    if "verdict" in tags:
        run.verdicts.append(printed.getvalue())
    return printed.getvalue()
