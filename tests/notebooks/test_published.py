"""The points of the paper's figures, and notebook 06's overlays of them."""

import runpy

import numpy as np
import pytest
from conftest import ROOT
from notebook_cells import run_cells
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from beam_helpers import paper

FIGURES = [2, 3, 4, 6, 7]
DRAWS = np.genfromtxt(ROOT / "beam_helpers/published/rounding_draws.csv", delimiter=",", names=True)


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
    _, first_row = drawn_eigenvalues(top.axes[0])
    assert np.abs(first_row[:, None] - loop.eigenvalues).min(axis=1).max() < 1e-8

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
    first_row, final = map(largest_differences, notebook.figures["published_curves"].subfigs)
    assert_allclose([first_row[0], first_row[2], first_row[3], first_row[4]], [4.8e-2, 105, 4.2e-3, 2.6], rtol=0.02)
    # δ is fitted to Figure 1 alone, so this thirtyfold gain in Figures 2 and 4 is a test of it.
    assert_allclose([final[0], final[2], final[3], final[4]], [1.5e-3, 3.1, 5.9e-4, 1.2], rtol=0.05)
    assert final[1] < first_row[1] / 20


def test_the_perturbed_design_starts_from_the_unperturbed_one(notebook):
    """At δ = 0 Newton's method must stay put, or the notebook's equation is not the helper's."""
    variables = notebook.variables
    assert variables["perturbed_loop"](0).margin == pytest.approx(variables["matched"].margin, abs=1e-8)


def test_the_solver_of_the_draws_is_right_where_rounding_is_harmless(notebook):
    A, B = np.random.default_rng(0).normal(size=(2, 5, 5))
    assert_allclose(
        notebook.variables["are"](A, B @ B.T, np.eye(5))[0], linalg.solve_continuous_are(A, B, np.eye(5), np.eye(5))
    )


def test_newtons_method_has_converged(notebook):
    variables = notebook.variables
    once = variables["newton"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(variables, "newton", lambda A, B, Q, X: once(A, B, Q, once(A, B, Q, X)))
        twice = variables["perturbed_loop"](variables["fitted_delta"])
    assert variables["perturbed"].margin == pytest.approx(twice.margin, abs=1e-8)


def test_the_formula_gives_the_pole_of_the_perturbed_design(notebook):
    variables = notebook.variables
    pole = variables["stray_pole"](variables["perturbed"])
    assert variables["predicted_pole"](variables["fitted_delta"]) == pytest.approx(pole, abs=0.01)


def test_the_picture_of_the_draws(notebook):
    mkl, here, _, published, fitted = notebook.figures["published_rounding"].axes[0].lines
    assert_array_equal(mkl.get_xdata(), DRAWS["delta"])
    assert_array_equal(mkl.get_ydata(), DRAWS["real_pole"])
    assert len(set(here.get_ydata())) == 8
    assert DRAWS["real_pole"].min() < published.get_ydata()[0] == paper.published_eigenvalues().real.max()
    assert published.get_ydata()[0] < DRAWS["real_pole"].max()
    assert fitted.get_xdata()[0] == notebook.variables["fitted_delta"]
    bottom, top = mkl.axes.get_ylim()
    assert bottom < DRAWS["real_pole"].min() and DRAWS["real_pole"].max() < top


def test_the_measured_delta_explains_the_stored_draws(notebook):
    """The line through the draws against the notebook's formula, which knows nothing of them."""
    times = -1 / DRAWS["real_pole"]
    assert np.corrcoef(DRAWS["delta"], times)[0, 1] > 0.98
    predicted = -1 / notebook.variables["predicted_pole"](DRAWS["delta"])
    assert_allclose(np.polyfit(DRAWS["delta"], times, 1), np.polyfit(DRAWS["delta"], predicted, 1), rtol=0.03)


def test_delta_is_what_the_schur_form_adds_to_the_first_entry_of_g():
    A, G = np.random.default_rng(0).normal(size=(2, 3, 3))
    added = np.diag([1e-6, 0, 0])
    H, solved = (np.block([[A, -each], [-np.eye(3), -A.T]]) for each in (G, G + added))
    backward_error = runpy.run_path(str(ROOT / "scripts/rounding.py"))["backward_error"]
    assert backward_error(H, *linalg.schur(solved)) == pytest.approx(1e-6, rel=1e-6)


def test_the_script_makes_the_notebooks_draws(notebook, tmp_path):
    """On SciPy's Schur form, since MKL is only in the script's own environment."""
    main = runpy.run_path(str(ROOT / "scripts/rounding.py"))["main"]
    main.__globals__.update(mkl_schur=linalg.schur, DRAWS=2)
    main(tmp_path / "draws.csv")
    table = np.genfromtxt(tmp_path / "draws.csv", delimiter=",", names=True)
    assert table.dtype.names == DRAWS.dtype.names
    assert_allclose(table["real_pole"], notebook.variables["poles"][:2], atol=1e-4)
    assert_allclose(table["delta"], notebook.variables["deltas"][:2], rtol=1e-3, atol=1e-14)
