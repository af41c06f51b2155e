"""The stress tests of a run, and the warnings that follow from them."""

import dataclasses
import itertools
import re

import control
import numpy as np
import pytest
from conftest import ROOT, steel
from numpy.testing import assert_allclose
from rigs import RIGS, edited, judge, plain_plant
from scipy import special

import beam_helpers as bh
from beam_helpers.workbench.antiresonances import antiresonance_warnings
from beam_helpers.workbench.case_file.case import Case
from beam_helpers.workbench.sampling.relevant_modes import RelevantLoop
from beam_helpers.workbench.sampling.timing import Timing
from beam_helpers.workbench.study import resolution

GENTLE = "period: 0.1\n  harmonics: 5", "period: 1\n  harmonics: 2\n  alpha1: 0.5\n  alpha2: 0.3"
GENTLE += "d_kv: 1.21e7", "damping_ratio: 0.005", "period: 0.1,", "period: 1,", "duration: 3", "duration: 30"


def warnings_of(path):
    return " ".join(bh.study(path).summary["warnings"])


def test_the_papers_controller_is_called_fragile():
    summary = bh.study(ROOT / "examples/paper.yaml").summary
    assert_allclose(summary["gain_range"], [0.405, 1.266], atol=5e-4)
    assert re.search(
        r"fragile: its peak sensitivity is 7\.35.*0\.78% lower.*type: tuned", " ".join(summary["warnings"])
    )


@pytest.mark.parametrize("sample_time", [None, 0.0005])
def test_each_figure_against_scipy(tmp_path, sample_time):
    timing = f"harmonics: 5\n  sample_time: {sample_time}" if sample_time else "harmonics: 5"
    found = bh.study(edited(tmp_path, "kelvin_voigt_untuned", "harmonics: 5", timing))
    summary = found.summary

    def judged(**changes):
        return judge(plain_plant(found.case.beam, n=24, **changes), found.loop.controller, sample_time)

    assert_allclose(summary["peak_sensitivity"], judged()[1], rtol=2e-3)
    assert_allclose(found.frequency_response()[2].max(), judged()[1], rtol=1e-2)
    first = found.loop.model.damping_ratios[0]
    assert_allclose(summary["light_damping_margin"], judged(ratio=first)[0], rtol=2e-3)
    (lowest, highest), (_, largest) = summary["frequency_range"], summary["gain_range"]
    for name, limit, outward in ("frequency", lowest, 0.999), ("frequency", highest, 1.001), ("gain", largest, 1.002):
        assert judged(**{name: limit / outward})[0] > 0 > judged(**{name: limit * outward})[0]
    assert re.search(r"unstable \(margin -\d.*lightly damped.*damping_ratio", " ".join(summary["warnings"]))


def test_a_sound_loop_gets_no_warning(tmp_path):
    summary = bh.study(edited(tmp_path, "kelvin_voigt_untuned", *GENTLE)).summary
    assert summary["warnings"] == []
    assert summary["checked_on"].startswith("Galerkin models") and summary["outside_theory"]


def test_a_delay_past_the_delay_margin_is_refused(tmp_path):
    def with_delay(delay):
        return bh.study(
            edited(tmp_path, "kelvin_voigt_untuned", *GENTLE, "alpha1", f"delay: {delay}\n  alpha1")
        ).summary

    limit = with_delay(0)["delay_margin"]
    assert with_delay(0.98 * limit)["delayed_margin"] > 0
    with pytest.raises(bh.DesignError, match="With delay = .* unstable"):
        with_delay(1.02 * limit)


def test_a_slow_loop_is_told_to_be_tuned():
    assert re.search("needs 503 periods.*type: tuned", warnings_of(RIGS / "default_shifts.yaml"))


