"""The reduced-order and low-gain designs."""

import re
import warnings

import control
import numpy as np
import pytest
from conftest import PRECISE, SUPPORTS, bumps, steel, variant
from numpy.testing import assert_allclose
from plants import precise_eig
from scipy import linalg, optimize

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.design import riccati
from beam_helpers.design.truncation import matched_at_zero


@pytest.mark.filterwarnings("ignore::beam_helpers.UnstableLoopWarning")
@pytest.mark.parametrize("n, order", [(39, 3), (39, 4), (39, 5), (39, 6), (39, None), (69, 4)])
def test_against_high_precision(n, order):
    model = bh.galerkin(paper.BEAM, n)
    controller = bh.reduced_order_controller(model, paper.FREQUENCIES, order, alpha1=2, alpha2=0.8)
    expected = PRECISE[f"n{n}"]["orders"][str(order or "full")]
    K = np.array(expected["controller_at_5i"]["real"]) + 1j * np.array(expected["controller_at_5i"]["imag"])
    assert controller.dimension == 42 + (order or 2 * n)
    assert_allclose(bh.close_loop(model, controller).margin, expected["margin"], atol=1e-8, rtol=0)
    assert_allclose([controller.transfer(5j), controller.to_statespace()(5j)], [K, K], rtol=1e-9)
    assert_allclose(controller.hankel_singular_values[:10], PRECISE[f"n{n}"]["hankel_singular_values"], rtol=1e-8)


@pytest.mark.parametrize("n", [12, 100, 390])
@pytest.mark.slow
def test_energy_weights_converge(n):
    model = bh.galerkin(paper.BEAM, n)
    controller = bh.reduced_order_controller(model, paper.FREQUENCIES, 4, weights="energy")
    assert_allclose(bh.close_loop(model, controller).margin, 1.46878, atol=5e-6)


def precise_gain(A, B, Q):
    """BᵀX from the stable eigenvectors of the Hamiltonian matrix, which are computed with 50 digits."""
    n = len(A)
    values, vectors = precise_eig(np.block([[A, -B @ B.T], [-Q, -A.T]]))
    stable = vectors[:, values.real < 0]
    return (B.T @ stable[n:] @ np.linalg.inv(stable[:n])).real


@pytest.mark.parametrize("weights", ["coefficients", "energy"])
def test_matrix_weights_against_the_hamiltonian(weights):
    rng = np.random.default_rng(0)
    beam = variant(I=2.5, d_v=0, d_kv=1, density=1.3, actuators=bumps((2, 6), (6, 2)), sensors=[0.3])
    model = bh.galerkin(beam, 4)
    A, B, C = model.coefficient_form()
    Q0, Q1, Q2, R2 = (
        rng.normal(size=(4, 2)),
        rng.normal(size=(8, 8)),
        rng.normal(size=(8, 8)),
        np.array([[2, 1], [1, 3]]),
    )
    gram = linalg.block_diag(25 * (model.F + model.F.T) / 2, 1.3 * model.M) if weights == "energy" else np.eye(8)
    L = -precise_gain(A.T + 2 * np.eye(8), C.T / 2, Q1 @ np.linalg.inv(gram) @ Q1.T).T / 2
    G1, G2 = np.array([[0, 2**0.5], [-(2**0.5), 0]]), np.array([[1.0], [0]])
    As, Bs = np.block([[G1, G2 @ C], [np.zeros((8, 2)), A]]), np.vstack([np.zeros((2, 2)), B])
    root = np.linalg.inv(linalg.sqrtm(R2))
    K = -root @ precise_gain(As + 0.8 * np.eye(10), Bs @ root, linalg.block_diag(Q0.T @ Q0, Q2.T @ gram @ Q2))
    closed = np.block([[G1, np.zeros((2, 8))], [B @ K[:, :2], A + L @ C + B @ K[:, 2:]]])
    ours = bh.reduced_order_controller(model, [2**0.5], None, Q0=Q0, Q1=Q1, Q2=Q2, R1=4, R2=R2, weights=weights)
    assert_allclose(ours.transfer(3j), K @ np.linalg.solve(3j * np.eye(10) - closed, np.vstack([G2, -L])), rtol=1e-9)


