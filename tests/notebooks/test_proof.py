"""Notebook 12's formulas against other methods, its refusals, and the texts that quote its bounds.

Balls guard against rounding, but not against a wrong formula. nbval runs the theorems themselves.
"""

import dataclasses
import dis
import re
import warnings
from types import CodeType, SimpleNamespace

import nbformat
import numpy as np
import pytest
from conftest import ROOT, bumps, variant
from flint import acb, acb_mat, arb, arb_mat, ctx
from numpy.testing import assert_allclose
from scipy import integrate, linalg

import beam_helpers as bh
from beam_helpers import experiment, paper

CELLS = nbformat.read(ROOT / "notebooks/12_proof.ipynb", 4).cells
CODE = [cell for cell in CELLS if cell.cell_type == "code"]
TAGGED = {tag: cell for cell in CODE for tag in cell.metadata.get("tags", [])}
RESULTS = {"theorem-1", "theorem-2", "demonstration", "proof-result"}  # the slow cells, which define nothing needed


@pytest.fixture(scope="module")
def variables():
    variables = {}
    with ctx.workprec(ctx.prec):  # other tests get their precision back
        for cell in CODE:
            if RESULTS.isdisjoint(cell.metadata.get("tags", [])):
                exec(cell.source, variables)
        yield variables


@pytest.fixture(scope="module")
def proof(variables):
    return SimpleNamespace(**variables)


@pytest.fixture
def run(variables, monkeypatch, capsys):
    """Run the cell with a tag after changing some of the notebook's variables, and return the lines that it prints."""

    def run(tag, **changes):
        for name, value in changes.items():
            assert name in variables
            monkeypatch.setitem(variables, name, value)
        exec(TAGGED[tag].source, dict(variables))
        return capsys.readouterr().out.splitlines()

    return run


def beam_with(proof, **changes):
    return proof.in_balls(**proof.PAPER | changes)


def betas(proof, first, last):
    return np.array([proof.beta(k) for k in range(first, last + 1)], dtype=float)


IDLE = bh.Controller([[-5]], [[0, 0]], [[0], [0]], [])


# The beam and its modes


def test_the_constants_are_the_exact_decimals(proof):
    beam = beam_with(proof, E=9.85)
    hundredths = [100 * number for number in (beam.E, beam.d_kv, beam.d_v, *beam.sensors, 3 * beam.profiles[0](0))]
    for ball, exact in zip(hundredths, [985, 1, 40, -60, 30, 100], strict=True):
        assert abs(ball - exact) < 1e-100


@pytest.mark.parametrize("change", [{"E": -1}, {"d_kv": 0}, {"d_v": -0.1}, {"sensors": [0, 1.5]}])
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
    ],
)
def test_the_denominators_are_above_their_bound_and_not_far_above(proof, changes, N, sigma):
    constants = proof.PAPER | changes
    fourth = betas(proof, N + 1, N + 30)[:, None] ** 4
    s = -sigma + 1j * np.sqrt(constants["E"] * fourth) * np.linspace(0, 1.2, 12001)
    chi = s**2 + (constants["d_v"] + constants["d_kv"] * fourth) * s + constants["E"] * fourth
    least = (abs(chi) / fourth).min()
    assert least / 1.5 < float(proof.denominator_bound(beam_with(proof, **changes), N, arb(sigma))) <= least


@pytest.mark.parametrize("changes, N, sigma", [({}, 1, 2), ({"d_kv": 4}, 20, 2.6), ({"d_kv": 1, "d_v": 1e5}, 6, 2)])
def test_a_tail_with_a_pole_in_the_half_plane_has_no_bound(proof, changes, N, sigma):
    beam = dataclasses.replace(paper.BEAM, **changes)
    assert beam.mode_eigenvalues(bh.exact_frequencies(beam, N + 1)[N:]).real.max() > -sigma
    assert not proof.tail_bound(beam_with(proof, **changes), N, arb(sigma)) < 1e300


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


# The discs


@pytest.fixture(scope="module")
def small(proof, model):
    """A design with few states, which is quick to prove things about, and its exact form."""
    design = bh.reduced_order_controller(model, paper.FREQUENCIES[:2], 4)
    return design, proof.with_exact_model(design, 1)


@pytest.fixture(scope="module")
def coarse(proof):
    return proof.find_discs(proof.paper_beam, proof.controllers[proof.FIGURES], 20)


