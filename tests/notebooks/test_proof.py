"""Notebook 12's formulas against other methods, and its refusals.

Balls guard against rounding, but not against a wrong formula. nbval runs the theorems themselves.
"""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT, bumps, variant
from flint import acb, acb_mat, arb, arb_mat
from numpy.testing import assert_allclose
from proof_cells import IDLE, TAGGED, variables_without
from scipy import integrate, linalg

import beam_helpers as bh
from beam_helpers import experiment, paper

RESULTS = "theorem-1", "theorem-2", "theorem-3", "theorem-4", "demonstration", "proof-result"  # slow, and not needed


@pytest.fixture(scope="module")
def variables():
    with variables_without(*RESULTS) as variables:
        yield variables


@pytest.fixture(scope="module")
def proof(variables):
    return SimpleNamespace(**variables)


def with_ratio(damping_ratio):
    return {"d_kv": 0, "d_v": 0, "damping_ratio": damping_ratio}


def beam_with(proof, **changes):
    return proof.in_balls(**proof.PAPER | changes)


def betas(proof, first, last):
    return np.array([proof.beta(k) for k in range(first, last + 1)], dtype=float)


# The beam and its modes


def test_the_constants_are_the_exact_decimals(proof):
    beam = beam_with(proof, E=9.85)
    hundredths = [100 * number for number in (beam.E, beam.d_kv, beam.d_v, *beam.sensors, 3 * beam.profiles[0](0))]
    for ball, exact in zip(hundredths, [985, 1, 40, -60, 30, 100], strict=True):
        assert abs(ball - exact) < 1e-100


@pytest.mark.parametrize(
    "change", [{"E": -1}, {"d_kv": 0}, {"d_v": -0.1}, {"sensors": [0, 1.5]}, {"damping_ratio": 0.01}, with_ratio(-0.01)]
)
def test_a_beam_outside_the_hypotheses_is_refused(proof, change):
    with pytest.raises(proof.NotProved):
        beam_with(proof, **change)


def test_no_mode_is_missed(proof):
    assert_allclose(np.sqrt(10) * betas(proof, 1, 51) ** 2, bh.exact_frequencies(paper.BEAM, 51), rtol=1e-12)


@pytest.fixture(scope="module")
def quadrature(proof):
    """Some modes, and their values at Gauss's points."""
    x, weights = np.polynomial.legendre.leggauss(150)
    some = np.array([1, 2, 3, 16, 49, 50])
    return some, x, weights, np.array([[float(proof.mode(k, arb(point))) for point in x] for k in some.tolist()])


def test_the_modes_are_orthonormal(quadrature):
    some, _, weights, shapes = quadrature
    assert_allclose(shapes * weights @ shapes.T, np.eye(len(some)), atol=1e-11)


@pytest.mark.parametrize("powers", [[[2, 6], [6, 2]], [[0, 0], [1, 4]], [[30, 30], [7, 0]]])
def test_the_integrals_are_those_of_a_quadrature(proof, quadrature, powers):
    some, x, weights, shapes = quadrature
    _, f = proof.couplings(beam_with(proof, profile_powers=powers), 50)
    loads = np.array([profile(x) for profile in bumps(*powers)])
    assert_allclose(f[some - 1].astype(float), shapes * weights @ loads.T, atol=1e-11)
    assert all(ball.rad() < 1e-60 for ball in f.flat)


# The tail


@pytest.mark.parametrize(
    "changes, N, sigma",
    [
        ({}, 20, 2),  # overdamped
        ({}, 10, 2),  # between the bound's two cases
        ({}, 4, 2),  # resonant
        ({"d_kv": 1e-4, "d_v": 0}, 12, 3),  # resonant, with a pole near the half-plane
        ({"d_kv": 4}, 10, 2.4),  # near the limit E/d_kv
        ({"d_kv": 1, "d_v": 5000}, 6, 2),  # slowed by the viscous damping
        (with_ratio(0.005), 12, 3),  # a sharp resonance, with a pole near the half-plane
        (with_ratio(1e-5) | {"E": 400}, 12, 0),
        (with_ratio(0.7), 6, 20),
        (with_ratio(1), 6, 20),  # double roots
        (with_ratio(3), 6, 20),
    ],
)
def test_the_denominators_are_above_their_bound_and_not_far_above(proof, changes, N, sigma):
    constants = proof.PAPER | changes
    fourth = betas(proof, N + 1, N + 30)[:, None] ** 4
    omega = np.sqrt(constants["E"] * fourth)
    s = -sigma + 1j * omega * np.linspace(0, 1.2, 12001)
    friction = constants["d_v"] + constants["d_kv"] * fourth + 2 * constants.get("damping_ratio", 0) * omega
    chi = s**2 + friction * s + omega**2
    least = (abs(chi) / fourth).min()
    assert least / 1.5 < float(proof.denominator_bound(beam_with(proof, **changes), N, arb(sigma))) <= least


