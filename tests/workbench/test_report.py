"""The report's words and the data of its figures. tests/commands/test_commands.py runs the whole of it."""

import dataclasses
import html
import re

import numpy as np
import pytest
from conftest import STEEL_KEYS
from notebook_cells import code_cells
from numpy.testing import assert_allclose
from rigs import RIGS

import beam_helpers as bh
from beam_helpers.workbench import report
from beam_helpers.workbench.case_file.case import Case

STRIP = STEEL_KEYS + "controller: {period: 0.5, harmonics: 3, n: 16}\n"
TRIANGLE = "reference: [{triangle: {period: 0.5, low: 0.001, high: 0.003}}]\nduration: 10\n"
STEP = "reference: [0.001]\nduration: 10\n"


def case_of(folder, text):
    (folder / "case.yaml").write_text(text, encoding="utf-8")
    return Case(folder / "case.yaml")


def study_of(folder, text):
    return bh.study(case_of(folder, text).files[0])


def rows(table):
    """A table's rows, by their first cell."""
    lines = [re.findall(r"<td[^>]*>(.*?)</td>", line) for line in table.data.splitlines()]
    return {html.unescape(first): [html.unescape(cell) for cell in rest] for first, *rest in filter(None, lines)}


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d[\d.]*(?:e[-+]\d+)?", text)]


def line(ax, label):
    (found,) = [line for line in ax.lines if line.get_label() == label]
    return found.get_xdata(), found.get_ydata()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return study_of(tmp_path_factory.mktemp("case"), STRIP + TRIANGLE)


def with_task(study, folder, task, **summary):
    """The same loop, with other signals."""
    return dataclasses.replace(study, case=case_of(folder, STRIP + task), summary=study.summary | summary)


def test_modes_agree_with_the_cantilevers_closed_form(study):
    omega = np.array([1.87510407, 4.69409113, 7.85475744]) ** 2 * np.sqrt(2.1e11 * 2e-11 / 0.471) / 0.5**2
    zeta = 2e7 * omega / (2 * 2.1e11) + 0.2 / (2 * 0.471 * omega)
    shown = [numbers(" ".join(rows(report.mode_table(study))[mode])) for mode in "123"]
    assert_allclose(shown, np.column_stack([omega / (2 * np.pi), omega, 100 * zeta]), rtol=5e-3)
    assert "First natural frequency: 6.684 Hz" in report.opening(study).data


def test_the_residual_is_a_share_of_the_stroke_and_settling_is_in_periods(study):
    table, last = rows(report.performance_table(study)), np.linspace(9.5, 10, 2001)
    error = np.abs(bh.steady_state(study.loop, last, study.case.reference).error).max()
    assert_allclose(numbers(table["Residual error"][0]), [100 * error / 0.002, error, 0.002, 0.003], rtol=5e-3)
    time = study.summary["settling_time"]
    assert_allclose(numbers(table["Settling time"][0]), [time / 0.5, time], rtol=5e-3)


def test_the_opening_has_the_verdict_and_every_warning_as_text(study):
    warned = dataclasses.replace(study, summary=study.summary | {"warnings": ["First <b>.", "Second."]})
    page = report.opening(warned).data
    assert re.search("<h1>case.yaml</h1>.*stable.*Warning: First &lt;b&gt;.*Warning: Second", page, re.DOTALL)


def test_the_verdict_is_in_an_engineers_terms_and_then_says_what_it_was_checked_on(study):
    tuned = {"tolerances": {"frequency": 0.03}, "worst_peak_sensitivity": 1.9, "worst_steady_state_peak_control": 77}
    tuned |= {"checked_on": "two models", "outside_theory": ["masses"]}
    page = report.opening(dataclasses.replace(study, summary=study.summary | tuned)).data
    order = "is stable.*residual error.*settling time.*77 at worst.*not modelled.*frequency ±3%.*stable on two models"
    assert re.search(order, page, re.DOTALL) and "PDE" not in page and "masses" not in page


