"""The points of the paper's figures, and notebook 06's overlays of them."""

import json
import re
import runpy

import numpy as np
import pytest
from conftest import ROOT
from notebook_cells import run_cells
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from beam_helpers import paper

FIGURES = [2, 3, 4, 6, 7]


def test_the_eigenvalues_are_a_real_systems_with_the_papers_margin():
    points = paper.published_eigenvalues()
    assert len(points) == 54
    assert_allclose(np.sort_complex(points), np.sort_complex(points.conj()))
    assert points[points.real.argmax()] == pytest.approx(-1.01, abs=0.005)


def test_the_published_error_is_that_of_the_published_outputs():
    """Ties the columns, the times and our triangle together; the drawings resolve 1e-4."""
    t, outputs = paper.published_curves(2)
    _, (size,) = paper.published_curves(3)
    assert_allclose(t, paper.TIMES, atol=1e-6)
    assert_allclose(np.hypot(outputs[0] - paper.REFERENCE[0](t), outputs[1]), size, atol=3e-4)


@pytest.mark.parametrize("figure", [1, 5, "2"])
def test_a_figure_with_no_curves_is_refused(figure):
    with pytest.raises(ValueError, match=r"Choose one of \[2, 3, 4, 6, 7\]"):
        paper.published_curves(figure)


@pytest.fixture(scope="module")
def notebook():
    return run_cells("06", until="plots.save")


def drawn_eigenvalues(ax):
    return [line.get_xydata() @ [1, 1j] for line in ax.lines]


def test_the_eigenvalue_overlay(notebook, loop):
    top, bottom = notebook.figures["published_eigenvalues"].subfigs
    _, printed = drawn_eigenvalues(top.axes[0])
    assert np.abs(printed[:, None] - loop.eigenvalues).min(axis=1).max() < 1e-8

    published, ours = drawn_eigenvalues(bottom.axes[0])
    assert_array_equal(published, paper.published_eigenvalues())
    assert len(set(ours)) == 54
    assert_allclose(ours.real, published.real, atol=0.02)
    assert_allclose(ours.imag, published.imag, atol=0.03)  # the vertical axis is 25 times coarser


def test_no_eigenvalue_of_ours_is_left_out_of_the_overlay(notebook):
    fitted = notebook.variables["perturbed"]
    assert np.sum(fitted.eigenvalues.real > -14) == 54


def largest_differences(half):
    differences = []
    for ax, figure in zip(half.axes, FIGURES, strict=True):
        published, ours = np.split(np.array([line.get_ydata() for line in ax.lines]), 2)
        assert_array_equal(published, paper.published_curves(figure)[1])
        differences.append(np.abs(published - ours).max())
    return differences


def test_the_curve_overlay(notebook):
    printed, final = map(largest_differences, notebook.figures["published_curves"].subfigs)
    assert_allclose([printed[0], printed[2], printed[3], printed[4]], [4.8e-2, 105, 4.2e-3, 2.6], rtol=0.02)
    assert (np.array(final) < [1e-3, 1e-3, 2, 1e-3, 2]).all()


def test_the_perturbed_design_starts_from_the_unperturbed_one(notebook):
    """At δ = 0 Newton's method must stay put, or the notebook's equation is not the helper's."""
    variables = notebook.variables
    assert variables["perturbed_loop"](0).margin == pytest.approx(variables["matched"].margin, abs=1e-8)


def test_the_solver_of_the_draws_is_right_where_rounding_is_harmless(notebook):
    A, B = np.random.default_rng(0).normal(size=(2, 5, 5))
    assert_allclose(
        notebook.variables["are"](A, B @ B.T, np.eye(5)), linalg.solve_continuous_are(A, B, np.eye(5), np.eye(5))
    )


def test_the_picture_of_the_draws(notebook):
    here, mkl, published, _ = (line.get_xdata() for line in notebook.figures["published_rounding"].axes[0].lines)
    stored = np.loadtxt(ROOT / "beam_helpers/published/rounding_draws.csv", delimiter=",", skiprows=1)
    assert_array_equal(mkl, stored[:, 1])
    assert len(set(here)) == 15 and mkl.min() < published[0] == paper.published_eigenvalues().real.max() < mkl.max()


def test_the_script_makes_the_notebooks_draws(notebook, tmp_path):
    """On SciPy's Schur form, since MKL is only in the script's own environment."""
    main = runpy.run_path(str(ROOT / "scripts/rounding.py"))["main"]
    main.__globals__.update(mkl_schur=linalg.schur, DRAWS=2)
    main(tmp_path / "draws.csv")
    table = np.genfromtxt(tmp_path / "draws.csv", delimiter=",", names=True)
    assert_allclose(table["real_pole"], notebook.variables["here"][:2], atol=1e-4)


def robustness_tables():
    """As stored in notebook 07, where nbval recomputes them."""
    cells = json.loads((ROOT / "notebooks/07_robustness.ipynb").read_text("utf-8"))["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    return "".join("".join(output.get("data", {}).get("text/markdown", "")) for output in outputs)


def test_the_papers_beam_keeps_its_margin_within_a_fifth_of_its_stiffness():
    row = next(line for line in robustness_tables().splitlines() if line.startswith("| ±20% |"))
    states, on_models, on_the_pde, sensitivity = map(float, row.split("|")[2:6])
    assert states == 46 and min(on_models, on_the_pde) >= 1.8 and sensitivity <= 2


def test_the_readmes_robust_designs_are_those_of_notebook_07():
    section = (ROOT / "README.md").read_text("utf-8").split("## The same controller, made robust")[1].split("## ")[0]
    quoted, computed = (set(re.findall(r"\d+\.\d+|\d{4}", text)) for text in (section, robustness_tables()))
    assert len(quoted) > 5 and quoted <= computed
