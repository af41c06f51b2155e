"""The stress tests of a run, and the warnings that follow from them."""

import dataclasses
import re

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from rigs import RIGS, edited, judge, plain_plant

import beam_helpers as bh
from beam_helpers.workbench.case_file.case import load_case
from beam_helpers.workbench.study import resolution as designing
from beam_helpers.workbench.study.stress import Rig
from beam_helpers.workbench.timing import IDEAL

GENTLE = "period: 0.1\n  harmonics: 5", "period: 1\n  harmonics: 2\n  alpha1: 0.5\n  alpha2: 0.3"
GENTLE += "d_kv: 1.21e7", "damping_ratio: 0.005", "period: 0.1,", "period: 1,", "duration: 3", "duration: 30"


def warnings_of(path):
    return " ".join(bh.study(path).summary["warnings"])


def test_the_papers_controller_is_called_fragile():
    summary = bh.study(ROOT / "examples/paper.yaml").summary
    assert_allclose(summary["gain_range"], [0.405, 1.266], atol=5e-4)
    assert re.search(r"fragile: its peak sensitivity is 7\.35.*0\.8% lower.*type: tuned", " ".join(summary["warnings"]))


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


def test_the_cure_for_a_slow_loop_works(tmp_path):
    warning = warnings_of(RIGS / "default_shifts.yaml")
    shift = re.search(r"needs 503 periods.*set alpha1 and alpha2 to (\d+)", warning)[1]
    cured = edited(tmp_path, "default_shifts", "harmonics: 7", f"harmonics: 7\n  alpha1: {shift}\n  alpha2: {shift}")
    assert "slow" not in warnings_of(cured)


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
    assert_allclose(Rig(idle, IDEAL).on_relevant_modes(plant).margin, 1e-7 * plant.natural_frequencies[14])


def test_what_reading_a_case_warns_of_reaches_the_summary(tmp_path):
    path = edited(tmp_path, "kelvin_voigt_untuned", *GENTLE, "damping_ratio: 0.005", "damping_ratio: 0.3")
    with pytest.warns(UserWarning, match="per cent"):
        case = load_case(path)
    assert any("per cent" in warning for warning in bh.study(case).summary["warnings"])


def test_a_margin_is_checked_on_finer_models_until_it_settles(tmp_path, monkeypatch):
    """The slowest pole is that of mode 60, which a coarse model has wrong."""
    monkeypatch.setattr(designing, "FINER", 64)
    ratios = f"damping_ratio: {[0.005] * 59 + [1e-8, 0.005]}"
    case = load_case(edited(tmp_path, "kelvin_voigt_untuned", *GENTLE, "damping_ratio: 0.005", ratios))
    idle = bh.Controller(-np.eye(1), np.zeros((1, 1)), np.zeros((1, 1)), [])
    margin, checked_on = designing._settled_margin(bh.galerkin(case.beam, 6), idle)
    assert_allclose(margin, 1e-8 * bh.exact_frequencies(case.beam, 60)[-1], rtol=1e-4)
    assert checked_on == "Galerkin models up to n = 157"  # 70 was wrong, and 105 needed confirming
