"""Plants that are no beams, against SciPy and python-control; and the beam behind an amplifier."""

import warnings

import control
import numpy as np
import plants
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal, sparse, stats

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.design import reduced_order

FREQUENCIES = [0, 2]
COORDINATES = ["given", "rotated", "scaled", "rotated and scaled"]


def random_system(seed, states=6, stable=False):
    """Two outputs, three inputs and a disturbance, all with feedthrough."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(states, states))
    A -= (np.linalg.eigvals(A).real.max() + (0.5 if stable else -0.5)) * np.eye(states)
    return control.ss(A, rng.normal(size=(states, 4)), rng.normal(size=(2, states)), rng.normal(size=(2, 4)) / 2)


def in_coordinates(system, kind):
    rng = np.random.default_rng(0)
    A, B, C, *D = (np.atleast_2d(np.array(matrix, float)) for matrix in system)
    if "rotated" in kind and len(A) > 1:
        T = stats.ortho_group.rvs(len(A), random_state=rng)
        A, B, C = T.T @ A @ T, T.T @ B, C @ T
    if "scaled" in kind:
        units = 10 ** rng.uniform(-5, 5, len(A))
        A, B, C = A / units[:, None] * units, B / units[:, None], C * units
    return bh.plant((A, B, C, *D))


def fraction(numerator, denominator):
    return control.ssdata(control.tf(numerator, denominator))


def side_by_side(*systems):
    return [linalg.block_diag(*matrices) for matrices in zip(*systems, strict=True)]


def heated_rod(states, heater, sensor):
    """A rod with cold ends whose first two modes grow. The heater and the sensor each cover an interval."""
    x = np.arange(1, states + 1) / (states + 1)
    A = (np.eye(states, k=1) - 2 * np.eye(states) + np.eye(states, k=-1)) / x[0] ** 2 + 45 * np.eye(states)
    B, C = ((low < x) & (x < high) for low, high in (heater, sensor))
    return A, 1.0 * B[:, None], C[None] / C.sum()


def connected(system, controller):
    """python-control's loop from (y_ref, w) to (y, u)."""
    plant = control.ss(system, inputs=["u[0]", "u[1]", "u[2]", "w"], outputs=["y[0]", "y[1]"])
    error = control.summing_junction(["y", "-r"], "e", dimension=2)
    blocks = [plant, controller.to_statespace(), error]
    return control.interconnect(
        blocks, inplist=["r[0]", "r[1]", "w"], outlist=[*plant.output_labels, *plant.input_labels[:3]]
    )


