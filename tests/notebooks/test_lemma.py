"""Notebook 02's proof of Lemma 3.1, against quadrature, the Fourier transform and the models' matrices."""

import numpy as np
import pytest
import sympy
from notebook_cells import code_cells, printed_by, run_cells
from numpy.polynomial import Polynomial, chebyshev
from numpy.testing import assert_allclose

CLAMPED = Polynomial([1, 0, -1]) ** 2
F, G = CLAMPED * Polynomial([1, 2, 0, 1]), CLAMPED * Polynomial([2, -1, 3])
SETTINGS = {
    "E": 0.5,
    "d_kv": 0.2,
    "d_v": 3,
    "n_design": 12,
    "n_exact": 2,
}  # so that no term of a constant is negligible


@pytest.fixture(scope="module")
def proof():
    return run_cells("02", until="def least_constants", **SETTINGS).variables


def bending_form(f, g):
    nodes, rule = chebyshev.chebgauss(20)
    return rule @ (f.deriv(4)(nodes) * g(nodes))


def test_the_exact_checks_come_out_as_the_prose_says(proof):
    assert proof["remainder"] == 0
    assert (
        proof["crossings"](proof["skew_bound"])
        == 0
        < proof["crossings"](proof["skew_bound"] - sympy.Rational(1, 10**4))
    )
    assert "σ = −1 gives R − iJ: True" in printed_by("02")


def test_the_symbol_gives_the_form_and_its_two_parts(proof):
    """Steps 1 to 4 from end to end, by the FFT. The stretched functions fall only like exp(−|t|/2)."""
    t, step = np.linspace(-80, 80, 2**12, endpoint=False, retstep=True)
    nu = 2 * np.pi * np.fft.fftfreq(len(t), step)
    R, J = (sympy.lambdify(proof["nu"], proof[name])(nu) for name in "RJ")
    symmetric = skew = 0
    for sigma in 1, -1:
        stretched = [np.exp(sigma * t / 2) * (f // CLAMPED)(np.tanh(t)) / np.cosh(t) for f in (F, G)]
        f_hat, g_hat = np.fft.fft(stretched, norm="ortho")
        symmetric += np.sum(R * f_hat * g_hat.conj()) * step / 2
        skew += np.sum(1j * sigma * J * f_hat * g_hat.conj()) * step / 2
    assert_allclose([symmetric + skew, symmetric - skew], [bending_form(F, G), bending_form(G, F)], rtol=1e-9)
    assert abs(skew) > 0.1


def test_the_second_derivative_of_step_5():
    t = sympy.Symbol("t")
    f, cosh, xi = sympy.Function("f")(t), sympy.cosh(t), sympy.sinh(t) / sympy.cosh(t)
    second = cosh**2 * (cosh**2 * (f / cosh**3).diff(t)).diff(t)
    claimed = cosh * (f.diff(t, 2) - 4 * xi * f.diff(t) + (6 * xi**2 - 3) * f)
    assert sympy.expand(sympy.expand(second - claimed).subs(sympy.sinh(t) ** 2, cosh**2 - 1)) == 0


def test_the_models_lie_under_the_bounds_and_approach_that_of_c(proof):
    constants = np.array([proof["least_constants"](model) for model in proof["models"]])
    assert (constants < [proof["c_bound"], proof["mass_bound"], proof["q1"]]).all()
    assert_allclose(constants[[0, -1], 0], [0.435, 0.628], atol=5e-4)
    assert [row[-1] for row in proof["rows"]] == ["hold", "hold", "hold", ""]
    assert proof["slack"](proof["models"][0], proof["tau"], proof["tau"]) < 0  # so the slack can tell


@pytest.mark.parametrize("tau", [1e-3, 0.4, 2])
def test_the_shift_is_the_least_that_serves_the_worst_symbol(proof, monkeypatch, tau):
    """At one ν the form is a 2 × 2 matrix. The shift must make it coercive at the worst ν, with nothing to spare."""
    monkeypatch.setitem(proof, "tau", tau)
    c, shift = proof["c_bound"], proof["shift"](proof["c_bound"])
    short, enough = (np.linalg.eigvalsh([[each - tau / 2, c / 2], [c / 2, tau / 2]])[0] for each in (shift - 1, shift))
    assert short < 0 <= enough


def test_the_constants_follow_the_parameters(proof):
    assert [proof["q2"], proof["lambda0"], proof["literal_lambda0"]] == [0.2, 1, 3]
    assert proof["mass_bound"] == pytest.approx(32 / 105)
    assert 0 <= proof["q1"] - (1.4 * abs(1 + 0.7167j) + 3 * 32 / 105) < 1e-3


def test_the_claims_take_the_constants_that_are_proved():
    (cell,) = (cell for cell in code_cells("02") if "def shift" in cell.source)
    proved = cell.outputs[0].text.replace(",", "").split()
    q1, q2, shift, literal_shift = (word for word in proved if word[0].isdigit())
    assert f"q₁ = {q1}, q₂ = {q2} and λ₀ = {literal_shift}, or λ₀ = {shift} symmetrised" in printed_by("06")
