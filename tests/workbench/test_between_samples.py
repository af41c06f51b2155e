"""The sampled loop as a whole: its error between the samples, its noise, its resolution, and the words for them."""

import re

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import RIGS, cantilever, edited, judge, written
from scipy import linalg
from stepping import stepped

import beam_helpers as bh
from beam_helpers.workbench import report
from beam_helpers.workbench.case_file.case import Case
from beam_helpers.workbench.instruments import delayed
from beam_helpers.workbench.modes import lowest
from beam_helpers.workbench.sampling.noise import sampled_rms_gain
from beam_helpers.workbench.sampling.relevant_modes import RelevantLoop
from beam_helpers.workbench.sampling.ringing import ModalRinging
from beam_helpers.workbench.sampling.timing import TimedLoop, TimedPlant
from beam_helpers.workbench.study import as_run, spectra
from beam_helpers.workbench.study.sampled_error import sampled_error
from beam_helpers.workbench.study.sampling_advice import sampling_warning

RIG = """
beam:
  E: 2.1e11
  I: 2e-11
  density: 0.471
  damping_ratio: 0.08
  span: [0, 0.5]
  supports: [clamped, free]
  actuators: [{point: 0.2, gain: -3}, {point: 0.45, gain: 1}]
  sensors: [{deflection: 0.5, bandwidth_hz: 150, gain: -100}, {velocity: 0.3, bandwidth_hz: 120, gain: 20}]
  disturbances: [{point: 0.35, gain: -2}]
controller: {type: low_gain, gain: 1.5, frequencies_hz: [4], n: 24, sample_time: 0.01}
reference: [0, 0]
disturbance: [0]
duration: 1
"""
SET_POINT = (
    "velocity: 0.3, bandwidth_hz: 120, gain: 20",
    "deflection: 0.3, bandwidth_hz: 120, gain: 200",
    "[4]",
    "[0, 4]",
)
ONE_SENSOR = "{deflection: 0.5, bandwidth_hz: 150, gain: -100}, {velocity", "{acceleration", "[0, 0]", "[0]"
TABLES = {
    "pulse": "0,0\n0.1015,0\n0.1025,1\n0.1035,0\n0.25,0\n",  # between two samples
    "square": "0,0\n0.0999,0\n0.1,1\n0.2,1\n0.2001,0\n0.25,0\n",
    "ramp": "0,0\n0.3,1\n",
}


def sine(*hertz):
    return f"{{harmonics: {{frequencies_hz: {list(hertz)}, sin: {[0.1] * len(hertz)}, cos: {[0.03] * len(hertz)}}}}}"


def load(signal):
    return "disturbance: [0]", f"disturbance: [{signal}]"


def follow(first, second=0):
    return "[0, 0]", f"[{first}, {second}]"


def timed(keys):
    return "sample_time: 0.01", f"sample_time: 0.01, {keys}"


def rig(folder, *changes):
    """The case, a fine model of its beam, and its controller."""
    for name, rows in TABLES.items():
        (folder / f"{name}.csv").write_text(rows)
    case = Case(written(folder, RIG, *changes))
    model = bh.galerkin(case.beam, 50)
    lagging = delayed(case.timing.instrumented(bh.galerkin(case.beam, 12)), case.timing.lag, 3)
    return case, model, bh.low_gain_controller(lagging, case.frequencies, 1.5)


