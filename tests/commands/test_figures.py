"""`beam-helpers figures` from end to end: two experiments that are not the paper's, against the API."""

import json
import os
import re
import subprocess
import sys
import zipfile

import nbformat
import numpy as np
import pytest
from conftest import ROOT, bumps, contents, variant
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers import cli, paper
from beam_helpers.commands import execution, kernels, notebooks, subcommands

NAMES = ["eigenvalues", "output", "error", "controls", "deflection", "low_gain_output", "low_gain_controls"]
FIGURES = [f"fig{i}_{name}" for i, name in enumerate(NAMES, 1)]
NOTEBOOKS = notebooks.find(["01", "02", "03", "04", "05", "06"])


@pytest.fixture
def copies(tmp_path, monkeypatch):
    """Copies of the notebooks, cut short: 06 takes no settings, and the rest of 02 and 03 writes nothing."""
    (folder := tmp_path / "notebooks").mkdir()
    ends = {"02": "## Convergence", "03": "## How large must $r$ be?", "06": "## Our figures"}
    for path in NOTEBOOKS:
        notebook = nbformat.read(path, 4)
        if end := ends.get(path.name[:2]):
            notebook.cells = notebook.cells[: [end in cell.source for cell in notebook.cells].index(True)]
        nbformat.write(notebook, folder / path.name)
    monkeypatch.setattr(notebooks, "FOLDER", folder)
    return folder


def check_against_the_api(out, beam, corners, q, order, weights):
    model, fine = bh.galerkin(beam, 20), bh.galerkin(beam, 30)
    fast = bh.close_loop(fine, bh.reduced_order_controller(model, np.pi * np.arange(q + 1), order, weights=weights))
    slow = bh.close_loop(fine, bh.low_gain_controller(model, np.pi * np.arange(6), 0.076))
    results = json.loads((out / "results.json").read_text("utf-8"))
    for key, loop in ("margin", fast), ("low_gain_margin", slow):
        assert results[key] == pytest.approx(bh.exact_margin(beam, loop.controller), abs=1e-9)

    signals = [bh.sampled(*np.transpose(corners), 2), 0], paper.DISTURBANCE
    one, other = bh.simulate(fast, paper.TIMES, *signals), bh.simulate(slow, paper.LOW_GAIN_TIMES, *signals)
    shown, xi = fast.eigenvalues[fast.eigenvalues.real > -14], np.linspace(-1, 1, 81)
    expected = [
        ("real,imag", [shown.real, shown.imag]),
        ("t,y1,y2,y_ref1,y_ref2", [one.t, *one.outputs, *one.reference]),
        ("t,error_norm", [one.t, np.hypot(*one.error)]),
        ("t,u1,u2", [one.t, *one.inputs]),
        ("t,xi,v", [np.tile(one.t, len(xi)), np.repeat(xi, len(one.t)), one.deflection(xi).ravel()]),
        ("t,y1,y2,y_ref1,y_ref2", [other.t, *other.outputs, *other.reference]),
        ("t,u1,u2", [other.t, *other.inputs]),
    ]
    for name, (header, columns) in zip(FIGURES, expected, strict=True):
        first, *rows = (out / f"{name}.csv").read_text().splitlines()
        assert first == header
        assert_allclose(np.loadtxt(rows, delimiter=",").T, columns, rtol=1e-7, atol=1e-8)

    # The notebooks' own comparisons must hold too.
    executed = [notebooks.read(out / path.name) for path in NOTEBOOKS]
    assert not any("ABOVE" in str(cell.get("outputs")) for notebook in executed for cell in notebook.cells)
    (table,) = [cell.outputs[0].data["text/markdown"] for cell in executed[3].cells if "rms, predicted" in cell.source]
    _, predicted, simulated = np.loadtxt(table.splitlines()[2:], delimiter="|", usecols=(1, 2, 3)).T
    assert_allclose(predicted, simulated, rtol=0.01)
    return results


