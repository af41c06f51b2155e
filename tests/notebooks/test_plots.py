"""What the notebooks' figures show, since nbval does not compare pictures; and their verdicts at other settings."""

import html
import io
import re

import numpy as np
import PIL.Image
import pytest
from conftest import PRECISE, bumps, variant
from matplotlib.figure import Figure
from notebook_cells import run_cells
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers import paper, plots

EXPECTED = PRECISE["n39"]["orders"]["4"]["response"]
COARSE = {"n_design": 12, "n_simulation": 16}  # enough for a margin to three decimals


def lines_of(figure):
    return [line.get_xydata().T for line in figure.axes[0].lines]


def test_figure_1():
    figure = run_cells("03", until='"fig1_eigenvalues"').figures["fig1_eigenvalues"]
    ((real, imaginary),) = lines_of(figure)
    assert_allclose([real.max(), abs(imaginary[real.argmax()])], [-1.28297685673, 17.67194133091], atol=1e-8)
    whole, enlarged = figure.axes
    assert_allclose(whole.collections[0].get_offsets()[:, 0].max(), -0.356426219, atol=1e-9)
    harmonics = np.round(enlarged.lines[0].get_ydata() / np.pi)
    assert sorted(harmonics) == sorted(2 * list(range(-10, 11)))


def test_the_ticks_of_figure_1_show_where_a_straight_column_is():
    settings = {"d_kv": 0.002, "d_v": 0.1, "order": None, **COARSE}
    _, enlarged = run_cells("03", until='"fig1_eigenvalues"', **settings).figures["fig1_eigenvalues"].axes
    assert np.ptp(enlarged.lines[0].get_xdata()) < 1e-3
    labels = [label.get_text().replace("−", "-") for label in enlarged.get_xticklabels()]
    assert_allclose(list(map(float, labels)), -1.6, atol=0.03)
    assert len(set(labels)) > 2 and max(map(len, labels)) <= 6 and not enlarged.xaxis.get_offset_text().get_text()


@pytest.fixture(scope="module")
def simulation():
    return run_cells("04", until="plots.save")


def test_the_late_error_is_the_largest_in_the_last_period(simulation):
    """At the paper's settings it has all but settled by then, so a wrong window shows only in the times."""
    variables = simulation.variables
    assert_allclose(variables["t"][variables["late"]], np.linspace(14, 16, 76))
    ((t, size),) = lines_of(simulation.figures["fig3_error"])
    assert variables["late_error"] == size[t > 13.99].max() < size[t > 8].max()
    assert variables["peak_error"] == size.max()


def test_figures_2_to_5(simulation):
    output, error, controls = (
        [np.interp(EXPECTED["t"], *line) for line in lines_of(simulation.figures[name])]
        for name in ("fig2_output", "fig3_error", "fig4_controls")
    )
    reference = np.array([0.5 - 0.4 * np.abs(np.mod(EXPECTED["t"], 2) - 1), np.zeros(9)])
    assert_allclose(output, [*EXPECTED["outputs"], *reference], atol=1e-9)
    assert_allclose(error, [np.linalg.norm(EXPECTED["outputs"] - reference, axis=0)], atol=1e-9)
    assert_allclose(controls, EXPECTED["inputs"], atol=1e-6)

    surface, from_above, _ = simulation.figures["fig5_deflection"].axes
    at_sensors = from_above.collections[0].get_array()[[16, 52]]  # ξ = −0.6 and 0.3
    assert_allclose([np.interp(EXPECTED["t"], paper.TIMES, row) for row in at_sensors], EXPECTED["outputs"], atol=1e-9)
    assert surface.yaxis_inverted()  # the negative lobe, at ξ > 0, is in front


def test_figures_6_and_7(model):
    figures = run_cells("05", until="plots.save").figures
    loop = bh.close_loop(model, bh.low_gain_controller(model, np.pi * np.arange(6), 0.076))
    end = bh.simulate(loop, [50], paper.REFERENCE, paper.DISTURBANCE)
    for name, expected in ("fig6_low_gain_output", end.outputs), ("fig7_low_gain_controls", end.inputs):
        ends = [line[:, -1] for line in lines_of(figures[name])[:2]]
        assert_allclose(ends, np.hstack([[[50], [50]], expected]), atol=1e-7)


@pytest.mark.filterwarnings("ignore::beam_helpers.UnstableLoopWarning")
@pytest.mark.parametrize(
    "number, parameters, unstable",
    [
        ("03", {"order": 3}, [True, True]),
        ("04", {"order": 3}, [True]),
        ("05", {"order": 3}, [False, True]),
        ("05", {"d_v": 0, "q": 5}, [True, False]),  # with no viscous damping, the paper's low gain is too high
    ],
)
def test_a_verdict_says_unstable_just_when_its_loop_is(number, parameters, unstable):
    verdicts = run_cells(number, until="verdict", **COARSE, **parameters).verdicts
    assert ["unstable" in text for text in verdicts] == unstable


