"""The notebooks' parameters: how they are typed, checked, and reported when they are edited."""

import shutil

import nbformat
import numpy as np
import pytest
from bs4 import BeautifulSoup
from conftest import ROOT
from numpy.testing import assert_allclose
from scipy import integrate

from beam_helpers import cli, experiment, paper
from beam_helpers.commands import arguments, notebooks, parameters

BEAM = {"E": 10, "d_kv": 0.01, "d_v": 0.4, "sensors": [-0.6, 0.3], "profile_powers": [[2, 6], [6, 2]]}


@pytest.mark.parametrize(
    "text",
    [
        "sensors=[-0.5,0.4] weights=energy profile_powers=[[2,4],[4,2]]",
        "sensors=[-0.5, 0.4]   weights='energy' profile_powers=[[2, 4], [4, 2]] ",
        'sensors = ( -0.5 , 4e-1 ), weights = "energy"; profile_powers = ((2, 4), (4, 2))',
        "'sensors=[\N{MINUS SIGN}0.5 .4]' weights=energy profile_powers='[[2 4] [4 2]]'",
    ],
)
def test_settings_as_people_type_them(text):
    settings = arguments.parse(["figures", "--set", text, "--set=", "--set", "order=None"])["settings"]
    assert dict(settings) == {
        "sensors": [-0.5, 0.4],
        "weights": "energy",
        "profile_powers": [[2, 4], [4, 2]],
        "order": None,
    }


@pytest.mark.parametrize("written", ["{-0.5, 0.4}", "[1j, 2]", "...", "{(1, 2): 3}"])
def test_a_value_that_papermill_cannot_pass_stays_text_for_the_notebook_to_refuse(written):
    assert arguments.parse(["figures", "--set", f"sensors={written}"])["settings"] == [("sensors", written)]


