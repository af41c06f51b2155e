"""With `units: SI` each number and axis of a report has its unit, and without the key none is invented."""

import dataclasses
import html
import re

import pytest
from conftest import ROOT
from rigs import written

import beam_helpers as bh
from beam_helpers.workbench import report
from beam_helpers.workbench.case_file import schema, units
from beam_helpers.workbench.case_file.case import Case

CASE = """
units: SI
beam:
  E: 2.1e11
  I: {steps: {at: [0.1], values: [3e-11, 2e-11]}}
  density: 0.471
  d_kv: 2e8
  span: [0, 0.5]
  supports: [clamped, free]
  masses: [{at: 0.5, mass: 0.004, inertia: 1e-7}]
  springs: [{at: 0.2, stiffness: 15, rotational: 1}]
  actuators: [{piezo: [0.02, 0.12]}]
  sensors: [0.5]
  disturbances: [{patch: [0.1, 0.2]}]
controller: {type: low_gain, gain: 0.2, n: 12, frequencies: [0], sample_time: 0.002}
reference: [{csv: path.csv}]
disturbance: [0.1]
duration: 2
"""
UNIT = r" (m|s|ms|1/s|N|N·m|N/m|Pa|kg|m⁴|kg/m|kg·m²|Pa·s|N·s/m²|N·m/rad|m/\(N·m\)|\(N·m\)/m)(?![\w/·])"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    (folder / "path.csv").write_text("t,y\n0,0\n1,0.002\n2,0\n")
    return folder


@pytest.fixture(scope="module")
def study(folder):
    return bh.study(written(folder, CASE))


def words(study):
    """The verdict, and each cell of the tables whose headings give no unit."""
    tables = [report.beam_table(study.case), report.channel_table(study.case), report.run_note(study)]
    tables += [report.performance_table(study), report.safety_table(study)]
    cells = [cell for table in tables for cell in re.findall(r"<(?:td|p)\b[^>]*>(.*?)</", table.data)]
    return "\n".join([*study.verdict(), *map(html.unescape, cells)])


def axes(study):
    case, run = study.case, bh.simulate(study.loop, [0, 1, 2], study.case.reference)
    figures = [report.sketch(case), report.last_period(case, run), report.deflection(case, run)]
    figures += [report.error(study, run), report.gains(study, *study.frequency_response()), report.eigenvalues(study)]
    panels = [each for figure in figures for ax in figure.axes for each in (ax, *ax.child_axes)]
    return {label.split(";")[0].split("\n")[-1] for ax in panels for label in (ax.get_xlabel(), ax.get_ylabel())} - {""}


def test_every_number_has_its_unit(study):
    number = r"\d[\d.]*(e[-+]\d+)?"
    pure = rf"{number}(%| periods| rows)|factors from .*|column \d|n = \d+|[uywH]\d|(?m:^{number}$)|up to 2 is usual"
    text = re.sub(pure, "", words(study))
    text = re.sub(rf"({number} (to|and) )?{number}{UNIT}", "", text)
    assert not re.findall(r".{0,20}\d.{0,20}", text)
    assert re.search(r"ε = 0.2 1/s.* m/\(N·m\)<", report.controller_table(study).data, re.DOTALL)


def test_every_axis_has_its_unit(study):
    assert axes(study) == {
        *("time (s)", "position (m)", "deflection (m)", "moment (N·m)", "error ‖e‖ (m)", "gain ‖P‖ (m/(N·m))"),
        *("frequency in Hz", "Re λ (1/s)", "Im λ, in rad/s", "at the samples"),
    }


def test_without_the_key_no_unit_is_invented(study, folder):
    bare = dataclasses.replace(study, case=Case(written(folder, CASE, "units: SI", "")))
    assert not re.search(rf"\d{UNIT}", words(bare) + report.controller_table(bare).data)
    assert not any("(" in label for label in axes(bare))


@pytest.mark.parametrize(
    "actuators, sensors, gain",
    [
        ("{point: 0.3}", "{slope: 0.3}", "rad/N"),
        ("{moment: 0.3}", "{curvature: [0.1, 0.2]}", "(1/m)/(N·m)"),
        ("{polynomial: [1]}", "{average: [0.1, 0.2]}", "m/(N/m)"),
        ("{point: 0.3, gain: 1}", "{velocity: 0.3, bandwidth_hz: 90}", "(m/s)/V"),
        ("{patch: [0, 0.1]}", "{acceleration: 0.3, bandwidth_hz: 90}", "(m/s²)/(N/m)"),
        ("{point: 0.3}, {point: 0.4, gain: 2}", "0.3, {slope: 0.3, gain: 5}", "(m or V)/(N or V)"),
    ],
)
def test_each_kind_of_channel_has_its_unit(folder, actuators, sensors, gain):
    changes = "{piezo: [0.02, 0.12]}", actuators, "sensors: [0.5]", f"sensors: [{sensors}]"
    case = Case(written(folder, CASE, *changes, "[0]", "[9]", "reference: [{csv: path.csv}]", ""))
    assert units.ratio(case.units.y, case.units.u) == gain


def test_no_kind_of_channel_is_left_out():
    keys = {*schema.ProfileSpec.model_fields, *schema.SensorSpec.model_fields}
    assert keys - {*schema.CSV_OPTIONS, *schema.INSTRUMENT_OPTIONS} == units.SI.keys()


def test_other_units_are_refused(folder):
    with pytest.raises(bh.InputError, match="line 2: units: expected 'SI', but found 'mm'.*delete this key"):
        Case(written(folder, CASE, "units: SI", "units: mm"))


def test_every_example_but_the_papers_is_in_si():
    assert [path.stem for path in (ROOT / "examples").glob("*.yaml") if not Case(path).units.is_si] == ["paper"]
