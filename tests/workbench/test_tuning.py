"""The search over the settings of the paper's algorithm: `robust_controller` and `type: tuned`."""

import dataclasses
import itertools
import re

import control
import numpy as np
import plants
import pytest
from conftest import ROOT, steel, variant
from numpy.testing import assert_allclose
from rigs import RIGS, edited, judge, plain_plant

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.numerics.notices import collected
from beam_helpers.workbench.case_file.case import Case
from beam_helpers.workbench.modes import abridged, fine_model, lowest, varied
from beam_helpers.workbench.sampling.timing import TimedPlant, Timing
from beam_helpers.workbench.study import resolution
from beam_helpers.workbench.tuning import search, tuned_case
from beam_helpers.workbench.tuning.design_plants import balanced_designs, modal_designs
from beam_helpers.workbench.tuning.goal import Goal, UnmetError
from beam_helpers.workbench.tuning.recipe import Recipe
from beam_helpers.workbench.tuning.request import Request


def tuned_controller(case):
    return tuned_case.tuned_controller(case, progress=lambda line: None)


def documented_margins(name):
    """From docs/performance.md: the rig's margin with the seed 0, and the best that is known with any seed."""
    rows = re.findall(rf"^\| `{name}`.*", (ROOT / "docs/performance.md").read_text(), re.MULTILINE)
    own, *by_seed = ([float(cell.replace(",", "")) for cell in row.split("|")[2:-1]] for row in rows)
    return own[0], max([own[0], *itertools.chain(*by_seed)])


SLOW_RIGS = [pytest.param(name, marks=pytest.mark.slow) for name in ("probe", "strip_10hz", "bridge", "bimorph")]


@pytest.mark.parametrize("name", ["link", "two_piezos", *SLOW_RIGS])
def test_a_rig_reaches_its_margin_within_the_bound(request, name):
    """That is most of the best margin known or, where the seed 0 is known to fall short of that, nearly its own."""
    own, best = documented_margins(name)
    if name in ("link", "two_piezos"):  # these are easy, and the slowest at the full budget
        request.getfixturevalue("short")
    case = Case(RIGS / f"{name}.yaml")
    controller, step = tuned_controller(case), case.timing.sample_time
    for frequency, damping in itertools.product([0.97, 0.981, 1.004, 1.03], [0.5, 1.5]):
        plant = plain_plant(case.beam, frequency, damping=damping)
        margin, peak = judge(plant, controller, step, round(case.timing.delay / (step or 1)))
        assert margin >= min(0.85 * best, 0.95 * own) and peak <= case.spec.controller.sensitivity_bound
    if name == "probe":  # rounding moves its margin in the fourth digit, and ever finer models would only lose more
        with collected():
            margin, checked_on = resolution._settled_margin(fine_model(case.beam, case.frequencies), controller)
        assert int(checked_on.split()[-1]) < 200
        assert margin == pytest.approx(judge(plain_plant(case.beam), controller)[0], rel=5e-3)


def test_a_slow_camera_on_a_fast_beam(short):
    """The delay is 150 periods of the first mode. Samples a fiftieth as long stand for continuous time."""
    case = Case(RIGS / "camera.yaml")
    margin, peak = judge(plain_plant(case.beam, 0.97, damping=0.5), tuned_controller(case), 0.002, samples_late=49)
    assert margin > 2 and peak <= 2


@pytest.mark.parametrize("timing, samples", [({"delay": 300}, (7.5, 39)), ({"sample_time": 300}, (300, 0))])
def test_a_plant_that_is_far_faster_than_its_lag(short, timing, samples):
    system = np.array([[-1.0]]), np.ones((1, 1)), np.ones((1, 1))
    controller = bh.robust_controller([bh.plant(system)], [0], "auto", max_sensitivity=2, **timing)
    margin, peak = judge(system, controller, *samples)
    assert 300 * margin > 0.2 and peak <= 2