@pytest.mark.parametrize("N", [4, 7, 12])
def test_the_margin_is_enclosed_however_few_modes_are_kept(proof, small, N):
    design, exact = small
    discs = proof.find_discs(proof.paper_beam, exact, N)
    lower, upper = map(float, proof.enclose(discs))
    assert lower < bh.close_loop(bh.galerkin(paper.BEAM, 40), design).margin < upper


def test_the_radius_is_that_of_step_5(proof, small):
    N = 6
    discs = proof.find_discs(proof.paper_beam, small[1], N)
    A, B, C = proof.loop_matrices(proof.paper_beam, small[1], N)
    _, V = proof.guess_eigenvectors(A, B, C)
    gain = np.linalg.norm(np.linalg.solve(V, B)) * np.linalg.norm(C @ V)
    assert_allclose(float(discs.radius), gain * float(proof.tail_bound(proof.paper_beam, N, discs.sigma)), rtol=1e-6)


def test_a_controller_that_does_nothing_leaves_the_first_modes_margin(proof):
    assert proof.enclose(proof.find_discs(proof.paper_beam, IDLE, 15)) == ("0.356426", "0.356427")  # (d_v + d_KV·β₁⁴)/2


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
    for name, controller in (proof.controllers | {"refined": proof.refined}).items():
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
    ],
)
def test_a_flawed_internal_model_is_refused(proof, small, matrix, place, change):
    flawed = getattr(small[0], matrix).copy()
    flawed[place] += change
    with pytest.raises(proof.NotProved, match="internal model"):
        proof.with_exact_model(dataclasses.replace(small[0], **{matrix: flawed}), 1)


@pytest.mark.parametrize("factor, q", [(1.002, 1), (1, 2), (1, 10)])
def test_a_design_for_other_frequencies_is_refused(proof, model, factor, q):
    design = bh.reduced_order_controller(model, factor * paper.FREQUENCIES[:2], 4)
    with pytest.raises(proof.NotProved, match="internal model"):
        proof.with_exact_model(design, q)
    with pytest.raises(proof.NotProved, match="internal model"):
        proof.verdict(proof.PAPER, design, q, 10)


# Ranges


def test_the_loop_is_affine_in_E(proof, small):
    first, inner, last = (proof.loop_matrices(beam_with(proof, E=E), small[1], 4) for E in (8, 9, 12))
    assert all(abs(arb(entry)) < 1e-100 for entry in (inner[0] - (3 * first[0] + last[0]) / 4).flat)
    assert np.array_equal(first[1], last[1]) and np.array_equal(first[2], last[2])


def test_the_new_states_keep_the_shifted_transfer_function_at_both_ends(proof, small):
    matrices = proof.range_matrices(proof.paper_beam, small[1], 4, arb(8), arb(12), arb(0.5))
    first, last, new_B, new_C = (np.array(matrix.tolist(), dtype=float) for matrix in matrices)
    for E, F in (8, first), (12, last):
        A, B, C = proof.loop_matrices(beam_with(proof, E=E), small[1], 4)
        identity = np.eye(len(A))
        expected = C @ np.linalg.solve((2j - 0.5) * identity - A.astype(float), B)
        assert_allclose(new_C @ np.linalg.solve(2j * identity - F, new_B), expected, rtol=1e-8)


def test_the_radii_of_the_balls_reach_both_ends_of_a_range(proof):
    first, last, _, _ = proof.range_matrices(proof.paper_beam._replace(d_v=arb(0.4, 0.1)), IDLE, 2, 8, 12, arb(0))
    assert first.trace().rad() >= 0.2 and last.trace().rad() >= 0.2


def test_the_ends_and_the_rate_of_a_range_are_the_exact_decimals(proof, variables, monkeypatch):
    monkeypatch.setitem(variables, "range_matrices", lambda beam, controller, N, *numbers: numbers)
    monkeypatch.setitem(variables, "prove_no_crossing", lambda *numbers: numbers[:3])
    numbers = proof.prove_range(proof.paper_beam, IDLE, 8, "9.9", "10.1", "0.3")
    assert all(abs(10 * ball - exact) < 1e-100 for ball, exact in zip(numbers, [99, 101, 3], strict=True))


def scalar(value):
    return arb_mat([[value]])


