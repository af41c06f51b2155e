"""`beam-helpers figures` from end to end: two experiments that are not the paper's, against the API."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import nbformat
import numpy as np
import pytest
from conftest import NOTEBOOKS, ROOT, bumps, contents, variant
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers import cli, paper
from beam_helpers.commands import figures, notebooks

NAMES = ["eigenvalues", "output", "error", "controls", "deflection", "low_gain_output", "low_gain_controls"]
FIGURES = [f"fig{i}_{name}" for i, name in enumerate(NAMES, 1)]


@pytest.fixture
def copies(tmp_path, monkeypatch):
    """Copies of the three notebooks that make the paper's figures, each cut short after its findings."""
    (folder := tmp_path / "notebooks").mkdir()
    expected = {name: figures.PAPER[name] for name in figures.PAPER if figures.PAPER[name].findings}
    for name, needs in expected.items():
        notebook = notebooks.read(name)
        last = max(i for i, cell in enumerate(notebook.cells) if "record.found(" in cell.source)
        notebook.cells[last + 1 :] = [nbformat.v4.new_code_cell("record.hand_back()")]
        nbformat.write(notebook, folder / f"{name}.ipynb")
        expected[name] = needs._replace(files=[file for file in needs.files if file.startswith("fig")])
    monkeypatch.setattr(figures, "PAPER", expected)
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

    errors, rings = np.hypot(*one.error), fine.eigenvalues[fine.eigenvalues.real > -14]
    best = bh.low_gain_controller(model, np.pi * np.arange(6), results["best_low_gain"])
    numbers = {
        "model_margin": -np.linalg.eigvals(fast.A).real.max(),
        "open_loop_margin": (beam.d_v + beam.d_kv * 2.365020372431352**4) / 2,
        "open_loop_eigenvalues": np.column_stack([rings.real, rings.imag]),
        "dimension": 2 * (2 * q + 1) + order,
        "order": order,
        "peak_error_at_samples": errors.max(),
        "late_error_at_samples": errors[one.t >= 14].max(),
        "peak_control_at_samples": np.abs(one.inputs).max(),
        "best_low_gain_margin": bh.close_loop(model, best).margin,
    }
    for key, number in numbers.items():
        assert_allclose(results[key], number, rtol=1e-5, err_msg=key)
    for factor in 0.5, 0.98, 1.02:
        other_gain = bh.low_gain_controller(model, np.pi * np.arange(6), factor * best.gain)
        assert bh.close_loop(model, other_gain).margin < results["best_low_gain_margin"]

    # The notebooks' own comparisons must hold too.
    executed = [nbformat.read(path, 4) for path in out.glob("*.ipynb")]
    assert not any("ABOVE" in str(cell.get("outputs")) for notebook in executed for cell in notebook.cells)
    return results


def test_moved_sensors_and_a_trapezoid_by_settings(tmp_path):
    """From a wheel, outside the checkout; and the notebooks load only the core."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    for path in site.rglob("0[1-6]_*.ipynb"):  # each also says what it has loaded
        notebook = nbformat.read(path, 4)
        source = f"import pathlib, sys; pathlib.Path({str(tmp_path / path.stem)!r}).write_text(' '.join(sys.modules))"
        notebook.cells.append(nbformat.v4.new_code_cell(source))
        nbformat.write(notebook, path)
    before = [path.read_bytes() for path in sorted(site.rglob("*.ipynb"))]
    assert len(before) == len(notebooks.names())

    corners = [[0, 0], [0.25, 0.3], [1, 0.3], [1.25, 0]]
    settings = f"sensors=[-0.5, 0.4] reference_corners={corners} weights=energy q=4 n_design=20 n_simulation=30"
    command = [sys.executable, "-m", "beam_helpers", "figures", "--out", "new", "--set", settings]
    printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}, text=True)
    results = check_against_the_api(tmp_path / "new", variant(sensors=[-0.5, 0.4]), corners, 4, 4, "energy")
    assert results["format_version"] == 1 and results["edited_in_notebooks"] == {}
    assert (results["parameters"]["reference_corners"], results["parameters"]["E"]) == (corners, 10)
    margins = list(map(float, re.findall(r"on the PDE: (\S+)", printed)))
    assert_allclose(margins, [results["margin"], results["low_gain_margin"]], rtol=2e-4)

    cells = nbformat.read(tmp_path / "new/04_simulation.ipynb", 4).cells
    (table,) = [cell.outputs[0].data["text/markdown"] for cell in cells if "rms, predicted" in cell.source]
    _, predicted, simulated = np.loadtxt(table.splitlines()[2:], delimiter="|", usecols=(1, 2, 3)).T
    assert_allclose(predicted, simulated, rtol=0.01)

    released = json.loads((ROOT / "tests/commands/results_v1.json").read_text("utf-8"))
    assert all(type(results[key]) is type(value) for key, value in released.items())
    assert released["parameters"].keys() <= results["parameters"].keys()

    files = contents(tmp_path / "new")
    assert not any(b".beam-helpers-" in data for data in files.values())  # a temporary folder
    assert set(files) == {
        "claims.md",
        "novelty_models.png",
        "novelty_models.pdf",
        "results.json",
        "figures_overrides.txt",
        *(f"{NOTEBOOKS[f'0{number}']}.ipynb" for number in range(1, 7)),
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
    written = edits | {"reference_corners": 'np.loadtxt("corners.txt")'}
    for path in list(copies.iterdir()):
        shutil.copy(path, path.with_stem(f"{path.stem}-Copy1"))  # as JupyterLab's Duplicate; it must play no part
        notebook = nbformat.read(path, 4)
        (cell,) = notebooks.tagged(notebook, "parameters")
        for name, value in written.items():
            cell.source = re.sub(rf"(?m)^{name} = .*", f"{name} = {value}", cell.source)
        cell.source = f"%matplotlib inline\n{cell.source}"
        path.write_text(nbformat.writes(notebook), "utf-8-sig")  # as some editors on Windows save it
    np.savetxt(copies / "corners.txt", corners)
    assert cli.main(["figures", "--out", str(tmp_path / "out")]) == 0
    beam = variant(E=15, actuators=bumps(*powers))
    results = check_against_the_api(tmp_path / "out", beam, corners, 6, 6, "coefficients")
    assert results["edited_in_notebooks"]["04_simulation"] == edits and edits.items() <= results["parameters"].items()
    for notice in capsys.readouterr().out, (tmp_path / "out/figures_overrides.txt").read_text("utf-8"):
        assert "not the paper's" in notice and "E=15  # edited in 03_controller_design, 04_simulation, 05_" in notice


@pytest.mark.parametrize(
    "setting, message",
    [
        ("ordr=5", "ordr is not a parameter of 03_controller_design.*Did you mean order"),
        ("figure_dir=elsewhere", "figure_dir cannot be set.*--out"),
        ("low_gain=0,1", r"05_low_gain_comparison stopped: low_gain must be a finite real number"),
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