@pytest.mark.parametrize(
    "changes, frequencies",
    [
        ({"d_kv": 1}, np.pi * np.arange(51)),
        ({"d_kv": 1e-3, "d_v": 0, "I": 2.5}, [1, 2**0.5, np.e, 7.7]),
        ({"actuators": bumps((2, 8), (4, 6), (6, 4), (8, 2)), "sensors": [-0.7, -0.25, 0.3, 0.65]}, [0, 3, 6]),
        ({"sensors": [0.3]}, [0, np.pi]),
    ],
)
def test_separation_principle_on_other_beams(changes, frequencies):
    model = bh.galerkin(variant(**changes), 80)
    _, observer = bh.observer_gain(model)
    *_, feedback = bh.feedback_gain(model, *bh.internal_model(frequencies, len(model.C)))
    assert max(observer.residual, feedback.residual) < 1e-10
    loop = bh.close_loop(model, bh.reduced_order_controller(model, frequencies, None))
    assert_allclose(loop.margin, min(observer.margin + 2, feedback.margin + 0.8), atol=1e-6)


def test_a_wrong_riccati_solution_is_never_used(model, monkeypatch):
    monkeypatch.setattr(riccati, "_doubling", lambda A, B, H, shift: 0 * H)
    with pytest.raises(bh.DesignError, match="no stabilising solution"):
        bh.reduced_order_controller(model, paper.FREQUENCIES)
    monkeypatch.undo()
    monkeypatch.setattr(riccati, "_doubling", lambda *arguments, right=riccati._doubling: 1.000001 * right(*arguments))
    monkeypatch.setattr(riccati.TimeScales, "lyapunov", lambda self, R: 0 * R)
    with pytest.raises(bh.DesignError, match="residual stays"):
        bh.reduced_order_controller(model, paper.FREQUENCIES)


def test_frequencies_are_a_set(model, controller):
    shuffled = bh.reduced_order_controller(model, [*paper.FREQUENCIES[::-1], np.pi], 4)
    assert np.array_equal(shuffled.A, controller.A)


@pytest.mark.parametrize("beam", [paper.BEAM, variant(d_kv=1e-3)])
def test_automatic_order_is_the_smallest_that_keeps_the_margin(beam):
    model, finer = bh.galerkin(beam, 24), bh.galerkin(beam, 70)
    r = bh.reduced_order_controller(model, paper.FREQUENCIES, "auto").order
    with warnings.catch_warnings(action="ignore", category=bh.UnstableLoopWarning):
        designs = [bh.reduced_order_controller(model, paper.FREQUENCIES, k) for k in (*range(1, r + 1), None)]
    *lower, chosen, full = (bh.close_loop(finer, design).margin for design in designs)
    assert max(lower) < 0.9 * full <= chosen


def test_an_unstable_order_names_a_stable_one(model):
    with pytest.warns(bh.UnstableLoopWarning, match="order = 4 stabilises") as caught:
        bh.reduced_order_controller(model, paper.FREQUENCIES, 2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "changes, settings, message",
    [
        ({"d_kv": 20}, {"alpha1": 0.1}, "alpha2 = 0.8 cannot be reached: the spectrum accumulates at -E/d_kv = -0.5"),
        ({}, {"alpha1": 1000}, "Choose alpha1 below 1000"),
        ({}, {"alpha2": -1}, "alpha2 must be zero or positive"),
        ({"sensors": [0.3, 0.3]}, {}, "transmission zero"),
        ({"actuators": bumps((2, 6))}, {}, "fewer actuators"),
        ({"sensors": [0]}, {}, "mode 2.*cannot be seen"),
        ({"actuators": bumps((2, 2)), "sensors": [0.3]}, {"alpha2": 1.5}, "mode 2.*cannot be controlled"),
        ({}, {"Q1": 0}, "no weight in Q1"),
        ({}, {"Q0": 0}, "not observable"),
        ({}, {"Q0": np.eye(6)[1:]}, "not observable"),
        ({}, {"Q0": -1}, "Q0 must be zero or positive"),
        ({}, {"Q2": -np.eye(78)}, "Q2 is symmetric with a negative"),
        ({}, {"Q1": np.eye(3)}, r"Q1 has shape \(3, 3\).*78 rows"),
        ({}, {"Q2": np.nan}, "Q2 must hold finite"),
        ({}, {"R1": 0}, "R1 must be positive"),
        ({}, {"R2": [[1, 2], [2, 1]]}, "R2 must be symmetric and positive definite"),
        ({}, {"weights": "modal"}, "weights must be"),
        ({}, {"order": 70}, "above the minimal order"),
        ({}, {"order": 500}, "above the minimal order"),
        ({}, {"order": 0}, "order = 0 is outside"),
        ({}, {"order": "all"}, "order must be"),
        ({}, {"frequencies": [-1]}, "not be negative"),
        ({}, {"frequencies": []}, "at least one"),
        ({}, {"frequencies": range(10**9)}, "the limit is"),
        ({}, {"frequencies": range(400)}, "the limit is"),
        ({}, {"frequencies": [1, 1 + 1e-9, 1 + 2e-9]}, "nearly equal frequencies"),
    ],
)
def test_refusals(changes, settings, message):
    with pytest.raises(bh.DesignError, match=message):
        bh.reduced_order_controller(bh.galerkin(variant(**changes), 39), **{"frequencies": [0, np.pi]} | settings)


