"""Margins and peaks of a loop, in continuous time and as it will run."""

import control
import numpy as np
import pytest
from conftest import steel, variant
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal, special

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.loop.robustness import sensitivity_peak
from beam_helpers.workbench.modes import abridged
from beam_helpers.workbench.sampling.timing import TimedLoop, TimedPlant, Timing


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


def test_a_delay_must_take_away_the_whole_phase_that_leads_to_the_critical_point():
    """At one crossing the phase is just past that point, so a delay must turn it nearly all the way round."""
    plant = bh.plant(([[0, 1], [-1, -0.02]], [0, 1], [1, 0]))  # P = 1/(s² + 0.02s + 1)
    loop = bh.close_loop(plant, bh.Controller([[-1]], [[1]], [[0.2]], []))  # K = 0.2/(s + 1)
    limit = bh.delay_margin(loop)
    assert_allclose(limit, 2.328, atol=5e-4)
    for factor in (0.1, 0.5, 0.999, 1.001):
        numerator, denominator = control.pade(factor * limit, 8)
        characteristic = np.polysub(np.polymul([1, 1.02, 1.02, 1], denominator), 0.2 * np.array(numerator))
        assert (np.roots(characteristic).real.max() < 0) == (factor < 1)


def test_margins_of_a_very_slow_loop(model):
    slow, slower = (bh.low_gain_controller(model, np.pi * np.arange(3), gain) for gain in (1e-8, 3e-10))
    assert_allclose(bh.delay_margin(bh.close_loop(model, slow)), 0.25, rtol=1e-4)  # a quarter of the shortest period
    with pytest.raises(ValueError, match="too near rounding error"):
        bh.delay_margin(bh.close_loop(model, slower))
    with pytest.warns(bh.AccuracyWarning, match="sign open"):
        bh.exact_margin(paper.BEAM, slower)