@pytest.mark.parametrize("integrators, key", [(1, "delay"), (2, "sample_time")])
@pytest.mark.slow
def test_integrators_are_tuned_alike_in_any_unit_of_time(short, integrators, key):
    def tune(time):
        system = control.ss(1 / (time * control.tf("s")) ** integrators)
        controller = bh.robust_controller([bh.plant(system)], [0], "auto", max_sensitivity=2, **{key: time})
        return controller.transfer(0.3j / time), time * bh.close_loop(bh.plant(system), controller).margin

    (in_seconds, margin), (in_minutes, _) = tune(120), tune(2)
    assert_allclose(in_seconds, in_minutes, rtol=1e-6)
    assert margin > 0.05


def test_a_plant_that_is_only_a_gain(short):
    """Its one state is hidden, and decays at the rate 1 whatever the controller does."""
    plant = bh.plant((-1, 0, 0, 1))
    assert bh.close_loop(plant, bh.robust_controller([plant], [0])).margin == pytest.approx(1)


def test_eased_bounds_are_looser_by_the_excess():
    eased = Goal(max_sensitivity=1.5, max_noise_gain=100).eased(np.log(8))
    assert (eased.max_sensitivity, eased.max_noise_gain) == (5, 200)


@pytest.mark.slow
def test_a_motor_whose_pole_is_far_slower_than_its_task():
    systems = [plants.motor(factor) for factor in (0.97, 1, 1.03)]
    controller = bh.robust_controller(map(bh.plant, systems), [0, np.pi], "auto", max_sensitivity=2, sample_time=0.002)
    for system in systems:
        margin, sensitivity = judge((system.A, system.B, system.C), controller, 0.002)
        assert margin >= 1 and sensitivity <= 2


def test_the_bound_holds_behind_the_amplifiers(short):
    case = Case(RIGS / "scanner.yaml")
    controller, timing = tuned_controller(case), case.timing
    for frequency in 0.97, 1.004, 1.03:
        plant, late = plain_plant(case.beam, frequency, damping=0.5), round(timing.delay / timing.sample_time)
        margin, peak = judge(plant, controller, timing.sample_time, late, timing.bandwidth_hz)
        assert timing.bandwidth_hz and margin > 0 and peak <= 2


@pytest.mark.slow
def test_the_settled_effort_at_its_worst_and_a_hard_start(short):
    """Exact tracking of one sine needs the amplitude over |P|, whatever the controller."""
    found = bh.study(RIGS / "blade.yaml")
    summary, needed = found.summary, []
    for frequency, damping in itertools.product([0.97, 1.03], [0.5, 1.5]):
        P = control.ss(*plain_plant(found.case.beam, frequency, damping=damping), 0)(2j * np.pi * 1.312)
        needed.append(0.0008 / abs(P))
    assert_allclose([summary["steady_state_peak_control"], max(needed)], [2528, 8676], rtol=1e-3)
    assert_allclose(summary["worst_steady_state_peak_control"], max(needed), rtol=1e-3)
    assert summary["peak_control"] > 3 * max(needed)
    assert re.search("Saturation is not modelled.*reference in slowly", " ".join(summary["warnings"]))


@pytest.mark.slow
def test_pure_rejection_needs_no_reference(short):
    summary = bh.study(RIGS / "hum.yaml").summary
    assert summary["stroke"] is None and summary["steady_state_error"] < 1e-12 < summary["steady_state_peak_control"]
    assert "antiresonance" not in " ".join(summary["warnings"])


def test_too_many_frequencies_for_a_plant_are_refused_before_any_design():
    with pytest.raises(bh.DesignError, match="would need 304 states; the limit is 300"):
        bh.robust_controller([bh.plant(plants.motor())], np.arange(150))


@pytest.mark.parametrize("name, ratio", [("kelvin_voigt_tolerances", 0.005), ("kelvin_voigt_sampled", 0.015)])
def test_a_beam_given_by_d_kv_is_guarded_against_light_damping(short, name, ratio):
    lines = []
    found = bh.study(RIGS / f"{name}.yaml", progress=lines.append)
    case, controller, summary = found.case, found.controller, found.summary
    assert (summary["controller"], summary["tolerances"], summary["checked_on"]) == ("robust", {"E": 0.05}, "the PDE")
    assert lines[-1] == "Tuning: 100% done"  # with no figure that the summary might give otherwise
    for E in 0.95, 1.02, 1.05:
        for zeta in ratio, None:
            plant = plain_plant(case.beam.scaled(E=E), ratio=zeta, n=20)
            margin, sensitivity = judge(plant, controller, case.timing.sample_time)
            assert margin > 0 and sensitivity <= 2
        assert sensitivity <= 1.001 * summary["worst_peak_sensitivity"] <= 2.002
        assert margin >= 0.99 * (summary["sampled_margin"] or summary["worst_margin"])


