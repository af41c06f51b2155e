"""The sampled loop's peak control, against a simulation that steps through time; and its aliased modes."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import edited, written
from stepping import stepped

import beam_helpers as bh
from beam_helpers.workbench.study import sampled_run

RIG = """
beam:
  E: 2.1e11
  I: 2e-11
  density: 0.471
  damping_ratio: 0.02
  span: [0, 0.5]
  supports: [clamped, free]
  actuators: [{point: 0.2, gain: -3}, {point: 0.45}]
  sensors: [{deflection: 0.5, bandwidth_hz: 60, gain: -100}, {velocity: 0.3, bandwidth_hz: 40, gain: 20}]
  disturbances: [{point: 0.35, gain: -2}]
controller: {type: low_gain, frequencies_hz: [4], n: 24, gain: 0.4, sample_time: 0.01}
reference: [0, {harmonics: {frequencies_hz: [4], cos: [0.02]}}]
disturbance: [{csv: tap.csv, repeat: false}]
duration: 2
"""
TAP = "t,w\n0,0\n0.502,0\n0.504,5\n0.508,0\n"  # it comes and goes between two samples
PARTS = 5  # of a sample; the tap's corners and the delays fall on them


def study_of(folder, *changes):
    (folder / "tap.csv").write_text(TAP)
    return bh.study(written(folder, RIG, *changes))


@pytest.mark.parametrize("more, sign", [("", ""), (", delay: 0.004", "-"), (", delay: 0.026, bandwidth_hz: 30", "")])
def test_the_peak_is_that_of_the_exported_controller(tmp_path, more, sign):
    """With the actuators' signs turned, so is the sign of the peak."""
    signs = "gain: -3}, {point: 0.45}", "gain: 3}, {point: 0.45, gain: -1}" if sign else "gain: -3}, {point: 0.45}"
    found = study_of(tmp_path, "0.01}", f"0.01{more}}}", *signs)
    found.save(tmp_path / "out")
    peak, continuous = found.summary["sampled_peak_control"], found.summary["peak_control"]
    _, controls = stepped(found.case, bh.load_controller(tmp_path / "out/controller.npz"), 2, PARTS)
    assert_allclose(peak, abs(controls).max(), rtol=1e-4)
    assert abs(peak / continuous - 1) > 0.005
    assert re.search(f"from rest is {peak:.3g}( V)? in the sampled loop, and {continuous:.3g} ", found.verdict()[3])
    assert found.verdict()[-1].endswith("the settled control are those of the continuous loop, with no delay.")


def test_there_is_none_without_a_sample_time(tmp_path):
    found = study_of(tmp_path, "sample_time: 0.01", "delay: 0.01")
    assert found.summary["sampled_steady_state_error"] is None and found.summary["rms_noise_gain"] is None
    assert found.summary["sampled_peak_control"] is None and "sampled" not in " ".join(found.verdict())


@pytest.mark.slow
def test_a_run_with_too_many_samples_is_cut_short_only_with_a_warning(tmp_path, monkeypatch):
    def summary(samples):
        monkeypatch.setattr(sampled_run, "MOST_READINGS", 2 * samples)
        monkeypatch.setattr(sampled_run, "SETTLED_SAMPLES", 10)
        return study_of(tmp_path, "duration: 2", "duration: 1e9").summary

    settled, before_the_tap = summary(30_000), summary(40)
    assert "samples only" not in str(settled["warnings"])
    assert "40 samples only, until the time 0.4." in str(before_the_tap["warnings"])
    assert before_the_tap["sampled_peak_control"] == before_the_tap["peak_control"]
    assert_allclose(before_the_tap["sampled_peak_control"], settled["sampled_peak_control"], rtol=0.2)


@pytest.mark.parametrize(
    "changes, mode",
    [
        ((), 2),
        (("sample_time: 0.01", "sample_time: 0.001"), None),  # the same mode sets the margin, but is sampled well
        (("gain: 1,", "gain: 0.05,"), None),  # the integrator is slower
        (("0.002]", "0.01, 0.01, 0.0001, 0.01]"), 4),
    ],
)
def test_an_aliased_mode_that_sets_the_margin_is_named(tmp_path, changes, mode):
    gentle = "type: tuned,", "type: low_gain, gain: 1, n: 24,", "ratio: 0.005", "ratio: [0.1, 0.002]"
    found = bh.study(edited(tmp_path, "slow_sampling", *gentle, "{csv: tap.csv, repeat: false}", "1", *changes))
    named = re.findall(r"Mode (\d), at (\S+) Hz, sets the.*Nyquist frequency, (\S+) Hz", str(found.summary["warnings"]))
    hertz = 8.127 * (np.array([4.69409113, 10.99554073]) / 1.87510407) ** 2
    assert named == ([(str(mode), f"{hertz[mode // 4]:.4g}", "50")] if mode else [])