def test_a_delay_inside_the_limit_against_lamberts_function():
    """The probes of the gain range soon leave the delays that can be judged, which must not end the run."""
    summary = bh.study(RIGS / "delay_inside_limit.yaml").summary
    assert_allclose(summary["delayed_margin"], -special.lambertw(-0.02 * 3).real / 3, rtol=1e-4)
    assert 1 < summary["gain_range"][1] < np.pi / 2 / (0.02 * 3)  # where the integrator alone would fail


@pytest.mark.slow
def test_a_delay_at_the_limit_runs_and_one_past_it_is_refused(tmp_path):
    assert bh.study(RIGS / "delay_at_limit.yaml").summary["delayed_margin"] > 0
    with pytest.raises(ValueError, match="delay = 0.07001 is past the limit of 0.07\\."):
        bh.study(edited(tmp_path, "delay_at_limit", "delay: 0.07", "delay: 0.07001"))


@pytest.mark.parametrize("sample_time", [None, 0.002])
def test_the_amplifiers_are_in_every_figure(tmp_path, sample_time):
    keys = f"bandwidth_hz: 6\n  sample_time: {sample_time or 'null'}\n  alpha1"
    found = bh.study(edited(tmp_path, "kelvin_voigt_untuned", *GENTLE, "alpha1", keys))
    summary, controller, plant = found.summary, found.controller, plain_plant(found.case.beam)
    margin, sensitivity = judge(plant, controller, sample_time, bandwidth_hz=6)
    assert_allclose(summary["sampled_margin"] or summary["margin"], margin, rtol=1e-5)
    assert_allclose(summary["peak_sensitivity"], sensitivity, rtol=2e-3)
    assert_allclose(summary["margin"], judge(plant, controller, bandwidth_hz=6)[0], rtol=1e-5)
    assert abs(margin / judge(plant, controller, sample_time)[0] - 1) > 0.01
    assert "bandwidth_hz = 6" in found.verdict()[0]


def test_amplifiers_that_are_too_slow_are_named(tmp_path):
    with pytest.raises(bh.DesignError, match="unstable.*Raise bandwidth_hz"):
        bh.study(edited(tmp_path, "kelvin_voigt_untuned", "harmonics: 5", "harmonics: 5\n  bandwidth_hz: 2"))


def test_a_tracked_frequency_beside_an_antiresonance(tmp_path):
    """A cantilever that is pushed at its tip stands still there at the frequencies of a propped one."""
    found = bh.study(edited(tmp_path, "near_antiresonance", "type: tuned", "type: low_gain"))
    propped = dataclasses.replace(found.case.beam, supports=("clamped", "pinned"), sensors=[0.1])
    (named,) = re.findall(r"tracked (\S+) Hz lies beside an antiresonance, at (\S+) Hz", str(found.summary["warnings"]))
    assert_allclose(list(map(float, named)), [42, bh.exact_frequencies(propped, 1)[0] / (2 * np.pi)], rtol=1e-3)


@pytest.mark.parametrize("factor, warned", [(0.84, 0), (0.86, 1), (1.001, 1), (1.14, 1), (1.16, 0)])
def test_an_antiresonance_of_two_channels(factor, warned):
    """Both sensors stand still at the frequencies of the beam that is propped at both."""
    beam = steel(actuators=[bh.point(0.2), bh.point(0.5)], sensors=[0.2, 0.5], d_kv=1e6)
    propped = dataclasses.replace(beam, d_v=0, springs=[bh.spring(x, 1e15) for x in (0.2, 0.5)])
    tracked = factor * bh.galerkin(propped).natural_frequencies[:1]
    assert len(antiresonance_warnings(bh.galerkin(beam, 80), tracked)) == warned


def test_no_antiresonance_lies_between_modes_of_alternating_sign():
    model = bh.galerkin(steel(actuators=[bh.point(0.05)], sensors=[0.5], d_kv=1e6))
    assert antiresonance_warnings(model, np.geomspace(5, 1000, 60)) == []


def test_a_second_actuator_covers_the_antiresonance_of_the_first():
    both, one = (steel(actuators=loads, sensors=[0.5]) for loads in ([bh.point(0.5), bh.point(0.25)], [bh.point(0.5)]))
    assert [len(antiresonance_warnings(bh.galerkin(beam), np.array([190.0]))) for beam in (both, one)] == [0, 1]