def test_the_summary_holds_within_the_tolerances_and_the_noise_bound(short, tmp_path):
    keys = "{E: 0.1, density: 0.05}\n  max_noise_gain: 20\n  sample_time: 0.001"
    found = bh.study(edited(tmp_path, "kelvin_voigt_tolerances", "{E: 0.05}", keys))
    summary, controller, beam = found.summary, found.controller, found.case.beam
    assert summary["noise_gain"] <= 20
    softest = bh.galerkin(dataclasses.replace(beam, E=0.9 * beam.E, density=1.05 * beam.density))
    assert summary["sampled_margin"] <= bh.discretise(controller, 1e-3).margin(softest) * (1 + 1e-4)
    for E, density in np.random.default_rng(0).uniform([0.9, 0.95], [1.1, 1.05], (5, 2)) * [beam.E, beam.density]:
        model = bh.galerkin(dataclasses.replace(beam, E=E, density=density))
        assert bh.close_loop(model, controller).margin > 0.9 * summary["worst_margin"] > 0


def test_other_units_give_the_same_controller(short, tmp_path):
    # Millimetres, milliseconds and grams. A moment is then 1e3 times its number in SI, and so is a deflection.
    changes = "69e9", "69e3", "2.083e-12", "2.083", "0.3]", "300]", "0.01, 0.06", "10, 60"
    changes += "period: 1,", "period: 1000,", "0.002", "2"
    ours, other = (
        tuned_controller(Case(path)) for path in (RIGS / "strip_1hz.yaml", edited(tmp_path, "strip_1hz", *changes))
    )
    assert_allclose(other.transfer(0.02j), ours.transfer(20j), rtol=1e-6)


def test_the_unit_of_one_actuator_does_not_matter(short):
    def tune(size):
        beam = steel(actuators=[bh.point(0.1), size], sensors=[0.2, 0.5])
        return bh.robust_controller([beam], [0, 6], "auto", max_sensitivity=2).transfer(3j)

    assert_allclose(tune(1e3) * [[1], [1e3]], tune(1.0), rtol=1e-6)


def test_a_result_that_fails_on_an_unseen_plant_is_not_returned(short):
    omega, goal = np.array([0, 6.0]), Goal(max_sensitivity=2)
    seen = abridged(bh.galerkin(steel(), 20), 6)
    unseen = varied(seen, frequency=0.7, gain=3)
    designs = modal_designs(seen, [seen], omega, goal)
    blind, verified = (Request(designs, [seen], fine, omega, goal).fastest() for fine in ([], [unseen]))
    margin, sensitivity = judge((unseen.A, unseen.B, unseen.C), blind)
    assert margin < 0 or sensitivity > 2
    margin, sensitivity = judge((unseen.A, unseen.B, unseen.C), verified)
    assert margin > 0 and sensitivity <= 2


def test_the_plants_of_a_finer_check_join_the_search(short):
    case = Case(RIGS / "kelvin_voigt_tolerances.yaml")
    strong = varied(abridged(bh.galerkin(case.beam, 20), 6), gain=4)  # far outside the tolerances
    controller = tuned_case.tuned_controller(case, lambda line: None, [strong])
    margin, sensitivity = judge((strong.A, strong.B, strong.C), controller)
    assert margin > 0 and sensitivity <= 2


def test_the_lowest_modes_keep_the_static_gain_of_all():
    model = bh.galerkin(steel(actuators=[bh.piezo(0.1, 0.2)], sensors=[bh.curvature(0.1, 0.2)]), 40)
    for plant in lowest(model, 3), abridged(model, 3), varied(lowest(model, 3), frequency=2, gain=4):
        assert_allclose(plant.transfer(0), [[1 / (2.1e11 * 2e-11)]], rtol=1e-9)  # the moment over EI


