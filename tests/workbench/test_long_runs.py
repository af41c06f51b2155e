"""A summary's figures in time, against closed forms and against brute force on fine grids."""

import numpy as np
import pytest
from conftest import bumps, steel, variant
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers.workbench.case_file.case import Case
from beam_helpers.workbench.study import long_run
from beam_helpers.workbench.study.long_run import stroke
from beam_helpers.workbench.study.signal_advice import signal_advice

CASE = """
beam: {E: 2.1e11, I: 2e-11, density: 0.471, d_kv: 2e7, d_v: 0.2, span: [0, 0.5], supports: [clamped, free],
       actuators: [{piezo: [0.02, 0.12]}], sensors: [0.5]}
controller: {period: 1, harmonics: 5}
"""
MAINS = f"{{harmonics: {{frequencies: [{100 * np.pi}], sin: [0.001]}}}}"
TRIANGLE = "{triangle: {period: 1, low: 0, high: 0.001}}"


def case(folder, reference, duration, more=""):
    (folder / "case.yaml").write_text(f"{CASE}reference: [{reference}]\nduration: {duration}\n{more}")
    return Case(folder / "case.yaml")


def LongRun(loop, reference, disturbance):
    return long_run.LongRun(loop, reference + disturbance)


def time_figures(case, loop):
    run = long_run.LongRun(loop, case.signals)
    return {
        "steady_state_error": run.steady_state_error(),
        "steady_state_peak_control": run.steady_state_peak_control(),
        "peak_control": run.peak_control(case.spec.duration),
        "settling_time": run.settling_time(),
        "stroke": stroke(case.reference[0]) or None,
        "period": run.period,
    }


def loop_on(beam, frequencies):
    model = bh.galerkin(beam, 8)
    return bh.close_loop(model, bh.reduced_order_controller(model, frequencies, weights="energy"))


@pytest.fixture(scope="module")
def strip():
    return loop_on(steel(actuators=[bh.piezo(0.02, 0.12)], sensors=[0.5]), 2 * np.pi * np.arange(6))


@pytest.fixture(scope="module")
def two_channels():
    return loop_on(variant(actuators=bumps((2, 6), (6, 2))), [0, np.pi])


def integrator(gain):
    """y = u and u̇ = −gain·e, so that e = −s/(s + gain)·y_ref. The plant's one state is idle."""
    return bh.close_loop(bh.plant((-1, 0, 0, 1)), bh.Controller([[0.0]], [[1.0]], [[-gain]], [0.0]))


def random_signal(generator, periods):
    period, kind = generator.choice(periods), generator.integers(4)
    if kind == 0:
        return bh.harmonics(2 * np.pi / period * generator.integers(-9, 10, 3), *generator.normal(size=(2, 3)))
    rows = generator.choice([3, 20, 300])
    t = generator.uniform(-1, 1) + period * np.cumsum(generator.uniform(0.2, 1, rows)) / rows
    values = np.cumsum(generator.normal(size=rows)) / np.sqrt(rows)
    return bh.sampled(t, values, [None, period, period][kind - 1])


def grid(signals, stop, points=20_000):
    corners = [signal.corners(0, stop) for signal in signals if hasattr(signal, "corners")]
    return np.unique(np.concatenate([np.linspace(0, stop, points), *corners]))


def assert_peak(figure, on_grid):
    """To the three digits that docs/numerics.md promises."""
    assert_allclose(figure, on_grid, rtol=1e-3, atol=1e-12)


def check_by_brute_force(loop, reference, disturbance, period, duration):
    run, signals = LongRun(loop, reference, disturbance), (reference, disturbance)
    settled = bh.steady_state(loop, grid(reference + disturbance, period), *signals)
    assert_peak(run.steady_state_error(), np.linalg.norm(settled.error, axis=0).max())
    assert_peak(run.steady_state_peak_control(), np.abs(settled.inputs).max())
    from_rest = bh.simulate(loop, grid(reference + disturbance, duration), *signals)
    assert_peak(run.peak_control(duration), np.abs(from_rest.inputs).max())
    t = grid(reference + disturbance, 3 + 10 / loop.margin)
    apart = np.linalg.norm(bh.simulate(loop, t, *signals).error - bh.steady_state(loop, t, *signals).error, axis=0)
    # The grid's peak is a little low, so the last crossing lies between those of two nearby levels.
    earliest, latest = (t[apart > share * apart.max()][-1] for share in (0.0201, 0.0199))
    assert earliest <= run.settling_time() <= latest + np.diff(t).max()