@pytest.mark.parametrize("changes, N, sigma", [({}, 1, 2), ({"d_kv": 4}, 20, 2.6), ({"d_kv": 1, "d_v": 1e5}, 6, 2)])
def test_a_tail_with_a_pole_in_the_half_plane_has_no_bound(proof, changes, N, sigma):
    beam = dataclasses.replace(paper.BEAM, **changes)
    assert beam.mode_eigenvalues(bh.exact_frequencies(beam, N + 1)[N:]).real.max() > -sigma
    assert not proof.tail_bound(beam_with(proof, **changes), N, arb(sigma)) < 1e300


@pytest.mark.parametrize("ratio", [1e-6, 0.005, 1, 3])
def test_sigma_stays_right_of_the_tails_poles_with_a_damping_ratio(proof, ratio):
    beam, omega = beam_with(proof, **with_ratio(ratio)), bh.exact_frequencies(paper.BEAM, 5)[4]
    rate = -np.roots([1, 2 * ratio * omega, omega**2]).real.max()
    assert not proof.tail_bound(beam, 4, arb(1.001 * rate)).is_finite()
    for guess in -1, rate / 3, 2 * rate:
        sigma = proof.choose_sigma(beam, 4, guess)
        assert sigma > min(guess, 0.49 * rate) and proof.tail_bound(beam, 4, sigma).is_finite()


def test_the_viscous_damping_of_the_first_mode_is_not_counted_on_for_later_ones(proof):
    """At its resonance, |χ| is the friction times the frequency."""
    fourth = betas(proof, 40, 40)[0] ** 4
    resonance = (20 + 1e-6 * fourth) * np.sqrt(10 * fourth)
    assert 0 < proof.denominator_bound(beam_with(proof, d_kv=1e-6, d_v=20), 6, arb(0)) * fourth < resonance


def test_a_negative_sigma_is_refused(proof):
    with pytest.raises(proof.NotProved, match="not negative"):
        proof.tail_bound(proof.paper_beam, 20, arb(-1))


def test_the_two_sums_bound_their_series(proof):
    N, last = 30, 120
    _, f = proof.couplings(proof.paper_beam, last)
    assert_allclose(float(proof.actuator_sum(proof.paper_beam, N)), (f[N:].astype(float) ** 2).sum(), rtol=0.01)

    fall = (betas(proof, N + 1, last) ** -8.0).sum()
    height = (1 + np.sqrt(2)) / np.sqrt(2)  # the wave's and the edge's, added
    assert 1 < float(proof.sensor_sum(proof.paper_beam, N)) / (2 * height**2 * fall) < 1.35


def test_the_sensors_sum_is_the_integral_that_the_text_names(proof):
    """The bound has slack, which could hide a slip. Mode 2 is odd, so its wave has the height 1/|sin β|."""
    height = (1 + 1 / abs(np.sin(float(proof.beta(2))))) / np.sqrt(2)
    fall, _ = integrate.quad(lambda k: (k * np.pi / 2) ** -8, 1, np.inf)
    assert_allclose(float(proof.sensor_sum(proof.paper_beam, 1)), 2 * height**2 * fall, rtol=1e-7)


@pytest.mark.parametrize(
    "changes, N", [({}, 15), ({}, 6), ({"E": 0.5, "d_kv": 0.1}, 10), ({"profile_powers": [[0, 1], [3, 0]]}, 12)]
)
def test_the_tail_is_within_its_bound_and_not_far_within(proof, changes, N):
    """The true tail is the PDE's transfer function, which uses no modes, less the first N modes."""
    beam, floats = beam_with(proof, **changes), experiment.beam(**proof.PAPER | changes)
    c, f = (array.astype(float) for array in proof.couplings(beam, N))
    fourth = betas(proof, 1, N) ** 4

    def tail(s):
        kept = c.T / (s**2 + (floats.d_v + floats.d_kv * fourth) * s + floats.E * fourth) @ f
        return np.linalg.norm(bh.exact_transfer(floats, s) - kept, 2)

    resonance = bh.exact_frequencies(floats, N + 1)[N]
    largest = max(tail(real + 1j * imag) for real in (-2, 0, 50) for imag in (0, 10, resonance))
    assert largest < float(proof.tail_bound(beam, N, arb(2))) < 30 * largest


def test_the_resolvents_entries_are_within_step_7s_bound():
    s = np.outer(np.geomspace(1e-4, 1e4, 801), np.exp(1j * np.linspace(0, np.pi / 2, 9))).reshape(-1, 1, 1)
    for friction in 1e-3, 0.1, 2, 1e3:  # ω = 1 is no loss, since s can be scaled
        largest = abs(s * np.linalg.inv(s * np.eye(2) - [[0, 1], [-1, -friction]])).max()
        assert max(1, 1 / friction) * 0.99 < largest <= 3 + 1 / friction


# The discs


@pytest.fixture(scope="module")
def small(proof, model):
    """A design with few states, which is quick to prove things about, and its exact form."""
    design = bh.reduced_order_controller(model, paper.FREQUENCIES[:2], 4)
    return design, proof.with_exact_model(design, [0, np.pi])