def test_the_bound_holds_with_a_delay_and_a_range_of_gains(short, tmp_path):
    path = edited(tmp_path, "strip_1hz", "0.002", "0.002, delay: 0.006, max_sensitivity: 1.5, tolerances: {gain: 0.2}")
    found = bh.study(path)
    controller = found.controller
    assert found.summary["tolerances"] == {"frequency": 0.03, "damping": 0.5, "gain": 0.2}
    A, B, C = plain_plant(found.case.beam, 0.97, damping=0.5, gain=1.2)
    held = [bh.discretise(bh.Controller(A, B, C, []), 0.002), bh.discretise(controller, 0.002)]
    z = np.exp(0.002j * np.linspace(0.1, 1570, 3000))
    P, K = (system.to_statespace()(z) for system in held)
    assert 1.2 < np.abs(1 / (1 - P * K / z**3)).max() <= 1.5


@pytest.mark.slow
def test_a_long_delay_is_tuned_for_and_simulated(short, monkeypatch, tmp_path):
    """Its lag turns the tracked frequency by 173°, so no controller works both with it and without."""
    monkeypatch.setattr(search, "SURVEY", 128)  # few settings are stable at all
    changes = "period: 1, harmonics: 5, sample_time: 0.002", "frequencies_hz: [4], sample_time: 0.02, delay: 0.1"
    changes += "triangle: {period: 1, low: 0, high: 0.001}", "harmonics: {frequencies_hz: [4], sin: [0.001]}"
    found = bh.study(edited(tmp_path, "strip_1hz", *changes))
    summary, controller = found.summary, found.controller
    assert bh.close_loop(found.loop.model, controller).margin < 0
    assert summary["worst_peak_sensitivity"] <= 2 and summary["steady_state_error"] < 1e-10
    assert any("relies on the loop's lag of 0.12" in warning for warning in summary["warnings"])

    A, B, C = plain_plant(found.case.beam, n=20)
    beam, running = (bh.discretise(k, 0.02).to_statespace() for k in (bh.Controller(A, B, C, []), controller))
    late = control.ss(control.tf(1, [1, 0, 0, 0, 0, 0], 0.02))
    margin = -np.log(np.abs(control.feedback(beam * late, running, 1).poles()).max()) / 0.02
    assert 0 < summary["sampled_margin"] <= margin
    assert_allclose(summary["margin"], margin, rtol=0.1)


@pytest.mark.slow
def test_a_frequency_beside_an_antiresonance_is_named(short, tmp_path):
    beam = Case(edited(tmp_path, "strip_1hz", "sensors: [0.3]", "sensors: [0.06]")).beam
    hertz = np.linspace(10, 50, 2000)
    zero = hertz[np.abs(bh.galerkin(beam).transfers(2j * np.pi * hertz)).argmin()]
    task = f"frequencies_hz: [1, {1.01 * zero:.4g}], tolerances: {{frequency: 0.06}}"
    path = edited(
        tmp_path, "strip_1hz", "sensors: [0.3]", "sensors: [0.06]", "period: 1, harmonics: 5, sample_time: 0.002", task
    )
    with pytest.raises(bh.DesignError, match=f"tolerance on the natural frequencies.*{1.01 * zero:.4g} Hz lies beside"):
        tuned_controller(Case(path))


def test_a_bound_that_cannot_be_met_names_one_that_can(short):
    def tune(bound):
        return bh.robust_controller([steel(E=2e11), steel(E=2.2e11)], [0, 20, 35], 2, max_sensitivity=bound)

    with pytest.raises(bh.DesignError, match="meets max_sensitivity = 1.0001") as refusal:
        tune(1.0001)
    named = float(re.search(r"can be met with max_sensitivity = ([\d.]+)\.$", str(refusal.value))[1])
    assert bh.peak_sensitivity(bh.close_loop(bh.galerkin(steel(E=2e11)), tune(named))) <= named < 1.5


@pytest.mark.slow
def test_a_sample_time_that_binds_is_named_with_one_that_works(short, tmp_path):
    def tune(step):
        return tuned_controller(Case(edited(tmp_path, "strip_1hz", "5, sample_time: 0.002", f"9, sample_time: {step}")))

    with pytest.raises(bh.DesignError, match="What binds is the sample time") as refusal:
        tune(0.055)
    named = float(re.search(r"with sample_time: ([\d.]+\d)", str(refusal.value))[1])
    assert judge(plain_plant(Case(RIGS / "strip_1hz.yaml").beam), tune(named), named)[0] > 0