@pytest.mark.parametrize("name", ["response.csv", "Response.csv"])
def test_saving_never_replaces_an_input(tmp_path, name):
    (tmp_path / name).write_text("0,0\n0.5,0.001\n1,0\n")
    if not (tmp_path / "response.csv").exists():  # a link stands in for a file system that ignores case
        (tmp_path / "response.csv").hardlink_to(tmp_path / name)
    found = bh.study(edited(tmp_path, "delay_at_limit", "[0.001]", f"[{{csv: {name}}}]", ", delay: 0.07", ""))
    with pytest.raises(ValueError, match="an input"):
        found.save(tmp_path)
    assert (tmp_path / name).read_text().startswith("0,0") and not (tmp_path / "summary.json").exists()


def test_the_cure_for_hertz_typed_as_radians_works(tmp_path):
    assert re.search("disturbance is mostly not tracked.*frequencies_hz", warnings_of(RIGS / "hertz_slip.yaml"))
    assert "not tracked" not in warnings_of(edited(tmp_path, "hertz_slip", "frequencies: [2", "frequencies_hz: [2"))


@pytest.mark.parametrize(
    "old, new, expected",
    [
        ("triangle: {period: 1,", "triangle: {period: 0.4,", r"100% of its power.*in Hz: 2\.5, 7\.5\."),  # on an offset
        ("period: 1\n  harmonics: 2", "frequencies_hz: [1]", r"75% of its power.*in Hz: 0\."),  # the offset itself
        (
            "triangle: {period: 1, low: 0, high: 0.001}",
            "harmonics: {frequencies: [2], sin: [1]}",
            "Its frequencies look like Hz",
        ),
        ("duration: 30", "duration: 1", "ends before the loop has settled"),
    ],
)
def test_other_warnings(tmp_path, old, new, expected):
    assert re.search(expected, warnings_of(edited(tmp_path, "kelvin_voigt_untuned", *GENTLE, old, new)))


def test_a_slow_mode_that_the_controller_does_not_stir_still_counts(tmp_path):
    ratios = [0.005] * 14 + [1e-7, 0.005]
    found = bh.study(edited(tmp_path, "kelvin_voigt_untuned", *GENTLE))
    plant = bh.galerkin(dataclasses.replace(found.case.beam, damping_ratio=ratios), 40)
    idle = dataclasses.replace(found.loop.controller, A=-np.eye(1), B=np.zeros((1, 1)), C=np.zeros((1, 1)))
    assert_allclose(RelevantLoop(plant, idle, Timing()).margin, 1e-7 * plant.natural_frequencies[14])


def test_what_reading_a_case_warns_of_reaches_the_summary(tmp_path):
    path = edited(tmp_path, "kelvin_voigt_untuned", *GENTLE, "damping_ratio: 0.005", "damping_ratio: 0.3")
    assert "per cent" in warnings_of(path)


def test_a_margin_is_checked_on_finer_models_until_it_settles(tmp_path):
    """The slowest pole is that of mode 30, which the design's model lacks, and the next finer one has wrong."""
    ratios = f"damping_ratio: {[0.005] * 29 + [1e-8, 0.005]}"
    changes = "damping_ratio: 0.005", ratios, "alpha1", "n: 8\n  alpha1", "duration: 30", "duration: 1"
    found = bh.study(edited(tmp_path, "kelvin_voigt_untuned", *GENTLE, *changes))
    plant = plain_plant(found.case.beam, n=120)
    assert_allclose(found.summary["margin"], judge(plant, found.controller)[0], rtol=1e-4)
    assert judge(plain_plant(found.case.beam, n=38), found.controller)[0] != pytest.approx(
        found.summary["margin"], 1e-3
    )