def test_a_transmission_zero_that_only_the_pde_shows():
    # Statically, a piezo patch does not bend the part of a cantilever between the root and itself.
    beam = steel(actuators=[bh.piezo(0.3, 0.4)], sensors=[0.2])
    assert abs(bh.galerkin(beam, 20).transfer(0)) > 1e-9
    for design in bh.reduced_order_controller, bh.low_gain_controller:
        with pytest.raises(bh.DesignError, match="transmission zero at the frequency 0"):
            design(bh.galerkin(beam, 20), [0, 5])


def test_a_zero_of_a_coarse_model_is_not_blamed_on_the_beam():
    places = np.linspace(-0.93, 0.93, 32)
    beam = variant(actuators=[bh.point(x) for x in places], sensors=places)
    assert np.linalg.cond(bh.exact_transfer(beam, 0)) < 1e6
    with pytest.raises(bh.DesignError, match="a finer one none. Raise n"):
        bh.reduced_order_controller(bh.galerkin(beam), [0], None, weights="energy")
    assert bh.reduced_order_controller(bh.galerkin(beam, 69), [0], None, weights="energy").order == 138


def test_a_transmission_zero_at_a_nonzero_frequency():
    # Three profiles are mixed so that both parts of P(7i) cancel.
    parts = bumps((2, 2), (2, 6), (6, 2))
    P = bh.exact_transfer(variant(actuators=parts, sensors=[0.3]), 7j)[0]
    mix = np.cross(P.real / abs(P).max(), P.imag / abs(P).max())
    beam = variant(actuators=[lambda x: sum(c * part(x) for c, part in zip(mix, parts, strict=True))], sensors=[0.3])
    with pytest.raises(bh.DesignError, match="transmission zero at the frequency 7"):
        bh.reduced_order_controller(bh.galerkin(beam), [0, 7, 9])


@pytest.mark.filterwarnings("ignore:The loop is too stiff")  # a nearly singular P costs the margin its sixth digit
@pytest.mark.parametrize("seed", range(40))
def test_a_random_beam_gets_a_working_controller_unless_it_cannot(seed):
    rng = np.random.default_rng(seed)
    p = rng.integers(1, 5)
    places = rng.uniform(-0.9, 0.7, p + rng.integers(2))
    kinds = [bh.point, lambda a: bh.patch(a, a + 0.2), lambda a: lambda x: np.exp(-20 * (x - a) ** 2)]
    beam = bh.Beam(
        E=10 ** rng.uniform(0, 2),
        I=10 ** rng.uniform(-0.5, 0.5),
        d_kv=10 ** rng.uniform(-3, 0),
        d_v=rng.choice([0, 0.5]),
        supports=SUPPORTS[rng.integers(6)],
        actuators=[kinds[rng.integers(3)](a) for a in places],
        sensors=rng.uniform(-0.9, 0.9, p),
    )
    model, omega = bh.galerkin(beam, rng.integers(12, 50)), np.cumsum(rng.uniform(1, 5, rng.integers(1, 6)))
    omega -= omega[0] * rng.integers(2)
    settings = {
        "alpha1": rng.uniform(0, 3),
        "alpha2": rng.uniform(0.1, 1.5),
        "weights": ["coefficients", "energy"][seed % 2],
    }
    try:
        controller = bh.reduced_order_controller(model, omega, [4, "auto", None][seed % 3], **settings)
    except bh.DesignError as error:
        assert re.search(r"\. (Choose|Move|Lower|Raise) ", str(error))
        out_of_reach = max(settings["alpha1"], settings["alpha2"]) >= beam.E / beam.d_kv
        # The Riccati equation holds the square of P, and its solution must give the gain to MAX_GAIN_ERROR.
        condition = max(np.linalg.cond(bh.exact_transfer(beam, 1j * w)) for w in omega)
        nearly_singular = condition**2 * np.finfo(float).eps > riccati.MAX_GAIN_ERROR
        assert out_of_reach or nearly_singular, error
        return
    except bh.UnstableLoopWarning as warning:
        named = re.search(r"order = (\w+) stabilises", str(warning))[1]
        controller = bh.reduced_order_controller(model, omega, None if named == "None" else int(named), **settings)
    loop = bh.close_loop(model, controller)
    assert loop.margin > 0
    reference = [bh.harmonics(omega, cos=rng.normal(size=len(omega))) for _ in range(p)]
    assert np.abs(bh.simulate(loop, 40 / loop.margin + np.arange(5), reference).error).max() < 1e-5