SIGNALS = {
    "a tracked tone": load(sine(4)),
    "a fractional delay and amplifiers": (*load(sine(4)), *timed("delay: 0.0135, bandwidth_hz: 40")),
    "more actuators than sensors": (*ONE_SENSOR, *load(sine(4)), *timed("delay: 0.004")),
    "a tone that aliases onto the tracked one": load(sine(96)),
    "a tone at the sampling rate, which aliases onto a set point": (*SET_POINT, *follow(sine(100))),
    "four samples to a period": ("[4]", "[25]", *follow(sine(25))),
    "no period in common with the samples": ("[4]", "[24.6193721]", *follow(sine(24.6193721))),
    "tones with no period in common": (*follow(sine(4), sine(5.38516481)), *load(sine(4, 71.4142843))),
    "a triangle": (*SET_POINT, *follow("{triangle: {period: 0.25}}", 0.3), *timed("delay: 0.0025")),
    "a triangle out of step": (*SET_POINT, *follow("{triangle: {period: 0.2513741}}"), *load(0.2)),
    "a triangular load": (*ONE_SENSOR, *load("{triangle: {period: 0.25}}")),
    "a square wave": (*SET_POINT, *follow("{csv: square.csv}")),
    "a pulse in a reference": (*SET_POINT, *follow("{csv: pulse.csv}", sine(4))),
    "taps out of step": load("{csv: pulse.csv, period: 0.2513741}"),
    "a ramp that is played once": (*SET_POINT, *follow("{csv: ramp.csv, repeat: false}", sine(4))),
}


@pytest.mark.parametrize("changes", SIGNALS.values(), ids=SIGNALS)
def test_the_settled_error_against_time_stepping(tmp_path, changes):
    case, model, controller = rig(tmp_path, *changes)
    settled = 11 / RelevantLoop(model, controller, case.timing).margin
    errors, _ = stepped(case, controller, settled + 10, parts=20, modes=16)
    largest = np.linalg.norm(errors[-20_000:], axis=1).max()
    assert_allclose(sampled_error(case, model, controller), largest, rtol=0.02)


def test_the_error_with_no_control_is_the_continuous_one(tmp_path):
    changes = *follow("{triangle: {period: 0.5}}", sine(4)), *load("{csv: square.csv}"), *timed("delay: 0.004")
    case, model, _ = rig(tmp_path, *changes)
    idle = bh.close_loop(case.timing.calibrated(model), bh.Controller([[-1]], [[0, 0]], [[0], [0]], []))
    settled = bh.steady_state(idle, np.linspace(0, 0.5, 2001), case.reference, case.disturbance)
    assert_allclose(sampled_error(case, model, None), np.linalg.norm(settled.error, axis=0).max(), rtol=1e-3)


def test_a_load_that_its_series_cannot_resolve_draws_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(spectra, "MOST_TERMS", 16)
    case, model, controller = rig(tmp_path, *load("{csv: pulse.csv}"))
    with pytest.warns(bh.AccuracyWarning, match="beyond its first 16 harmonics"):
        sampled_error(case, model, controller)


@pytest.mark.parametrize("keys", ["delay: 0", "delay: 0.02", "delay: 0.0135, bandwidth_hz: 40"])
def test_the_closed_form_has_the_response_of_the_matrices(tmp_path, keys):
    """Also with overdamped modes, and with a feedthrough."""
    case, model, _ = rig(tmp_path, "damping_ratio: 0.08", "d_kv: 3e8", *timed(keys))
    omega = np.array([3, 25, 300, 1000.0])
    for plant in model, lowest(model, 3):
        expected = TimedPlant(plant, case.timing).discrete.response(omega)
        assert_allclose(ModalRinging(plant, case.timing).sampled(omega), expected, rtol=1e-7)


def test_a_set_point_leaves_nothing_between_the_samples(tmp_path):
    summary = (found := bh.study(written(tmp_path, RIG, *SET_POINT, *follow(0.3, -0.4)))).summary
    assert summary["sampled_steady_state_error"] < 1e-10 and "Sampling leaves" not in str(summary["warnings"])
    assert found.verdict()[1] == (
        "The residual error is zero, up to rounding, in the sampled loop, at the samples and between them. With no "
        "control it is 0.5 V."
    )