def test_the_gain_and_phase_at_each_tracked_frequency_are_the_pdes(study):
    table = rows(report.controller_table(study))
    assert list(table) == ["0", "2", "4", "6"]
    for hertz, (_, gain, phase) in table.items():
        P = bh.exact_transfer(study.case.beam, 2j * np.pi * float(hertz)).item()
        assert_allclose(float(gain), abs(P), rtol=1e-2)
        assert_allclose(numbers(phase), np.angle(P, deg=True), atol=0.6)
    assert "<table" not in report.design_table(study).data  # one design shows no convergence


def test_rounding_error_is_not_enlarged_into_a_wave(study, tmp_path):
    study = with_task(study, tmp_path, "reference: [{harmonics: {frequencies_hz: [2], sin: [0.001]}}]\nduration: 100")
    last = bh.simulate(study.loop, report.last_period_times(study), study.case.reference)
    assert 1e3 * np.abs(last.error).max() < report.last_period(study.case, last).axes[1].get_ylim()[1] < 1e-8


def test_the_stress_tests_tell_a_limit_from_the_end_of_the_search(study):
    results = {"light_damping_margin": -2.63, "frequency_range": [0.95, 2.0], "gain_range": [0.01, 1.266]}
    table = rows(report.safety_table(dataclasses.replace(study, summary=study.summary | results)))
    assert table["Light damping"][0] == "unstable, with margin -2.63"
    assert table["Natural frequencies"][0] == "stable for factors from 0.95 to 2 or more"
    assert table["Actuators' gain"][0] == "stable for factors from 0.01 or less to 1.266"


@pytest.mark.parametrize("samples", [2, 20_001, 200_000])
def test_figures_do_not_depend_on_the_samples_of_a_long_run(study, tmp_path, samples):
    """The reference is at 50 Hz, so 20,001 even samples would all meet it at zero."""
    task = f"reference: [{{harmonics: {{frequencies_hz: [50], sin: [0.001]}}}}]\nduration: 1000\nsamples: {samples}"
    study = with_task(study, tmp_path, task, period=0.02)
    P, K = study.loop.model.transfer(100j * np.pi), study.loop.controller.transfer(100j * np.pi)
    amplitude = 0.001 / abs(1 - P * K).item()

    last = bh.simulate(study.loop, report.last_period_times(study), study.case.reference)
    t, error = line(report.last_period(study.case, last).axes[1], "e1")
    assert_allclose([t[0], t[-1], error.min(), error.max()], [999.98, 1000, -amplitude, amplitude], rtol=1e-5)

    run = bh.simulate(study.loop, report.run_times(study), study.case.reference)
    t, size = line(report.error(study, run).axes[0], "‖e‖")
    assert t[-1] > study.summary["settling_time"]
    assert_allclose(size[t > 0.9 * t[-1]].max(), amplitude, rtol=0.01)
    assert_allclose(numbers(report.run_note(study).data.split("<p>")[1]), [1000, t[-1]], rtol=5e-3)


def test_a_brief_pulse_late_in_a_run_is_drawn(study, tmp_path):
    (tmp_path / "pulse.csv").write_text("t,y\n0,0\n300,0\n300.00001,0.002\n300.00002,0\n")
    study = with_task(study, tmp_path, "reference: [{csv: pulse.csv, repeat: false}]\nduration: 320", period=None)
    run = bh.simulate(study.loop, report.run_times(study), study.case.reference)
    assert line(report.outputs(study.case, run).axes[0], "reference")[1].max() == 0.002


def test_a_vibration_that_is_too_fast_fills_a_band(study):
    t = report.run_times(study)
    for omega in 2 * np.pi * (len(t) - 1) / t[-1] * np.array([1, 1.0001, 2]):  # in step with an even grid
        assert all(np.ptp(part) > 1.9 for part in np.array_split(np.sin(omega * t), 10))