@pytest.mark.parametrize("seed", range(4))
def test_random_signals_against_brute_force(seed, strip, two_channels):
    generator = np.random.default_rng(seed)
    first, second, third, fourth = (random_signal(generator, [0.5, 0.75, 1.5]) for _ in range(4))
    check_by_brute_force(two_channels, [first, second], [third], 1.5, generator.uniform(0.1, 8))
    check_by_brute_force(strip, [fourth], [], 1.5, generator.uniform(0.1, 8))


def test_ringing_after_the_jumps_of_a_slow_sawtooth(strip):
    saw = bh.sampled([0, 1e4], [0, 1], period=1e4)
    run, t = LongRun(strip, [saw], []), np.linspace(1e-9, 1, 20_000)
    settled = bh.steady_state(strip, t, [saw])
    assert_peak(run.steady_state_error(), np.abs(settled.error).max())
    assert_peak(run.steady_state_peak_control(), np.abs(settled.inputs).max())
    assert_peak(run.peak_control(1e6), np.abs(settled.inputs).max())


@pytest.mark.slow
def test_a_single_spike_among_many_rows():
    t, values = np.linspace(0, 1, 50_000), np.zeros(50_000)
    values[31_457] = 1
    for period in 1, None:
        run = LongRun(integrator(2.0), [bh.sampled(t, values, period)], [])
        # The spike's area, t[1], passes through a lag. What is left of earlier spikes adds to it.
        kick = 2 * t[1]
        assert_allclose(run.steady_state_error(), 1 if period else 0, atol=2 * kick)
        assert_allclose(run.peak_control(0.9), kick, rtol=2e-4)
        assert_allclose(run.peak_control(15), kick / (1 - np.exp(-2)) if period else kick, rtol=2e-4)


@pytest.mark.parametrize("second", [np.sqrt(2), 1 + 1e-6, 1e3 * np.e])
def test_frequencies_with_no_common_period_reach_the_sum_of_their_heights(second):
    omega, heights = np.array([1, second]), np.array([1, -0.5])
    wave = bh.harmonics(omega, sin=heights)
    run = LongRun(integrator(2.0), [wave], [])
    assert_allclose(run.steady_state_error(), np.abs(heights * omega / (1j * omega + 2)).sum(), rtol=1e-6)
    assert_allclose(run.steady_state_peak_control(), np.abs(heights * 2 / (1j * omega + 2)).sum(), rtol=1e-6)
    assert_allclose([stroke(wave), run.period], [3, 2 * np.pi], rtol=1e-6)
    assert 1 - 2e-4 < run.peak_control(1e8) / run.steady_state_peak_control() < 1.01  # the start overshoots a little


def test_locked_frequencies_do_not():
    wave = bh.harmonics([3.14159265, 3 * np.pi], sin=[1, 1 / 6])  # its top is √3/2
    assert_allclose(stroke(wave), np.sqrt(3), rtol=1e-6)
    assert_allclose(LongRun(integrator(1.0), [bh.harmonics([10, 10.1], cos=[1, 1])], []).period, 20 * np.pi)


@pytest.mark.parametrize("seed", range(3))
def test_two_sensors_and_no_common_period_against_all_pairs_of_phases(seed, two_channels):
    generator = np.random.default_rng(seed)
    wave = bh.harmonics([5, 15], *generator.normal(size=(2, 2)))
    path, zero = bh.sampled([0, 0.3, 0.5], generator.normal(size=3), period=1), bh.harmonics([0], cos=[0])
    first = bh.steady_state(two_channels, np.linspace(0, 2 * np.pi / 5, 1000), [wave, 0])
    second = bh.steady_state(two_channels, np.linspace(0, 1, 1001), [0, path])
    run = LongRun(two_channels, [wave, path], [zero])
    errors = first.error[:, :, None] + second.error[:, None]
    assert_peak(run.steady_state_error(), np.linalg.norm(errors, axis=0).max())
    assert_peak(run.steady_state_peak_control(), np.abs(first.inputs[:, :, None] + second.inputs[:, None]).max())


@pytest.mark.parametrize("gain", [1e-7, 1.0, 1e5])
def test_a_step_settles_as_its_exponential_does(gain):
    step = bh.harmonics([0], cos=[3])
    run = LongRun(integrator(gain), [step], [])
    assert_allclose(run.settling_time(), np.log(50) / gain, rtol=1e-5)
    assert_allclose([run.peak_control(1 / gain), run.peak_control(1e9 / gain)], [3 - 3 / np.e, 3], rtol=1e-5)
    assert run.steady_state_error() < 1e-12
    assert run.period is None and stroke(step) == 0


