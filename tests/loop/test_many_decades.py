"""Plants whose poles lie decades apart, or that have no rate of their own. No result may depend on a typical rate."""

import math
import warnings

import control
import numpy as np
import plants
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import beam_helpers as bh
from beam_helpers.numerics import conditioning

s = control.tf("s")


def closed(system, gain, leak=0.0):
    """The loop with u̇ = −leak·u − gain·e in each channel."""
    plant = bh.plant(system)
    identity = np.eye(len(plant.C))
    return bh.close_loop(plant, bh.Controller(-leak * identity, identity, -gain * identity, [] if leak else [0]))


def delay_margin_by_control(loop_gain):
    _, phase_margins, _, _, crossings, _ = control.stability_margins(loop_gain, returnall=True, epsw=0)
    return min(np.radians(phase_margins % 360) / crossings, default=np.inf)


def random_sections(seed):
    """Lags, leads and resonances, from 1e-5 to 1e6 rad/s, in any order."""
    rng = np.random.default_rng(seed)
    sections = []
    for pole in 10 ** rng.uniform(-5, 6, rng.integers(2, 5)):
        zero, ratio = pole * 10 ** rng.uniform(-0.7, 0.7), 10 ** rng.uniform(-3, 0)
        resonance = s**2 + 2 * ratio * pole * s + pole**2
        antiresonance = s**2 + 2 * ratio * zero * s + zero**2
        kinds = [pole / (s + pole), (s + zero) / (s + pole), pole**2 / resonance, antiresonance / resonance]
        sections.append(kinds[rng.integers(4)])
    crossover = 10 ** rng.uniform(-6, 6)
    leak = 0 if seed % 3 else crossover * 10 ** rng.uniform(-1, 1)
    gain = abs((1j * crossover + leak) / math.prod(sections)(1j * crossover))
    return sections, gain, leak


def peak_by_control(system):
    """`linfnorm` errs on such systems, so the fraction is evaluated, densely and most densely around each pole."""
    poles = system.poles()
    around = np.abs(poles.imag)[:, None] + np.outer(poles.real, np.linspace(-5, 5, 2001))
    omega = np.append(np.geomspace(1e-14, 1e12, 40_000), around)
    return np.abs(system(1j * omega)).max()


@pytest.mark.parametrize("seed", range(60))
def test_margins_and_peaks_against_python_control(seed):
    sections, gain, leak = random_sections(seed)
    controller = gain / (s + leak)
    loop_gain = math.prod(sections) * controller
    sensitivity = control.feedback(1, loop_gain)
    margin = -sensitivity.poles().real.max()

    loop = closed(math.prod(control.ss(section, method="scipy") for section in sections), gain, leak)
    assert (loop.margin > 0) == (margin > 0)
    if margin > 0:
        assert_allclose(loop.margin, margin, rtol=1e-6)
        assert_allclose(bh.delay_margin(loop), delay_margin_by_control(loop_gain), rtol=1e-6)
        assert_allclose(bh.peak_sensitivity(loop), peak_by_control(sensitivity), rtol=1e-5)
        assert_allclose(bh.noise_gain(loop), peak_by_control(control.feedback(controller, math.prod(sections))), 1e-5)


def test_a_slow_drift_does_not_hide_a_fast_crossover():
    assert_allclose(bh.delay_margin(closed(plants.creep(), 1000)), 1.5609e-3, rtol=5e-5)


@pytest.mark.parametrize("gain", [1e-9, 1e12])
def test_a_crossover_far_from_every_pole_of_the_plant(gain):
    assert_allclose(bh.delay_margin(closed((-1, 0, 0, 1), gain)), np.pi / 2 / gain)


@pytest.mark.parametrize("excess", [1e-2, 1e-6, -1e-6])
def test_a_hump_that_barely_reaches_one(excess):
    shape = s / (s + 1) / (s + 7)  # its peak is 1/8, at √7
    gain = 8 * (1 + excess)
    loop = closed(control.ss(s / (s + 1)), gain, leak=7)
    assert_allclose(bh.delay_margin(loop), delay_margin_by_control(gain * shape), rtol=1e-7)
    assert np.isfinite(bh.delay_margin(loop)) == (excess > 0)