def test_the_colours_are_the_deflection(study):
    last = bh.simulate(study.loop, report.last_period_times(study), study.case.reference)
    (picture,) = report.deflection(study.case, last).axes[0].images
    root, *_, tip = picture.get_array()
    assert picture.origin == "lower" and picture.get_extent() == [9.5, 10, 0, 0.5]
    assert_allclose(root, 0, atol=1e-12)
    assert_allclose(tip, np.interp(np.linspace(9.5, 10, len(tip)), last.t, last.outputs[0]), atol=1e-5)


def test_the_gains_are_plotted_over_hertz(study):
    upper, lower = report.gains(study, *study.frequency_response()).axes
    hertz, gain = upper.lines[0].get_data()
    assert_allclose(hertz[gain.argmax()], 6.684, rtol=5e-3)
    assert_allclose(line(lower, "tracked frequencies")[0], [2, 4, 6])
    assert_allclose(lower.lines[0].get_ydata().max(), bh.peak_sensitivity(study.loop), rtol=0.02)


def test_the_notebook_compares_the_disturbed_beam_with_and_without_control(tmp_path, monkeypatch):
    """A force F at the tip bends a cantilever by F·L³/3EI, and the controller takes that away."""
    text = STRIP.replace("  sensors:", "  disturbances: [{point: 0.5}]\n  sensors:")
    study = study_of(tmp_path, text + "reference: [0.01]\ndisturbance: [0.1]\nduration: 40")
    (source,) = [cell.source for cell in code_cells("09") if "report.rejection" in cell.source]
    monkeypatch.setattr(report, "show", lambda figure, *_: figure)
    run, shown = bh.simulate(study.loop, report.run_times(study)), []
    names = {"bh": bh, "np": np, "report": report, "display": shown.append, "Markdown": str, "out_dir": None}
    exec(source, names | {"case": study.case, "loop": study.loop, "run": run})
    ends = [line(shown[1].axes[0], label)[1][-1] for label in ("no control", "y1")]
    assert_allclose(ends, [0.1 * 0.5**3 / (3 * 2.1e11 * 2e-11), 0], atol=1e-7)


def test_a_case_in_which_nothing_moves(tmp_path):
    study = study_of(tmp_path, STRIP + "reference: [0]\nduration: 1")
    run = bh.simulate(study.loop, report.run_times(study))
    for figure in report.error(study, run), report.deflection(study.case, run):
        report.show(figure, "still", None)
    assert rows(report.performance_table(study))["Settling time"][0].endswith("no transient")


RIG = """
beam:
  E: 69e9
  I: {steps: {at: [0.01, 0.06], values: [2e-12, 16e-12, 2e-12]}}
  density: {polynomial: [0.09, -0.1]}
  damping_ratio: [0.011, 0.005]
  measured_frequencies_hz: [8.2]
  span: [0, 0.3]
  supports: [pinned, free]
  masses: [{at: 0.3, mass: 0.004, inertia: 1e-7}]
  springs: [{at: 0, rotational: 20}, {at: 0.2, stiffness: 15}]
  actuators: [{piezo: [0.01, 0.06]}, {moment: 0.15}, {point: 0.25}, {patch: [0.04, 0.1]}]
  sensors: [0.3, {slope: 0.15}, {curvature: [0.02, 0.05]}, {average: [0.22, 0.28]}]
  disturbances: [{polynomial: [-0.15, 1]}]
controller: {period: 1, harmonics: 1}
reference: [0.001, 0, 0, {harmonics: {frequencies_hz: [1], sin: [3e-4], cos: [4e-4]}}]
duration: 10
"""


def test_the_tables_hold_every_feature_of_a_real_beam(tmp_path):
    case = case_of(tmp_path, RIG)
    assert {name: numbers(value) for name, (value,) in rows(report.beam_table(case)).items()} == {
        "Supports": [0, 0.3],
        "Elastic modulus E": [69e9],
        "Second moment of area I": [2e-12, 16e-12, 2e-12, 0.01, 0.06],
        "Mass per length": [0.09, -0.1],
        "Damping ratio ζ": [1.1, 0.5],
        "Measured frequencies": [8.2],
        "Mass at 0.3": [0.004, 1e-7],
        "Spring at 0": [20],
        "Spring at 0.2": [15],
    }
    channels = rows(report.channel_table(case))
    assert channels["u2"][0] == "Actuator: a moment at 0.15"
    assert channels["y3"][0] == "Sensor: the mean curvature from 0.02 to 0.05"
    assert channels["y4"][1] == "to follow the amplitude 0.0005 at 1 Hz"


