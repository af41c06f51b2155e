"""Notebook 00 against the helpers, which it does not use, and against the design in 320-bit arithmetic."""

import numpy as np
import pytest
from conftest import PRECISE, bumps, variant
from notebook_cells import code_cells, run_cells
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers import paper


def test_it_is_short_and_stands_alone():
    lines = [line for cell in code_cells("00") for line in cell.source.splitlines()]
    imported = {line.split()[1].split(".")[0] for line in lines if line.startswith(("import ", "from "))}
    assert imported == {"chebpy", "control", "matplotlib", "numpy", "scipy", "slycot"}
    assert len(lines) <= 100


def test_the_papers_experiment(loop):
    page = run_cells("00", until="forced_response").variables
    assert page["margin"] == pytest.approx(PRECISE["n39"]["orders"]["4"]["margin"], abs=1e-5)
    expected = bh.simulate(loop, page["t"], paper.REFERENCE, paper.DISTURBANCE).outputs
    assert_allclose([line.get_ydata() for line in page["ax"].lines[:2]], expected, atol=1e-5, rtol=0)


def test_another_experiment():
    changes, powers = {"E": 14, "I": 0.8, "d_kv": 0.02, "sensors": [-0.5, 0.4]}, [[1, 3], [5, 2]]
    corners = [[0.1, 0], [0.5, 1], [1.5, 1]]
    settings = {"profile_powers": powers, "reference_corners": corners, "q": 4, "order": 6, "alpha2": 1}
    page = run_cells("00", until="forced_response", **changes, **settings).variables

    beam = variant(actuators=bumps(*powers), **changes)
    controller = bh.reduced_order_controller(bh.galerkin(beam, 39), np.pi * np.arange(5), 6, alpha2=1)
    loop = bh.close_loop(bh.galerkin(beam, 69), controller)
    expected = bh.simulate(loop, page["t"], [bh.sampled(*np.transpose(corners), 2), 0], paper.DISTURBANCE).outputs
    assert page["margin"] == pytest.approx(loop.margin, abs=1e-5)
    assert_allclose(page["y"], expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    "sensors, powers, order",
    [
        ([-0.9, 0.3], [[2, 6], [6, 2]], 4),
        ([-0.6, 0, 0.5], [[2, 6], [4, 4], [6, 2]], 6),
        ([0.3], [[2, 6], [6, 2]], 4),
    ],
    ids=["a sensor near a clamp", "three channels", "more actuators than sensors"],
)
def test_other_channels(sensors, powers, order):
    page = run_cells("00", until="margin =", sensors=sensors, profile_powers=powers, order=order).variables
    beam = variant(actuators=bumps(*powers), sensors=sensors)
    model = bh.galerkin(beam, 39)
    loop = bh.close_loop(model, bh.reduced_order_controller(model, paper.FREQUENCIES, order))
    assert page["margin"] == pytest.approx(loop.margin, abs=1e-5) and loop.margin > 0


@pytest.mark.parametrize(
    "settings, cause",
    [
        ({"sensors": [-1.2, 0.3]}, "between the clamps"),
        ({"sensors": [-0.6, 1]}, "between the clamps"),
        ({"sensors": [0.3, 0.3]}, "a place of its own"),
        ({"sensors": [-0.6, 0, 0.3]}, "needs an actuator"),
        ({"profile_powers": [[2, 6], [2, 6]]}, "a profile of its own"),
    ],
)
def test_impossible_channels_are_refused_by_their_cause(settings, cause):
    with pytest.raises(ValueError, match=cause):
        run_cells("00", until="def galerkin", **settings)


@pytest.mark.parametrize("spoilt", [lambda X: -X, lambda X: 1e9 * X], ids=["unstable", "inaccurate"])
def test_a_spoilt_gain_is_refused(monkeypatch, spoilt):
    page = run_cells("00", until="def gain").variables
    solve = page["linalg"].solve_continuous_are
    monkeypatch.setattr(page["linalg"], "solve_continuous_are", lambda *matrices: spoilt(solve(*matrices)))
    with pytest.raises(ArithmeticError, match="Rounding has spoilt the gain"):
        page["gain"](np.eye(2), np.eye(2), 0, np.eye(2))
