"""Notebook 12's formulas against other methods, its refusals, and the texts that quote its bounds.

Balls guard against rounding, but not against a wrong formula. nbval runs the proof itself.
"""

import dataclasses
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from conftest import ROOT
from flint import arb
from notebook_cells import run_cells
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers import paper


@pytest.fixture(scope="module")
def proof():
    return SimpleNamespace(**run_cells("12", until="def enclose").variables)


def floats(balls, count):
    return np.array([balls[k] for k in range(1, count + 1)], dtype=float)


def test_no_mode_is_missed(proof):
    count = len(proof.omega)
    assert_allclose(floats(proof.omega, count), bh.exact_frequencies(paper.BEAM, count), rtol=1e-12)


def test_the_modes_are_orthonormal_and_their_integrals_are_those_of_a_quadrature(proof):
    x, weights = np.polynomial.legendre.leggauss(150)
    some = [1, 2, 3, 16, 49, 50]
    shapes = np.array([[float(proof.mode(k, arb(point))) for point in x] for k in some])
    loads = np.array([profile(x) for profile in paper.BEAM.actuators])
    assert_allclose(shapes * weights @ shapes.T, np.eye(len(some)), atol=1e-11)
    assert_allclose(np.array([proof.f[k] for k in some], dtype=float), shapes * weights @ loads.T, atol=1e-12)


@pytest.mark.parametrize("N", [15, 18])
def test_the_tail_is_within_its_bound_and_not_far_within(proof, N):
    """The true tail is the PDE's transfer function, which uses no modes, less the first N modes."""
    omega, c, f = floats(proof.omega, N), floats(proof.c, N), floats(proof.f, N)

    def tail(s):
        kept = c.T / (s**2 + (0.4 + omega**2 / 1000) * s + omega**2) @ f
        return np.linalg.norm(bh.exact_transfer(paper.BEAM, s) - kept, 2)

    largest = max(tail(real + 1j * imag) for real in (-2, 0, 50) for imag in (0, 10, 300, 3000))
    assert largest < float(proof.tail_bound(N)) < 30 * largest


@pytest.mark.parametrize("order", [2, 6])
def test_exact_margin_is_enclosed_for_other_controllers(proof, model, order, recwarn):
    controller = bh.reduced_order_controller(model, paper.FREQUENCIES[:3], order, alpha2=0.5)
    lower, upper = map(float, proof.enclose(*proof.discs(controller, 20)))
    assert lower < bh.exact_margin(paper.BEAM, controller) < upper < lower + 1e-4


def test_a_controller_that_does_nothing_leaves_the_first_modes_margin(proof):
    idle = bh.Controller([[-5]], [[0, 0]], [[0], [0]], [])
    assert proof.enclose(*proof.discs(idle, 15)) == ("0.356426", "0.356427")  # (d_v + d_KV·β₁⁴)/2


@pytest.fixture(scope="module")
def coarse(proof, controller):
    return proof.discs(controller, 20)


@pytest.mark.parametrize(
    "lower, upper, reason",
    [
        ("1.00", "1.02", "margin is below 1.02"),
        ("1.29", "1.30", "margin is above 1.29"),
        ("1.282976", "1.282977", "misses every disc"),  # true, but not to be had from 20 modes
        ("1.28", "2.5", "within the half-plane"),  # true, but the tail has no bound there
    ],
)
def test_what_is_false_or_out_of_reach_is_refused(proof, coarse, lower, upper, reason):
    proof.prove("1.28", "1.29", *coarse)
    with pytest.raises(proof.NotProved, match=reason):
        proof.prove(lower, upper, *coarse)


def test_a_tail_that_oscillates_is_refused(proof):
    with pytest.raises(proof.NotProved, match="mode 15 is overdamped"):
        proof.tail_bound(14)


def test_wrong_eigenvalues_widen_the_discs(proof, controller, monkeypatch):
    """Centres moved left would promise too good a margin, if the proof trusted them."""

    def flattering(A, B, C):
        centres, V = proof.guess_eigenvectors(A, B, C)
        return centres - 0.1, V

    monkeypatch.setitem(proof.discs.__globals__, "guess_eigenvectors", flattering)
    with pytest.raises(proof.NotProved, match="misses every disc"):
        proof.prove("1.37", "1.39", *proof.discs(controller, 15))


def test_the_printed_sign_of_the_low_gain_is_proved_unstable(proof):
    controller = proof.controllers["Low gain, q = 5, ε = 0.076"]
    wrong = dataclasses.replace(controller, C=-controller.C)
    assert proof.count_beyond(arb(0), *proof.discs(wrong, 15)) == wrong.dimension


def rows_of(markdown):
    """The rows of the tables in a text, by their first cell."""
    rows = [line[2:-2].split(" | ") for line in markdown.splitlines() if line.startswith("| ")]
    return {first: others for first, *others in rows}


@pytest.fixture(scope="module")
def stored():
    """The theorem's table, and the bounds that the notebook computes, which nbval keeps up to date."""
    cells = nbformat.read(ROOT / "notebooks/12_proof.ipynb", 4).cells
    (result,) = (cell.outputs[0].data["text/markdown"] for cell in cells if "bounds = {" in cell.source)
    return rows_of(cells[0].source), {name: row[:2] for name, row in rows_of(result).items()}


def test_the_theorem_states_the_bounds_that_are_proved(stored):
    theorem, computed = stored
    assert theorem == computed and len(theorem) == 2 + 6  # the header, and the controllers


def test_what_the_claims_table_calls_proved_is_proved(stored):
    claims = rows_of((ROOT / "figures/claims.md").read_text("utf-8"))
    proved = {claim: row[1] for claim, row in claims.items() if "proved" in row[-1]}
    _, bounds = stored

    stable = [r for r in (1, 2, 3, 4) if float(bounds[f"r = {r}, the scripts' weights"][0]) > 0]
    assert all(float(bounds[f"r = {r}, the scripts' weights"][1]) < 0 for r in (1, 2, 3))
    assert stable == [int(proved.pop("Lowest stabilising r"))]

    assert len(proved) == 3
    for claim, shown in proved.items():
        name = claim.replace("Closed-loop margin, ", "").replace("Low-gain margin", "Low gain")
        decimals = len(shown.partition(".")[2])
        assert [f"{float(bound):.{decimals}f}" for bound in bounds[name]] == [shown, shown]