def test_the_sketch_puts_each_part_in_its_place_and_clear_of_the_others(tmp_path):
    figure = report.sketch(case_of(tmp_path, RIG))
    names = [text for text in figure.axes[0].texts if re.match(r"[uwy]\d|m$", text.get_text())]
    assert {text.get_text(): round(text.get_position()[0], 9) for text in names} == {
        "m": 0.3,
        "u1 piezo": 0.035,
        "u2 moment": 0.15,
        "u3 force": 0.25,
        "u4 load": 0.07,
        "w1 load": 0.15,
        "y1 deflection": 0.3,
        "y2 slope": 0.15,
        "y3 curvature": 0.035,
        "y4 average": 0.25,
    }
    boxes = [text.get_window_extent() for text in names]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_set_point_with_no_bound_draws_no_empty_legend():
    study = bh.study(RIGS / "delay_inside_limit.yaml")
    assert report.gains(study, *study.frequency_response()).axes[1].get_legend() is None


@pytest.mark.slow
def test_the_report_of_a_link_on_a_soft_spring(short):
    """The hub's spring gives a slow mode, which says nothing of the units or of how fast the loop is."""
    study = bh.study(RIGS / "arm.yaml")
    rigid, bending = study.model.natural_frequencies[:2] / (2 * np.pi)
    assert_allclose(rigid, np.sqrt(0.001 / (0.002 + 0.05 * 0.45**2 + 0.1333 * 0.45**3 / 3)) / (2 * np.pi), rtol=1e-3)
    page = report.opening(study).data
    assert re.search(f"bold.*>First bending frequency: {bending:.4g} Hz<.*{rigid:.4g} Hz is the whole", page, re.DOTALL)

    omega, _, sensitivity = study.frequency_response()
    assert omega[0] < 2 * np.pi * rigid and (abs(sensitivity[-1] - 1) < 0.1 or omega[-1] == np.pi / 0.002)
    assert_allclose(sensitivity.max(), study.summary["peak_sensitivity"], rtol=0.01)
    run = bh.simulate(study.loop, report.run_times(study), study.case.reference)
    assert_allclose(np.abs(run.inputs).max(), study.summary["peak_control"], rtol=0.01)


@pytest.mark.parametrize("gain", [0.001, 0.3])
def test_the_sweep_shows_a_crossover_far_below_the_first_mode(tmp_path, gain):
    """With the static gain inverted, S is s/(s + gain), which is 1/√2 at the crossover."""
    study = study_of(tmp_path, STEEL_KEYS + f"controller: {{type: low_gain, gain: {gain}, frequencies: [0]}}\n{STEP}")
    omega, _, sensitivity = study.frequency_response()
    assert sensitivity[0] < 0.3 and abs(sensitivity[-1] - 1) < 0.01
    assert_allclose(omega[np.argmax(sensitivity > 0.5**0.5)], gain, rtol=0.05)


def test_a_settled_set_point_is_drawn_as_a_level(study, tmp_path):
    study = with_task(study, tmp_path, "reference: [0.3]\nduration: 30", period=None)
    last = bh.simulate(study.loop, report.last_period_times(study), study.case.reference)
    figure = report.last_period(study.case, last)
    figure.draw_without_rendering()
    assert_allclose(figure.axes[0].get_ylim(), [0.297, 0.303])
    for ax, values in zip(figure.axes, (last.outputs, last.error, last.inputs), strict=True):
        assert np.ptp(values) < 0.01 * np.ptp(ax.get_ylim()) and "+" not in ax.yaxis.get_offset_text().get_text()