def test_a_slow_loop_that_rings_for_a_million_cycles():
    """With y = u and K = −2εs/(s² + ω²), the error under sin ωt is about −exp(−εt)·sin ωt."""
    epsilon, omega = 1e-4, 200.0
    controller = bh.Controller(*bh.internal_model([omega], 1), [[-2 * epsilon, 0]], [omega])
    run = LongRun(bh.close_loop(bh.plant((-1, 0, 0, 1)), controller), [bh.harmonics([omega], sin=[1])], [])
    assert_allclose(run.settling_time(), np.log(50) / epsilon, rtol=1e-3)
    assert_allclose(run.peak_control(20), -np.expm1(-epsilon * 20), rtol=1e-3)


def test_a_double_pole():
    """The loop is 1/(s + 1)², so after a step e = −(1 + t)·exp(−t), which is at 2% when t = 5.833922."""
    loop = bh.close_loop(bh.plant((-2, 1, 1)), bh.Controller([[0.0]], [[1.0]], [[-1.0]], [0.0]))
    assert_allclose(LongRun(loop, [bh.harmonics([0], cos=[1])], []).settling_time(), 5.833922, rtol=1e-5)
    check_by_brute_force(loop, [bh.triangle(3)], [], 3, 5)


@pytest.mark.parametrize("reference", [MAINS, TRIANGLE])
def test_neither_duration_nor_samples_matter(tmp_path, strip, reference):
    expected = time_figures(case(tmp_path, reference, 30), strip)
    for duration, more in (1000, ""), (1e5, "samples: 2"):
        assert time_figures(case(tmp_path, reference, duration, more), strip) == pytest.approx(expected, rel=2e-6)
    short = time_figures(case(tmp_path, reference, 0.003), strip)
    assert short.pop("peak_control") < expected.pop("peak_control") / 2
    assert short == expected


def test_a_long_run_at_a_frequency_that_an_even_grid_would_alias(tmp_path, strip):
    figures = time_figures(case(tmp_path, MAINS, 1000), strip)
    P, K = strip.model.transfer(100j * np.pi).item(), strip.controller.transfer(100j * np.pi).item()
    assert_allclose(figures["steady_state_error"], 0.001 / abs(1 - P * K), rtol=2e-6)
    assert_allclose(figures["steady_state_peak_control"], 0.001 * abs(K / (1 - P * K)), rtol=2e-6)
    assert_allclose([figures["stroke"], figures["period"]], [0.002, 0.02])


def test_a_case_at_rest(tmp_path, strip):
    zeros = dict.fromkeys(["steady_state_error", "peak_control", "steady_state_peak_control", "settling_time"], 0)
    assert time_figures(case(tmp_path, 0, 10), strip) == zeros | {"stroke": None, "period": None}


def test_a_file_played_once_settles_after_it_ends(tmp_path, strip):
    (tmp_path / "late.csv").write_text("t,y\n0,0\n50,0\n50.1,1\n")
    figures = time_figures(case(tmp_path, "{csv: late.csv, repeat: false}", 10), strip)
    assert 50.1 < figures["settling_time"] < 50.1 + 5 / strip.margin
    assert (figures["peak_control"], figures["stroke"], figures["period"]) == (pytest.approx(0, abs=1e-6), 1, None)


@pytest.mark.parametrize(
    "reference, duration, more, warns",
    [
        (MAINS, 10, "", False),
        (MAINS, 1000, "", True),
        (TRIANGLE, 10, "samples: 81", False),
        (TRIANGLE, 10, "samples: 11", True),
        ("{triangle: {period: 0.001}}", 1, "", False),
        ("{csv: pulse.csv}", 10, "", True),
        ("{csv: ripple.csv}", 10, "samples: 101", True),
        ("{csv: ripple.csv}", 10, "samples: 20001", False),
        (0.5, 1e6, "", False),
    ],
)
def test_too_few_samples_are_reported(tmp_path, reference, duration, more, warns):
    (tmp_path / "pulse.csv").write_text("t,y\n0,0\n0.5011,0\n0.5012,1\n0.5013,0\n1,0\n")
    t = np.linspace(0, 1, 1001)
    np.savetxt(tmp_path / "ripple.csv", np.column_stack([t, np.sin(2 * np.pi * 47 * t)]), delimiter=",")
    assert ("reference[0]" in str(list(signal_advice(case(tmp_path, reference, duration, more), 1)))) == warns
