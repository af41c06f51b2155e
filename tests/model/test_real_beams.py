"""Beams with measured data, masses, springs, varying sections and other sensors."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import shooting
from conftest import ROOT, steel
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers.workbench.case_file.case import Case
from beam_helpers.workbench.modes import resolving

EVERYTHING = {
    "E": 2.0,
    "d_kv": 1e-3,
    "span": (0.0, 1.0),
    "supports": ("pinned", "free"),
    "I": ([0.1, 0.37], [[1.0], [3.0], [1.2, -0.7]]),
    "density": ([0.1, 0.37, 0.83], [[1.0], [2.0], [1.2, -0.5], [0.6]]),
    "masses": [(1.0, 0.3, 0.002), (0.55, 0.2, 0.001)],
    "springs": [(0.0, 0, 20.0), (0.7, 30.0, 1.0)],
    "actuators": [("piezo", 0.1, 0.37), ("moment", 0.62), ("point", 0.9), ("patch", 0.45, 0.8)],
    "sensors": [("at", 1.0), ("slope", 0.5), ("curvature", 0.12, 0.16), ("average", 0.75, 0.95)],
}
CASE = (ROOT / "examples/strip.yaml").read_text()
STEPS = "{steps: {at: [0.01, 0.06], values: [2.1e-12, 6e-12, 2.1e-12]}}"


def unit(**changes):
    fields = {"E": 1, "I": 1, "damping_ratio": 0.01, "span": (0, 1), "supports": ("clamped", "free")}
    return bh.Beam(**fields | {"actuators": [bh.piezo(0.2, 0.3)], "sensors": [1.0]} | changes)


def crowded(h):
    return {
        "masses": [(1 - h, 0.3, 0.002), (0.37 + h, 0.2, 0.001), (0.37 + 2 * h, 0.1, 0.001)],
        "springs": [(h, 0, 20.0), (0.37 - h, 30.0, 1.0)],
        "sensors": [("slope", 0.62 + h), ("curvature", 0.2, 0.2 + h), ("average", 0.9 - h, 0.9)],
    }


@pytest.fixture
def load(tmp_path):
    def load(old="", new=""):
        assert old in CASE
        (tmp_path / "case.yaml").write_text(CASE.replace(old, new))
        return Case(tmp_path / "case.yaml")

    return load


@pytest.mark.parametrize(
    "changes, published",
    [
        # Hodges and Pierce, Introduction to Structural Dynamics and Aeroelasticity, Tables 3.12 to 3.14
        ({"I": lambda x: 1 - x / 2, "density": lambda x: 1 - x / 2}, [4.31517, 23.5193, 63.1992]),
        ({"supports": ("pinned", "free"), "springs": [bh.spring(0, rotational=10)]}, [2.96784, 19.3558]),
        # Mathematical Problems in Engineering 2017, article 1568019, Table 1
        ({"masses": [bh.mass(1, 1)]}, [1.557298, 16.25009, 50.89584, 105.1983, 179.2320]),
    ],
)
def test_published_frequencies(changes, published):
    assert_allclose(bh.galerkin(unit(**changes)).natural_frequencies[: len(published)], published, rtol=3e-6)


def test_every_feature_at_once_against_shooting():
    model = bh.galerkin(shooting.beam_of(EVERYTHING), 60)
    omega = model.natural_frequencies[:4]
    assert_allclose(omega, [shooting.frequency(EVERYTHING, guess) for guess in omega], rtol=1e-13)
    for s in (0, 1j * omega[1], -3 + 1.1j * omega[3]):
        assert_allclose(model.transfer(s), shooting.transfer(EVERYTHING, s), rtol=1e-11)


@pytest.mark.parametrize(
    "changes",
    [
        *map(crowded, (1e-4, 1e-9, 1e-15)),
        *({"supports": ("free", "free"), "springs": [(0.05, k, 0), (0.7, k, 0)]} for k in (1e-8, 1e30)),
        {"supports": ("free", "clamped"), "springs": [(1.0, 1e25, 1e25)], "sensors": [("curvature", 0.9, 1.0)]},
        {"supports": ("free", "free"), "springs": [(0.3, 300, 0), (0.05, 1e19, 0), (0.7, 10, 1e19)]},
        {"masses": [(1.0, 1e6, 1e4)]},
        {"I": ([0.3, 0.31], [[1.0], [1e-6], [1e3]])},
    ],
)
def test_hard_beams_against_shooting(changes):
    rig = EVERYTHING | changes
    model = bh.galerkin(shooting.beam_of(rig), 60)
    omega = model.natural_frequencies[3]
    assert_allclose(omega, shooting.frequency(rig, omega), rtol=1e-10)
    assert_allclose(model.transfer(1.1j * omega), shooting.transfer(rig, 1.1j * omega), rtol=1e-6)


@pytest.mark.parametrize("metre, second, kilogram", [(1e6, 1e6, 1e9), (1e-3, 1e-2, 1e-3)])
def test_units_do_not_change_a_real_beam(metre, second, kilogram):
    def model(m, s, kg):
        newton = kg * m / s**2
        beam = bh.Beam(
            E=newton / m**2,
            I=lambda x: m**4 * np.where(x < -1.7 * m, 2, -x / m / 2),
            density=kg / m,
            damping_ratio=0.01,
            measured_frequencies=[4 / s],
            span=(-2 * m, -m),
            supports=("free", "free"),
            masses=[bh.mass(-m, 0.1 * kg, 0.001 * kg * m**2)],
            springs=[bh.spring(-2 * m, 1e4 * newton / m, 50 * newton * m)],
            actuators=[bh.moment(-1.5 * m)],
            sensors=[bh.curvature(-1.9 * m, -1.8 * m), bh.average(-1.2 * m, -m)],
        )
        return bh.galerkin(beam).transfer(30j / s) * newton * m / [[1 / m], [m]]

    assert_allclose(model(metre, second, kilogram), model(1, 1, 1), rtol=1e-9)


@pytest.mark.parametrize("a, b, static", [(0.2, 0.3, 1), (0.29, 0.31, 0.5), (0.3, 0.35, 0)])
def test_a_gauge_by_a_patch_against_its_modal_sum(a, b, static):
    beam = unit(supports=("pinned", "pinned"), damping_ratio=[0.02, 0.05], sensors=[bh.curvature(a, b)])
    k = np.pi * np.arange(1, 100_001)  # the modes are √2·sin kx, with ω = k²
    shares = 2 * k**2 * (np.cos(0.3 * k) - np.cos(0.2 * k)) * (np.cos(b * k) - np.cos(a * k)) / (b - a)
    zeta = np.where(k == np.pi, 0.02, 0.05)
    model = bh.galerkin(beam, 60)
    for s in (0, 25j, 170j):
        dynamic = shares @ (1 / (s**2 + 2 * zeta * k**2 * s + k**4) - 1 / k**4)
        assert_allclose(model.transfer(s), static + dynamic, rtol=1e-7, atol=1e-14)


@pytest.mark.parametrize(
    "changes",
    [
        {"sensors": [0.15]},
        {"sensors": [0.15], "measured_frequencies": [3.2, 22]},
        {"sensors": [bh.curvature(0.3, 0.35)], "masses": [bh.mass(1, 0.2)]},
        {"sensors": [bh.slope(0)], "supports": ("free", "clamped"), "actuators": [bh.moment(1)]},
    ],
)
def test_a_static_zero_is_refused(changes):
    with pytest.raises(bh.DesignError, match="transmission zero at the frequency 0"):
        bh.reduced_order_controller(bh.galerkin(unit(**changes), 12), [0, 1])


def test_measured_frequencies_replace_the_lowest_and_scale_the_rest():
    omega = bh.exact_frequencies(unit(), 5)
    expected = [3.3, 20, *(omega[2:] * 20 / omega[1])]
    beam = unit(measured_frequencies=[3.3, 20], damping_ratio=None, d_kv=1e-3)
    model = bh.galerkin(beam)
    assert_allclose([model.natural_frequencies[:5], bh.exact_frequencies(beam, 5)], [expected] * 2, rtol=1e-13)
    assert_allclose(model.damping_ratios[:5], 1e-3 * np.array(expected) / 2)
    assert_allclose(np.abs(model.modal_outputs[0, :5]), 2)  # a cantilever's modes keep their unit mass
    assert model.shift_limit()[0] == 1000 and bh.galerkin(unit()).shift_limit()[0] == np.inf


def test_the_coefficient_form_has_the_same_transfer_function():
    model = bh.galerkin(unit(measured_frequencies=[2.5], I=lambda x: 2 - x, masses=[bh.mass(1, 0.3)]), 10)
    A, B, C = model.coefficient_form()
    assert_allclose(C @ np.linalg.solve(9j * np.eye(20) - A, B), model.transfer(9j), rtol=1e-10)


def test_scaling_moves_measured_frequencies_as_the_model_moves():
    def beam(E=1, I=1, density=1, **changes):
        parts = {"masses": [bh.mass(1, 0.3)], "springs": [bh.spring(0.5, 9)]}
        return unit(E=E, I=lambda x: I * (2 - x), density=density, **parts | changes)

    before, after = (bh.galerkin(each).natural_frequencies[:3] for each in (beam(), beam(1.1, 1.2, 0.8)))
    measured = beam(measured_frequencies=0.9 * before[:2])
    model = bh.galerkin(measured.scaled(E=1.1, I=1.2, density=0.8, d_kv=0.5))
    assert_allclose(model.natural_frequencies[:3], 0.9 * after, rtol=1e-12)
    assert_allclose(model.damping_ratios, 0.005)
    assert steel().scaled(E=2, d_kv=3, d_v=0) == steel(E=4.2e11, d_kv=6e7, d_v=0)


def test_a_function_is_scanned_once():
    calls = []
    beam = unit(I=lambda x: calls.append(np.size(x)) or 2 - x)
    calls.clear()
    bh.galerkin(replace(beam, E=2).scaled(I=3), 8)
    assert sum(calls) < 2**14


@pytest.mark.parametrize("omega", [0, 300, 1e4])
def test_resolving_is_enough_and_modest(omega):
    for beam in (steel(), shooting.beam_of(EVERYTHING), unit(masses=[bh.mass(k / 10, 1, 0.1) for k in range(1, 11)])):
        fine = bh.galerkin(beam, 130).natural_frequencies
        count, n = (fine <= omega).sum(), resolving(beam, omega)
        assert_allclose(bh.galerkin(beam, n).natural_frequencies[:count], fine[:count], rtol=1e-3)
        assert n <= 2 * count + 10


def test_an_initial_shape_is_kept_and_a_body_starts_with_it():
    x = np.linspace(0, 1, 21)
    model = bh.galerkin(unit(I=lambda x: np.where(x < 0.3, 2, 1), masses=[bh.mass(1, 0.5, 0.1)]), 60)
    start = model.state_of_shape(lambda x: 1 - np.cos(3 * x), None)
    assert_allclose(model.deflection_matrix(x) @ start, 1 - np.cos(3 * x), atol=1e-6)
    assert_allclose(model.C @ model.state_of_shape(1, None), 1, rtol=1e-3)  # though the clamp cannot follow


def test_mode_shapes_start_upward():
    x = np.linspace(0, 1, 9)
    shapes = bh.galerkin(unit(supports=("pinned", "pinned"), sensors=[0.4])).mode_shapes(x)[:, :12]
    assert_allclose(shapes, np.sqrt(2) * np.sin(np.pi * np.outer(x, np.arange(1, 13))), atol=1e-10)


def test_the_default_model_has_room_for_many_channels():
    places = np.linspace(0.1, 1, 20)
    model = bh.galerkin(unit(sensors=places, actuators=[bh.moment(x) for x in places]))
    assert_allclose(np.diag(model.transfer(0)), places**2 / 2, rtol=1e-11)
    assert_allclose(model.natural_frequencies[:20], bh.exact_frequencies(unit(), 20), rtol=1e-11)


def test_a_vanishing_gauge_brings_no_absurd_mode():
    model = bh.galerkin(unit(sensors=[bh.curvature(0.25, 0.25 + 1e-15)], actuators=[bh.piezo(0.25, 0.25 + 1e-15)]))
    assert_allclose(model.transfer(0), 1, rtol=1e-9)
    assert model.natural_frequencies[-1] < 1e4 * bh.exact_frequencies(unit(), model.n)[-1]


def test_a_steep_taper_in_two_rows():
    thin = 1e-4
    beam = unit(I=bh.sampled([0, 1], [1, thin]), actuators=[bh.moment(1)])
    assert_allclose(bh.galerkin(beam, 4).transfer(0), (1 - thin + thin * np.log(thin)) / (1 - thin) ** 2, rtol=1e-12)


def test_a_moment_on_a_uniform_beam_has_an_exact_solution():
    beam = steel(("pinned", "clamped"), actuators=[bh.moment(0), bh.moment(0.31)])
    assert_allclose(bh.galerkin(beam).transfer(900j), bh.exact_transfer(beam, 900j), rtol=1e-11)


@pytest.mark.parametrize(
    "changes, reason",
    [
        ({"d_kv": None, "damping_ratio": 0.01}, "damping ratios"),
        ({"measured_frequencies": [40]}, "measured"),
        ({"sensors": [bh.slope(0.5)]}, "sensors"),
        ({"I": lambda x: 2e-11 * (1 - x)}, "section"),
        ({"masses": [bh.mass(0.5, 0.1)]}, "masses"),
        ({"springs": [bh.spring(0.5, 10)]}, "springs"),
    ],
)
def test_the_exact_functions_refuse_with_the_reason(changes, reason):
    beam, controller = steel(d_v=0, **changes), bh.low_gain_controller(bh.galerkin(steel(), 8), [0], 0.1)
    assert not beam.has_exact_solution and reason in " ".join(beam.outside_theory)
    calls = [(bh.exact_transfer, 1j), (bh.exact_margin, controller)]
    if reason in ("section", "masses", "springs"):
        calls.append((bh.exact_frequencies, 3))
    else:
        assert_allclose(bh.exact_frequencies(beam, 3), bh.galerkin(beam).natural_frequencies[:3], rtol=1e-12)
    for function, argument in calls:
        with pytest.raises(ValueError, match=f"no exact solution.*{reason}"):
            function(beam, argument)
    assert bh.paper.BEAM.has_exact_solution and bh.paper.BEAM.outside_theory == []


def test_design_and_simulation_with_200_oscillating_modes(load):
    beam = load().beam
    coarse, fine = bh.galerkin(beam, 40), bh.galerkin(beam, 200)
    frequencies = 2 * np.pi * np.arange(3)
    controller = bh.reduced_order_controller(fine, frequencies, 40, weights="energy")
    loop = bh.close_loop(fine, controller)
    assert_allclose(loop.margin, bh.close_loop(coarse, controller).margin, rtol=1e-6)

    def gain(s):  # from the modal sum, with no state-space algebra on the beam
        return (fine.transfers(s) @ controller.transfers(s))[:, 0, 0]

    assert_allclose(gain(loop.eigenvalues[:1]), 1, rtol=1e-6)
    # The inverse Laplace transform, by the trapezoidal rule on a line; it repeats after 10 s, damped by exp(−30).
    t, s = np.linspace(0, 2, 9), 3 + 2j * np.pi / 10 * (np.arange(10_000) + 0.5)
    output = gain(s) / (gain(s) - 1) * (6 / (s**2 + 9) - 6 / (s**2 + 36))
    expected = 2 / 10 * (np.exp(np.outer(t, s)) @ output).real
    assert_allclose(bh.simulate(loop, t, [bh.harmonics([3, 6], sin=[2, -1])]).outputs[0], expected, atol=1e-7)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"masses": [bh.mass(1.1, 1)]}, r"masses\[0\].*off the beam"),
        ({"masses": [(1, 1)]}, r"masses\[0\] must come from mass"),
        ({"masses": [bh.mass(1, 1e20)]}, "units of the masses"),
        ({"springs": [bh.spring(-1, 1)]}, r"springs\[0\].*off the beam"),
        ({"I": lambda x: 1 - x}, "I must be positive.* at 1"),
        ({"density": lambda x: (x - 0.3) ** 2}, "density must be positive.* at 0.3"),
        ({"density": lambda x: np.where(abs(x - 0.3) < 1e-4, -1, 1)}, "density must be positive"),
        ({"d_kv": 1e-3}, "one kind of damping"),
        ({"d_v": 1e-3}, "one kind of damping"),
        ({"damping_ratio": None}, "give the measured damping_ratio"),
        ({"damping_ratio": 0}, "damping_ratio must be positive"),
        ({"damping_ratio": 0.5}, "for 0.5% write 0.005"),
        ({"damping_ratio": [0.01, 2]}, "for 2% write 0.02"),
        ({"damping_ratio": None, "d_kv": 1, "d_v": 1, "masses": [bh.mass(1, 1)]}, "d_v.*Give damping_ratio"),
        ({"damping_ratio": None, "d_kv": 1, "d_v": 1, "density": lambda x: 1 + x}, "d_v.*Give damping_ratio"),
        ({"measured_frequencies": [22, 3.5]}, "must increase"),
        ({"measured_frequencies": [3.5 / (2 * np.pi)]}, "mode 1.*far from.*rad/s"),
        ({"measured_frequencies": [3.5, 62]}, "mode 2.*left out"),
        ({"supports": ("free", "free"), "springs": [bh.spring(0.5, 1e30)]}, "do not hold"),
        ({"supports": ("free", "free"), "springs": [bh.spring(x, rotational=1) for x in (0, 1)]}, "do not hold"),
        ({"supports": ("pinned", "free"), "springs": [bh.spring(0, 1e3)]}, "do not hold.*very soft rotational spring"),
        ({"sensors": [bh.slope(0)]}, "on a clamped support"),
        ({"sensors": [bh.curvature(0.9, 1.1)]}, r"sensors\[0\].*off the beam"),
        ({"sensors": [0.2, 0.4, 0.6, 0.8, 1, bh.slope(1), bh.slope(0.5)]}, "n = 8.*from 9"),
    ],
)
def test_a_bad_rig_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        bh.galerkin(unit(**changes), 8)


@pytest.mark.parametrize("changes", [{"damping_ratio": 0.3}, {"measured_frequencies": [3.5, 22, 120]}])
def test_a_doubtful_measurement_warns(changes):
    with pytest.warns(UserWarning, match=next(iter(changes))):
        unit(**changes)


def test_a_case_file_gives_the_beam_that_python_does(load):
    def patched(bare, covered):
        return lambda x: covered if 0.01 < x < 0.06 else bare

    extra = "{slope: 0.2}]\n  springs: [{at: 0.1, stiffness: 5, rotational: 0.1}]\n  disturbances: [{moment: 0.25}]\n#"
    case = load(CASE[CASE.index("{curvature") : CASE.index("\ncontroller")], extra)
    beam = bh.Beam(
        E=69e9,
        I=patched(2.1e-12, 6e-12),
        density=patched(0.0675, 0.155),
        span=(0, 0.3),
        supports=("clamped", "free"),
        masses=[bh.mass(0.3, 0.004)],
        springs=[bh.spring(0.1, 5, 0.1)],
        damping_ratio=[0.011, 0.005],
        measured_frequencies=[2 * np.pi * 8.2],
        actuators=[bh.piezo(0.01, 0.06)],
        sensors=[bh.slope(0.2)],
        disturbances=[bh.moment(0.25)],
    )
    copied = pickle.loads(pickle.dumps(replace(case.beam)))
    systems = [bh.galerkin(each).to_statespace(disturbances=True) for each in (copied, beam)]
    assert_allclose(systems[0](200j), systems[1](200j), rtol=1e-8)
    assert_allclose(case.disturbance[0].frequencies, [6 * np.pi])


def test_a_table_of_many_rows_and_a_polynomial_give_the_same_taper(load, tmp_path):
    x = np.linspace(0, 300, 401)
    np.savetxt(tmp_path / "long.csv", np.column_stack([x, 5 - x / 61]), delimiter=",")
    (tmp_path / "short.csv").write_text(f"x,I\n0,5\n300,{5 - 300 / 61}")
    sections = [f"{{csv: {name}.csv, scale: [0.001, 1e-12]}}" for name in ("long", "short")]
    sections.append(f"{{polynomial: [5e-12, {-1e-9 / 61}]}}")
    beams = [pickle.loads(pickle.dumps(load(STEPS, section).beam)) for section in sections]
    responses = [bh.galerkin(beam, 24).transfer(300j) for beam in beams]
    assert_allclose(responses[:2], [responses[2]] * 2, rtol=1e-9)
    with pytest.raises(ValueError, match="beam.I: The positions run from 0 to 300.*scale"):
        load(STEPS, "{csv: short.csv}")


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("at: 0.3, mass", "at: 300, mass", r"line 9: beam.masses: masses\[0\].*off the beam"),
        ("mass: 0.004", "mas: 0.004", "did you mean mass"),
        ("2.1e-12, 6e-12, 2.1e-12", "2.1e-12, 6e-12", "line 5: beam.I: 2 steps make 3 sections"),
        ("2.1e-12, 6e-12, 2.1e-12", "2.1e-12, 0, 1", r"beam.I.steps.values\[1\].*greater than 0"),
        ("[0.01, 0.06], values: [2", "[0.06, 0.01], values: [2", "beam.I.*must increase"),
        ("[0.01, 0.06], values: [2", "[10, 60], values: [2", "beam.I.*off the beam"),
        (STEPS, "{polynomial: [1e-12, -1e-11]}", "beam.I: I must be positive"),
        (STEPS, "-1", "beam.I: .*greater than 0"),
        ("[0.011, 0.005]", "1.1", "line 10: beam.damping_ratio.*write 0.011"),
        ("[0.011, 0.005]", "1.1%", "beam.damping_ratio.*fraction"),
        ("[0.011, 0.005]", "0.01\n  d_kv: 1e7", "beam.damping_ratio.*one kind of damping"),
        ("_hz: [8.2]", ": [8.2]", "line 11: beam.measured_frequencies.*measured_frequencies_hz takes Hz"),
        ("_hz: [8.2]", "_hz: [50, 8.2]", "line 11: beam.measured_frequencies_hz.*in order"),
        ("[clamped, free]", "[pinned, free]", "line 8: beam.supports.*add springs"),
        ("{curvature: [0.02, 0.03]}", "{curvature: [0.03, 0.02]}", r"beam.sensors\[0\].*no length"),
        ("{curvature: [0.02, 0.03]}", "{slope: 0.1, average: [0, 1]}", r"beam.sensors\[0\].*exactly one"),
        ("frequencies_hz: [3]", "frequencies_hz: [3], frequencies: [3]", "either frequencies in rad/s"),
    ],
)
def test_a_faulty_beam_names_its_key(load, old, new, message):
    with pytest.raises(ValueError, match=message):
        load(old, new)


@pytest.mark.parametrize("changes", [{}, {"I": lambda x: 2e-11 * (1 + x), "measured_frequencies": [45, 290]}])
def test_scaling_twice_is_scaling_by_the_product(changes):
    beam = steel(**changes)
    twice, once = beam.scaled(E=1.1, I=2).scaled(E=1.1, density=3), beam.scaled(E=1.21, I=2, density=3)
    expected = bh.galerkin(beam, 8).natural_frequencies[:2] * np.sqrt(1.21 * 2 / 3)
    for scaled in twice, once:
        assert_allclose(bh.galerkin(scaled, 8).natural_frequencies[:2], expected, rtol=1e-9)