def test_a_gain_that_stays_at_one_does_not_cross_it():
    butterworth = 1 / (s**2 + s + 1)  # with the controller's pole at −1
    assert bh.delay_margin(closed(control.ss(butterworth), 1, leak=1)) == np.inf


@pytest.mark.parametrize("seed", range(8))
def test_three_equal_channels_have_the_peaks_of_one(seed):
    rng = np.random.default_rng(seed)
    one = control.ss(1 / (s**2 + rng.uniform(0.2, 1) * s + 1))
    mixing = stats.ortho_group.rvs(3, random_state=rng)
    A, B, C = (linalg.block_diag(*[matrix] * 3) for matrix in (one.A, one.B, one.C))
    for measure in bh.peak_sensitivity, bh.noise_gain, bh.delay_margin:
        assert_allclose(measure(closed((A, B @ mixing, mixing.T @ C), 0.1)), measure(closed(one, 0.1)), rtol=1e-8)


def test_a_peak_far_beyond_every_pole():
    """|S|² = 1 + a/ω² − b/ω⁴ + …, with a barely positive. The top is 7e-6 above 1, at sixteen times the poles' size."""
    open_loop, closed_loop = s * (s + np.sqrt(2.008)), (s + 1) ** 2
    system = control.ss((closed_loop - open_loop) / (s + np.sqrt(2.008)))
    assert_allclose(bh.peak_sensitivity(closed(system, 1)) - 1, peak_by_control(open_loop / closed_loop) - 1, 1e-3)


@pytest.mark.parametrize("rates", [(1e5, 2e5, 4e5), (1e5, 1e9, 1e13), (1e5, 1e5, 1e5)])
def test_a_weak_link_between_fast_states_may_be_the_only_path(rates):
    links = 1e-8  # as from volts to metres
    A = np.diag([-1, *-np.array(rates)]) + np.diag([0, links * rates[0], links * rates[1]], 1)
    system = A, [1, 0, 0, rates[2]], [1, links**-2, 0, 0]
    for point in 0.5j, 1e5j:
        expected = 1 / (point + 1) + math.prod(rate / (point + rate) for rate in rates)
        assert_allclose(bh.plant(system).transfer(point), [[expected]], rtol=1e-9)
    assert_allclose(bh.steady_state(closed(system, 0.1), [0], 1).inputs, 1 / 2, rtol=1e-8)


def test_a_slow_resonance_beside_a_fast_one():
    slow = (s**2 + 2e-5 * s + 2e-8) / (s**2 + 2.5e-5 * s + 4e-8)
    fast = (s**2 + 2e4 * s + 4e10) / (s**2 + 5e3 * s + 2e9)
    for first, second in (slow, fast), (fast, slow):
        plant = bh.plant(control.ss(first, method="scipy") * control.ss(second, method="scipy"))
        assert_allclose(plant.transfer(1.4e-4j), slow(1.4e-4j) * fast(1.4e-4j), rtol=1e-9)


def exact_margin_of(A):
    poles, _ = plants.precise_eig(A)
    return -poles.real.max()


@pytest.mark.parametrize("in_a_loop", [False, True])
def test_a_margin_that_cancellation_spoils_is_right_or_warns(in_a_loop):
    for conductance in np.geomspace(1e2, 1e10, 41):
        system = plants.joined_bodies(conductance)
        with warnings.catch_warnings(record=True, action="always") as caught:
            subject = closed(system, 1e-7) if in_a_loop else bh.plant(system)
            margin = subject.margin
        if caught:
            assert conductance > 1e4 and caught[0].category is bh.AccuracyWarning
        else:
            assert_allclose(margin, exact_margin_of(subject.A), rtol=1e-6)