@pytest.mark.parametrize("way", [1, -1])
def test_the_bound_on_a_piece_is_the_formula_worked_by_hand(proof, way):
    """F goes from −1 to −4 and P from 1/4 to 1/8. So M + I is 1/2 and 0 at the knots, and D = 3/4."""
    knots = [proof.make_knot(scalar(F), scalar(3), np.array([[P]])) for F, P in ((-1, 1 / 4), (-4, 1 / 8))]
    bound = proof.piece_bound(*knots[::way], C=scalar(5), tail=arb(0.01))
    assert_allclose(float(bound), 1 / 2 + 3 / 16 + 2 * (3 / 4) * 0.01 * 5)


def test_the_bound_on_a_piece_holds_between_the_knots_for_any_guess(proof):
    random = np.random.default_rng(0)
    for _ in range(20):
        F, guesses, B = random.normal(size=(2, 3, 3)), random.normal(size=(2, 3, 3)), random.normal(size=(3, 2))
        knots = [proof.make_knot(arb_mat(F[j].tolist()), arb_mat(B.tolist()), guesses[j]) for j in (0, 1)]
        P = (guesses + guesses.transpose(0, 2, 1)) / 2
        D = (F[1] - F[0]).T @ (P[1] - P[0]) + (P[1] - P[0]) @ (F[1] - F[0])
        residual = max(np.linalg.norm(F[j].T @ P[j] + P[j] @ F[j] + np.eye(3)) for j in (0, 1))
        bound = float(proof.piece_bound(*knots, scalar(1), arb(0)))
        assert_allclose(bound, residual + np.linalg.norm(D) / 4)
        for share in np.linspace(0, 1, 11):
            product = ((1 - share) * P[0] + share * P[1]) @ ((1 - share) * F[0] + share * F[1])
            assert np.linalg.norm(product + product.T + np.eye(3)) <= bound


def crossing(proof, coupling, tail=0):
    """Both ends have the double eigenvalue −1. Halfway, the rightmost is coupling/2 − 1."""
    first, last = arb_mat([[-1, coupling], [0, -1]]), arb_mat([[-1, 0], [coupling, -1]])
    return proof.prove_no_crossing(first, last, arb_mat([[1], [0]]), arb_mat([[1, 0]]), arb(tail))


def test_an_eigenvalue_that_crosses_the_line_and_returns_is_noticed(proof):
    assert crossing(proof, 1.99) > 1
    with pytest.raises(proof.NotProved, match="touches the line, 4[0-9]"):
        crossing(proof, 2.001)


def test_a_tail_that_could_move_an_eigenvalue_onto_the_line_is_refused(proof):
    """With F = −1 and B = C = 1, the eigenvalue is Δ − 1. The test is sharp here."""
    ends = [scalar(-1), scalar(-1), scalar(1), scalar(1)]
    proof.prove_no_crossing(*ends, arb(0.999))
    with pytest.raises(proof.NotProved, match="touches the line"):
        proof.prove_no_crossing(*ends, arb(1))


@pytest.mark.parametrize("shares", [(0, 0.01), (0.99, 1), (0,), (0, 1), (0, 0.01, 1), (0, 0.99, 1)])
def test_knots_that_leave_out_the_crossing_are_refused(proof, variables, monkeypatch, shares):
    def exact_but_few(first, last):
        for share in shares:
            F = np.array((first + (last - first) * share).tolist(), dtype=float)
            yield share, linalg.solve_continuous_lyapunov(F.T, -np.eye(2))

    monkeypatch.setitem(variables, "guess_knots", exact_but_few)
    with pytest.raises(proof.NotProved):
        crossing(proof, 2.001)


def test_a_range_is_proved_up_to_where_a_model_loses_the_margin(proof, small):
    design, exact = small
    rate = min(bh.close_loop(bh.galerkin(variant(E=E), 30), design).margin for E in np.linspace(9.9, 10.1, 5))
    proof.prove_range(proof.paper_beam, exact, 12, "9.9", "10.1", f"{rate - 0.002:.4f}")
    with pytest.raises(proof.NotProved, match="touches the line"):
        proof.prove_range(proof.paper_beam, exact, 12, "9.9", "10.1", f"{rate + 0.002:.4f}")


