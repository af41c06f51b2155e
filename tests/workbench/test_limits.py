"""The nearest limits, against a cantilever's modes from the textbook and SciPy's sampling."""

import re

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import cantilever, judge, transfer, written
from scipy import linalg, signal

import beam_helpers as bh
from beam_helpers.workbench.study.verdict import nearest_limits

CASE = """
units: SI
beam:
  E: 2e11
  I: 9e-10
  density: 2.37
  damping_ratio: 0.008
  span: [0, 0.58]
  supports: [clamped, free]
  actuators: [{point: 0.35, gain: 4}]
  sensors: [{acceleration: 0.55, bandwidth_hz: 200, gain: 0.01}]
  disturbances: [{point: 0.17}]
controller: {type: low_gain, gain: 0.3, n: 16, frequencies_hz: [12]}
disturbance: [{harmonics: {frequencies_hz: [12], sin: [0.3]}}]
duration: 0.1
"""
RIGS = {
    "continuous": (),
    "sampled": ("n: 16", "n: 16, sample_time: 0.0005, delay: 0.0007"),
    # The third mode, at 253 Hz, folds onto the tracked frequency. So the phase of the loop's gain misleads.
    "aliasing": ("n: 16", "n: 16, sample_time: 0.00415", "gain: 0.3", "gain: 0.1"),
}


@pytest.fixture(scope="module", params=RIGS)
def study(request, tmp_path_factory):
    return bh.study(written(tmp_path_factory.mktemp("case"), CASE, *RIGS[request.param]))


def growth(study, latency=0.0, stiffness=0.0, gain=0.0):
    """The factor by which the slowest motion grows in a sample, or else in a second, after these changes."""
    step, delay = study.case.timing.sample_time, study.case.timing.delay + latency
    A, B, C = cantilever(study.case, frequency=np.sqrt(1 + stiffness), count=14)
    B, K = B * (1 + gain), study.controller
    if not step:
        (F, G, H, J), n = signal.tf2ss(*control.pade(delay or 1e-7, 4)), len(A)
        A, B, C = np.block([[A, B @ H], [np.zeros((len(F), n)), F]]), np.vstack([B @ J, G]), np.hstack([C, 0 * H])
        return np.exp(-judge((A, B, C), K)[0])
    whole, part = divmod(delay, step)
    (early, older, *_), (late, newer, *_) = (signal.cont2discrete((A, B, C, 0), t) for t in (part, step - part))
    F, G, H, *_ = signal.cont2discrete((K.A, K.B, K.C, K.D), step)
    # The states are the plant's, the controller's, and its earlier outputs from the newest to the oldest.
    n, k, queue = len(A), len(F), int(whole) + 1
    loop = linalg.block_diag(late @ early, F, np.eye(queue, k=-1))
    loop[n : n + k, :n] = G @ C
    outputs = linalg.block_diag(np.zeros((0, n)), H, np.eye(queue))  # now, and each sample before
    loop[n + k] = outputs[0]
    loop[:n] += newer @ outputs[[-2]] + late @ older @ outputs[[-1]]
    return abs(np.linalg.eigvals(loop)).max()


def test_the_loop_is_stable_up_to_each_limit_and_unstable_just_past_it(study):
    limits = re.findall(r"([\d.]+)( ms|%) (more|less) (\w+)", study.verdict()[0])
    assert [name for *_, name in limits] == ["latency", "stiffness", "gain"]
    for size, unit, direction, name in limits:
        change = float(size) * (1e-3 if unit == " ms" else 1e-2) * (1 if direction == "more" else -1)
        last_digit = 10 ** (np.floor(np.log10(float(size))) - 1) / float(size)
        assert growth(study, **{name: change * (1 + last_digit)}) > 1, name
        assert all(growth(study, **{name: share * change}) < 1 for share in (0.3, 0.6, 1)), name


def test_the_error_with_no_control_and_the_frequencies_are_the_textbooks(study):
    response = transfer(cantilever(study.case, "disturbances"), 2j * np.pi * 12).item()
    assert_allclose(study.summary["uncontrolled_error"], 0.3 * abs(response), rtol=1e-3)
    roots = np.array([1.87510407, 4.69409113, 7.85475744, 10.99554073, 14.13716839, 17.27875953])
    assert_allclose(study.summary["natural_frequencies"], (roots / 0.58) ** 2 * np.sqrt(180 / 2.37), rtol=1e-6)


def test_a_loop_that_needs_its_delay_has_a_lower_limit(tmp_path):
    """The low gain takes no account of a delay, so the loop bears only one near a whole period, which is 83 ms."""
    for timing in "delay: 0.079", "delay: 0.074, sample_time: 0.005":
        study = bh.study(written(tmp_path, CASE, "n: 16", f"n: 16, {timing}", "gain: 0.3", "gain: 0.01"))
        lag = study.case.timing.sample_time or 0
        assert_allclose(np.add(study.summary["delay_range"], lag), np.array([3, 5]) / 4 / 12, rtol=0.01)
        assert " ms less latency" in study.verdict()[0]


def test_the_end_of_a_scan_is_not_called_a_limit(study):
    words = nearest_limits(study.case, study.summary | {"frequency_range": [0.5, 2.0], "gain_range": [0.01, 3.0]})
    assert "latency; 200% more gain. The scans found no limit to the stiffness." in words
