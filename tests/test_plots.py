"""What the figures show, since nbval does not compare pictures."""

import io

import matplotlib
import nbformat
import numpy as np
import PIL.Image
import pytest
from conftest import PRECISE
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers import paper, plots
from beam_helpers.running import notebooks

matplotlib.use("agg")
EXPECTED = PRECISE["n39"]["orders"]["4"]["response"]


def drawn_by(number, monkeypatch):
    """Run a notebook's cells up to its last saved figure, and return each such figure's lines."""
    lines = {}
    monkeypatch.setattr(
        plots, "save", lambda fig, name, _: lines.update({name: [line.get_xydata().T for line in fig.axes[0].lines]})
    )
    cells = [cell.source for cell in nbformat.read(notebooks.find([number])[0], 4).cells if cell.cell_type == "code"]
    last = max(i for i, source in enumerate(cells) if "plots.save" in source)
    exec("\n".join(cells[: last + 1]), {})
    plots.plt.close("all")
    return lines


def test_figure_1(monkeypatch):
    ((real, imaginary),) = drawn_by("03", monkeypatch)["fig1_eigenvalues"]
    assert_allclose([real.max(), abs(imaginary[real.argmax()])], [-1.28297685673, 17.67194133091], atol=1e-8)


def test_figures_2_to_4(monkeypatch):
    lines = {
        name: [np.interp(EXPECTED["t"], *line) for line in curves]
        for name, curves in drawn_by("04", monkeypatch).items()
    }
    reference = np.array([0.5 - 0.4 * np.abs(np.mod(EXPECTED["t"], 2) - 1), np.zeros(9)])
    assert_allclose(lines["fig2_output"], [*EXPECTED["outputs"], *reference], atol=1e-9)
    assert_allclose(lines["fig3_error"], [np.linalg.norm(EXPECTED["outputs"] - reference, axis=0)], atol=1e-9)
    assert_allclose(lines["fig4_controls"], EXPECTED["inputs"], atol=1e-6)


def test_figures_6_and_7(monkeypatch, model):
    lines = drawn_by("05", monkeypatch)
    loop = bh.close_loop(model, bh.low_gain_controller(model, np.pi * np.arange(6), 0.076))
    end = bh.simulate(loop, [50], paper.REFERENCE, paper.DISTURBANCE)
    for name, expected in ("fig6_low_gain_output", end.outputs), ("fig7_low_gain_controls", end.inputs):
        assert_allclose([line[:, -1] for line in lines[name][:2]], np.hstack([[[50], [50]], expected]), atol=1e-7)


@pytest.fixture
def response(loop):
    return bh.simulate(loop, np.linspace(0, 2, 11), paper.REFERENCE)


def test_the_surface_is_saved_with_the_same_bytes_twice(response, tmp_path):
    for folder in "a", "b":
        figure = plots.Figure()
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