@pytest.fixture(scope="module")
def coarse(proof):
    return proof.find_discs(proof.paper_beam, proof.controllers[proof.FIGURES], 20)


@pytest.mark.parametrize("changes, N", [({}, 4), ({}, 7), ({}, 12), (with_ratio(0.02), 12), (with_ratio(0.002), 25)])
def test_the_margin_is_enclosed_however_few_modes_are_kept(proof, small, changes, N):
    design, exact = small
    lower, upper = map(float, proof.enclose(proof.find_discs(beam_with(proof, **changes), exact, N)))
    assert lower < bh.close_loop(bh.galerkin(variant(**changes), 40), design).margin < upper


def test_the_block_form_is_normal_and_has_the_centres_as_its_eigenvalues(proof):
    Lambda, centres = proof.block_form(np.array([-1 + 5j, -2, 3 + 1j]))
    assert np.array_equal(Lambda @ Lambda.T, Lambda.T @ Lambda)
    assert_allclose(np.sort_complex(centres), np.sort_complex(np.linalg.eigvals(Lambda)))


def test_the_radius_is_that_of_step_5(proof, small):
    N = 6
    discs = proof.find_discs(proof.paper_beam, small[1], N)
    A, B, C = proof.loop_matrices(proof.paper_beam, small[1], N)
    _, V = proof.guess_eigenvectors(A, B, C)
    gain = np.linalg.norm(np.linalg.solve(V, B)) * np.linalg.norm(C @ V)
    assert_allclose(float(discs.radius), gain * float(proof.tail_bound(proof.paper_beam, N, discs.sigma)), rtol=1e-6)


def test_a_controller_that_does_nothing_leaves_the_first_modes_margin(proof):
    assert proof.enclose(proof.find_discs(proof.paper_beam, IDLE, 15)) == ("0.356426", "0.356427")  # (d_v + d_KV·β₁⁴)/2


@pytest.mark.parametrize("ratio", [1e-4, 0.005, 3])
def test_with_a_damping_ratio_that_margin_is_the_first_modes_too_and_has_no_limit(proof, ratio):
    discs = proof.find_discs(beam_with(proof, **with_ratio(ratio)), IDLE, 15)
    lower, upper = map(float, proof.enclose(discs))
    omega = bh.exact_frequencies(paper.BEAM, 1)[0]
    assert lower < -np.roots([1, 2 * ratio * omega, omega**2]).real.max() < upper < lower * (1 + 1e-4)
    assert discs.limit > 1e300


def test_the_radii_of_the_balls_reach_the_discs(proof):
    """With d_v = 0.4 ± 0.1 that margin is 0.356 ± 0.05. Midpoints alone would prove far more."""
    discs = proof.find_discs(proof.paper_beam._replace(d_v=arb(0.4, 0.1)), IDLE, 3)
    assert discs.radius > 0.05


@pytest.mark.parametrize(
    "lower, upper, reason",
    [
        ("1.00", "1.02", "margin is below 1.02"),
        ("1.29", "1.30", "margin is above 1.29"),
        ("1.282976", "1.282977", "keep more modes"),  # true, but not to be had from 20 modes
        ("1.28", "2.5", "within the half-plane"),  # true, but the tail has no bound there
    ],
)
def test_what_is_false_or_out_of_reach_is_refused(proof, coarse, lower, upper, reason):
    proof.prove("1.28", "1.29", coarse)
    with pytest.raises(proof.NotProved, match=reason):
        proof.prove(lower, upper, coarse)


def test_a_line_must_clear_the_whole_radius_of_every_disc(proof):
    discs = proof.Discs(np.array([-1 + 5j, -2]), arb(0.125), arb(4), arb(1 / 32), sigma=arb(3), limit=arb(10))
    assert [proof.count_beyond(arb(line), discs) for line in (-0.749, -1.251, -1.749, -2.251)] == [0, 1, 1, 2]
    for line in -0.75, -0.751, -1.249, -1.751, -2.249:
        with pytest.raises(proof.NotProved, match="misses every disc"):
            proof.count_beyond(arb(line), discs)


def test_the_bounds_are_the_exact_decimals(proof):
    """The floating-point 0.1 is a little above one tenth, and 0.3 a little below three tenths."""
    for rate, lower, upper in (0.1, "0.1", "1"), (0.3, "0", "0.3"):
        proof.prove(lower, upper, proof.Discs(np.array([-rate]), arb(0), arb(0), arb(0), arb(2), arb(10)))


def test_the_decimals_that_are_found_are_then_proved(proof, variables, monkeypatch, coarse):
    offered = []
    monkeypatch.setitem(variables, "prove", lambda lower, upper, discs: offered.append((lower, upper)))
    assert [proof.enclose(coarse)] == offered


def test_no_line_beyond_the_discs_own_sigma_is_counted(proof, variables, monkeypatch, coarse):
    monkeypatch.setitem(variables, "sigma", 100)
    with pytest.raises(proof.NotProved, match="within the half-plane"):
        proof.count_beyond(-coarse.sigma - 0.01, coarse)


