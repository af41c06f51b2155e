"""Robustness measures and robust tuning."""

import control
import numpy as np
import pytest
from conftest import steel, variant
from numpy.testing import assert_allclose
from scipy import optimize

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.model import robust


def test_the_papers_stable_range_of_stiffness(controller):
    def margin(E):
        return bh.close_loop(bh.galerkin(variant(E=E), 16), controller).margin

    assert_allclose([optimize.brentq(margin, 10, E) for E in (9, 11)], [9.843, 10.660], atol=5e-4)


def test_noise_gain_against_the_pde(loop):
    def gain(omega):
        P, K = bh.exact_transfer(paper.BEAM, 1j * omega), loop.controller.transfer(1j * omega)
        return np.linalg.norm(K @ np.linalg.inv(np.eye(2) - P @ K), 2)

    start = max(np.linspace(0.05, 70, 300), key=gain)
    peak = optimize.minimize_scalar(lambda omega: -gain(omega), bounds=(start - 0.25, start + 0.25))
    assert_allclose(bh.noise_gain(loop), -peak.fun, rtol=1e-6)


@pytest.mark.parametrize("low_gain", [False, True])
def test_delay_margin_against_a_pade_delay(controller, low_gain):
    model = bh.galerkin(paper.BEAM, 12)
    controller = bh.low_gain_controller(model, paper.FREQUENCIES[:6], 0.076) if low_gain else controller
    limit = bh.delay_margin(bh.close_loop(model, controller))
    for factor in (0.3, 0.99, 1.01):
        delay = control.ss(control.tf(*control.pade(1, 6)))
        delay = control.ss(delay.A / (factor * limit), delay.B / (factor * limit), delay.C, delay.D)
        closed = control.feedback(model.to_statespace() * control.append(delay, delay), controller.to_statespace(), 1)
        assert (closed.poles().real.max() < 0) == (factor < 1)


@pytest.mark.parametrize("spread, bound", [(0.2, None), (0.1, 3880)])
def test_tuning_holds_on_beams_that_it_did_not_see(spread, bound):
    beams = [variant(E=E) for E in 10 * np.linspace(1 - spread, 1 + spread, 5)]
    controller = bh.robust_controller(beams, paper.FREQUENCIES, max_noise_gain=bound)
    unseen = [variant(E=E) for E in 10 * np.linspace(1 - spread, 1 + spread, 38)]
    assert controller.dimension == 46
    assert min(bh.close_loop(bh.galerkin(beam, 25), controller).margin for beam in unseen) >= 1
    assert bh.exact_margin(unseen[0], controller) >= 1
    assert max(bh.noise_gain(bh.close_loop(bh.galerkin(beam), controller)) for beam in beams) <= (bound or np.inf)


def test_tuning_is_repeatable_and_reports_its_settings(monkeypatch):
    monkeypatch.setattr(robust, "ROUNDS", 1)
    one, other = (bh.robust_controller([steel(E=2e11), steel(E=2.2e11)], [0, 6], 2) for _ in range(2))
    assert np.array_equal(one.A, other.A)
    settings = dict(one.tuning)
    model = bh.galerkin(steel(E=settings.pop("E"), d_v=settings.pop("d_v")), settings.pop("n"))
    again = bh.reduced_order_controller(model, [0, 6], 2, weights="energy", **settings)
    assert_allclose(again.transfer(3j), one.transfer(3j), rtol=1e-9)


@pytest.mark.parametrize(
    "beams, settings, message",
    [
        ([], {}, "number of beams"),
        ([paper.BEAM, variant(sensors=[0.3])], {}, "same numbers"),
        ([paper.BEAM], {"max_noise_gain": 100}, "exact tracking needs a gain of 317"),
        ([steel(), steel(actuators=[-1.0])], {"order": 1}, "stabilises every beam"),
    ],
)
def test_tuning_refusals(beams, settings, message, monkeypatch):
    monkeypatch.setattr(robust, "ROUNDS", 1)
    with pytest.raises(bh.DesignError, match=message):
        bh.robust_controller(beams, [0, np.pi], **settings)


def test_margins_of_a_very_slow_loop(model):
    slow, slower = (bh.low_gain_controller(model, np.pi * np.arange(3), gain) for gain in (1e-8, 3e-10))
    assert_allclose(bh.delay_margin(bh.close_loop(model, slow)), 0.25, rtol=1e-4)  # a quarter of the shortest period
    with pytest.raises(ValueError, match="too near rounding error"):
        bh.delay_margin(bh.close_loop(model, slower))
    with pytest.warns(bh.AccuracyWarning, match="sign open"):
        bh.exact_margin(paper.BEAM, slower)