@pytest.mark.parametrize("text, message", [("order", "write order as NAME=VALUE"), ("weights='a", "is not closed")])
def test_a_setting_that_is_none(text, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        arguments.parse(["figures", "--set", text])
    assert message in capsys.readouterr().err


def test_the_papers_values_give_the_papers_experiment():
    beam, xi = experiment.beam(**BEAM), np.linspace(-1, 1, 9)
    assert [list(b(xi)) for b in beam.actuators] == [list(b(xi)) for b in paper.BEAM.actuators]
    assert beam.sensors == paper.BEAM.sensors
    assert list(experiment.reference([[0, 0.1], [1, 0.5]])(paper.TIMES)) == list(paper.REFERENCE[0](paper.TIMES))


@pytest.mark.parametrize(
    "change, message",
    [
        ({"d_kv": 0}, "The method needs the Kelvin–Voigt damping"),
        ({"sensors": [-1, 0.3]}, r"sensors\[0\], at -1, is on a clamped support"),
        ({"sensors": [0, 1.5]}, r"sensors\[1\]"),
        ({"sensors": [0.3, 0.3]}, "Both sensors are at 0.3"),
        ({"sensors": 0.3}, "sensors must be two positions"),
        ({"sensors": "[-0.5"}, "sensors must hold finite real numbers"),
        ({"profile_powers": [2, 6]}, "a pair of powers for each"),
        ({"profile_powers": [[2, 6], [6]]}, "profile_powers must hold"),
        ({"profile_powers": [[2.5, 6], [6, 2]]}, "whole numbers from 0 to 30"),
        ({"profile_powers": [[-1, 6], [6, 2]]}, "whole numbers from 0 to 30"),
        ({"profile_powers": [[2, 6], [2, 6]]}, "both actuators one profile"),
    ],
)
def test_a_wrong_beam(change, message):
    with pytest.raises(ValueError, match=message):
        experiment.beam(**BEAM | change)


@pytest.mark.parametrize(
    "corners, message",
    [
        ([[0, 0], [2.5, 1]], "the time 2.5, outside the period"),
        ([[-0.1, 0], [1, 1]], "the time -0.1, outside the period"),
        ([[1, 0], [0.5, 1]], "1 is followed by 0.5"),
        ([[0, 0], [1, 0], [1, 1]], "1 is followed by 1"),
        ([[0, 0], [2, 1]], "cannot jump"),
        ([0, 1], "pairs of a time and a value"),
        ([], "pairs of a time and a value"),
    ],
)
def test_wrong_corners(corners, message):
    with pytest.raises(ValueError, match=f"reference_corners.*{message}"):
        experiment.reference(corners)


@pytest.mark.parametrize("corners", [[[0.3, -1], [0.4, 2], [1.7, 0.5]], [[0, 1], [0.5, 3], [2, 1]], [[1, 4]]])
def test_the_fourier_series_against_quadrature(corners):
    times, values = np.transpose(corners)

    def integrand(t):
        return np.interp(t, times, values, period=2) * np.exp(-1j * np.pi * np.arange(6) * t)

    expected = integrate.quad_vec(integrand, 0, 2, points=times)[0] * [0.5, 1, 1, 1, 1, 1]
    assert_allclose(experiment.fourier_series(experiment.reference(corners), 5), expected, atol=1e-10)


def test_the_shipped_values_are_the_notebooks_own():
    """After changing a parameter for good, change it in shipped_parameters.json too."""
    assert {path.stem: parameters.values_in(path) for path in notebooks.find([])} == parameters.SHIPPED


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """A function that adds a line to the parameters of a copy of notebook 01."""
    monkeypatch.setattr(notebooks, "FOLDER", tmp_path)
    path = tmp_path / "01_model.ipynb"
    shutil.copy(ROOT / "notebooks" / path.name, path)

    def add(line, outputs=()):
        notebook = nbformat.read(ROOT / "notebooks" / path.name, 4)
        (cell,) = notebooks.tagged(notebook, "parameters")
        cell.source += f"\n{line}"
        cell.outputs = list(outputs)
        nbformat.write(notebook, path)
        return path

    return add


@pytest.mark.parametrize(
    "line, changes",
    [
        ("E = 10  # the same value", []),
        ("sensors = (-0.6, 0.3)", []),
        ("figure_dir = 'mine'", []),
        ("E *= 1.2", ["E=12.0"]),
        ("sensors[1] = np.float64(0.4)", ["sensors=[-0.6, 0.4]"]),
        ("q = len(plots.COLOURS)", ["q=6"]),
    ],
)
def test_an_edit_is_a_changed_value(edit, line, changes):
    assert [change.split("  #")[0] for change in parameters.edits_in(edit(line))] == changes


def test_a_setting_overrides_an_edit(edit):
    values = parameters.Values.of([edit("E, q = 12, 4")], {"E": 11})
    assert values.changes() == ["E=11", "q=4  # edited in 01_model, and holds only there"]
    assert (values.merged()["E"], values.merged()["q"], values.merged()["d_v"]) == (11, 4, 0.4)


def test_the_html_copy_tells_of_edits_and_tracebacks_until_they_are_gone(edit, tmp_path, capsys):
    out, error = tmp_path / "html", nbformat.v4.new_output("error", ename="KeyError", evalue="", traceback=[])
    edit("E = '<b>$x$ *y*'", [error])
    assert cli.main(["html", "--out", str(out)]) == 0
    printed, line = capsys.readouterr().out, "E='<b>$x$ *y*'  # edited in 01_model, and holds only there"
    assert "Warning: 01_model was saved with an error (KeyError)" in printed and line in printed
    assert line in (out / "html_overrides.txt").read_text("utf-8")
    for name in "index", "01_model":
        page = BeautifulSoup((out / f"{name}.html").read_text("utf-8"), "html.parser")
        assert page.select_one(".notice code").string == line

    edit("E = 1 / 0")
    assert cli.main(["html", "--out", str(out)]) == 0
    assert "01_model stopped in its parameters cell: ZeroDivisionError" in capsys.readouterr().out

    edit("")
    assert cli.main(["html", "--out", str(out)]) == 0
    assert capsys.readouterr().out.startswith("Open") and not (out / "html_overrides.txt").exists()


@pytest.mark.parametrize("sentence, status", [("Proved: it is unstable", 0), ("Nothing is proved: raise modes", 1)])
def test_the_status_of_a_proof(tmp_path, monkeypatch, capsys, sentence, status):
    monkeypatch.setattr(notebooks, "FOLDER", tmp_path)
    sources = {"parameters": "modes = 1", "other": "print('Proved: a theorem')", "proof-result": f"print({sentence!r})"}
    cells = [nbformat.v4.new_code_cell(source, metadata={"tags": [tag]}) for tag, source in sources.items()]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "12_small.ipynb")
    assert cli.main(["proof", "--set", "modes=2"]) == status
    assert capsys.readouterr().out.endswith(f"not the paper's:\n  modes=2\n{sentence}\n")
