"""The PDE's transfer function and closed-loop margin."""

import warnings

import mpmath
import numpy as np
import pytest
from conftest import PRECISE, SUPPORTS, bumps, steel, variant
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.model.supports import END_CONDITIONS


def precise_transfer(beam, s, rate):
    """The response to the load exp(rate·x), from the textbook solution in 400 digits."""
    with mpmath.workdps(400):
        s = mpmath.mpc(s)
        stiffness, inertia = beam.I * (beam.E + beam.d_kv * s), s * (beam.density * s + beam.d_v)
        roots = [mpmath.root(-inertia / stiffness, 4, k) for k in range(4)]
        size = 1 / (stiffness * rate**4 + inertia)
        ends = [(x, j) for x, end in zip(beam.span, beam.supports, strict=True) for j in END_CONDITIONS[end]]
        weights = mpmath.lu_solve(
            [[r**j * mpmath.exp(r * x) for r in roots] for x, j in ends],
            [-size * rate**j * mpmath.exp(rate * mpmath.mpf(x)) for x, j in ends],
        )
        x = mpmath.mpf(beam.sensors[0])
        return complex(
            size * mpmath.exp(rate * x) + sum(w * mpmath.exp(r * x) for w, r in zip(weights, roots, strict=True))
        )


@pytest.mark.parametrize("supports", SUPPORTS)
def test_transfer_against_high_precision(supports):
    beam = steel(supports, actuators=[lambda x: np.exp(3 * x)])
    for s in (1e-9j, 0.3, 11j, 47j, 49j, 700j, -3 + 2e4j, -9e3 + 1j, -3e4, 1e7j, 1e9j):
        assert_allclose(bh.exact_transfer(beam, s), precise_transfer(beam, s, 3), rtol=1e-12)


def test_transfer_of_the_paper_and_its_limit_at_high_frequency():
    assert_allclose(bh.exact_transfer(paper.BEAM, 5j * np.pi)[0, 0], 0.003216675830573 - 0.000513927087411j, rtol=1e-12)
    local = [[b(x) for b in paper.BEAM.actuators] for x in paper.BEAM.sensors]
    for s in (1e18j, 1e40j, 1e90):  # inertia alone
        assert_allclose(bh.exact_transfer(paper.BEAM, s) * s**2, local, rtol=1e-11)


@pytest.mark.parametrize("s, message", [(-1000, "accumulate"), (np.nan, "finite"), ([1j, 2j], "one finite")])
def test_transfer_refuses(s, message):
    with pytest.raises(ValueError, match=message):
        bh.exact_transfer(paper.BEAM, s)


@pytest.mark.parametrize("order", [3, 4, None])
def test_margin_of_the_paper(model, order):
    with warnings.catch_warnings(action="ignore", category=bh.UnstableLoopWarning):
        controller = bh.reduced_order_controller(model, paper.FREQUENCIES, order)
    expected = PRECISE["n39"]["orders"][str(order or "full")]["margin"]
    assert_allclose(bh.exact_margin(paper.BEAM, controller), expected, atol=1e-8, rtol=0)


@pytest.mark.parametrize("E", [10, 9.5])
@pytest.mark.slow
def test_margin_does_not_rest_on_the_galerkin_hint(controller, monkeypatch, E):
    """The model that suggests where to look is made useless, so only the count of eigenvalues can find the margin."""
    expected = bh.close_loop(bh.galerkin(variant(E=E), 40), controller).margin
    useless = bh.galerkin(variant(E=3 * E), 2)
    monkeypatch.setattr("beam_helpers.model.exact.eigenvalues.galerkin", lambda beam, n: useless)
    assert_allclose(bh.exact_margin(variant(E=E), controller), expected, atol=1e-6)


@pytest.mark.parametrize("hidden", ["sensors", "actuators"])
def test_a_hidden_mode_sets_the_margin(hidden):
    # The first mode is damped actively; the odd second mode is out of reach and keeps its own decay.
    even, lopsided = bumps((2, 2), (2, 6))
    channels = (
        {"actuators": [lopsided], "sensors": [0]} if hidden == "sensors" else {"actuators": [even], "sensors": [0.3]}
    )
    beam = variant(**channels)
    controller = bh.reduced_order_controller(bh.galerkin(beam, 24), [0], None, alpha1=1.3, alpha2=1.3)
    expected = (0.4 + 1e-3 * bh.exact_frequencies(beam, 2)[1] ** 2) / 2
    assert_allclose(bh.exact_margin(beam, controller), expected, atol=1e-7)


def test_the_accumulation_point_bounds_the_margin():
    beam = variant(d_kv=5)
    controller = bh.reduced_order_controller(bh.galerkin(beam, 20), [0, 1], None, alpha1=1.5, alpha2=1.5)
    assert bh.exact_margin(beam, controller) == 2


@pytest.mark.parametrize("supports", SUPPORTS)
def test_margin_with_a_piezo_on_any_supports(supports):
    beam = steel(supports, actuators=[bh.piezo(0.05, 0.35)])
    controller = bh.reduced_order_controller(bh.galerkin(beam, 30), 2 * np.pi * np.arange(3), weights="energy")
    fine = bh.close_loop(bh.galerkin(beam, 200), controller)
    assert_allclose(bh.exact_margin(beam, controller), fine.margin, rtol=1e-4)
