"""The Galerkin model against textbook formulas."""

import math

import numpy as np
import pytest
from conftest import SUPPORTS, steel, variant
from numpy.testing import assert_allclose
from scipy import integrate

import beam_helpers as bh
from beam_helpers import paper

EI, L = 2.1e11 * 2e-11, 0.5
ROOTS = {
    frozenset({"clamped"}): [4.730040744862704, 7.853204624095838, 10.995607838001671],
    frozenset({"clamped", "pinned"}): [3.926602312047919, 7.068582745628732, 10.210176122813031],
    frozenset({"clamped", "free"}): [1.875104068711961, 4.694091132974175, 7.854757438237613],
    frozenset({"pinned"}): [np.pi, 2 * np.pi, 3 * np.pi],
}
UNIFORM_LOAD = {
    ("clamped", "clamped"): lambda x: x**2 * (L - x) ** 2 / 24,
    ("clamped", "pinned"): lambda x: x**2 * (L - x) * (3 * L - 2 * x) / 48,
    ("pinned", "pinned"): lambda x: x * (L**3 - 2 * L * x**2 + x**3) / 24,
    ("clamped", "free"): lambda x: x**2 * (6 * L**2 - 4 * L * x + x**2) / 24,
}


@pytest.mark.parametrize("supports", SUPPORTS)
def test_textbook_frequencies_and_static_deflection(supports):
    beam = steel(supports)
    model = bh.galerkin(beam, 24)
    omega = (np.array(ROOTS[frozenset(supports)]) / L) ** 2 * np.sqrt(EI / 0.471)
    assert_allclose([model.natural_frequencies[:3], bh.exact_frequencies(beam, 3)], [omega, omega], rtol=1e-12)
    static = UNIFORM_LOAD[supports](0.2) if supports in UNIFORM_LOAD else UNIFORM_LOAD[supports[::-1]](L - 0.2)
    assert_allclose([model.transfer(0), bh.exact_transfer(beam, 0)], static / EI, rtol=1e-12)


@pytest.mark.parametrize(
    "load, tip",
    [
        (bh.point(L), L**3 / 3),
        (bh.point(0.2), 0.2**2 * (3 * L - 0.2) / 6),
        (bh.piezo(0, L), L**2 / 2),
        (bh.piezo(0.1, 0.3), 0.2 * (L - 0.2)),
        (bh.patch(0.1, 0.3), (4 * L * (0.3**3 - 0.1**3) - (0.3**4 - 0.1**4)) / 24),
    ],
)
def test_cantilever_tip_under_each_kind_of_load(load, tip):
    beam = steel(actuators=[load], sensors=[L])
    assert_allclose([bh.galerkin(beam, 12).transfer(0), bh.exact_transfer(beam, 0)], tip / EI, rtol=1e-12)


@pytest.mark.parametrize("supports", SUPPORTS)
def test_rough_loads_converge_to_the_pde(supports):
    beam = steel(supports, actuators=[bh.patch(0.3, 0.4), bh.point(0.3), bh.piezo(0, 0.35)])
    errors = np.abs(bh.galerkin(beam, 200).transfer(30j) / bh.exact_transfer(beam, 30j) - 1)
    assert (errors < [1e-9, 1e-7, 1e-5]).all()


@pytest.mark.parametrize("supports", SUPPORTS)
def test_units_do_not_change_the_plant(supports):
    m, s, kg = 1e3, 1e3, 1e3  # millimetres, milliseconds and grams
    newton = kg * m / s**2
    si = steel(supports, actuators=[bh.patch(0.1, 0.3), bh.point(0.4), bh.piezo(0.05, 0.15)])
    other = bh.Beam(
        E=si.E * newton / m**2,
        I=si.I * m**4,
        density=si.density * kg / m,
        d_kv=si.d_kv * newton * s / m**2,
        d_v=si.d_v * newton * s / m**2,
        span=(-100, 400),
        supports=supports,
        actuators=[bh.patch(0, 200), bh.point(300), bh.piezo(-50, 50)],
        sensors=[100],
    )
    factor = m / np.array([newton / m, newton, newton * m])
    assert_allclose(bh.galerkin(other).transfer(70j / s), bh.galerkin(si).transfer(70j) * factor, rtol=1e-10)
    assert_allclose(bh.exact_transfer(other, 70j / s), bh.exact_transfer(si, 70j) * factor, rtol=1e-11)
    assert_allclose(bh.galerkin(other).margin * s, bh.galerkin(si).margin, rtol=1e-12)


