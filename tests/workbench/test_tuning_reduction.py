"""Tuning for plants of many states that are unstable or lightly damped, and the reduction that it rests on."""

import numpy as np
import plants
import pytest
from numpy.testing import assert_allclose
from rigs import judge, transfer

import beam_helpers as bh
from beam_helpers.workbench.tuning.reduction import reduced

SYSTEMS = {
    "levitated": plants.levitated(),
    "levitated, two channels": plants.flexible([[0, 300], [300, 0]], 400, 15, 0.005, channels=2),
    "fluttering": plants.flexible([[0, 100], [-100, 40]], 400, 20, 0.005),
    "free": plants.flexible([[0, 100], [0, 0]], 400, 20, 0.003),
    "stable": plants.flexible([[0, 100], [-100, -0.2]], 400, 25, 0.001),
}
RATE = 157


def in_other_coordinates(system):
    A, B, C = system
    T = np.random.default_rng(0).normal(size=A.shape)
    return T @ A @ np.linalg.inv(T), T @ B, C @ np.linalg.inv(T)


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("states", [1, 4, 7, 20])
def test_a_reduction_keeps_whole_modes_and_invents_no_pole(name, states):
    poles = np.linalg.eigvals(SYSTEMS[name][0])
    kept = np.linalg.eigvals(reduced(bh.plant(in_other_coordinates(SYSTEMS[name])), states, RATE).A)
    assert len(kept) in (states, states + 1)
    assert (abs(kept[:, None] - poles).min(axis=1) < 0.05 * np.maximum(abs(kept), RATE)).all()
    assert np.count_nonzero(kept.real > -0.05) == np.count_nonzero(poles.real > -0.05)
    assert_allclose(kept.real.max(), poles.real.max(), rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_reduction_keeps_the_response_at_the_rate(name):
    small, true = reduced(bh.plant(SYSTEMS[name]), 20, RATE), transfer(SYSTEMS[name], 1j * RATE)
    assert abs(small.transfer(1j * RATE) - true).max() < 1e-3 * abs(true).max()


def test_a_reduction_keeps_the_feedthrough():
    """The second pole is too weak to be kept, so what is left is 3/(s + 2) + 5."""
    small = reduced(bh.plant((np.diag([-2, -50]), [3, 1e-9], [1, 1], 5)), 1, rate=2)
    assert len(small.A) == 1
    assert_allclose(small.transfer(4j), 3 / (4j + 2) + 5, rtol=1e-9)


def test_a_plant_that_is_only_a_feedthrough_is_reduced_to_that():
    small = reduced(bh.plant((np.diag([-2, -50]), [3, 0], [0, 1], 5)), 1, rate=2)
    assert_allclose(small.transfer(4j), 5)


@pytest.mark.parametrize("name", ["levitated", "fluttering", "free"])
def test_such_a_plant_gets_a_fast_loop(short, name):
    """On the levitated body, the paper's own settings give the margin 1.6."""
    controller = bh.robust_controller([bh.plant(SYSTEMS[name])], [0, 2 * np.pi * 25], "auto")
    margin, _ = judge(SYSTEMS[name], controller)
    assert margin > 5


def test_too_many_undamped_modes_are_refused_before_any_design():
    undamped = bh.plant(plants.flexible([[0, 1], [-1, 0]], 2, 150, 0))
    with pytest.raises(bh.DesignError, match="need 303 states.*next to undamped, and a plant has 302"):
        bh.robust_controller([undamped], [0])