@pytest.mark.parametrize("stable", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_design_against_scipy_and_balred(seed, stable):
    system = random_system(seed, stable=stable)
    A, B, C, D = system.A, system.B[:, :3], system.C, system.D[:, :3]
    G1, G2 = bh.internal_model(FREQUENCIES, 2)
    Q1 = np.random.default_rng(seed).normal(size=(6, 3))
    L = -linalg.solve_continuous_are(A.T + np.eye(6), C.T, Q1 @ Q1.T, 2 * np.eye(2)) @ C.T / 2
    As, Bs = np.block([[G1, G2 @ C], [np.zeros((6, 6)), A]]), np.vstack([G2 @ D, B])
    K = -Bs.T @ linalg.solve_continuous_are(As + 0.5 * np.eye(12), Bs, np.diag([1] * 6 + [9] * 6), np.eye(3))
    observer = control.ss(A + L @ C, np.hstack([B + L @ D, L]), K[:, 6:], 0)

    for order, reduced in (None, observer), (5, control.balred(observer, 5)):
        with warnings.catch_warnings(action="ignore", category=bh.UnstableLoopWarning):
            ours = bh.reduced_order_controller(
                bh.plant(system, 1), FREQUENCIES, order, alpha1=1, alpha2=0.5, Q1=Q1, Q2=3, R1=2
            )
        from_u, from_e = np.hsplit(reduced(3j), [3])
        internal = K[:, :6] @ np.linalg.solve(3j * np.eye(6) - G1, G2)
        assert_allclose(ours.transfer(3j), np.linalg.solve(np.eye(3) - from_u, internal - from_e), rtol=1e-7)


@pytest.fixture(scope="module", params=["reduced order", "low gain"])
def designed(request):
    system = random_system(4, stable=request.param == "low gain")
    plant = bh.plant(system, disturbances=1)
    design = bh.low_gain_controller if request.param == "low gain" else bh.reduced_order_controller
    loop = bh.close_loop(plant, design(plant, FREQUENCIES))
    return system, loop, connected(system, loop.controller)


def test_the_loop_with_feedthrough(designed):
    system, loop, theirs = designed
    assert_allclose(loop.margin, -theirs.poles().real.max(), rtol=1e-8)
    assert_allclose(loop.to_statespace()(1j), np.vstack([theirs(1j), theirs(1j)[:2] - np.eye(2, 3)]), atol=1e-9)
    assert_allclose(loop.model.to_statespace(disturbances=True)(1j), system(1j))
    assert_allclose(loop.model.transfer(1j), system(1j)[:, :3])


def test_simulation_with_feedthrough_and_an_initial_state(designed):
    _, loop, theirs = designed
    rng, t = np.random.default_rng(0), np.linspace(0, 3, 31)
    values, state = rng.normal(size=(3, 31)), rng.normal(size=len(loop.A))
    signals = [bh.sampled(t, row) for row in values]
    ours = bh.simulate(loop, t, signals[:2], signals[2], initial_state=state[:6], initial_controller_state=state[6:])
    expected = control.forced_response(theirs, t, values, state).outputs
    assert_allclose(np.vstack([ours.outputs, ours.inputs]), expected, atol=1e-9 * np.abs(expected).max())


def test_the_steady_state_with_feedthrough(designed):
    _, loop, theirs = designed
    t = np.linspace(0, 3, 7)
    settled = bh.steady_state(loop, t, [1, bh.harmonics([2], sin=[1])], bh.harmonics([0, 2, 5], cos=[1, 1, 1]))
    assert_allclose(settled.error, np.outer(theirs(5j)[:2, 2], np.exp(5j * t)).real, atol=1e-9)


def test_the_margins_with_feedthrough(designed):
    system, loop, theirs = designed
    sensitivity = theirs[:2, :2] - control.ss([], [], [], np.eye(2))
    assert_allclose(bh.peak_sensitivity(loop), control.linfnorm(sensitivity)[0], rtol=1e-6)
    assert_allclose(bh.noise_gain(loop), control.linfnorm(theirs[2:, :2])[0], rtol=1e-6)
    for share, stable in (0.99, True), (1.01, False):
        delay = control.ss(control.tf(*control.pade(share * bh.delay_margin(loop), 8)))
        delayed = control.append(delay, delay) * system[:, :3]
        assert (control.feedback(delayed, loop.controller.to_statespace(), 1).poles().real.max() < 0) == stable


def test_sampling_and_export_with_feedthrough(designed, tmp_path):
    system, loop, _ = designed
    bh.save_controller(loop.controller, tmp_path / "controller.mat", 0.002)
    controller = bh.load_controller(tmp_path / "controller.mat")
    sampled = control.feedback(control.c2d(system[:, :3], 0.002), control.c2d(controller.to_statespace(), 0.002), 1)
    expected = -np.log(np.abs(sampled.poles()).max()) / 0.002
    assert_allclose(bh.discretise(loop.controller, 0.002).margin(loop.model), expected, rtol=1e-7)


AWKWARD = {
    "one unstable state": (1, 1, 1),
    "one state with feedthrough": (-1, 1, 1, 2),
    "feedthrough alone": (-5, 0, 0, 2),
    "an integrator": (0, 1, 1),
    "three integrators": fraction([1], [1, 0, 0, 0]),
    "two integrators and a lag": fraction([1], [1, 5, 0, 0]),
    "a double pole at a tracked frequency": fraction([1], [1, 0, 8, 0, 16]),
    "an integrator in one of two channels": (np.diag([0, -1]), np.eye(2), [[1, 1], [1, -1]]),
    "a hidden pole that is fast enough": (np.diag([-5, -1]), [[0], [1]], [[1, 1]]),
    "an unstable zero": fraction([1, -3], [1, 0, -1]),
    "a rod": heated_rod(30, (0, 0.3), (0.8, 1)),
}


@pytest.mark.parametrize("coordinates", COORDINATES)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_plants_are_regulated(name, coordinates):
    plant = in_coordinates(AWKWARD[name], coordinates)
    controller = bh.reduced_order_controller(plant, FREQUENCIES)
    loop = bh.close_loop(in_coordinates(AWKWARD[name], "given"), controller)
    assert np.linalg.eigvals(loop.A).real.max() < -0.9 * 0.8
    reference = [bh.harmonics(FREQUENCIES, cos=[1, 1])] * len(plant.C)
    assert np.abs(bh.simulate(loop, [60, 61], reference).error).max() < 1e-6


ONES = np.ones((3, 1))
IMPOSSIBLE = [
    ((np.diag([1, -3, -4]), [[0], [1], [1]], ONES.T), "not stabilisable: the pole at 1 "),
    ((np.diag([1, -3, -4]), ONES, [[0, 1, 1]]), "not detectable: the pole at 1 "),
    ((np.diag([0, -3, -4]), [[0], [1], [1]], ONES.T), "not stabilisable: .* does not decay"),
    ((np.diag([-0.5, -3, -4]), [[0], [1], [1]], ONES.T), "not stabilisable at that rate.*alpha2 below 0.5"),
    (([[0, 3, 0], [-3, 0, 0], [0, 0, -3]], [[0], [0], [1]], ONES.T), "not stabilisable: .* ± 3i"),
    ((np.diag([1, 1, -3]), ONES, [[1, 2, 1]]), "not detectable"),
    (([[0, 1, 0], [0, 0, 0], [0, 0, -3]], ONES, [[0, 1, 1]]), "not detectable"),
    (heated_rod(60, (0, 0.3), (0.4, 0.6)), "not detectable"),
    (heated_rod(60, (0.4, 0.6), (0, 0.3)), "not stabilisable"),
    (fraction([1, 0], [1, 3, 2]), "zero at the frequency 0"),
    (fraction([1, 0, 4], [1, 3, 2]), "zero at the frequency 2"),
    (fraction([1, 0, 4], [1, 3, 2, 0]), "zero at the frequency 2"),
    ((np.diag([-1, -3]), [[1, 2], [1, 2]], np.eye(2)), "zero at the frequency 0"),
    (side_by_side(fraction([1], [1, 0]), fraction([1, 0], [1, 1])), "zero at the frequency 0"),
    (side_by_side(fraction([1], [1, 0, 4]), fraction([1, 0, 4], [1, 3, 2])), "zero at the frequency 2"),
    ((-np.eye(2), [[1], [2]], np.eye(2)), "fewer actuators"),
]


@pytest.mark.parametrize("coordinates", COORDINATES)
@pytest.mark.parametrize("system, message", IMPOSSIBLE)
def test_a_refusal_names_its_cause(system, message, coordinates):
    with pytest.raises(bh.DesignError, match=message):
        bh.reduced_order_controller(in_coordinates(system, coordinates), FREQUENCIES)


@pytest.mark.parametrize("coordinates", COORDINATES)
@pytest.mark.parametrize(
    "name", ["one unstable state", "two integrators and a lag", "an integrator in one of two channels"]
)
def test_low_gain_needs_a_stable_plant(name, coordinates):
    with pytest.raises(bh.DesignError, match="needs a stable plant"):
        bh.low_gain_controller(in_coordinates(AWKWARD[name], coordinates), [1])


@pytest.mark.parametrize("coordinates", COORDINATES)
@pytest.mark.parametrize("denominator, rate", [([1, 5, 0, 0, 0], 5), ([1, 1e7 + 2, 2e7], 2), ([1, 0, 0], 1)])
def test_the_typical_rate_passes_over_integrators_only(denominator, rate, coordinates):
    assert_allclose(in_coordinates(fraction([1], denominator), coordinates).rate, rate, rtol=1e-2)


@pytest.mark.parametrize(
    "system, disturbances, message",
    [
        (control.ss(0.5, 1, 1, 0, 0.1), 0, "discrete time"),
        (control.ss(0.5, 1, 1, 0, True), 0, "discrete time"),
        (control.tf(1, [1, 1]), 0, "control.ss converts"),
        (paper.BEAM, 0, "galerkin makes"),
        ((-1, 1, 1, 0, 2), 0, "descriptor system.*reduced first"),
        ((np.nan, 1, 1), 0, "A must hold finite"),
        ((-1, 1, 1, np.inf), 0, "D must hold finite"),
        ((1j, 1, 1), 0, "A must hold finite real"),
        ((np.ones((2, 3)), 1, 1), 0, "must be square"),
        ((np.eye(2), [[1, 2]], [1, 2]), 0, r"B has shape \(1, 2\)"),
        ((np.eye(2), [1, 2], [[1], [2]]), 0, r"C has shape \(2, 1\)"),
        ((np.eye(2), np.eye(2), np.eye(2), 1), 0, "D has shape"),
        ((-1, 1, 1), 1, "disturbances = 1 is outside"),
        ((sparse.eye(10**6), 1, 1), 0, "number of states"),
        (control.ss([], [], [], 1), 0, "number of states"),
    ],
)
def test_what_is_no_plant(system, disturbances, message):
    with pytest.raises(ValueError, match=message):
        bh.plant(system, disturbances)


@pytest.mark.parametrize(
    "call",
    [
        lambda loop: bh.galerkin(loop.model),
        lambda loop: bh.exact_frequencies(loop.model, 3),
        lambda loop: bh.exact_transfer(loop.model, 1j),
        lambda loop: bh.exact_margin(loop.model, loop.controller),
        lambda loop: bh.simulate(loop, [0, 1]).deflection([0]),
        lambda loop: bh.simulate(loop, [0, 1], initial_deflection=np.sin),
        lambda loop: bh.reduced_order_controller(loop.model, [0], weights="energy"),
    ],
)
def test_what_needs_a_beam_says_so(call):
    plant = bh.plant((-1, 1, 1))
    with pytest.raises(ValueError, match="must be a Beam|needs a beam"):
        call(bh.close_loop(plant, bh.low_gain_controller(plant, [0], 0.1)))


def lagged(system, rate):
    return bh.plant(control.series(control.ss(-rate * np.eye(2), rate * np.eye(2), np.eye(2), 0), system))


def assert_true_margin(loop, model, rate):
    """The rightmost pole must be a root of det(I − PK), with P from the modes' and the lag's closed forms."""

    def determinant(s):
        return np.linalg.det(np.eye(2) - model.transfer(s) * rate / (s + rate) @ loop.controller.transfer(s))

    pole = loop.eigenvalues[0]
    assert_allclose(loop.margin, -optimize.newton(determinant, pole, x1=pole + 1e-6, tol=1e-9).real, rtol=2e-6)


@pytest.mark.parametrize("rate", [5, 200, 1e5, 1e8, 1e12])
def test_the_beam_behind_a_lag(loop, rate):
    plant = lagged(loop.model.to_statespace(), rate)
    assert_allclose(plant.transfer(5j), loop.model.transfer(5j) * rate / (5j + rate), rtol=1e-10)
    closed = bh.close_loop(plant, bh.reduced_order_controller(plant, paper.FREQUENCIES))
    assert closed.margin > 0.8
    assert_true_margin(closed, loop.model, rate)
    assert np.abs(bh.simulate(closed, [40, 41], [bh.harmonics([np.pi], sin=[1]), 0.5]).error).max() < 1e-9


def test_the_coefficient_form_behind_a_slow_lag(loop):
    plant = lagged(control.ss(*loop.model.coefficient_form(), 0), 5)
    controller = bh.reduced_order_controller(plant, paper.FREQUENCIES, 12)
    assert bh.close_loop(lagged(loop.model.to_statespace(), 5), controller).margin > 0.8


@pytest.mark.parametrize("rate", [200, 1e5, 1e7, 1e8, 1e9, 1e12])
def test_the_coefficient_form_is_never_silently_wrong(loop, rate):
    plant = lagged(control.ss(*loop.model.coefficient_form(), 0), rate)
    with warnings.catch_warnings(record=True, action="always") as caught:
        closed = bh.close_loop(plant, loop.controller)
    if caught:
        assert "too stiff in these coordinates" in str(caught[0].message)
    else:
        assert_true_margin(closed, loop.model, rate)


def test_a_stiff_plant_in_rotated_coordinates_warns(controller):
    model = bh.galerkin(paper.BEAM, 180)
    with pytest.warns(bh.AccuracyWarning, match="loop is too stiff"):
        bh.close_loop(in_coordinates((model.A, model.B, model.C), "rotated"), controller)


def test_bad_scaling_is_not_taken_for_a_hidden_pole():
    plant = bh.plant((np.diag([1.0, -3]), [[1e-7], [1e7]], [[1e7, 1e-7]]))
    assert (
        bh.close_loop(
            plant, bh.reduced_order_controller(plant, [0], Q1=np.diag([1e-7, 1e7]), Q2=np.diag([1e7, 1e-7]))
        ).margin
        > 0.7
    )


def test_a_large_plant_bisects_for_its_order(monkeypatch):
    rng = np.random.default_rng(0)
    A = linalg.block_diag(*([[-0.1, omega], [-omega, -0.1]] for omega in 3 * np.arange(1, 21)))
    plant = bh.plant((A, rng.normal(size=(40, 2)), rng.normal(size=(2, 40))))
    monkeypatch.setattr(reduced_order, "SCAN_WORK", 0)
    order = bh.reduced_order_controller(plant, [0]).order
    with warnings.catch_warnings(action="ignore", category=bh.UnstableLoopWarning):
        designs = [bh.reduced_order_controller(plant, [0], r) for r in (order - 1, order, None)]
    lower, chosen, full = (bh.close_loop(plant, design).margin for design in designs)
    assert order > 8 and lower < 0.9 * full <= chosen


@pytest.mark.parametrize("reach", [1, 10, 100, 1e3, 1e4])
def test_an_ill_conditioned_margin_is_right_or_warns(reach):
    A, B, C = plants.barely_controllable()
    B[:2], C[:, :2] = reach * B[:2], reach * C[:, :2]
    plant = bh.plant((A, B, C))
    with warnings.catch_warnings(action="ignore", category=bh.AccuracyWarning):
        controller = bh.reduced_order_controller(plant, [0, 10, 20], None)
    with warnings.catch_warnings(record=True, action="always") as caught:
        loop = bh.close_loop(plant, controller)
    if not caught:
        poles, _ = plants.precise_eig(loop.A)
        assert_allclose(loop.margin, -poles.real.max(), rtol=1e-6)
    assert reach not in (1, 1e4) or bool(caught) == (reach == 1)


def test_a_sampled_margin_that_rounding_spoils_warns():
    plant = bh.plant((-1, 1, 1))
    discrete = bh.discretise(bh.low_gain_controller(plant, [0], 0.1), 1e-13)
    with pytest.warns(bh.AccuracyWarning, match="sampled loop"):
        discrete.margin(plant)


@pytest.mark.parametrize("order, corner", [(4, 62830), (2, 6e6), (8, 628)])
def test_scipys_companion_form_gets_a_design(order, corner):
    numerator, denominator = signal.butter(order, corner, analog=True)
    plant = bh.plant(signal.tf2ss(numerator, denominator))
    loop = bh.close_loop(plant, bh.reduced_order_controller(plant, [0]))
    pole = -loop.margin  # the integrator's, which must be a root of 1 − PK
    assert loop.margin > 0.8
    assert_allclose(np.polyval(numerator, pole) / np.polyval(denominator, pole) * loop.controller.transfer(pole), 1)


def test_bad_scaling_is_named_where_the_weights_are_matrices():
    plant = bh.plant(signal.tf2ss(*signal.butter(4, 62830, analog=True)))
    with pytest.raises(bh.DesignError, match="Scale the plant's states.*badly scaled"):
        bh.reduced_order_controller(plant, [0], Q1=np.eye(4))
