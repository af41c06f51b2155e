"""Simulation against high precision, a time stepper and python-control."""

import math
import tracemalloc

import control
import numpy as np
import pytest
from conftest import PRECISE, variant
from numpy.testing import assert_allclose
from scipy import integrate

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.numerics import propagation
from beam_helpers.numerics.timescales import TimeScales

EXPECTED = PRECISE["n39"]["orders"]["4"]["response"]


@pytest.fixture(scope="module")
def small(controller):
    return bh.close_loop(bh.galerkin(paper.BEAM, 8), controller)


@pytest.mark.parametrize("n", [39, 69, 200])
@pytest.mark.parametrize("condition", [1e6, 1])  # 1 leaves no eigenvector usable, which forces the second route
def test_against_high_precision(controller, n, condition, monkeypatch):
    monkeypatch.setattr(propagation, "MAX_CONDITION", condition)
    loop = bh.close_loop(bh.galerkin(paper.BEAM, n), controller)
    response = bh.simulate(loop, EXPECTED["t"], paper.REFERENCE, paper.DISTURBANCE)
    assert_allclose(response.outputs, EXPECTED["outputs"], atol=1e-9, rtol=0)
    assert_allclose(response.inputs, EXPECTED["inputs"], atol=1e-6, rtol=0)
    assert_allclose(response.deflection(paper.BEAM.sensors), response.outputs, atol=1e-12)


def test_the_grid_does_not_matter(loop):
    t = np.sort(np.append(np.random.default_rng(0).uniform(0.01, 16, 300), [3.6, 3.6, 15.2]))
    outputs = bh.simulate(loop, t, paper.REFERENCE, paper.DISTURBANCE).outputs
    assert_allclose(outputs[:, np.isin(t, [3.6, 15.2])], np.array(EXPECTED["outputs"])[:, [5, 5, 7]], atol=1e-9)


def test_a_jordan_block():
    system = propagation.Propagator(TimeScales(np.array([[-1.0, 1], [0, -1]]), 1), np.array([[0.0], [1]]))
    z = system.advance(np.zeros(2, complex), np.array([0.7, 1.3]), np.array([[[1.0]], [[1.0]]]))
    assert_allclose((system.right @ z[-1]).real, [1 - 3 * np.exp(-2), 1 - np.exp(-2)], rtol=1e-13)


def test_python_control_agrees(small):
    t = np.linspace(0, 3, 61)
    values = np.random.default_rng(0).normal(size=(3, 61))
    signals = [bh.sampled(t, row) for row in values]
    ours = bh.simulate(small, t, signals[:2], signals[2:])
    theirs = control.forced_response(small.to_statespace(), t, values).outputs
    assert_allclose(np.vstack([ours.outputs, ours.inputs, ours.error]), theirs, rtol=1e-7, atol=1e-8)


def test_a_general_function_and_an_initial_state_against_a_time_stepper(small):
    def reference(t):
        return math.exp(-t) * math.sin(7 * t**2)

    z, t = np.linspace(-0.1, 0.1, 46), np.linspace(-0.5, 1, 7)
    shapes = {"initial_deflection": lambda x: (1 - x**2) ** 2, "initial_velocity": lambda x: 5 * x * (1 - x**2) ** 2}
    ours = bh.simulate(small, t, [reference, 0.2], start=-0.5, initial_controller_state=z, **shapes)
    coefficients = np.zeros(16)
    coefficients[[0, 9]] = 3 / 8, 5 / 8  # φ₀ = 8(1 − ξ²)²/3 and φ₁ = 8ξ(1 − ξ²)²
    start = np.append(small.model.from_coefficients @ coefficients, z)
    theirs = integrate.solve_ivp(
        lambda t, x: small.A @ x + small.B @ [reference(t), 0.2, 0],
        t[[0, -1]],
        start,
        "DOP853",
        t,
        rtol=1e-11,
        atol=1e-12,
    )
    assert_allclose(ours.outputs, small.C[:2] @ theirs.y, atol=1e-8)


def test_an_initial_shape_on_a_very_fine_model(controller):
    shape, xi = lambda x: np.sin(np.pi * x) ** 2, np.linspace(-1, 1, 9)
    runs = [
        bh.simulate(bh.close_loop(bh.galerkin(paper.BEAM, n), controller), [0, 0.5], initial_deflection=shape)
        for n in (40, 300)
    ]
    assert_allclose(runs[1].deflection(xi)[:, 0], shape(xi), atol=1e-8)
    assert_allclose(runs[0].outputs, runs[1].outputs, atol=1e-8)


@pytest.mark.parametrize(
    "function, exact",
    [
        (
            lambda t: 1e3 if 1.2345 <= t < 1.2346 else 0,
            bh.sampled(np.repeat([1.2345, 1.2346], 2) + [0, 1e-14] * 2, [0, 1e3, 1e3, 0]),
        ),
        (lambda t: np.sin(2000 * np.pi * t), bh.harmonics([2000 * np.pi], sin=[1])),
        (lambda t: 0.5 - 0.4 * abs(t % 2 - 1), paper.REFERENCE[0]),
        (lambda t: 0.3, 0.3),
    ],
)
def test_nothing_is_missed_between_samples(small, function, exact):
    ours, expected = (bh.simulate(small, [0, 2, 4], [signal, 0]).inputs for signal in (function, exact))
    assert_allclose(ours, expected, atol=1e-7 * np.abs(expected).max())