@pytest.mark.slow
def test_unlike_sensors_are_named_with_gains_that_work(short, tmp_path):
    lines = []
    with pytest.raises(bh.DesignError, match="though stable ones were.*What binds is the sensors' gains") as refusal:
        tuned_case.tuned_controller(Case(RIGS / "unlike_units_tuned.yaml"), lines.append)
    assert lines.count("Tuning: 100% done") == 1  # it does not search again, relying on the lag
    gain = re.search(r"gain: 1 for sensor 1 and gain: (\d+) for sensor 2\.", str(refusal.value))[1]
    case = Case(edited(tmp_path, "unlike_units_tuned", "deflection: 0.25", f"deflection: 0.25, gain: {gain}"))
    assert tuned_controller(case).tuning["max_sensitivity"] == 2


def test_unlike_outputs_of_a_plant_are_named_with_gains_that_work(short):
    def systems(gains):
        C = np.diag(gains) @ [[1, 0.3], [2e-5, 1e-4]]
        return [(-np.diag([1, pole]), np.array([[1, 0.5], [0.2, 1]]), C) for pole in (2, 3)]

    def tune(gains):
        return bh.robust_controller(map(bh.plant, systems(gains)), [0], 2, max_sensitivity=2)

    with pytest.raises(bh.DesignError, match="readings, which differ in size") as refusal:
        tune([1, 1])
    gains = [1, float(re.search(r"outputs multiplied by the gains 1, (\d+)\.$", str(refusal.value))[1])]
    controller = tune(gains)
    for system in systems(gains):
        margin, peak = judge(system, controller)
        assert margin > 0 and peak <= 2


@pytest.mark.parametrize("first, second", list(itertools.permutations([(0.3, 5.0), (-np.inf, np.inf)])))
def test_of_two_searches_that_fail_the_nearer_is_reported(monkeypatch, first, second):
    misses = iter([first, second])

    def failing(recipe, *_):
        raise UnmetError(recipe.goal, *next(misses))

    monkeypatch.setattr("beam_helpers.workbench.tuning.request.search", failing)
    monkeypatch.setattr(Request, "with_reachable_bounds", lambda self, unmet: None)
    with pytest.raises(bh.DesignError, match="meets max_sensitivity = 2 on every beam or plant, though stable ones"):
        bh.robust_controller([bh.plant((-1, 1, 1))], [0], max_sensitivity=2, delay=0.1)


def test_a_search_that_could_judge_no_loop_says_so():
    message = str(UnmetError(Goal(timing=Timing(delay=1)), -np.inf, np.inf))
    assert "could be judged" in message and "inf" not in message


def test_a_controller_that_overflows_within_a_sample_is_not_judged():
    wild = bh.Controller([[1e4]], [[1.0]], [[1.0]], [])
    assert Goal().score(wild, TimedPlant(bh.plant((-1, 1, 1)), Timing(sample_time=1))).margin == -np.inf


@pytest.mark.parametrize("sample_time, end", [(None, 1.5e5), (np.pi / 300, 300)])
def test_the_price_is_on_the_rms_gain_up_to_the_nyquist_frequency(sample_time, end):
    """These lags have one peak gain. For K = g·a/(s + a), the integral of |K|² is g²·a·arctan(ω/a)."""
    plant, omega, goal = bh.plant((-1, 1, 1)), np.array([0, 1.0]), Goal(timing=Timing(sample_time))
    recipe = Recipe(balanced_designs([plant], omega, goal, 1), omega, goal)
    plant_gain = 1 / abs(np.exp(1j) + 1)
    for a in 10, 1000:
        power = 50**2 * a * (np.arctan(end / a) - np.arctan(1.5 / a))
        loudness = recipe.loudness(bh.Controller([[-a]], [[a]], [[50]], []))
        assert 10**loudness == pytest.approx(plant_gain * np.sqrt(power), rel=0.01)