def test_the_rms_noise_gain_against_a_noisy_run(tmp_path):
    found = bh.study(written(tmp_path, RIG, *timed("delay: 0.005, bandwidth_hz: 40")))
    gain = found.summary["rms_noise_gain"]
    noise = np.random.default_rng(0).normal(size=(60_001, 2))
    _, controls = stepped(found.case, found.controller, 600, parts=2, noise=noise, modes=8)
    assert_allclose(gain, np.sqrt(np.mean(np.sum(controls**2, axis=1))), rtol=0.05)  # three standard deviations

    # The mean square is also the energy of the answers to one pulse in each sensor, which has no scatter.
    pulses = [np.outer(np.arange(1501) == 0, sensor) for sensor in np.eye(2)]
    answers = [stepped(found.case, found.controller, 15, parts=2, noise=pulse)[1] for pulse in pulses]
    assert_allclose(gain, np.linalg.norm(answers), rtol=1e-3)
    assert re.search(
        f"RMS noise gain.*{gain:.3g} V/V.*sampled loop.*Peak noise gain", report.safety_table(found).data, re.S
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_rms_noise_gain_follows_the_sensors_gains_where_scipy_does_not(tmp_path):
    def running(*changes):
        case, model, controller = rig(tmp_path, *changes)
        return TimedLoop(TimedPlant(model, case.timing), controller)

    plain, loud = running(), running("gain: -100", "gain: -1e14", "gain: 20", "gain: 2e13")
    assert_allclose(1e12 * sampled_rms_gain(loud), sampled_rms_gain(plain), rtol=1e-6)

    K = bh.discretise(loud.controller, 0.01)
    B = np.vstack([np.zeros((len(loud.A) - 4, 2)), K.B])
    covariance = linalg.solve_discrete_lyapunov(loud.A, B @ B.T)[-4:, -4:]
    assert abs(np.trace(K.C @ covariance @ K.C.T) / sampled_rms_gain(loud) ** 2 - 1) > 0.01


def test_the_rms_gain_of_a_continuous_loop_is_its_h2_norm(controller):
    loop = bh.close_loop(bh.galerkin(bh.paper.BEAM, 20), controller)
    assert_allclose(bh.rms_noise_gain(loop), control.norm(loop.to_statespace()[2:4, :2], 2), rtol=1e-6)


@pytest.fixture(scope="module")
def ringing(tmp_path_factory):
    """With one channel, what stays of a tracked tone does not depend on the controller, so a quick one will do."""
    return bh.study(
        edited(tmp_path_factory.mktemp("case"), "between_samples", "type: tuned", "type: low_gain, gain: 2, n: 24")
    )


def test_a_rig_that_still_shakes_is_not_called_still(ringing):
    errors, _ = stepped(ringing.case, ringing.controller, 7, parts=25)
    last_period = abs(errors[-1001:])
    assert last_period[::25].max() < 0.01 * last_period.max()  # the samples do vanish
    assert ringing.summary["steady_state_error"] < 1e-10
    assert_allclose(ringing.summary["sampled_steady_state_error"], last_period.max(), rtol=0.03)
    assert ringing.verdict()[1] == (
        "The residual error is 0.0137 V in the sampled loop, at the samples and between them. With no control it is "
        "0.00887 V."
    )
    assert ringing.summary["warnings"][0].startswith("Sampling leaves an error of 0.0137 V, which is 155% of the")
    assert "zero" not in report.opening(ringing).data + report.performance_table(ringing).data

    (ax,) = report.error(ringing, bh.simulate(ringing.loop, [0, 1, 2], None, ringing.case.disturbance)).axes
    assert ax.lines[-1].get_ydata()[0] == ringing.summary["sampled_steady_state_error"] < ax.get_ylim()[1]
    assert "continuous loop" in ax.get_xlabel()


@pytest.mark.parametrize(
    "cure, old", [(r"\((sample_time: \S+)\)", "sample_time: 0.001"), (r"\((\S+ \S+) beside", "bandwidth_hz: 500")]
)
def test_each_cure_that_is_named_works(ringing, tmp_path, cure, old):
    new, share = re.search(cure + r".*? leaves (\S+)%", ringing.summary["warnings"][0]).groups()
    cured = bh.study(written(tmp_path, ringing.case.files[0].read_text(), old, new))
    assert "Sampling leaves" not in str(cured.summary["warnings"])
    error, uncontrolled = map(float, re.findall(r"(\S+) V", cured.verdict()[1]))
    assert_allclose(100 * error / uncontrolled, float(share), rtol=0.05)


@pytest.mark.parametrize("excess, warned", [(0.049, False), (0.051, True)])
def test_the_warning_is_for_a_twentieth_beyond_the_continuous_error(ringing, excess, warned):
    run = as_run.AsRun(ringing.case, ringing.model, ringing.controller)
    continuous_error = run.error - excess * run.uncontrolled_error
    assert bool(sampling_warning(run, ringing.designs[-1], continuous_error)) == warned


def test_a_slower_amplifier_is_named_where_it_helps(tmp_path):
    changes = *ONE_SENSOR, "{point: 0.2, gain: -3}, ", "", *load(sine(4))
    (warning, *_) = bh.study(written(tmp_path, RIG, *changes)).summary["warnings"]
    cure = re.search(r"a slower amplifier \((.*?) under controller", warning)[1]
    assert "Sampling leaves" not in str(bh.study(written(tmp_path, RIG, *changes, *timed(cure))).summary["warnings"])


def test_modes_that_only_the_sampled_loop_meets_are_resolved(tmp_path):
    case = Case(RIGS / "high_modes.yaml")
    controller = bh.low_gain_controller(case.timing.calibrated(bh.galerkin(case.beam, 24)), case.frequencies)
    assert TimedLoop(TimedPlant(bh.galerkin(case.beam, 54), case.timing), controller).margin > 0
    assert_allclose(judge(cantilever(case, count=60), controller, 0.002)[0], -0.00906, rtol=0.01)
    for given in "", "\nsimulation_n: 54":
        with pytest.raises(bh.DesignError, match=r"unstable \(margin -0.00906\)"):
            bh.study(
                edited(
                    tmp_path, "high_modes", "[5], sample", "[5], n: 24, sample", "duration: 2", f"duration: 2{given}"
                )
            )


def test_a_mode_that_aliases_onto_a_tracked_frequency_is_not_left_out():
    """Its own pole hardly moves under a low gain. Yet without such modes this margin is off by a quarter."""
    case = Case(RIGS / "aliased.yaml")
    model = bh.galerkin(case.beam, 81)
    controller = bh.low_gain_controller(case.timing.calibrated(model), case.frequencies, 0.09)
    whole = TimedLoop(TimedPlant(model, case.timing), controller)
    assert_allclose(RelevantLoop(model, controller, case.timing).margin, whole.margin, rtol=0.1)


def test_a_loop_on_the_edge_of_instability_keeps_all_its_modes(ringing, monkeypatch):
    def states():
        return len(as_run.AsRun(ringing.case, ringing.model, ringing.controller).quick_loop(ringing.model).A)

    assert states() < len(ringing.loop.A)
    monkeypatch.setattr(as_run, "ABRIDGED_MARGIN", 0)
    assert states() == len(ringing.loop.A)


def test_figures_that_have_not_settled_draw_a_warning(ringing, monkeypatch):
    coarse = as_run.AsRun(ringing.case, bh.galerkin(ringing.case.beam, 20), ringing.controller)
    with pytest.warns(bh.AccuracyWarning, match="simulation_n = 20 is too low.*Raise simulation_n"):
        assert as_run.at_given_resolution(coarse) is coarse
    monkeypatch.setattr(as_run, "MAX_SIMULATION_N", 20)
    with pytest.warns(bh.AccuracyWarning, match="have not settled: n = 20 gives the margin.*n = 30 gives"):
        assert as_run.settled(coarse) is coarse


def test_aliasing_is_named_where_the_lag_is_not_to_blame(tmp_path):
    with pytest.raises(bh.DesignError, match="aliasing.*Nyquist frequency, 500 Hz.*bandwidth_hz") as refusal:
        bh.study(edited(tmp_path, "aliased", "[5], sample", "[5], n: 24, sample"))
    assert "delay margin" not in str(refusal.value)
    found = bh.study(edited(tmp_path, "aliased", "[5], sample", "[5], n: 24, sample", "2000", "50"))
    assert_allclose(
        found.summary["sampled_margin"], judge(cantilever(found.case), found.controller, 0.001)[0], rtol=0.01
    )
