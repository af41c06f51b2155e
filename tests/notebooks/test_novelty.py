"""Notebook 03's contest of three kinds of design model."""

import re
from functools import partial

import numpy as np
import pytest
from conftest import variant
from notebook_cells import code_cells, printed_by, run_cell, run_cells
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers import paper

KINDS = ["spectral", "cubic Hermite", "exact modes"]


def run_contest(unknowns, **parameters):
    """The notebook's first design and its Step 1, and then only the contest, with these sizes."""
    run, cells = run_cells("03", until="oscillators =", **parameters), code_cells("03")
    first, last = (
        next(i for i, cell in enumerate(cells) if text in cell.source) for text in ("def modal_plant", "counted =")
    )
    printed = ""
    for cell in cells[first : last + 1]:
        printed += run_cell(cell, run, {})
        if "unknowns" in run.variables:
            run.variables["unknowns"] = unknowns
    return run, printed


@pytest.fixture(scope="module")
def contest():
    return run_contest([2, 4, 5, 18, 20, 28])[0]


def test_the_figure_shows_the_margins_and_fills_those_within_one_per_cent(contest):
    """The expected margins are `exact_margin`'s, with elements from scikit-fem and modes from a large model."""
    ax, softer = contest.figures["novelty_models"].axes
    spectral, spectral_near, hermite, hermite_near, modes, modes_near = (
        dict(line.get_xydata()) for line in ax.lines[:6]
    )
    assert [line.get_label() for line in ax.lines[:6:2]] == KINDS
    shown = [spectral[4], spectral[5], hermite[18], hermite[20], modes[2], modes[28]]
    assert_allclose(shown, [1.37505, 1.45401, 1.41221, 1.44963, 1.44817, 1.45934], atol=1e-5)
    assert max(spectral[2], hermite[4]) < 0
    assert [min(near) for near in (spectral_near, hermite_near, modes_near)] == [5, 20, 2]
    assert_allclose(
        [dict(line.get_xydata())[20] for line in softer.lines[:6:2]], [1.06344, 0.94379, 1.06344], atol=1e-5
    )


def test_the_stored_table_bears_out_the_conclusion_and_the_claims_row():
    rows = re.findall(rf"\| (?:{'|'.join(KINDS)}) \| (\d+) \| (\d+) \|", printed_by("03"))
    needs = [list(map(int, row)) for row in rows]
    assert needs == [[4, 5], [8, 20], [2, 2], [5, 10], [6, 48], [3, 3]]
    row = "stable from {} unknowns and within 1% of its limit from {}; cubic Hermite elements need {} and {}"
    assert row.format(*needs[0], *needs[1]) in printed_by("06")


@pytest.mark.parametrize("name, tolerance", list(zip(KINDS, [1e-10, 1e-4, 1e-6], strict=True)))
def test_each_kind_is_a_model_of_the_beam_in_its_plain_energy(contest, name, tolerance):
    """A steady load stores the energy ½·∫b·v dξ, which must be half the squared norm of the state."""
    beam = variant(E=3, d_kv=0.02, sensors=[-0.2, 0.7])
    plant = contest.variables["kinds"][name](beam, 48)
    P = bh.exact_transfer(beam, 9j)
    assert np.abs(plant.transfer(9j) - P).max() < tolerance * np.abs(P).max()

    xi, rule = np.polynomial.legendre.leggauss(20)
    deflection = bh.exact_transfer(variant(E=3, sensors=list(xi)), 0)[:, 0].real
    state = np.linalg.solve(plant.A, plant.B[:, 0])
    assert state @ state == pytest.approx(rule @ (beam.actuators[0](xi) * deflection), rel=1e-4)


def test_a_pointer_that_is_too_coarse_does_not_set_the_margin(contest, controller, loop):
    coarse = bh.galerkin(paper.BEAM, 4)
    assert abs(bh.close_loop(coarse, controller).margin - loop.margin) > 1e-3
    assert contest.variables["confirmed_margin"](coarse, controller) == pytest.approx(loop.margin, abs=1e-8)


def test_a_good_pointer_needs_no_count(contest, model, controller, loop, monkeypatch):
    monkeypatch.setattr(bh, "exact_margin", lambda *_: np.nan)
    assert contest.variables["confirmed_margin"](model, controller) == pytest.approx(loop.margin, abs=1e-8)


def test_a_size_counts_only_if_all_larger_ones_pass(contest):
    needs = contest.variables["needs"]
    assert needs({2: 1, 3: -1, 4: 1.5, 5: 1.02, 6: 0.995}, 1) == (4, 6)
    assert needs({2: 1, 3: np.nan}, 1) == ("none", "none")
    assert needs({2: -3, 3: -2.01}, -2) == ("none", 3)


def test_the_contest_follows_the_parameters_where_small_models_are_refused():
    settings = {"E": 20, "d_v": 0.1, "sensors": [-0.5, 0.4], "q": 2, "order": 6, "alpha2": 1, "n_design": 9}
    run, printed = run_contest([2, 6], n_simulation=5, **settings)
    results = run.variables["contests"]["this beam"]
    assert all(np.isnan(results[name][2]) for name in KINDS)
    assert "n_design = 9: stable" in printed

    beam = variant(E=20, d_v=0.1, sensors=[-0.5, 0.4])
    design = bh.reduced_order_controller(run.variables["hermite"](beam, 6), np.pi * np.arange(3), 6, alpha2=1)
    assert results["cubic Hermite"][6] == pytest.approx(bh.close_loop(bh.galerkin(beam, 20), design).margin, abs=1e-7)


def test_it_runs_to_its_end_with_no_design_at_all():
    _, printed = run_contest([2], q=1, order=6)
    assert "the limit for this beam: no design" in printed and "| this beam | spectral | none | none |" in printed


@pytest.mark.slow
def test_the_count_on_the_pde_confirms_unstable_and_stable_designs_of_each_kind():
    variables = run_contest([2, 6, 20])[0].variables
    for beam, order, results in zip(
        [paper.BEAM, variables["soft_beam"]], [4, None], variables["contests"].values(), strict=True
    ):
        for name, margins in results.items():
            judge = partial(bh.exact_margin, beam)
            counted = [variables["margin_of_design"](variables["kinds"][name](beam, n), order, judge) for n in margins]
            assert_allclose(list(margins.values()), counted, atol=1e-7)