@pytest.mark.parametrize(
    "q, gain, expected_gain, margin",
    [(5, 0.076, 0.076, 0.037969), (5, None, 0.10299, 0.05093), (10, None, 0.05923, 0.02953)],
)
def test_low_gain(model, q, gain, expected_gain, margin):
    controller = bh.low_gain_controller(model, np.pi * np.arange(q + 1), gain)
    assert_allclose([controller.gain, bh.close_loop(model, controller).margin], [expected_gain, margin], atol=5e-6)


@pytest.mark.parametrize("beam", [steel(), variant(sensors=[0.3], d_kv=1), variant(d_kv=1e-4, d_v=0)])
def test_the_best_low_gain_beats_a_scan(beam):
    model = bh.galerkin(beam, 12)
    best = bh.close_loop(model, bh.low_gain_controller(model, [2, 5])).margin
    with warnings.catch_warnings(action="ignore", category=bh.UnstableLoopWarning):
        scan = optimize.brute(
            lambda x: -bh.close_loop(model, bh.low_gain_controller(model, [2, 5], 10 ** x.item())).margin,
            [(-5, 2)],
            Ns=80,
            full_output=True,
            finish=None,
        )
    assert best >= -scan[1] > 0


@pytest.mark.parametrize("actuator_units", [[1e-10, 1e10], [1, 1, 1]])
def test_the_low_gain_loop_does_not_depend_on_the_channels_units(actuator_units):
    rng = np.random.default_rng(0)
    A, B, C = np.diag([-1.0, -2, -3]), rng.normal(size=(3, len(actuator_units))), rng.normal(size=(2, 3))
    plants = bh.plant((A, B, C)), bh.plant((A, B * actuator_units, C * [[1e10], [1e-10]]))
    plain, scaled = (bh.close_loop(plant, bh.low_gain_controller(plant, [0, 2], 0.05)).margin for plant in plants)
    assert plain > 0.01
    assert_allclose(scaled, plain, rtol=1e-8)


def test_too_high_a_low_gain_warns(model):
    with pytest.warns(bh.UnstableLoopWarning, match="gain = 0.076"):
        bh.low_gain_controller(model, paper.FREQUENCIES, 0.076)


@pytest.mark.parametrize("Q2", [1e3, 1e5])
def test_weights_heavy_enough_to_outrun_the_fast_states(Q2):
    beam = variant(supports=("pinned", "clamped"), d_kv=0.1, actuators=[bh.piezo(-0.5, -0.2), bh.point(0.4)])
    model = bh.galerkin(beam, 30)
    *_, solution = bh.feedback_gain(model, *bh.internal_model([0, 3], 2), Q2=Q2)
    assert solution.residual < 1e-10 and solution.margin > 0


@pytest.mark.parametrize("order", [1, 4, 9])
def test_matching_the_gain_at_zero_is_slicots_singular_perturbation_without_its_feedthrough(model, order):
    _, K2, _ = bh.feedback_gain(model, *bh.internal_model(paper.FREQUENCIES, 2))
    full = bh.balanced_observer(model, bh.observer_gain(model)[0], K2)
    theirs = control.balred(control.ss(full.A, np.hstack([full.B, full.L]), full.K, 0), order, method="matchdc")
    ours = matched_at_zero(full, order)
    for s in 0, 3j, 100j:
        response = ours.K @ np.linalg.solve(s * np.eye(order) - ours.A, np.hstack([ours.B, ours.L]))
        assert_allclose(response, theirs(s) - theirs.D, rtol=1e-6)