def test_each_channel_has_its_quantity():
    table = rows(report.channel_table(case := Case(RIGS / "shaker.yaml")))
    assert [table[name][-1] for name in ("u1", "y1", "w1")] == ["force (V)", "acceleration (V)", "force"]
    assert table["y1"][0] == "Sensor: the acceleration at 0.55, filtered at 200 Hz, with a gain of 0.01"
    assert "y1 acceleration" in [text.get_text() for text in report.sketch(case).axes[0].texts]


def test_each_margin_has_the_name_of_its_key(study, tmp_path):
    figures = {"worst_margin": 1.23, "sampled_margin": 0.987, "light_damping_margin": 0.578, "margin": 2.345}
    case = case_of(tmp_path, STRIP.replace("n: 16", "sample_time: 0.001") + TRIANGLE)
    study = dataclasses.replace(study, case=case, summary=study.summary | figures)
    table = rows(report.safety_table(study)) | rows(report.performance_table(study))
    shown = [numbers(table[name][0]) for name in ("Worst margin", "Sampled margin", "Light damping", "Margin")]
    assert shown == [[value] for value in figures.values()]


def test_the_verdict_word_for_word(study, tmp_path):
    figures = {
        "tolerances": {"frequency": 0.03, "gain": 0.2},
        "peak_sensitivity": 1.51,
        "worst_peak_sensitivity": 1.934,
        "steady_state_error": 1e-6,
        "sampled_steady_state_error": 2e-6,
        "uncontrolled_error": 0.003,
        "delay_range": [0, 0.002659],
        "frequency_range": [0.8, 1.1],
        "gain_range": [0.01, 2.509],
        "simulation_n": 46,
        "settling_time": 1.25,
        "sample_time": 0.001,
        "sampled_peak_control": 7.812,
        "peak_control": 7.031,
        "steady_state_peak_control": 2.5,
        "worst_steady_state_peak_control": 3.25,
    }
    case = case_of(tmp_path, STRIP.replace("n: 16", "sample_time: 0.001, delay: 0.002") + TRIANGLE)
    study = dataclasses.replace(study, case=case, summary=study.summary | figures)
    assert study.verdict() == [
        "The loop is stable with sample_time = 0.001 and delay = 0.002. Its nearest limits, just past which it is "
        "unstable: 0.00065 units of time more latency; 21% more stiffness; 150% more gain. That is for one change at a "
        "time, in the sampled loop on a Galerkin model with n = 46.",
        "The residual error is 0.1% of the stroke: 2e-06 in 0.002, in the sampled loop, at the samples and between "
        "them. With no control it is 0.003.",
        "The settling time is 2.5 periods, or 1.25 units of time.",
        "The peak control from rest is 7.81 in the sampled loop, and 7.03 in the continuous loop. Once settled it is "
        "2.5, or 3.25 at worst over the tolerances.",
        "Saturation is not modelled: if an actuator clips, the controller winds up, and the error can grow to several "
        "times that with no control.",
        "Within the tolerances (frequency ±3%, gain ±20%) it stays stable, with a peak sensitivity of at most 1.94.",
        "It was found stable on the PDE; the other figures come from a single Galerkin model. That check, the settling "
        "time and the settled control are those of the continuous loop, with no delay.",
    ]


@pytest.mark.parametrize("key, words", [("design_lag", "with no delay."), ("required_lag", "that it relies on.")])
def test_only_a_lag_that_the_controller_relies_on_is_in_the_continuous_loop(study, tmp_path, key, words):
    case = case_of(tmp_path, STRIP.replace("n: 16", "delay: 0.002") + TRIANGLE)
    study = dataclasses.replace(study, case=case, summary=study.summary | {"tuning": {key: 0.002}})
    assert study.verdict()[-1].endswith(words)


@pytest.mark.parametrize("share, words", [(1e-7, "1e-05% of the stroke"), (1e-9, "zero, up to rounding")])
def test_only_rounding_error_is_called_zero(study, share, words):
    assert (
        words in dataclasses.replace(study, summary=study.summary | {"steady_state_error": share * 0.002}).verdict()[1]
    )