def test_moved_sensors_and_a_trapezoid_by_settings(tmp_path):
    """From a wheel, outside the checkout; and the notebooks load only the core."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    for path in site.rglob("*.ipynb"):  # each also says what it has loaded
        notebook = nbformat.read(path, 4)
        source = f"import pathlib, sys; pathlib.Path({str(tmp_path / path.stem)!r}).write_text(' '.join(sys.modules))"
        notebook.cells.append(nbformat.v4.new_code_cell(source))
        nbformat.write(notebook, path)
    before = [path.read_bytes() for path in sorted(site.rglob("*.ipynb"))]
    assert len(before) == len(notebooks.find([]))
    assert (site / subcommands.FIRST_PAGE.relative_to(ROOT)).is_file()

    corners = [[0, 0], [0.25, 0.3], [1, 0.3], [1.25, 0]]
    settings = f"sensors=[-0.5, 0.4] reference_corners={corners} weights=energy n_design=20 n_simulation=30"
    command = [sys.executable, "-m", "beam_helpers", "figures", "--out", "new", "--set", settings]
    printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}, text=True)
    results = check_against_the_api(tmp_path / "new", variant(sensors=[-0.5, 0.4]), corners, 10, 4, "energy")
    assert results["format_version"] == 1 and results["edited_in_notebooks"] == {}
    assert (results["parameters"]["reference_corners"], results["parameters"]["E"]) == (corners, 10)
    margins = list(map(float, re.findall(r"on the PDE: (\S+)", printed)))
    assert_allclose(margins, [results["margin"], results["low_gain_margin"]], rtol=2e-4)

    files = contents(tmp_path / "new")
    assert set(files) == {
        "claims.md",
        "results.json",
        "figures_overrides.txt",
        *(path.name for path in NOTEBOOKS),
        *(f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf", "csv")),
        *(f"published_{name}.{kind}" for name in ("eigenvalues", "curves", "rounding") for kind in ("png", "pdf")),
    }
    assert files["claims.md"] == (ROOT / "figures/claims.md").read_bytes()
    assert b"\nsensors=[-0.5, 0.4]" in files["figures_overrides.txt"]
    assert before == [path.read_bytes() for path in sorted(site.rglob("*.ipynb"))]

    loaded = {name for path in tmp_path.glob("0[1-6]_*") for name in path.read_text().split()}
    assert "beam_helpers.design.riccati" in loaded
    assert not {"pydantic", "ruamel.yaml", "joblib", "beam_helpers.workbench"} & loaded


def test_other_actuators_and_a_sawtooth_by_editing_the_notebooks(copies, tmp_path, capsys):
    powers, corners = [[2, 3], [5, 2]], [[0.2, -0.001], [1.9, 0.002]]
    edits = {"E": 15, "profile_powers": powers, "reference_corners": corners, "q": 6, "order": 6}
    edits |= {"n_design": 20, "n_simulation": 30}
    for path in copies.iterdir():
        notebook = nbformat.read(path, 4)
        (cell,) = notebooks.tagged(notebook, "parameters")
        for name, value in edits.items():
            cell.source = re.sub(rf"(?m)^{name} = .*", f"{name} = {value}", cell.source)
        nbformat.write(notebook, path)
    assert cli.main(["figures", "--out", str(tmp_path / "out")]) == 0
    beam = variant(E=15, actuators=bumps(*powers))
    results = check_against_the_api(tmp_path / "out", beam, corners, 6, 6, "coefficients")
    assert results["edited_in_notebooks"]["04_simulation"] == edits and edits.items() <= results["parameters"].items()
    for notice in capsys.readouterr().out, (tmp_path / "out/figures_overrides.txt").read_text("utf-8"):
        assert "not the paper's" in notice and "E=15  # edited in 01_model, 02_galerkin_check, 03_" in notice


def test_an_executed_notebook_has_the_same_bytes_twice(tmp_path):
    sources = ["a = 1", "import warnings\nprint(a)\nwarnings.warn('fragile')\nprint(a)"]
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    cells[0].metadata.tags = ["parameters"]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "small.ipynb")
    texts = []
    for _ in range(2):
        with kernels.started(tmp_path) as kernel:
            texts.append(nbformat.writes(execution.execute(tmp_path / "small.ipynb", {"a": 2}, kernel)))
    assert texts[0] == texts[1] and '"UserWarning: fragile' in texts[0]


@pytest.mark.parametrize(
    "setting, message",
    [
        ("ordr=5", "ordr is not a parameter of 01_model.*Did you mean order"),
        ("figure_dir=elsewhere", "figure_dir cannot be set.*--out"),
        ("sensors=[-1, 0.3]", r"0\d_\w+ stopped in cell \[\d\]: .*sensors\[0\], at -1, is on a clamped support"),
        ("reference_corners=[[0, 0], [3, 1]]", r"0\d_\w+ stopped in cell \[\d\]: .*outside the period"),
    ],
)
def test_a_wrong_setting_gets_one_line_and_leaves_the_earlier_figures(copies, tmp_path, capsys, setting, message):
    (out := tmp_path / "out").mkdir()
    (out / "results.json").write_text("earlier")
    assert cli.main(["figures", "--out", str(out), "--set", setting]) == 1
    assert re.fullmatch(f"beam-helpers: {message}.*\n", capsys.readouterr().err)
    assert contents(out) == {"results.json": b"earlier"}


def test_the_executed_notebooks_never_replace_their_sources(copies, capsys):
    assert cli.main(["figures", "--out", str(copies)]) == 1
    assert "Choose another --out" in capsys.readouterr().err