@pytest.mark.slow
def test_tolerances_alone_ask_only_for_stability(short, tmp_path, monkeypatch):
    monkeypatch.setattr("beam_helpers.workbench.case_file.schema.DEFAULT_SENSITIVITY", 1.0001)
    summary = bh.study(RIGS / "kelvin_voigt_tolerances.yaml").summary
    assert summary["worst_margin"] > 0
    assert any("cannot be met over these tolerances" in warning for warning in summary["warnings"])


def test_the_noise_gain_is_bounded(short):
    beams = [variant(E=E) for E in (9.5, 10, 10.5)]
    controller = bh.robust_controller(beams, paper.FREQUENCIES[:6], max_noise_gain=3600)
    assert 3300 < max(bh.noise_gain(bh.close_loop(bh.galerkin(beam), controller)) for beam in beams) <= 3600


@pytest.mark.parametrize("name", ["pinned", pytest.param("strip", marks=pytest.mark.slow)])
def test_the_examples_are_tuned_and_sound(request, name):
    """Notebook 09 shows the cantilever."""
    if name == "pinned":  # it is easy
        request.getfixturevalue("short")
    summary = bh.study(ROOT / f"examples/{name}.yaml").summary
    assert (summary["controller"], summary["warnings"]) == ("tuned", [])
    assert summary["worst_peak_sensitivity"] <= 2 and summary["steady_state_error"] < 0.1 * summary["stroke"]


def test_tuning_is_repeatable_and_reports_its_settings(short):
    one, other = (bh.robust_controller([steel(E=2e11), steel(E=2.2e11)], [0, 6], 2) for _ in range(2))
    assert np.array_equal(one.A, other.A)
    settings = dict(one.tuning)
    model = bh.galerkin(steel(E=settings.pop("E"), d_v=settings.pop("d_v")), settings.pop("n"))
    again = bh.reduced_order_controller(model, [0, 6], 2, weights="energy", **settings)
    assert_allclose(again.transfer(3j), one.transfer(3j), rtol=1e-9)


def test_unstable_plants_in_any_coordinates(short):
    def unstable(T):
        A, B, C = (
            np.array([[0, 1, 0], [0, -3, 5], [0, 0, -20.0]]),
            np.array([[0], [0], [20.0]]),
            np.array([[1.0, 0, 0]]),
        )
        return [
            bh.plant((T @ (A + pole * np.diag([1, 0, 0])) @ np.linalg.inv(T), T @ B, C @ np.linalg.inv(T)))
            for pole in (0.2, 0.3)
        ]

    T = np.diag([1e3, 1, 1e-2]) @ np.random.default_rng(0).normal(size=(3, 3))
    one, other = (bh.robust_controller(unstable(T), [0, 1], "auto", max_sensitivity=2) for T in (np.eye(3), T))
    for plant in unstable(np.eye(3)):
        margin, sensitivity = judge((plant.A, plant.B, plant.C), one)
        assert margin > 0.2 and sensitivity <= 2
    assert_allclose(other.transfer(3j), one.transfer(3j), rtol=1e-4)


@pytest.mark.parametrize(
    "beams, settings, message",
    [
        ([], {}, "number of beams"),
        ([paper.BEAM, variant(sensors=[0.3])], {}, "same numbers"),
        ([paper.BEAM], {"max_noise_gain": 100}, "exact tracking needs a gain of 317"),
        ([paper.BEAM], {"max_sensitivity": 1}, "Choose a value above 1"),
        ([paper.BEAM], {"sample_time": 1}, "alias"),
        ([paper.BEAM], {"sample_time": 0.01, "delay": 5}, "delay = 5 is past the limit"),
        ([paper.BEAM], {"delay": -1}, "delay must be zero or positive"),
        ([steel(actuators=[bh.moment(0)])], {}, "Actuator 1 moves nothing"),
        (["beam"], {}, "must be a Beam"),
        ([bh.plant(([[1, 0], [0, -1]], [[0], [1]], [[1, 1]]))], {}, "not stabilisable"),
        ([steel(), steel(actuators=[-1.0])], {"order": 1}, "stabilises every beam.*Narrow the range"),
        ([bh.plant((30, 1, 1))], {"order": "auto", "sample_time": 0.2}, r"\. Shorten the sample time"),
    ],
)
def test_refusals(short, beams, settings, message):
    with pytest.raises(ValueError, match=message):
        bh.robust_controller(beams, [0, np.pi], **settings)
