"""An answer quotes its notebook in bold. The notebook must print each quotation at the exercise's settings."""

import ast
import re

import nbformat
import pytest
from conftest import ROOT
from notebook_cells import Run, code_cells, run_cell

from beam_helpers import plots

NAMES = ["01_model", "02_galerkin_check", "03_controller_design", "04_simulation", "05_low_gain_comparison"]


def exercises_of(name):
    cells = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4).cells
    return [cell for cell in cells if "exercise" in cell.metadata.get("tags", [])]


EXERCISES = {name[:2]: exercises_of(name) for name in NAMES}


def test_each_notebook_has_two_or_three():
    assert all(len(cells) in (2, 3) for cells in EXERCISES.values())


@pytest.mark.filterwarnings("ignore::beam_helpers.UnstableLoopWarning")
@pytest.mark.parametrize(
    "number, place", [(number, i) for number, cells in EXERCISES.items() for i in range(len(cells))]
)
def test_the_answer(number, place, monkeypatch):
    monkeypatch.setattr(plots, "animation", lambda *_: None)
    question, answer = EXERCISES[number][place].source.split("<details>")
    settings = {name: ast.literal_eval(value) for name, value in re.findall(r"`(\w+) = (.*?)`", question)}
    missing = re.findall(r"\*\*(.*?)\*\*", answer)
    assert settings and missing
    assert not re.search(r"\d", re.sub(r"\*\*.*?\*\*|\$.*?\$", "", answer)), "a number is outside the quotations"

    run, cells = Run(), code_cells(number)
    while missing and cells:
        printed = run_cell(cells.pop(0), run, settings)
        missing = [quotation for quotation in missing if not re.search(re.escape(quotation) + r"(?!\d)", printed)]
    assert not missing