def test_the_limit_bounds_the_margin_from_above_and_no_less_does(proof):
    discs = proof.find_discs(beam_with(proof, d_kv=8, d_v=0), IDLE, 12)  # every root is left of −10/8
    proof.prove("1.24", "1.2501", discs)
    with pytest.raises(proof.NotProved):
        proof.prove("1.24", "1.2499", discs)


@pytest.mark.parametrize("fault", ["moved", "singular"])
def test_wrong_eigenvalues_or_eigenvectors_widen_the_discs(proof, variables, monkeypatch, fault):
    """Centres moved left would promise too good a margin, if the proof trusted them."""

    def flattering(A, B, C):
        centres, V = proof.guess_eigenvectors(A, B, C)
        return centres - 0.1, V if fault == "moved" else np.ones_like(V)

    monkeypatch.setitem(variables, "guess_eigenvectors", flattering)
    with pytest.raises(proof.NotProved, match="misses every disc"):
        proof.prove("0.45", "0.46", proof.find_discs(proof.paper_beam, IDLE, 8))


def test_the_printed_sign_of_the_low_gain_is_proved_unstable(proof):
    right = proof.controllers[proof.LOW]
    discs = proof.find_discs(proof.paper_beam, right._replace(C=-right.C), 15)
    assert proof.count_beyond(arb(0), discs) == len(right.A)


# Regulation


def test_the_loop_has_no_error_at_exactly_k_pi(proof, small):
    """The steady error for a reference, in balls. With kπ rounded it is near 1e-16."""
    N = 3
    A, B, _ = proof.loop_matrices(proof.paper_beam, small[1], N)
    c, _ = proof.couplings(proof.paper_beam, N)
    read = np.zeros((2, len(A)), dtype=object)
    read[:, :N] = c.T / [proof.beta(k) ** 2 for k in range(1, N + 1)]
    A, B, read, identity = (acb_mat(array.tolist()) for array in (A, B, read, np.eye(len(A))))

    def error(k):
        return proof.norm(read * (identity * acb(0, k * arb.pi()) - A).solve(-B) - acb_mat([[1, 0], [0, 1]]))

    assert error(0) < 1e-100 and error(1) < 1e-100 and error(2) > 0.1


def test_every_controller_of_the_theorems_has_the_exact_frequencies(proof):
    for name, controller in proof.controllers.items():
        q = 5 if name == proof.LOW else 10
        assert abs(controller.A[4 * q - 1, 4 * q + 1] - q * arb.pi()) < 1e-100


def test_the_exact_controller_is_the_design_but_for_rounding(small):
    design, exact = small
    assert_allclose(exact.A.astype(float), design.A, rtol=1e-15, atol=0)
    assert np.array_equal(exact.B, design.B) and np.array_equal(exact.C, design.C)


@pytest.mark.parametrize(
    "matrix, place, change",
    [
        ("A", (2, 4), 1e-12),  # detuned
        ("A", (5, 3), 1e-12),  # in the last row
        ("A", (0, 0), -1e-300),  # a leaky integrator
        ("A", (4, 4), -1e-300),  # a leaky oscillator
        ("A", (2, 0), 1e-300),  # driven by another frequency
        ("A", (3, 9), 1e-300),  # or by the observer
        ("B", (1, 1), -1),  # deaf to one sensor
        ("B", (5, 0), 1e-300),
        ("B", (2, 1), 1e-300),
    ],
)
def test_a_flawed_internal_model_is_refused(proof, small, matrix, place, change):
    flawed = getattr(small[0], matrix).copy()
    flawed[place] += change
    with pytest.raises(proof.NotProved, match="internal model"):
        proof.with_exact_model(dataclasses.replace(small[0], **{matrix: flawed}), [0, np.pi])


@pytest.mark.parametrize("factor, q", [(1.002, 1), (1, 2), (1, 10)])
def test_a_design_for_other_frequencies_is_refused(proof, model, factor, q):
    design = bh.reduced_order_controller(model, factor * paper.FREQUENCIES[:2], 4)
    with pytest.raises(proof.NotProved, match="internal model"):
        proof.with_exact_model(design, experiment.frequencies(q))


@pytest.mark.parametrize("frequencies", [[], [np.pi, np.nextafter(np.pi, 4)]])
def test_each_frequency_needs_states_of_its_own(proof, small, frequencies):
    with pytest.raises(proof.NotProved, match="states of its own"):
        proof.with_exact_model(small[0], frequencies)


def test_only_a_rounded_multiple_of_pi_is_a_harmonic(proof):
    frequencies = [0, 2 * np.pi * 5.5, np.nextafter(np.pi, 4), np.pi * (1 + 1e-14), 1e-300, 3]
    assert [proof.harmonic(omega) for omega in frequencies] == [0, 11, 1, None, None, None]


def test_another_frequency_stays_as_it_is(proof, model):
    design = bh.reduced_order_controller(model, [3.15], 4)
    assert np.array_equal(proof.with_exact_model(design, [3.15]).A, design.A)


# Ranges


