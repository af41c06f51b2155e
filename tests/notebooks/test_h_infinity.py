"""What notebook 07 says of its tables, which nbval recomputes; and the search behind its H∞ designs."""

import ast
import re
import runpy

import control
import nbformat
import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers.workbench.tuning import goal

CELLS = nbformat.read(ROOT / "notebooks/07_robustness.ipynb", 4).cells
OUTPUTS = [output for cell in CELLS for output in cell.get("outputs", [])]
TABLES = [output.data["text/markdown"] for output in OUTPUTS if "text/markdown" in output.get("data", {})]
SOME_DESIGN = {"shift": 1.8, "effort": 0.0038, "balance": 0.15, "gamma": 2.7}


def numbers_in(text):
    return [float(number.replace(",", "")) for number in re.findall(r"\d+(?:,\d{3})*(?:\.\d+)?", text)]


def ladders():
    """The tuned controllers' table and the H∞ designs', with a row for each bound on the noise gain."""
    tables = [table for table in TABLES if table.startswith("| bound on the noise gain")]
    return [np.array([numbers_in(row) for row in table.splitlines()[2:]]) for table in tables]


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "scripts/h_infinity_search.py"))


@pytest.fixture
def notebook(script):
    return script["notebook_variables"]()


def test_both_methods_have_equal_states_and_keep_equal_bounds(script, notebook):
    tuned, rivals = ladders()
    for bounds, states, on_models, on_the_pde, sensitivities, noise_gains in tuned.T, rivals.T:
        assert list(bounds) == script["NOISE_BOUNDS"] and bounds[0] == notebook["paper_noise"]
        assert all(states == notebook["original"].dimension)
        assert all(sensitivities <= 2) and all(noise_gains <= bounds) and all(on_models > 0)
        assert_allclose(on_models, on_the_pde, atol=0.011)


def test_the_margins_bear_out_the_prose():
    tuned, rivals = (ladder[:, 2] for ladder in ladders())
    assert tuned[-1] >= 1.8
    for margins in tuned, rivals:  # noise gain buys speed
        assert margins[0] < margins[1] < margins[2:].min()
    assert tuned[0] > rivals[0] and tuned[-1] < rivals[-1]
    assert_allclose(tuned[1:3], rivals[1:3], rtol=0.2)


def test_the_readmes_robust_designs_are_those_of_notebook_07():
    section = (ROOT / "README.md").read_text("utf-8").split("## The same controller, made robust")[1].split("## ")[0]
    quoted = {number for number in numbers_in(section) if number % 1 or number >= 1000}
    assert len(quoted) > 5 and quoted <= set(numbers_in("".join(TABLES)))


def test_the_search_reports_a_design_that_is_as_good_as_it_says(script, notebook, monkeypatch):
    for name, value in {"POPULATION": 3, "GENERATIONS": 1, "REFINEMENTS": 5}.items():
        monkeypatch.setitem(script["cost"].__globals__, name, value)
    line = script["search"](notebook, 120_000, seed=0)
    entry, comment = line.split("#")
    controller = notebook["h_infinity"](**ast.literal_eval(f"{{{entry}}}")[120_000])
    loops = [notebook["loop_with"](controller, E=E) for E in np.linspace(8, 12, 5)]
    assert f"worst margin {min(loop.margin for loop in loops):.3f}" in comment
    sensitivity, noise = (max(map(peak, loops)) for peak in (bh.peak_sensitivity, bh.noise_gain))
    excess = max(np.log(sensitivity - 1), goal.NOISE_WEIGHT * np.log(noise / 120_000)) + goal.ROOM
    assert ("within the bounds" in comment) == (excess <= 0)


def test_the_filters_zeros_have_no_effect_on_the_h_infinity_controller(notebook):
    s = 1j * np.array([1, 17, 50, 300])
    before = notebook["h_infinity"](**SOME_DESIGN).transfers(s)
    G1, G2, identity = (notebook[name] for name in ("G1", "G2", "identity"))
    notebook["H"], _, _ = control.lqr(G1 + 2.5 * identity, G2, identity, np.eye(2))
    assert_allclose(notebook["h_infinity"](**SOME_DESIGN).transfers(s), before, rtol=1e-4)
