"""Gains, velocity and acceleration sensors and their filters, against a cantilever's modes in closed form."""

import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import RIGS, cantilever, edited, judge, transfer, written

import beam_helpers as bh
from beam_helpers.workbench.case_file.case import Case
from beam_helpers.workbench.modes import lowest

MIXED = """
beam:
  E: 2.1e11
  I: 2e-11
  density: 0.471
  d_kv: 2e7
  span: [0, 0.5]
  supports: [clamped, free]
  actuators: [{point: 0.2, gain: -3}, {point: 0.45, gain: 0.5}]
  sensors: [{acceleration: 0.5, bandwidth_hz: 60, gain: -0.1}, {velocity: 0.3, bandwidth_hz: 90, gain: 20}]
  disturbances: [{point: 0.35, gain: -2}]
controller: {frequencies_hz: [4], n: 24}
reference: [0, {harmonics: {frequencies_hz: [4], cos: [0.02]}}]
disturbance: [{harmonics: {frequencies_hz: [4], sin: [0.1]}}]
duration: 3
"""


def settled_control(case, hertz, reference, disturbance):
    """The amplitudes with which P·u + Pd·w = y_ref, for the complex amplitudes of y_ref and w."""
    P, Pd = (transfer(cantilever(case, inputs), 2j * np.pi * hertz) for inputs in ("actuators", "disturbances"))
    return np.abs(np.linalg.solve(P, reference - Pd @ disturbance))


@pytest.mark.parametrize("amplifiers", ["null", "30"])
@pytest.mark.parametrize(
    "sensor", ["velocity: 0.3, bandwidth_hz: 90", "deflection: 0.3, bandwidth_hz: 90", "slope: 0.3"]
)
def test_the_matrices_of_a_plant_with_a_feedthrough(tmp_path, amplifiers, sensor):
    changes = "n: 24", f"bandwidth_hz: {amplifiers}", "velocity: 0.3, bandwidth_hz: 90", sensor
    case = Case(written(tmp_path, MIXED, *changes))
    bare, s = lowest(bh.galerkin(case.beam), 2), 200j
    plant = case.timing.instrumented(bare)
    first, second = (omega**2 / (s**2 + np.sqrt(2) * omega * s + omega**2) for omega in (120 * np.pi, 180 * np.pi))
    second = {"v": s * second, "d": second, "s": 1}[sensor[0]]
    expected = np.diag([-0.1 * s**2 * first, 20 * second]) @ bare.transfer(s) @ np.diag([-3, 0.5])
    expected /= 1 if amplifiers == "null" else 1 + s / (60 * np.pi)
    assert_allclose(transfer((plant.A, plant.B, plant.C), s) + plant.D, expected, rtol=1e-9)
    assert_allclose(plant.transfer(s), expected, rtol=1e-12)
    assert bare.D.all() and np.array_equal(plant.A[:4, :4], bare.A)


@pytest.mark.parametrize(
    "settings",
    [
        "n: 24",
        "n: 12, weights: coefficients, sample_time: 0.0002, delay: 0.0002",
        "type: low_gain, n: 24, sample_time: 0.001, bandwidth_hz: 50",
        "type: tuned, sample_time: 0.001, tolerances: {E: 0.02, d_kv: 0}, max_sensitivity: 5",
    ],
)
def test_mixed_sensors_and_negative_gains_with_each_type(short, tmp_path, settings):
    found = bh.study(written(tmp_path, MIXED, "n: 24", settings))
    found.save(tmp_path / "out")
    case, summary, controller = found.case, found.summary, bh.load_controller(tmp_path / "out/controller.npz")
    plant, step, corner = cantilever(case), case.timing.sample_time, case.timing.bandwidth_hz
    assert summary["checked_on"].startswith("the PDE through the sensors' filters")
    assert_allclose(summary["margin"], judge(plant, controller, bandwidth_hz=corner)[0], rtol=1e-3)
    margin, sensitivity = judge(plant, controller, step, round(case.timing.delay / (step or 1)), corner)
    assert_allclose(summary["peak_sensitivity"], sensitivity, rtol=1e-2)
    if not summary["tolerances"]:
        assert_allclose(summary["sampled_margin"] or summary["margin"], margin, rtol=1e-3)

    needed = settled_control(case, 4, [0, 0.02], [-0.1j])
    assert_allclose(summary["steady_state_peak_control"], needed.max(), rtol=1e-3)
    assert ("zero, up to rounding" in found.verdict()[1]) == (step is None)
    rows = np.genfromtxt(tmp_path / "out/response.csv", delimiter=",", names=True)
    response = found.response()
    assert_allclose([rows["y1"], rows["y2"], rows["u1"], rows["u2"]], [*response.outputs, *response.inputs], rtol=1e-9)
    late = bh.simulate(found.loop, 30 / summary["margin"] + np.linspace(0, 0.25, 500), case.reference, case.disturbance)
    assert_allclose(np.abs(late.inputs).max(axis=1), needed, rtol=1e-3)