@pytest.mark.parametrize("changes", [{}, with_ratio(0.05)])
def test_the_new_states_keep_the_shifted_transfer_function_for_every_E(proof, small, changes):
    family, *matrices = proof.range_matrices(beam_with(proof, **changes), small[1], 4, arb(0.5))
    for E in 2, 8, 12:
        F, new_B, new_C = (np.array(matrix.tolist(), dtype=float) for matrix in (family.at(arb(E)), *matrices))
        A, B, C = proof.loop_matrices(beam_with(proof, E=E, **changes), small[1], 4)
        identity = np.eye(len(A))
        expected = C @ np.linalg.solve((20j - 0.5) * identity - A.astype(float), B)
        assert_allclose(new_C @ np.linalg.solve(20j * identity - F, new_B), expected, rtol=1e-8)


def test_the_radii_of_the_balls_reach_a_range(proof):
    family, _, _ = proof.range_matrices(proof.paper_beam._replace(d_v=arb(0.4, 0.1)), IDLE, 2, arb(0))
    assert family.at(arb(8)).trace().rad() >= 0.2


def test_the_ends_and_the_rate_of_a_range_are_the_exact_decimals(proof, variables, monkeypatch):
    monkeypatch.setitem(variables, "range_matrices", lambda beam, controller, N, rate: [rate])
    monkeypatch.setitem(variables, "prove_no_crossing", lambda *numbers: numbers[:3])
    numbers = proof.prove_range(proof.paper_beam, IDLE, 8, "9.9", "10.1", "0.3")
    assert all(abs(10 * ball - exact) < 1e-100 for ball, exact in zip(numbers, [3, 99, 101], strict=True))


def scalar(value):
    return arb_mat([[value]])


@pytest.mark.parametrize("way", [1, -1])
def test_the_bound_on_a_piece_is_the_formula_worked_by_hand(proof, way):
    """F goes from −1 to −4 and X from 1/4 to 1/8. So M + I is 1/2 and 0 at the knots, and D = 3/4.

    E goes from 1 to 9, so √E is at most 1/4 above its chord.
    """
    ends = (1, -1, 1 / 4), (9, -4, 1 / 8)
    knots = [proof.make_knot(arb(E), scalar(F), scalar(3), np.array([[X]])) for E, F, X in ends]
    bound = proof.piece_bound(*knots[::way], norm_of_J=arb(7), C=scalar(5), tail=arb(0.01))
    assert_allclose(float(bound), 1 / 2 + 3 / 16 + 2 * (1 / 4) * (7 / 4) + 2 * (3 / 4) * 0.01 * 5)


def test_the_sag_is_the_greatest_height_of_the_root_above_its_chord(proof):
    E = np.linspace(0.3, 12, 10001)
    assert_allclose(proof.sag(0.3, 12, 1), (np.sqrt(E) - np.linspace(0.3**0.5, 12**0.5, len(E))).max(), rtol=1e-6)


def test_the_bound_on_a_piece_holds_between_the_knots_for_any_guess(proof):
    random = np.random.default_rng(0)
    for _ in range(20):
        F, guesses, B = random.normal(size=(2, 3, 3)), random.normal(size=(2, 3, 3)), random.normal(size=(3, 2))
        knots = [proof.make_knot(arb(1), arb_mat(F[j].tolist()), arb_mat(B.tolist()), guesses[j]) for j in (0, 1)]
        X = (guesses + guesses.transpose(0, 2, 1)) / 2
        D = (F[1] - F[0]).T @ (X[1] - X[0]) + (X[1] - X[0]) @ (F[1] - F[0])
        residual = max(np.linalg.norm(F[j].T @ X[j] + X[j] @ F[j] + np.eye(3)) for j in (0, 1))
        bound = float(proof.piece_bound(*knots, arb(0), scalar(1), arb(0)))
        assert_allclose(bound, residual + np.linalg.norm(D) / 4)
        for share in np.linspace(0, 1, 11):
            product = ((1 - share) * X[0] + share * X[1]) @ ((1 - share) * F[0] + share * F[1])
            assert np.linalg.norm(product + product.T + np.eye(3)) <= bound


def crossing(proof, coupling):
    """At E = 1 and at E = 2, F has the double eigenvalue −1. Halfway, the rightmost is coupling/2 − 1."""
    first, last = arb_mat([[-1, coupling], [0, -1]]), arb_mat([[-1, 0], [coupling, -1]])
    family = proof.Family(2 * first - last, last - first, 0 * first)
    return proof.prove_no_crossing(family, arb_mat([[1], [0]]), arb_mat([[1, 0]]), arb(1), arb(2), arb(0))


def one_state(proof, constant, slope=0, J=0, tail=0):
    """From E = 1 to E = 9, with B = C = 1, so that the eigenvalue is F + Δ."""
    family = proof.Family(scalar(constant), scalar(slope), scalar(J))
    return proof.prove_no_crossing(family, scalar(1), scalar(1), arb(1), arb(9), arb(tail))