def test_the_delayed_margin_is_the_worst_over_the_tolerances(short, tmp_path):
    changes = "harmonics: 5, sample_time: 0.002", "harmonics: 1, delay: 0.004, tolerances: {gain: 0.4, frequency: 0}"
    found = bh.study(edited(tmp_path, "strip_1hz", *changes))
    late = control.ss(control.tf(*control.pade(0.004, 5)))
    margins = {}
    for gain, damping in [(1, 1), *itertools.product([0.6, 1.4], [0.5, 1.5])]:
        beam = control.ss(*plain_plant(found.case.beam, damping=damping, gain=gain, n=20), 0)
        margins[gain, damping] = -control.feedback(beam * late, found.controller.to_statespace(), 1).poles().real.max()
    assert_allclose(found.summary["delayed_margin"], min(margins.values()), rtol=0.01)
    assert found.summary["delayed_margin"] < 0.95 * margins[1, 1]


@pytest.mark.parametrize("met", [None, 2, 50])
def test_the_summary_gives_only_a_bound_that_was_met(tmp_path, monkeypatch, met):
    """The tuning is replaced by a controller with a peak above 2, which claims each of these bounds."""
    path = edited(tmp_path, "kelvin_voigt_tolerances", "{E: 0.05}", "{gain: 0.05}", "harmonics: 5", "harmonics: 0")
    controller = bh.low_gain_controller(bh.galerkin(Case(path).beam), [0], gain=0.42)
    claimed = dataclasses.replace(controller, tuning={"max_sensitivity": met} if met else {})
    monkeypatch.setattr(resolution, "tuned_controller", lambda case, progress, finer_plants: claimed)
    summary = bh.study(path).summary
    assert 2 < summary["worst_peak_sensitivity"] < 50 and summary["max_sensitivity"] == (50 if met == 50 else None)
    assert re.match(
        r"The loop is fragile: its peak sensitivity is .*\. Narrow the tolerances\.$", summary["warnings"][0]
    )


def test_a_bound_that_was_promised_is_met_on_the_finer_plants_or_the_run_is_refused(tmp_path, monkeypatch):
    """The tuning is replaced by low gains, of which 0.42 has a peak above 2."""
    changes = "{E: 0.05}", "{gain: 0.05}\n  max_sensitivity: 2", "harmonics: 5", "harmonics: 0"
    path, told = edited(tmp_path, "kelvin_voigt_tolerances", *changes), []
    gains = iter([0.42, 0.1, 0.42, 0.42])

    def tuned(case, progress, finer_plants):
        told.append(len(finer_plants))
        return bh.low_gain_controller(bh.galerkin(case.beam), [0], gain=next(gains))

    monkeypatch.setattr(resolution, "tuned_controller", tuned)
    assert bh.study(path).summary["worst_peak_sensitivity"] <= 2 and told[0] == 0 < told[1]
    with pytest.raises(bh.DesignError, match="peak sensitivity reaches .* above its bound of 2"):
        bh.study(path)


@pytest.mark.parametrize("ratio, warned", [(0.005, 1), (0.1, 1), (0.4, 0)])
def test_only_a_lightly_damped_zero_is_an_antiresonance(ratio, warned):
    model = bh.plant(control.ss(control.tf([1, 2 * ratio * 10, 100], [1, 200, 10_000])))
    found = antiresonance_warnings(model, np.array([9.0]))
    assert len(found) == warned and all("the loop may be unstable" in warning for warning in found)


@pytest.mark.parametrize("name, keys", [("narrow_range", "alpha1 and alpha2"), ("probe", "max_sensitivity")])
def test_the_cure_for_lost_digits_is_a_key_of_the_case(short, monkeypatch, name, keys):
    monkeypatch.setattr("beam_helpers.numerics.conditioning.LAST_DIGITS", 1e-3)  # as if arithmetic had three digits
    (warning,) = (each for each in bh.study(RIGS / f"{name}.yaml").summary["warnings"] if "running loop" in each)
    assert warning.endswith(f"ask for a gentler controller: lower {keys}.")