def test_a_range_that_is_too_slow_throughout_is_refused_by_the_count(proof):
    """No eigenvalue touches this line, but one pair is always beyond it."""
    with pytest.raises(proof.NotProved, match="middle of the range"):
        proof.prove_range(proof.paper_beam, IDLE, 8, "9", "11", "0.5")


def test_a_range_whose_soft_end_has_a_low_limit(proof):
    """At E = 8 no margin can exceed 0.4, so the tail has no bound in the half-plane that suits the middle."""
    constants = proof.PAPER | {"d_kv": 20}
    model = bh.galerkin(experiment.beam(**constants), 20)
    design = bh.reduced_order_controller(model, [0, np.pi], 4, alpha1=0.2, alpha2=0.2)
    arguments = proof.in_balls(**constants), proof.with_exact_model(design, 1), 30, "8", "12"
    assert proof.prove_range(*arguments, "0") > 0
    with pytest.raises(proof.NotProved):
        proof.prove_range(*arguments, "0.41")


def test_the_tail_of_a_range_covers_its_softest_beam(proof, variables, monkeypatch):
    monkeypatch.setitem(variables, "prove_no_crossing", lambda first, last, B, C, tail: tail)
    tail = proof.prove_range(proof.paper_beam, IDLE, 20, "2", "12", "0.3")
    assert tail.upper() >= proof.tail_bound(beam_with(proof, E=2), 20, arb("0.3")).upper()


# The theorems and the parameters


def global_names(code):
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "STORE_GLOBAL", "LOAD_NAME", "STORE_NAME"):
            yield instruction.argval
        if isinstance(instruction.argval, CodeType):
            yield from global_names(instruction.argval)


def test_only_the_last_section_can_see_a_parameter():
    parameters = set(re.findall(r"^(\w+) =", TAGGED["parameters"].source, re.MULTILINE))
    users = [cell for cell in CODE if parameters.intersection(global_names(compile(cell.source, "cell", "exec")))]
    assert users[0] == TAGGED["parameters"] and len(parameters) == 12


def test_the_first_theorem_stops_at_digits_that_are_not_its_beams(proof, run):
    with pytest.raises(proof.NotProved):
        run("theorem-1", paper_beam=beam_with(proof, d_kv=0.0101), BOUNDS={proof.LOW: ("0.0379691", "0.0379692")})


def test_the_second_theorem_stops_at_a_beam_that_is_not_unstable(proof, run):
    with pytest.raises(proof.NotProved, match="unstable at E = 9.84"):
        run("theorem-2", prove_range=lambda *_: 1, controllers={proof.FIGURES: IDLE})


def test_the_parameters_beam_is_the_one_that_is_proved(run):
    *_, margin, regulation, opinion = run("proof-result", d_kv=0.005, sensors=[-0.5, 0.4])
    assert margin == "Proved: the PDE's loop is stable, with a margin from 0.951637 to 0.951638."
    assert regulation.startswith("Proved") and "k ≤ 10" in regulation and "exp(−0.951637 t)" in regulation
    assert opinion.endswith("agrees.")


@pytest.mark.parametrize(
    "changes, word",
    [
        ({"E": 1000, "d_v": 0, "order": "auto", "weights": "energy"}, "stable"),  # the tail still oscillates
        ({"profile_powers": [[0, 1], [3, 0]], "alpha2": 0.5}, "stable"),
        ({"d_kv": 9, "alpha1": 1.05, "alpha2": 1, "order": None, "n_design": 10}, "stable"),  # at the limit E/d_kv
        ({"order": 1}, "unstable"),
    ],
)
def test_other_loops_get_the_bounds_that_a_model_confirms(run, changes, word):
    lines = run("proof-result", q=1, modes=25, **changes)
    verdict, lower, upper = re.fullmatch(r"Proved: .* is (\w+), with a margin from (\S+) to (\S+)\.", lines[2]).groups()
    assert verdict == word and lines[-1].endswith("agrees.")
    assert any("the error decays" in line for line in lines) == (word == "stable")

    given = {"E": 10, "d_kv": 0.01, "d_v": 0.4, "profile_powers": [[2, 6], [6, 2]], "order": 4} | changes
    beam = variant(E=given["E"], d_kv=given["d_kv"], d_v=given["d_v"], actuators=bumps(*given["profile_powers"]))
    settings = {name: given[name] for name in ("order", "alpha1", "alpha2", "weights") if name in given}
    with warnings.catch_warnings(action="ignore", category=bh.UnstableLoopWarning):
        design = bh.reduced_order_controller(bh.galerkin(beam, given.get("n_design", 39)), [0, np.pi], **settings)
    assert float(lower) < bh.close_loop(bh.galerkin(beam, 50), design).margin < float(upper) < float(lower) + 0.02