@pytest.mark.parametrize("weights", ["energy", "coefficients"])
def test_a_gain_gives_the_design_of_a_load_that_is_as_much_larger(tmp_path, weights):
    def controller(load):
        changes = "{piezo: [0.01, 0.06]}", load, "harmonics: 5", f"harmonics: 1\n  n: 12\n  weights: {weights}"
        return bh.study(edited(tmp_path, "kelvin_voigt_untuned", *changes)).controller

    with_gain, larger = controller("{polynomial: [1], gain: -7}"), controller("{polynomial: [-7]}")
    assert with_gain.order == larger.order
    assert_allclose(with_gain.transfer(9j), larger.transfer(9j), rtol=1e-6)


@pytest.mark.parametrize("name, least_margin", [("shaker", 10), ("vibrometer", 3)])
def test_a_tuned_rig_keeps_its_guarantees(short, name, least_margin):
    found = bh.study(RIGS / f"{name}.yaml")
    case, summary = found.case, found.summary
    assert "antiresonance" not in str(summary["warnings"]) and "PDE" not in " ".join(found.verdict())
    for frequency, damping in itertools.product([0.97, 1.01, 1.03], [0.5, 1.5]):
        plant = cantilever(case, frequency=frequency, damping=damping)
        margin, sensitivity = judge(plant, found.controller, case.timing.sample_time)
        assert margin >= 0.99 * summary["sampled_margin"] > 0 and sensitivity <= 2
    assert summary["max_sensitivity"] == 2 and min(summary["worst_margin"], summary["sampled_margin"]) > least_margin
    if name == "shaker":
        assert_allclose(summary["steady_state_peak_control"], settled_control(case, 12, [0], [0.3]), rtol=1e-4)


def test_a_finer_plant_has_more_modes_behind_the_same_instruments(tmp_path):
    case = Case(written(tmp_path, MIXED))
    finer = case.timing.calibrated(bh.galerkin(case.beam, 6)).finer()
    assert_allclose(finer.transfer(2000j), transfer(cantilever(case), 2000j), rtol=1e-3)


def test_a_sensor_as_fast_as_its_data_sheet_says_loses_no_digits(tmp_path):
    found = bh.study(written(tmp_path, MIXED, "bandwidth_hz: 60", "bandwidth_hz: 50000"))
    assert "zero, up to rounding" in found.verdict()[1]
    assert_allclose(found.summary["margin"], judge(cantilever(found.case), found.controller)[0], rtol=1e-4)


def test_a_constant_that_the_sensors_cannot_see(tmp_path):
    changes = "[4], sin: [0.1]", "[0, 4], cos: [5, 0.1]", "reference: [0,", "reference: [1,"
    warnings = " ".join(bh.study(written(tmp_path, MIXED, *changes)).summary["warnings"])
    assert re.search("Reference 1 is mostly not tracked.*take the offset out", warnings)
    assert "disturbance is mostly" not in warnings and "Track these" not in warnings


def test_a_noise_bound_is_in_volts(tmp_path):
    path = edited(tmp_path, "shaker", "type: tuned", "type: tuned, max_noise_gain: 0.01")
    with pytest.raises(bh.DesignError, match="exact tracking needs") as refusal:
        bh.study(path)
    gains = [abs(transfer(cantilever(Case(path), frequency=factor), 24j * np.pi).item()) for factor in (0.97, 1.03)]
    assert_allclose(float(re.search(r"a gain of (\S+)", str(refusal.value))[1]), 1 / min(gains), rtol=2e-3)


@pytest.mark.parametrize(
    "old, new, message",
    [
        (", bandwidth_hz: 60", "", r"line 10: beam.sensors\[0\]: a sensor of acceleration needs a filter.*Add band"),
        (", bandwidth_hz: 90", "", r"line 10: beam.sensors\[1\]: a sensor of velocity needs a filter"),
        ("bandwidth_hz: 90", "bandwidth_hz: 0", r"line 10: beam.sensors\[1\].bandwidth_hz.*greater than 0"),
        ("gain: 20", "gain: 0", r"line 10: beam.sensors\[1\].gain: a gain of 0.*delete gain"),
        ("gain: -3", "gain: -0.0", r"line 9: beam.actuators\[0\].gain: a gain of -0"),
        ("gain: -2", "gain: 0", r"line 11: beam.disturbances\[0\].gain: a gain of 0"),
        ("gain: -2", "gain: 1e200", r"line 11.*from 1e-15 to 1e\+15"),
        ("gain: -3", "bandwidth_hz: 50", r"line 9: beam.actuators\[0\].bandwidth_hz: unknown key"),
        ("acceleration: 0.5", "acceleration: 0", "line 10.*clamped support"),
        ("acceleration: 0.5, ", "", "line 10.*exactly one of.*velocity, acceleration$"),
        (
            "[4], n",
            "[4, 0], n",
            r"line 12: controller.frequencies_hz.*cannot see a constant.*write frequencies_hz: \[4\]$",
        ),
        (
            "frequencies_hz: [4], n",
            "period: 0.25, harmonics: 2, n",
            r"line 12.*in place of harmonics and period.*\[4, 8\]",
        ),
        ("frequencies_hz: [4], n", "frequencies: [0], n", "line 12.*cannot see a constant.*measure a deflection"),
    ],
)
def test_a_faulty_instrument_is_named_with_its_line_and_cure(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        Case(written(tmp_path, MIXED, old, new))