def test_the_papers_peak_sensitivity_against_slicot(controller):
    loop = bh.close_loop(bh.galerkin(paper.BEAM, 12), controller)
    system = loop.to_statespace()  # from y_ref, −e is the sensitivity and u the noise gain
    assert_allclose(bh.peak_sensitivity(loop), control.linfnorm(system[4:, :2], 1e-10)[0], rtol=1e-8)
    assert_allclose(bh.noise_gain(loop), control.linfnorm(system[2:4, :2], 1e-10)[0], rtol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_peaks_of_lightly_damped_loops_against_slicot(seed):
    rng = np.random.default_rng(seed)
    p, omega = rng.integers(1, 4), np.sort(10 ** rng.uniform(0, 2, 5))
    A = linalg.block_diag(*([[0, w], [-w, -w * 10 ** rng.uniform(-3, 0)]] for w in omega))
    plant = bh.plant((A, rng.normal(size=(10, p)), rng.normal(size=(p, 10)), seed % 2 * rng.normal(size=(p, p))))
    loop = bh.close_loop(plant, bh.reduced_order_controller(plant, [0, 2, 7], None, alpha1=0, alpha2=0.01))
    system = loop.to_statespace()
    assert_allclose(bh.peak_sensitivity(loop), control.linfnorm(system[2 * p :, :p], 1e-10)[0], rtol=1e-6)
    assert_allclose(bh.noise_gain(loop), control.linfnorm(system[p : 2 * p, :p], 1e-10)[0], rtol=1e-6)


def test_an_unstable_loop_has_no_peak_sensitivity(controller):
    with pytest.raises(ValueError, match="unstable"):
        bh.peak_sensitivity(bh.close_loop(bh.galerkin(variant(E=9), 12), controller))


def integrator_loop(gain, timing):
    """u̇ = −gain·e on a plant that answers at once, through its feedthrough."""
    plant = bh.plant(([[-50.0]], [[0.0]], [[0.0]], [[1.0]]))
    return TimedLoop(TimedPlant(plant, timing), bh.Controller([[0.0]], [[1.0]], [[-gain]], [0]))


@pytest.mark.parametrize("gain", [0.2, 1, 2, 10])
def test_a_delayed_loop_against_lamberts_function(gain):
    rightmost = special.lambertw(-gain * 0.7) / 0.7  # of the roots of s + gain·exp(−0.7s)
    assert_allclose(integrator_loop(gain, Timing(delay=0.7)).margin, -rightmost.real, rtol=1e-6)


def test_the_sensitivity_of_a_delayed_loop_against_its_formula():
    s = 1j * np.linspace(0.01, 20, 400_000)
    expected = np.abs(s / (s + np.exp(-0.7 * s))).max()
    assert_allclose(sensitivity_peak(integrator_loop(1, Timing(delay=0.7))), expected, rtol=1e-8)


@pytest.mark.parametrize("delay", [0, 0.025, 0.1, 0.175, 0.3])
def test_a_sampled_loop_with_a_delay_against_small_steps(delay):
    A, B, C, D = np.array([[0, 9], [-9, -0.5]]), np.array([[0], [3.0]]), np.array([[1, 0.2]]), np.array([[0.1]])
    held = TimedPlant(bh.plant((A, B, C, D)), Timing(0.1, delay)).discrete
    u = np.random.default_rng(0).normal(size=20)
    late = np.concatenate([np.zeros(round(delay / 0.025)), np.repeat(u, 4)])[:80]
    _, expected, _ = signal.dlsim(signal.cont2discrete((A, B, C, D), 0.025), late)
    _, outputs, _ = signal.dlsim((held.A, held.B, held.C, held.D, 0.1), u)
    assert_allclose(outputs, expected[::4], atol=1e-13)


@pytest.mark.parametrize("seed", range(6))
def test_margins_of_a_double_integrator_do_not_depend_on_its_coordinates(seed):
    A, B, C = np.array([[0, 1, 0], [0, 0, 0], [0, 0, -1.0]]), [[0, 0], [1, 1], [1, -1]], [[1, 0, 1], [1, 0, -1]]
    T = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    controller = bh.reduced_order_controller(bh.plant((A, B, C)), [0, 2], None)
    plain, rotated = (
        bh.close_loop(bh.plant(system), controller) for system in [(A, B, C), (T @ A @ T.T, T @ B, C @ T.T)]
    )
    for measure in bh.delay_margin, bh.noise_gain, bh.peak_sensitivity:
        assert_allclose(measure(rotated), measure(plain), rtol=1e-6)


def test_the_response_of_modes_that_die_within_a_sample_against_a_direct_solve():
    plant = abridged(
        bh.galerkin(steel(d_kv=0, d_v=0, damping_ratio=0.005, sensors=[0.2, 0.5], actuators=[1, bh.piezo(0.1, 0.2)])),
        11,
    )
    held, omega = TimedPlant(plant, Timing(5e-4, 5e-4)).discrete, np.geomspace(1, 6000, 30)
    z = np.exp(5e-4j * omega)[:, None, None]
    assert_allclose(held.response(omega), held.C @ np.linalg.solve(z * np.eye(len(held.A)) - held.A, held.B), rtol=1e-8)


def test_the_response_of_a_sampled_controller_of_high_gain_against_a_direct_solve():
    weights = dict(Q0=1e7, Q1=1e4, Q2=1e6, weights="energy")
    controller = bh.reduced_order_controller(bh.galerkin(paper.BEAM, 12), paper.FREQUENCIES, 8, **weights)
    sampled, omega = bh.discretise(controller, 1e-3), np.geomspace(1.1, 3000, 40)
    z = np.exp(1e-3j * omega)[:, None, None]
    direct = sampled.C @ np.linalg.solve(z * np.eye(len(sampled.A)) - sampled.A, sampled.B)
    errors = abs(sampled.response(omega) - direct).max(axis=(1, 2)) / abs(direct).max(axis=(1, 2))
    assert errors.max() < 1e-7