@pytest.mark.parametrize("modes", [1, 3])
def test_too_few_modes_prove_nothing_and_say_what_to_raise(run, modes):
    lines = run("proof-result", modes=modes)
    assert lines[2:] == [f"Nothing is proved with modes = {modes}. Raise modes from {modes} to 50."]


def test_bounds_on_both_sides_of_zero_are_no_verdict(run):
    lines = run("proof-result", q=0, modes=10, enclose=lambda discs: ("-0.1", "0.1"))
    assert lines[-1].startswith("Nothing is proved") and not any(line.startswith("Proved") for line in lines)


def test_the_advice_is_more_modes_only_where_they_would_help(proof, coarse):
    assert "Raise alpha1" in proof.advice(proof.paper_beam, coarse._replace(rounding=arb(2)), 50)
    assert "unlikely" in proof.advice(proof.paper_beam, coarse._replace(gain=arb(1e30)), 50)
    advice = proof.advice(proof.paper_beam, coarse._replace(gain=arb(1e16)), 50)
    more = int(re.fullmatch(r"Raise modes from 50 to (\d+)\.", advice)[1])
    assert 1e16 * proof.tail_bound(proof.paper_beam, more, coarse.sigma) < 1.28  # a radius below the margin


def test_a_second_opinion_that_differs_is_shown(run, monkeypatch):
    monkeypatch.setattr(bh, "exact_margin", lambda beam, design: 0.5)
    assert run("proof-result", q=0, modes=10)[-1].endswith("DISAGREES: it gives 0.5.")


@pytest.mark.parametrize("modes", [0, 301, 2.5, "many", True])
def test_a_wrong_number_of_modes_is_refused(run, modes):
    with pytest.raises(ValueError, match="modes must be a whole number from 1 to 300"):
        run("proof-result", modes=modes)


# The texts that quote the proof. nbval keeps the stored outputs up to date.


def rows_of(markdown):
    """The rows of the tables in a text, by their first cell."""
    rows = [line[2:-2].split(" | ") for line in markdown.splitlines() if line.startswith("| ")]
    return {first: others for first, *others in rows}


@pytest.fixture(scope="module")
def bounds():
    table = TAGGED["theorem-1"].outputs[0].data["text/markdown"]
    return {name: row[:2] for name, row in rows_of(table).items()}


def test_the_first_theorem_states_the_bounds_that_are_proved(bounds):
    assert rows_of(CELLS[0].source) == bounds and len(bounds) == 2 + 8  # the header, and the controllers


def test_the_second_theorem_states_the_ranges_that_are_proved():
    printed = "".join(output.text for output in TAGGED["theorem-2"].outputs)
    ranges = re.findall(r"(.*): the margin is above (\S+) (for every E from \S+ to \S+)", printed)
    (first, zero, stable), (second, rate, robust) = ranges
    softer, stiffer = re.findall(r"unstable at (E = [\d.]+)", printed)
    theorem = CELLS[0].source.replace("$", "")
    assert zero == "0" and f"{first.lower()} the loop is exponentially stable {stable}," in theorem
    assert f"unstable at {softer} and at {stiffer}." in theorem
    assert f"`{second}`" in theorem and f"the margin is above {rate} {robust}." in theorem


def test_what_the_claims_table_calls_proved_is_proved(bounds):
    claims = rows_of((ROOT / "figures/claims.md").read_text("utf-8"))
    proved = {claim: row[1] for claim, row in claims.items() if "proved" in row[-1]}

    assert all(float(bounds[f"Our figures' design, r = {r}"][1]) < 0 for r in (1, 2, 3))
    assert float(bounds["Our figures' design"][0]) > 0 and proved.pop("Lowest stabilising r") == "4"

    assert len(proved) == 4
    for claim, shown in proved.items():
        name = claim.removeprefix("Closed-loop margin, r = 4, ").replace("Low-gain margin", "Low gain").capitalize()
        decimals = len(shown.partition(".")[2])
        assert [f"{float(bound):.{decimals}f}" for bound in bounds[name]] == [shown, shown]