def test_the_state_space_forms_agree():
    beam = variant(I=2.5, density=1.7, span=(-1, 2))
    model = bh.galerkin(beam, 14)
    A, B, C = model.coefficient_form()
    s = 2 + 9j
    assert_allclose(C @ np.linalg.solve(s * np.eye(28) - A, B), model.transfer(s), rtol=1e-9)
    assert_allclose(model.to_statespace()(s), model.transfer(s), rtol=1e-11)
    assert model.to_statespace(disturbances=True).input_labels == ["u[0]", "u[1]", "w[0]"]
    omega = bh.exact_frequencies(beam, 1)[0]
    assert_allclose(model.margin, (0.4 / 1.7 + 1e-3 * omega**2) / 2, rtol=1e-10)


@pytest.mark.parametrize("supports", [SUPPORTS[0], SUPPORTS[4]])
def test_a_very_fine_model_is_still_right(supports):
    beam = steel(supports)
    model = bh.galerkin(beam, 700)
    assert_allclose(model.natural_frequencies[:200], bh.exact_frequencies(beam, 200), rtol=1e-9)
    assert_allclose(model.transfer(500j), bh.exact_transfer(beam, 500j), rtol=1e-11)


@pytest.mark.parametrize(
    "profile, pieces",
    [
        (lambda x: np.exp(-(((x - 0.123) / 1e-4) ** 2)), [0.122, 0.123, 0.124]),
        (lambda x: 1.0 if 0.3001 < x < 0.3003 else 0, [0.3001, 0.3003]),
        (lambda x: abs(x - 0.21), [-1, 0.21, 1]),
        (lambda x: np.where(x > 0.50001, 2, -1), [-1, 0.50001, 1]),
        (lambda x: 2.0, [-1, 1]),
        (math.sin, [-1, 1]),
        (lambda x: math.sqrt(1 - x * x), [-1, 1]),
        (lambda x: max(0, x), [0, 1]),
        (lambda x: np.mean(x) ** 2, [-1, 1]),
    ],
)
def test_any_profile_gives_the_right_load(profile, pieces):
    def work(x):  # the clamped beam's static Green's function, for the sensor at 0.3
        a, b = sorted([x + 1, 1.3])
        return float(profile(x)) * a**2 * (2 - b) ** 2 * (6 * b - a * (2 + 2 * b)) / (48 * 10)

    edges = sorted({*pieces, np.clip(0.3, pieces[0], pieces[-1])})
    expected = sum(
        integrate.quad(work, a, b, epsabs=0, epsrel=1e-12)[0] for a, b in zip(edges, edges[1:], strict=False)
    )
    beam = variant(actuators=[profile], sensors=[0.3])
    assert_allclose(bh.exact_transfer(beam, 0), expected, rtol=1e-10)
    assert_allclose(bh.galerkin(beam, 200).transfer(0), expected, rtol=1e-6)


@pytest.mark.parametrize("profile", [lambda x: np.sin(1e9 * x), lambda x: 1.0 * (abs(x - 0.1234567) < 1e-9)])
def test_a_profile_beyond_reach_warns(profile):
    with pytest.warns(bh.AccuracyWarning, match="accuracy"):
        bh.galerkin(variant(actuators=[profile]), 8)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"E": np.nan}, "E must be a finite"),
        ({"I": -1}, "I must be positive"),
        ({"d_kv": 0}, "d_kv must be positive"),
        ({"d_v": -0.1}, "d_v must be zero or positive"),
        ({"density": "1"}, "density must be a finite"),
        ({"E": 1e90}, "check their units"),
        ({"span": (1, -1)}, "span must be"),
        ({"sensors": [1.0]}, "on a clamped support"),
        ({"sensors": [1.5]}, "off the beam"),
        ({"sensors": []}, "at least one"),
        ({"supports": ("pinned", "free")}, "rigid body"),
        ({"supports": ("clamped", "welded")}, "supports must be"),
        ({"actuators": []}, "number of actuators"),
        ({"actuators": ["x**2"]}, r"actuators\[0\] must be a function"),
        ({"actuators": [bh.patch(0, 2)]}, "off the beam"),
        ({"actuators": [np.sqrt]}, r"actuators\[0\] is not finite"),
        ({"disturbances": [math.log]}, r"disturbances\[0\] cannot be evaluated"),
        ({"actuators": [lambda x: x + bh.point(0.2)(x)]}, "no value per length"),
        ({"actuators": [lambda x: 1j * x]}, "real number"),
    ],
)
def test_a_bad_beam_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        bh.galerkin(variant(**changes), 8)


@pytest.mark.parametrize("n", [0, 10**6, 3.5, True])
def test_a_bad_size_is_refused(n):
    with pytest.raises(ValueError, match="^n "):
        bh.galerkin(paper.BEAM, n)