def test_a_function_beyond_reach_warns(small):
    with pytest.warns(bh.AccuracyWarning, match="accuracy reached"):
        bh.simulate(small, [0, 1], [lambda t: np.sin(1e9 * t), 0])


def test_a_harmonic_at_a_pole_of_the_loop():
    """The plant is deaf, so u = z₁ obeys ü + 4u = ė with e = −sin 2t, and grows."""
    oscillator = bh.Controller(*bh.internal_model([2], 1), np.array([[1.0, 0]]), np.array([2.0]))
    loop, t = bh.close_loop(bh.plant((-1, 0, 1)), oscillator), np.array([0, 1, 5, 40])
    response = bh.simulate(loop, t, [bh.harmonics([2], sin=[1])])
    assert_allclose(response.inputs[0], -t * np.sin(2 * t) / 2, atol=1e-8)


def test_repeated_and_negative_frequencies_add_up(small):
    wave, t = bh.harmonics([3, -3, 0, 5, 3], sin=[1, 0.5, 7, 0, 2], cos=[0, 1, 0.3, 0, 0]), [0.3, 1.1]
    ours, expected = (bh.simulate(small, t, [signal, 0]).inputs for signal in (wave, lambda t: wave(t)))
    assert_allclose(ours, expected, rtol=1e-8)


def test_a_deflection_does_not_change_with_the_users_objects(small):
    size, ramp = [1.0], bh.sampled([0, 1], [0, 1])
    response = bh.simulate(small, np.linspace(0, 2, 9), [lambda t: size[0] * np.sin(t), ramp])
    size[0], ramp.values[:], response.t[:] = 5.0, 0, 1000 * response.t
    assert_allclose(response.deflection(paper.BEAM.sensors), response.outputs, atol=1e-12)
    assert_allclose(response.deflection(0.3), response.outputs[1], atol=1e-12)


def test_memory_does_not_grow_with_states_times_samples(loop):
    t = np.linspace(0, 16, 20_001)
    tracemalloc.start()
    bh.simulate(loop, t, paper.REFERENCE, paper.DISTURBANCE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(t) * len(loop.A) / 4


def test_steady_state_is_the_late_response(loop):
    saw = bh.sampled([0.2, 0.5, 0.9], [0, 1, 0.5], period=0.7)
    t, signals = 40 + np.linspace(0, 3, 50), ([paper.REFERENCE[0], saw], [bh.sampled([0, 1], [0, 2])])
    assert_allclose(bh.steady_state(loop, t, *signals).outputs, bh.simulate(loop, t, *signals).outputs, atol=1e-9)


def test_signal_values():
    assert_allclose(bh.triangle(2, 0.1, 0.5)([0, 0.5, 1, 2, -1]), [0.1, 0.3, 0.5, 0.1, 0.5])
    assert_allclose(bh.sampled([0, 1], [0, 2], period=3)([1, 2, 3.5]), [2, 1, 1])
    assert_allclose(bh.sampled([0, 1], [0, 2])([-1, 5]), [0, 2])


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda loop: bh.simulate(loop, [0, 2, 1]), "t must increase"),
        (lambda loop: bh.simulate(loop, [-1, 0]), "start=-1"),
        (lambda loop: bh.simulate(loop, range(10**8)), "the limit is"),
        (lambda loop: bh.simulate(loop, [0, 1], [0]), "1 signals, but the beam has 2 sensors"),
        (lambda loop: bh.simulate(loop, [0, 1], [np.nan, 0]), r"reference\[0\] must be a finite"),
        (lambda loop: bh.simulate(loop, [0, 1], [0, lambda t: np.log(t - 0.5)]), r"reference\[1\] is not finite"),
        (lambda loop: bh.simulate(loop, [0, 1], [bh.triangle(1e-9), 0]), "corners"),
        (lambda loop: bh.simulate(loop, [0, 1], initial_controller_state=[1]), "46 states"),
        (lambda loop: bh.simulate(loop, [0, 1]).deflection([2]), "off the beam"),
        (
            lambda loop: bh.simulate(bh.close_loop(bh.galerkin(variant(E=9)), loop.controller), [1e3], [1, 0]),
            "overflows",
        ),
        (lambda loop: bh.close_loop(bh.galerkin(variant(sensors=[0.3])), loop.controller), "1 sensors"),
        (lambda loop: loop.controller.transfer(1j * np.pi), "pole of the internal model"),
        (lambda loop: bh.sampled([0, 0], [1, 2]), "t must increase"),
        (lambda loop: bh.sampled([0, 2], [1, 2], period=1), "more than the period"),
        (lambda loop: bh.harmonics([1, 2], sin=[1]), "1 amplitudes for 2"),
    ],
)
def test_refusals(small, call, message):
    with pytest.raises(ValueError, match=message):
        call(small)


def test_python_control_gets_the_poles_of_a_very_fine_loop_right(controller):
    system = bh.close_loop(bh.galerkin(paper.BEAM, 200), controller).to_statespace()
    assert_allclose(system.poles().real.max(), -1.28297685673, atol=1e-8)
    assert_allclose(system(5j * np.pi)[:2, :2], np.eye(2), atol=1e-8)


def test_a_growing_signal_does_not_spoil_its_own_start(small):
    reference = [lambda t: np.exp(t) * np.sin(5 * t) + np.sin(20 * t), 0]
    short, long = (bh.simulate(small, [1, end], reference).outputs[:, 0] for end in (1.5, 50))
    assert_allclose(long, short, atol=1e-9)