def test_cancellation_in_any_network_of_bodies_is_noticed():
    """One tight joint among loose ones, at any place. A single small nudge passes some of these by chance."""
    rng = np.random.default_rng(0)
    for _ in range(150):
        bodies = rng.integers(2, 9)
        joints = np.ones(bodies - 1)
        joints[rng.integers(bodies - 1)] = 10 ** rng.uniform(8, 9)
        flows = np.diff(np.eye(bodies), axis=0)
        A = -flows.T * joints @ flows - 1e-3 * np.eye(bodies)  # every body leaks, so the margin is 1e-3
        with warnings.catch_warnings(record=True, action="always") as caught:
            margin = bh.plant((A, np.ones(bodies), np.ones(bodies))).margin
        assert caught or margin == pytest.approx(1e-3, rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_what_rounding_leaves_of_an_integrator_gets_no_warning(seed):
    T = stats.ortho_group.rvs(4, random_state=seed)
    assert abs(bh.plant((T.T @ np.diag([0, -1, -2, -30]) @ T, np.ones(4), np.ones(4))).margin) < 1e-13


@pytest.mark.filterwarnings("ignore::beam_helpers.AccuracyWarning")
def test_the_low_gain_on_tightly_joined_bodies():
    plant = bh.plant(plants.joined_bodies(3e8))
    loop = bh.close_loop(plant, bh.low_gain_controller(plant, [0]))
    assert_allclose(loop.margin, 5e-4 / 2, rtol=1e-3)  # the integrator's pole and the leak's meet half way
    with pytest.raises(bh.DesignError, match="pole at -0.000.* is within rounding error of the imaginary axis"):
        bh.low_gain_controller(bh.plant(plants.joined_bodies(1e11)), [0])


@pytest.mark.parametrize(
    "pole, zero, system", [(1e-4, 2e-4, plants.creep()), (1, 100, control.ss((s + 100) / (s + 1)))]
)
def test_the_best_low_gain_may_be_far_above_the_slowest_pole(pole, zero, system):
    plant = bh.plant(system)
    margin = bh.close_loop(plant, bh.low_gain_controller(plant, [0])).margin
    assert_allclose(margin, zero + np.sqrt(zero * (zero - pole)), rtol=1e-5)  # where the root locus's circle closes


def test_the_best_low_gain_at_the_edge_of_a_cliff(model):
    frequencies = np.pi * np.arange(6)

    def margin(gain):
        return bh.close_loop(model, bh.low_gain_controller(model, frequencies, gain)).margin

    best = optimize.minimize_scalar(lambda gain: -margin(gain), bounds=(0.09, 0.11))
    assert margin(None) > -best.fun * (1 - 1e-6)


def integrators_in_unit(unit, count):
    """What a design on `count` integrators in a row gives, with every rate times `unit`, in the original unit."""
    states = np.eye(count)
    plant = bh.plant((unit * np.eye(count, k=1), unit * states[-1], states[0]))
    weights = {"alpha1": 2 * unit, "alpha2": 0.8 * unit, "Q0": unit, "Q1": unit}
    loop = bh.close_loop(plant, bh.reduced_order_controller(plant, [0, 2 * unit], None, **weights))
    return loop.margin / unit, bh.delay_margin(loop) * unit, bh.peak_sensitivity(loop), bh.noise_gain(loop)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_integrators_behave_alike_in_any_unit_of_time(unit, count):
    assert_allclose(integrators_in_unit(unit, count), integrators_in_unit(1, count), rtol=1e-8)


def test_a_plant_that_is_only_a_gain_needs_no_observer():
    plant, shifts = bh.plant((-1, 0, 0, 1)), {"alpha1": 0.5, "alpha2": 0.5}
    observer = bh.balanced_observer(plant, np.zeros((1, 1)), np.zeros((1, 1)))
    assert bh.close_loop(plant, bh.assemble_controller([0], -np.eye(1) / 4, observer)).margin == pytest.approx(0.25)
    assert bh.close_loop(plant, bh.reduced_order_controller(plant, [0], **shifts)).margin > 0.5
    with pytest.raises(bh.DesignError, match='observer adds nothing to u.*order="auto"'):
        bh.reduced_order_controller(plant, [0], 1, **shifts)


def test_a_controller_with_too_few_states_for_its_frequencies_has_the_order_zero():
    assert bh.Controller([[0]], [[1]], [[1]], [1, 2, 3]).order == 0


def test_a_solver_that_errs_at_random_is_rarely_believed(monkeypatch):
    """As in a stiff matrix, where the error does not grow with the nudge. One small draw would miss a third."""
    rng = np.random.default_rng(0)
    monkeypatch.setattr(conditioning, "spectrum", lambda *_: rng.normal(-1, 2e-6, size=1))
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(200):
            conditioning.confirmed_margin("plant", -np.eye(1), 1.0, np.array([-1 - 1.1e-6]))
    assert len(caught) > 190
