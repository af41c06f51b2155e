"""The channels' units: no verdict depends on them, a refusal names them if they are to blame, a report shows them."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import RIGS, edited, written

import beam_helpers as bh
from beam_helpers.workbench import report
from beam_helpers.workbench.case_file.case import Case
from beam_helpers.workbench.sampling.relevant_modes import RelevantLoop
from beam_helpers.workbench.study.limits import FREQUENCY_FACTORS, factor_range
from beam_helpers.workbench.study.verdict import stable_range


def with_gains(folder, first, second, *changes):
    return edited(folder, "unlike_units", "400}", f"400, gain: {first}}}", "0.25}", f"0.25, gain: {second}}}", *changes)


def test_a_delay_is_judged_in_unlike_units():
    summary = bh.study(RIGS / "unlike_units.yaml").summary
    assert_allclose(summary["delayed_margin"], 0.422, atol=5e-4)  # as with readings of one size; see the next test
    assert re.search("fragile.*depends on the sensors' units", summary["warnings"][0])


@pytest.mark.parametrize("timing", ["delay: 0.002", "sample_time: 0.0002, delay: 0.0001"])
def test_the_same_modes_are_kept_in_any_units(tmp_path, timing):
    loops = []
    for gains in (0.01, 1000), (1, 1), (1e-6, 1e9):
        case = Case(with_gains(tmp_path, *gains, "delay: 0.002", timing))
        model = bh.galerkin(case.beam, 54)
        controller = bh.low_gain_controller(case.timing.calibrated(model), case.frequencies, 0.5)
        loops.append(RelevantLoop(model, controller, case.timing))
    assert len({len(loop.A) for loop in loops}) == 1 and len(loops[0].A) < 2 * model.n
    assert_allclose([loop.margin for loop in loops], loops[0].margin, rtol=1e-6)


def test_an_error_is_not_called_zero_because_a_control_is_large(tmp_path):
    changes = "0.15}", "0.15, gain: 1e-9}", "[25], sin: [0.1]", "[25, 7], sin: [0.1, 1e-4]", "delay: 0.002", "n: 24"
    found = bh.study(with_gains(tmp_path, 0.01, 1000, *changes))
    assert found.verdict()[1].startswith(f"The residual error is {found.summary['steady_state_error']:.3g} V in the")


@pytest.mark.parametrize("changes", [(), ("gain: 1e4", "gain: 1e7", "0.15}", "0.15, gain: 0.01}")])
def test_weights_that_do_not_suit_the_gains_are_named_with_values_that_do(tmp_path, changes):
    path = edited(tmp_path, "counts", *changes)
    with pytest.raises(bh.DesignError, match="weights have units.*type: tuned") as refusal:
        bh.study(path)
    assert "Raise" not in str(refusal.value)
    weights = re.search(r"succeeds with (.*)\. Or", str(refusal.value))[1].replace(" and ", ", ")
    assert bh.study(written(tmp_path, path.read_text(), "[25]}", f"[25], {weights}}}")).summary["stable"]


def test_a_narrow_range_keeps_its_digits():
    found = bh.study(RIGS / "narrow_range.yaml")
    assert "stable for factors from 0.999986 to 1.000029 on" in found.verdict()[5]
    assert "frequencies are 0.0015% lower" in found.summary["warnings"][0]


@pytest.mark.parametrize(
    "low, high, shown",
    [
        (0.99221, 1.0219, "0.9923 to 1.021"),
        (0.99999999761, 1.000000419, "0.9999999977 to 1.00000041"),
        (0.7301, 1.00159, "0.731 to 1.0015"),
    ],
)
def test_any_range_is_rounded_inward_and_shows_two_digits_of_its_width(low, high, shown):
    found = factor_range(lambda factor: min(factor - low, high - factor), FREQUENCY_FACTORS)
    assert low <= found[0] and found[1] <= high
    assert stable_range(found, FREQUENCY_FACTORS) == f"stable for factors from {shown}"


PLUCKED = """
beam:
  E: 2.1e11
  I: 2e-11
  density: 0.471
  damping_ratio: 0.05
  span: [0, 0.5]
  supports: [clamped, free]
  actuators: [{point: 0.4, gain: -2}]
  sensors: [{deflection: 0.5, gain: 300}]
controller: {type: low_gain, gain: 0.5, frequencies: [0], n: 12}
reference: [{triangle: {period: 4, high: 0.6}}]
duration: 60
"""


@pytest.fixture(scope="module")
def in_volts(tmp_path_factory):
    return bh.study(written(tmp_path_factory.mktemp("case"), PLUCKED))


def test_a_loop_with_gains_starts_from_a_deflection_as_one_without(in_volts, tmp_path):
    bare, t = in_volts.model, np.linspace(0, 1, 50)
    start = {"initial_deflection": lambda x: 0.01 * x**2, "initial_velocity": lambda x: x**3}
    plain = bh.simulate(bh.close_loop(bare, bh.low_gain_controller(bare, [0], 0.5)), t, **start)
    run = bh.simulate(in_volts.loop, t, **start)
    assert_allclose(run.outputs, 300 * plain.outputs, atol=1e-7)
    assert_allclose(run.deflection([0.25]), plain.deflection([0.25]), atol=1e-10)

    filtered = Case(written(tmp_path, PLUCKED, "gain: 300", "gain: 300, bandwidth_hz: 20")).timing.calibrated(bare)
    run = bh.simulate(bh.close_loop(filtered, in_volts.controller), [0, 1e-6], **start)
    assert_allclose(run.outputs, 300 * 0.01 * 0.5**2, rtol=1e-5)  # the filter has settled on the held beam


def test_the_report_gives_volts_where_it_knows_them(in_volts):
    verdict, tables = in_volts.verdict(), report.performance_table(in_volts).data + report.safety_table(in_volts).data
    assert re.search(r"stroke: \S+ V in 0.6 V,", verdict[1]) and re.search(
        r"rest is \S+ V .* it is \S+ V\.", verdict[3]
    )
    assert re.search(r"Stroke.*>0.6 V<.*RMS noise gain.* V/V, times √Hz<.*Peak noise gain.* V/V<", tables, re.DOTALL)
    assert " V/V<" in report.controller_table(in_volts).data
    assert "V/V" in report.gains(in_volts, *in_volts.frequency_response()).axes[0].get_ylabel()
    assert "(V)" in report.error(in_volts, in_volts.response()).axes[0].get_ylabel()


def test_the_errors_curve_stays_in_its_plot(in_volts):
    (ax,) = report.error(in_volts, bh.simulate(in_volts.loop, np.linspace(0, 200, 500), [0.3])).axes
    low, high = ax.get_ylim()
    assert low < 1e-12 and all(low < min(line.get_ydata()) and max(line.get_ydata()) < high for line in ax.lines[:2])