def test_an_eigenvalue_that_only_the_sag_takes_across_the_line_is_noticed(proof, variables, monkeypatch):
    """F = height − (√E − 2)² is height − 1 at both ends, and height at E = 4."""
    assert one_state(proof, -0.01 - 4, slope=-1, J=4) > 1
    with pytest.raises(proof.NotProved, match="touches the line, 3[0-9]"):
        one_state(proof, 0.001 - 4, slope=-1, J=4)
    monkeypatch.setitem(variables, "guess_knots", lambda *_: [(share, np.array([[0.5 / 0.999]])) for share in (0, 1)])
    with pytest.raises(proof.NotProved, match="touches the line"):
        one_state(proof, 0.001 - 4, slope=-1, J=4)


def test_an_eigenvalue_that_crosses_the_line_and_returns_is_noticed(proof):
    assert crossing(proof, 1.99) > 1
    with pytest.raises(proof.NotProved, match="touches the line, 4[0-9]"):
        crossing(proof, 2.001)


def test_a_tail_that_could_move_an_eigenvalue_onto_the_line_is_refused(proof):
    """The test is sharp here."""
    one_state(proof, -1, tail=0.999)
    with pytest.raises(proof.NotProved, match="touches the line"):
        one_state(proof, -1, tail=1)


@pytest.mark.parametrize("shares", [(0, 0.01), (0.99, 1), (0,), (0, 1), (0, 0.01, 1), (0, 0.99, 1)])
def test_knots_that_leave_out_the_crossing_are_refused(proof, variables, monkeypatch, shares):
    def exact_but_few(family, low, high):
        for share in shares:
            F = np.array(family.at(low + (high - low) * share).tolist(), dtype=float)
            yield share, linalg.solve_continuous_lyapunov(F.T, -np.eye(2))

    monkeypatch.setitem(variables, "guess_knots", exact_but_few)
    with pytest.raises(proof.NotProved):
        crossing(proof, 2.001)


@pytest.mark.parametrize("changes, N", [({}, 12), (with_ratio(0.05), 16)])
def test_a_range_is_proved_up_to_where_a_model_loses_the_margin(proof, small, changes, N):
    design, exact = small
    models = [bh.galerkin(variant(E=E, **changes), 30) for E in np.linspace(9.9, 10.1, 5)]
    rate = min(bh.close_loop(model, design).margin for model in models)
    arguments = beam_with(proof, **changes), exact, N, "9.9", "10.1"
    proof.prove_range(*arguments, f"{rate - 0.002:.4f}")
    with pytest.raises(proof.NotProved, match="touches the line"):
        proof.prove_range(*arguments, f"{rate + 0.002:.4f}")


def test_a_range_that_is_too_slow_throughout_is_refused_by_the_count(proof):
    """No eigenvalue touches this line, but one pair is always beyond it."""
    with pytest.raises(proof.NotProved, match="middle of the range"):
        proof.prove_range(proof.paper_beam, IDLE, 8, "9", "11", "0.5")


def test_a_range_whose_soft_end_has_a_low_limit(proof):
    """At E = 8 no margin can exceed 0.4, so the tail has no bound in the half-plane that suits the middle."""
    constants = proof.PAPER | {"d_kv": 20}
    model = bh.galerkin(experiment.beam(**constants), 20)
    design = bh.reduced_order_controller(model, [0, np.pi], 4, alpha1=0.2, alpha2=0.2)
    arguments = proof.in_balls(**constants), proof.with_exact_model(design, [0, np.pi]), 30, "8", "12"
    assert proof.prove_range(*arguments, "0") > 0
    with pytest.raises(proof.NotProved):
        proof.prove_range(*arguments, "0.41")


@pytest.mark.parametrize("changes", [{}, with_ratio(0.005)])
def test_the_tail_of_a_range_covers_its_softest_beam(proof, variables, monkeypatch, changes):
    monkeypatch.setitem(variables, "prove_no_crossing", lambda family, B, C, low, high, tail: tail)
    tail = proof.prove_range(beam_with(proof, **changes), IDLE, 20, "5", "12", "0.05")
    assert tail.upper() >= proof.tail_bound(beam_with(proof, E=5, **changes), 20, arb("0.05")).upper()


# The triangle


def exact_gain(design, omega):
    return bh.exact_transfer(paper.BEAM, 1j * omega) @ design.transfer(1j * omega)


@pytest.mark.parametrize("N", [2, 30])
def test_the_loops_gains_enclose_those_of_the_pdes_transfer_function(proof, small, N):
    """With two modes the third harmonic is far off, unless the tail is allowed for; the 31st is at the third mode."""
    design, exact = small
    for k, balls in zip([3, 31], proof.loop_gains(proof.paper_beam, exact, N, [3, 31]), strict=True):
        for ball, value in zip(balls.entries(), exact_gain(design, k * np.pi).flat, strict=True):
            assert ball.contains(acb(value)) and (N == 2 or ball.rad() < 1e-6)


def test_the_tail_may_have_an_imaginary_part(proof):
    """K is nearly I here, and the 31st harmonic meets the resonance of the first mode that is left out."""
    flat = bh.Controller(-1e9 * np.eye(2), 1e9 * np.eye(2), np.eye(2), [])
    (balls,) = proof.loop_gains(proof.paper_beam, proof.ExactController(flat.A, flat.B, flat.C), 2, [31])
    assert balls[0, 0].contains(acb(exact_gain(flat, 31 * np.pi)[0, 0]))


