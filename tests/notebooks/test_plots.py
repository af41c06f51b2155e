"""What the notebooks' figures show, since nbval does not compare pictures; and their verdicts at other settings."""

import io

import numpy as np
import PIL.Image
import pytest
from conftest import PRECISE, variant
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
    figure = run_cells("03", until="plots.save").figures["fig1_eigenvalues"]
    ((real, imaginary),) = lines_of(figure)
    assert_allclose([real.max(), abs(imaginary[real.argmax()])], [-1.28297685673, 17.67194133091], atol=1e-8)
    whole, enlarged = figure.axes
    assert_allclose(whole.collections[0].get_offsets()[:, 0].max(), -0.356426219, atol=1e-9)
    harmonics = np.round(enlarged.lines[0].get_ydata() / np.pi)
    assert sorted(harmonics) == sorted(2 * list(range(-10, 11)))


def test_figures_2_to_5():
    run = run_cells("04", until="plots.save")
    output, error, controls = (
        [np.interp(EXPECTED["t"], *line) for line in lines_of(run.figures[name])]
        for name in ("fig2_output", "fig3_error", "fig4_controls")
    )
    reference = np.array([0.5 - 0.4 * np.abs(np.mod(EXPECTED["t"], 2) - 1), np.zeros(9)])
    assert_allclose(output, [*EXPECTED["outputs"], *reference], atol=1e-9)
    assert_allclose(error, [np.linalg.norm(EXPECTED["outputs"] - reference, axis=0)], atol=1e-9)
    assert_allclose(controls, EXPECTED["inputs"], atol=1e-6)

    surface, from_above, _ = run.figures["fig5_deflection"].axes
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


def test_the_steps_by_hand_follow_the_parameters():
    changes, shifts = {"E": 12, "d_kv": 0.02, "d_v": 0}, {"alpha1": 3, "alpha2": 1.5}
    run = run_cells("03", until="verdict", q=3, order=6, **changes, **shifts, **COARSE)
    small = bh.galerkin(variant(**changes), 10)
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


def test_a_loop_with_no_margin_is_called_unstable():
    assert [plots.verdict(margin).split(",")[0] for margin in (1e-9, 0, np.nan)] == ["stable", "unstable", "unstable"]
