"""`rms_noise_gain` against closed forms, and against the integral over frequency that defines it."""

import numpy as np
import pytest
from conftest import variant
from numpy.testing import assert_allclose
from scipy import integrate

import beam_helpers as bh
from beam_helpers import paper


def lag_and_integrator(a, k, d=0.0):
    """P = 1/(s + a) + d and K = −k/s."""
    return bh.close_loop(bh.plant(([[-a]], [[1]], [[1]], [[d]])), bh.Controller([[0]], [[1]], [[-k]], [0]))


def by_quadrature(P, K, breaks):
    """From the two transfer functions alone. The integral is split at the given frequencies."""

    def power(omega):
        p, k = P(1j * omega), K(1j * omega)
        return np.sum(abs(k @ np.linalg.inv(np.eye(len(p)) - p @ k)) ** 2)

    last = 10 * max(breaks)
    near, _ = integrate.quad(power, 0, last, points=breaks, limit=500, epsrel=1e-7)
    far, _ = integrate.quad(lambda x: power(last / x) * last / x**2, 0, 1, epsrel=1e-7)
    return np.sqrt((near + far) / np.pi)


@pytest.mark.parametrize(
    ("a", "k", "d"), [(1, 1, 0), (1e-3, 50, 0), (1e5, 2, 0), (2, 3, 0.5), (2, 3, -0.2), (-1, 4, 0.5)]
)
def test_a_lag_with_feedthrough_under_an_integrator_has_its_closed_form(a, k, d):
    # K/(1 − PK) = −k(s + a)/(s² + a₁s + a₀), whose squared H2 norm is k²(a₀ + a²)/(2a₀a₁).
    a1, a0 = a + k * d, k * (1 + a * d)
    expected = k * np.sqrt((a0 + a**2) / (2 * a0 * a1))
    assert_allclose(bh.rms_noise_gain(lag_and_integrator(a, k, d)), expected, rtol=1e-9)


@pytest.mark.parametrize(("sensors", "actuators", "disturbances"), [(1, 1, 2), (2, 3, 0), (3, 2, 1)])
def test_a_plant_with_feedthrough_and_unequal_channels_agrees_with_quadrature(sensors, actuators, disturbances):
    random = np.random.default_rng(sensors)

    def stable_system(inputs, outputs):
        twist = random.standard_normal((4, 4))
        return twist - twist.T - 2 * np.eye(4), random.normal(0, 0.5, (4, inputs)), random.normal(0, 0.5, (outputs, 4))

    A, B, C = stable_system(actuators + disturbances, sensors)
    D = random.normal(0, 0.5, (sensors, actuators + disturbances))
    Ac, Bc, Cc = stable_system(sensors, actuators)
    loop = bh.close_loop(bh.plant((A, B, C, D), disturbances), bh.Controller(Ac, Bc, Cc, []))
    expected = by_quadrature(
        lambda s: (C @ np.linalg.solve(s * np.eye(4) - A, B) + D)[:, :actuators],
        lambda s: Cc @ np.linalg.solve(s * np.eye(4) - Ac, Bc),
        breaks=[1, 10],
    )
    assert_allclose(bh.rms_noise_gain(loop), expected, rtol=1e-6)


def test_stiff_models_of_the_papers_beam_agree_with_the_integral_for_the_pde(controller):
    # With ω = 50 tan θ the integrand is smooth and periodic, so the midpoint rule converges fast.
    omega = 50 * np.tan((np.arange(300) + 0.5) * np.pi / 600)
    P = np.array([bh.exact_transfer(paper.BEAM, 1j * each) for each in omega])
    K = controller.transfers(1j * omega)
    power = np.sum(abs(K @ np.linalg.inv(np.eye(2) - P @ K)) ** 2, axis=(1, 2))
    expected = np.sqrt(power @ (50 + omega**2 / 50) / 600)
    for n in 20, 69:
        assert_allclose(bh.rms_noise_gain(bh.close_loop(bh.galerkin(paper.BEAM, n), controller)), expected, rtol=1e-4)


def test_a_lightly_damped_beam_agrees_with_quadrature():
    model = bh.galerkin(variant(d_kv=0, d_v=0, damping_ratio=0.005), 40)
    controller = bh.low_gain_controller(model, [0], 0.01)
    expected = by_quadrature(model.transfer, controller.transfer, breaks=[0.01, 1, *model.natural_frequencies[:4]])
    assert_allclose(bh.rms_noise_gain(bh.close_loop(model, controller)), expected, rtol=1e-6)


@pytest.mark.parametrize("k", [-1, 0])
def test_a_loop_that_is_not_stable_is_refused(k):
    with pytest.raises(bh.InputError, match="unstable"):
        bh.rms_noise_gain(lag_and_integrator(1, k))


def test_what_is_not_a_loop_is_refused(model, controller):
    for wrong in model, controller, None, (model.A, model.B, model.C):
        with pytest.raises(bh.InputError, match="loop must be"):
            bh.rms_noise_gain(wrong)