@pytest.mark.parametrize("N", [8, 30])
def test_the_leak_bounds_the_outputs_far_harmonics(proof, small, N):
    design, exact = small
    gains = [exact_gain(design, omega) for omega in np.linspace(900, 1500, 7)]
    largest = max(np.linalg.norm(np.linalg.solve(np.eye(2) - gain, gain), 2) for gain in gains)
    assert largest < proof.far_leak(proof.paper_beam, exact, N, arb(900)) < (1 if N == 8 else 100 * largest)


# An oscillator at 30 rad/s, with ‖B‖‖C‖ = 5000.
RINGING = bh.Controller([[0, 30], [-30, 0]], [[50, 0], [0, 0]], [[100, 0], [0, 0]], [])


def test_the_leak_is_the_formula_worked_by_hand(proof):
    """At 100 rad/s, the first two modes are past their resonance, and only its friction bounds the third."""
    controller = proof.ExactController(RINGING.A, RINGING.B, RINGING.C)
    c, f = (np.linalg.norm(array.astype(float), axis=1) for array in proof.couplings(proof.paper_beam, 3))
    fourth = betas(proof, 1, 3) ** 4
    least = [100**2 - 10 * fourth[0], 100**2 - 10 * fourth[1], (0.4 + 0.01 * fourth[2]) * 100]
    gain = (sum(c * f / least) + float(proof.tail_bound(proof.paper_beam, 3, arb(0)))) * 5000 / (100 - 30)
    assert_allclose(float(proof.far_leak(proof.paper_beam, controller, 3, arb(100))), gain / (1 - gain))
    for Omega, reason in (29, "faster than the controller"), (31, "gain is small"):
        with pytest.raises(proof.NotProved, match=reason):
            proof.far_leak(proof.paper_beam, controller, 3, arb(Omega))


def test_the_triangles_error_is_that_of_a_simulation(proof, small):
    design, exact = small
    t = np.linspace(0, 2, 8001)  # the corners make the sums over these times converge slowly
    error = bh.steady_state(bh.close_loop(bh.galerkin(paper.BEAM, 30), design), t, paper.REFERENCE, [0]).error
    a, e = proof.error_harmonics(proof.paper_beam, exact, 20, q=1, last=151)
    assert_allclose(e[3].astype(complex), np.fft.fft(error[:, :-1])[:, 3] / 4000, atol=1e-7)

    leak, size = proof.far_leak(proof.paper_beam, exact, 20, 151 * arb.pi()), np.linalg.norm(error, axis=0)
    rms, peak = proof.enclose_rms(a, e, leak), proof.enclose_peak(a, e, leak)
    assert abs(rms - np.sqrt(np.mean(size[1:] ** 2))) < 1e-7
    assert peak.contains(size.max()) and peak.rad() < 1e-5


def passed_on(factors):
    """aₖ and eₖ for a loop whose first output has these multiples of the triangle's harmonics."""
    a = {k: -arb("1.6") / (k * arb.pi()) ** 2 for k in factors}
    return a, {k: np.array([acb(factors[k] - 1) * a[k], acb(0)]) for k in factors}


def test_the_harmonics_beyond_the_last_may_change_by_the_leak_and_no_more(proof):
    """The first harmonic is tracked. A loop that passes on ±0.1 of all others leaves 1 ∓ 0.1 of them as its error."""
    t = np.linspace(0, 1, 20001)
    others = 0.4 * t - 0.2 + 1.6 / np.pi**2 * np.cos(np.pi * t)
    for enclose, size in (proof.enclose_rms, np.trapezoid(others**2, t) ** 0.5), (proof.enclose_peak, others[-1]):
        ball = enclose(*passed_on({1: 1}), arb("0.1"))
        assert ball.lower() < 0.9 * size * (1 + 1e-7) and ball.upper() > 1.1 * size * (1 - 1e-7)
        assert ball.rad() < 0.12 * size


def test_a_peak_between_the_points_of_the_grid_is_enclosed(proof):
    """The output is a large wave, whose crests lie midway between the points. The bound is nearly sharp then."""
    factor, t = 1000 * np.exp(1j * np.pi / 16), np.linspace(0, 2, 20001)
    error = (-1.6 / np.pi**2 * factor * np.exp(1j * np.pi * t)).real - (0.2 - 0.4 * abs(t - 1))
    ball = proof.enclose_peak(*passed_on({1: factor}), arb(0), points=16)
    assert ball.lower() < 0.99 * error.max() and error.max() < ball.upper() < 1.001 * error.max()


@pytest.mark.parametrize("points", [2, 15])
def test_a_grid_without_both_corners_or_with_too_few_points_is_refused(proof, points):
    with pytest.raises(proof.NotProved, match="grid"):
        proof.enclose_peak(*passed_on({1: 1, 3: 1}), arb(0), points)


