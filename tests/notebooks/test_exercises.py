"""An answer quotes its notebook in bold. The notebook must print each quotation at the exercise's settings."""

import ast
import re

import pytest
from notebook_cells import Run, code_cells, run_cell

from beam_helpers import plots
from beam_helpers.commands import notebooks

NUMBERS = ["01", "02", "03", "04", "05"]
EXERCISES = {number: notebooks.tagged(notebooks.read(notebooks.find([number])[0]), "exercise") for number in NUMBERS}


def test_each_notebook_has_two_or_three():
    assert all(len(cells) in (2, 3) for cells in EXERCISES.values())


@pytest.mark.filterwarnings("ignore::beam_helpers.UnstableLoopWarning")
@pytest.mark.parametrize("number, place", [(number, i) for number in NUMBERS for i in range(len(EXERCISES[number]))])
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