@pytest.mark.parametrize("weights", ["coefficients", "energy"])
def test_the_steps_by_hand_follow_the_parameters(weights):
    changes = {"E": 12, "d_kv": 0.02, "d_v": 0, "sensors": [-0.4, 0.5]}
    shifts, powers = {"alpha1": 3, "alpha2": 1.5, "weights": weights}, [[2, 4], [5, 3]]
    run = run_cells("03", until="verdict", q=3, order=6, profile_powers=powers, **changes, **shifts, **COARSE)
    small = bh.galerkin(variant(actuators=bumps(*powers), **changes), 10)
    expected = bh.close_loop(small, bh.reduced_order_controller(small, np.pi * np.arange(4), 6, **shifts))
    assert run.variables["margin"] == pytest.approx(expected.margin, abs=1e-4)
    assert not any("unstable" in text for text in run.verdicts)


@pytest.fixture
def response(loop):
    return bh.simulate(loop, np.linspace(0, 2, 11), paper.REFERENCE)


def test_the_surface_is_saved_with_the_same_bytes_twice(response, tmp_path):
    for folder in "a", "b":
        figure = Figure()
        ax = plots.deflection(figure.add_subplot(projection="3d"), response, np.array(paper.BEAM.sensors))
        plots.save(figure, "surface", tmp_path / folder)
    assert_allclose(ax.zz_dataLim.intervalx, [response.outputs.min(), response.outputs.max()])
    for name in "surface.png", "surface.pdf":
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_the_animation_has_a_frame_for_each_time(response):
    image = plots.animation(response, np.linspace(-1, 1, 21), paper.BEAM.sensors)
    assert PIL.Image.open(io.BytesIO(image.data)).n_frames == 11


def test_below_shows_a_value_that_is_not():
    assert plots.below([1e-13, -1e-14], 1e-12) == "below 1e-12"
    assert plots.below(-3e-9, 1e-12).startswith("3.0e-09") and plots.below(np.nan, 1).startswith("nan")


@pytest.mark.parametrize("values, kept", [([0, 1], [True, True]), ([0, 5], [True, False]), ([-5, 1], [False, True])])
def test_widen_keeps_each_limit_unless_it_cuts_the_curve(values, kept):
    ax = Figure().subplots()
    ax.plot(values)
    plots.widen(ax, -1, 2)
    bottom, top = ax.get_ylim()
    assert [bottom == -1, top == 2] == kept and bottom <= min(values) and max(values) <= top


@pytest.mark.parametrize("margin, end", [(2, 16), (0, 16), (-0.1, 16), (-10, 0.5)])
def test_watchable_shortens_only_a_run_that_grows_too_far(margin, end):
    assert_allclose(plots.watchable(paper.TIMES, margin), np.linspace(0, end, 601))


def test_a_tiny_margin_keeps_its_digits():
    assert plots.verdict(5.8e-7) == "stable, with margin 5.8e-07"


@pytest.mark.parametrize(
    "values, status",
    [
        ({"r": 40}, "<b>Impossible.</b> The observer has no use for r = 40 states, only for "),
        ({"design d_kv": 10}, "<b>Impossible.</b> The observer's decay rate α₁ = 2 cannot be reached"),
        ({"α₂": 0, "true d_kv": 10}, "margin 5.8e-07, stable"),
    ],
)
def test_the_explorer_speaks_in_the_words_of_its_controls(explorer, values, status):
    explorer["set_values"](explorer["defaults"] | values)
    text = html.unescape(explorer["status"].value)
    assert text.startswith(status) and not re.search("order|None|alpha", text)


@pytest.fixture(scope="module")
def explorer():
    return run_cells("08", until="panel.children").variables


def test_the_rms_gain_is_that_of_parsevals_integral(controller):
    loop = bh.close_loop(bh.galerkin(paper.BEAM, 24), controller)
    omega = np.union1d(np.linspace(1e-3, 200, 8000), np.geomspace(200, 1e7, 500))
    P, K = loop.responses(omega)
    power = np.linalg.norm(K @ np.linalg.inv(np.eye(2) - P @ K), axis=(1, 2)) ** 2
    expected = np.sqrt(np.trapezoid(power, omega) / np.pi)
    assert bh.rms_noise_gain(loop) == pytest.approx(expected, rel=1e-3)


def test_a_loop_with_no_margin_is_called_unstable():
    assert [plots.verdict(margin).split(",")[0] for margin in (1e-9, 0, np.nan)] == ["stable", "unstable", "unstable"]