# Balls that decide nothing. For these `a < b` and `a >= b` are both false, so `not a >= b` would prove too much.


@pytest.mark.parametrize(
    "change",
    [
        {"E": "0.5 +/- 1"},
        {"d_v": "0.5 +/- 1"},
        {"d_kv": "0.5 +/- 1"},
        {"damping_ratio": "0 +/- 1"},
        with_ratio("0.5 +/- 1"),
        with_ratio(0.01) | {"d_kv": "0 +/- 1"},
        {"sensors": [0, "0.9 +/- 0.2"]},
    ],
)
def test_a_constant_that_straddles_its_limit_is_refused(proof, change):
    with pytest.raises(proof.NotProved):
        beam_with(proof, **change)


def test_a_sigma_g_or_h_that_straddles_zero_bounds_no_tail(proof):
    with pytest.raises(proof.NotProved, match="not negative"):
        proof.denominator_bound(proof.paper_beam, 20, arb(0.005, 0.01))
    for change in {"d_kv": arb(0.005, 0.01)}, {"E": arb(2.005, 0.01), "d_kv": arb(1), "d_v": arb(0)}:
        assert proof.denominator_bound(proof.paper_beam._replace(**change), 20, arb(2)) == 0


@pytest.mark.parametrize(
    "change, upper, reason",
    [
        ({"rounding": arb(0.495, 0.01)}, "2", "misses every disc"),
        ({"tail": arb.nan()}, "2", "misses every disc"),
        ({"sigma": arb(0.505, 0.01)}, "11", "within the half-plane"),
        ({"limit": arb(0.745, 0.01)}, "0.75", "margin is below"),
    ],
)
def test_discs_that_may_reach_a_line_prove_nothing(proof, change, upper, reason):
    discs = proof.Discs(np.array([-1.0]), arb(0), arb(1), arb(0), sigma=arb(3), limit=arb(10))
    proof.prove("0.5", "2", discs)
    with pytest.raises(proof.NotProved, match=reason):
        proof.prove("0.5", upper, discs._replace(**change))


@pytest.mark.parametrize("tail", [arb(0.995, 0.01), arb.nan()])
def test_a_piece_whose_bound_straddles_one_is_refused(proof, tail):
    with pytest.raises(proof.NotProved, match="touches the line"):
        one_state(proof, -1, tail=tail)


def test_a_distance_that_straddles_zero_or_a_gain_that_straddles_one_gives_no_leak(proof, variables, monkeypatch):
    controller = proof.ExactController(RINGING.A, RINGING.B, RINGING.C)
    with pytest.raises(proof.NotProved, match="faster than the controller"):
        proof.far_leak(proof.paper_beam, controller, 3, arb(30.005, 0.01))
    monkeypatch.setitem(variables, "tail_bound", lambda *_: arb(0.99, 0.1))
    with pytest.raises(proof.NotProved, match="gain is small"):
        proof.far_leak(proof.paper_beam, controller, 3, arb(5030))
    monkeypatch.setitem(variables, "nearly_diagonal", lambda *_: (np.array([30j]), arb(69.9, 1), arb(0)))
    with pytest.raises(proof.NotProved, match="faster than the controller"):
        proof.far_leak(proof.paper_beam, controller, 3, arb(100))


@pytest.mark.parametrize("ball", [arb(1.005, 0.01), arb(1.995, 0.01), arb.nan(), arb(0), arb(3)])
def test_a_size_that_is_not_wholly_between_its_decimals_is_refused(proof, ball):
    with pytest.raises(proof.NotProved):
        proof.say_between("peak", ball, "1", "2")


# The theorems' cells


def test_the_first_theorem_stops_at_digits_that_are_not_its_beams(proof, variables):
    changes = {"paper_beam": beam_with(proof, d_kv=0.0101), "BOUNDS": {proof.LOW: ("0.0379691", "0.0379692")}}
    with pytest.raises(proof.NotProved):
        exec(TAGGED["theorem-1"].source, variables | changes)


def test_a_stable_loop_is_not_called_unstable(proof):
    with pytest.raises(proof.NotProved, match="unstable at E = 9.84"):
        proof.prove_unstable(proof.paper_beam, IDLE, 5, "9.84")


def test_the_third_theorem_is_about_the_beams_and_controllers_that_it_names(proof, variables):
    said = []
    spies = {
        "say_range": lambda *arguments, **_: said.append(arguments),
        "prove_unstable": lambda *arguments: said.append(("refined_quiet.npz, damping ratio 0.5%", *arguments)),
    }
    exec(TAGGED["theorem-3"].source, variables | spies)
    for name, beam, controller, *_ in said:
        file, damping = name.split(", ")
        expected = {"the paper's damping": [0.01, 0.4, 0], "damping ratio 0.5%": [0, 0, 0.005]}[damping]
        assert_allclose(np.array([beam.d_kv, beam.d_v, beam.ratio], dtype=float), expected)
        assert np.array_equal(controller.C, bh.load_controller(ROOT / "beam_helpers/controllers" / file).C)
    assert len(said) == 5
