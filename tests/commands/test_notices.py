"""No number stands beside parameters that did not give it. The notebooks' stored records stand in for the kernels."""

import copy
import json
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from conftest import read_notebook

from beam_helpers import cli
from beam_helpers.commands import changes, figures, notebooks, runs

DESIGN, SIMULATION, LOW_GAIN = "03_controller_design", "04_simulation", "05_low_gain_comparison"


@pytest.mark.parametrize("name", [*figures.PAPER, *figures.STUDIES, "12_proof"])
def test_a_notebook_is_stored_with_the_papers_values_and_each_can_be_set(name):
    notebook = notebooks.read(name)
    assert changes.of_stored_outputs(name, notebook) == []
    assert runs.offered(notebook) - {"figure_dir"} == notebooks.record_in(notebook)["parameters"].keys()


@pytest.fixture
def replay(tmp_path, monkeypatch, capsys):
    """Run `figures` as if each named notebook had handed back some other values; return what it wrote and printed."""

    def run(edits, extra_file=None):
        def execute_all(jobs):
            executed = [copy.deepcopy(job.notebook) for job in jobs]
            for job, notebook in zip(jobs, executed, strict=True):
                notebooks.record_in(notebook)["parameters"].update(edits.get(job.name, {}))
                for file in filter(None, [*figures.PAPER[job.name].files, extra_file]):
                    Path(job.paths["figure_dir"], file).touch()
            return executed

        monkeypatch.setattr(runs, "execute_all", execute_all)
        if cli.main(["figures", "--out", str(tmp_path)]):
            return None, capsys.readouterr().err
        return json.loads((tmp_path / "results.json").read_text("utf-8")), capsys.readouterr().out

    return run


def test_an_edit_of_one_notebook_names_its_figures_and_is_not_paired_with_anothers_margin(replay):
    results, printed = replay({DESIGN: {"alpha2": 3, "n_hand": 12}})
    assert results["parameters"]["alpha2"] == 0.8 and results["margin"] == pytest.approx(1.282977)
    assert results["edited_in_notebooks"] == {DESIGN: {"alpha2": 3, "n_hand": 12}}
    assert results["notebooks"][DESIGN]["parameters"]["alpha2"] == 3
    assert "fig1_eigenvalues.png" in results["notebooks"][DESIGN]["files"]
    assert f"The edits in {DESIGN} change only these figures: fig1_eigenvalues" in printed and "fig2" not in printed
    assert f"1.2830  ({SIMULATION}, with alpha2=0.8)" in printed


@pytest.mark.parametrize(
    "edits, withheld",
    [
        ({SIMULATION: {"order": 8}}, set()),
        ({DESIGN: {"E": 12}}, {"open_loop_margin", "open_loop_eigenvalues"}),
        ({LOW_GAIN: {"sensors": [0, 0.5]}}, {"low_gain_margin", "best_low_gain", "best_low_gain_margin"}),
    ],
)
def test_a_number_that_other_values_gave_stands_only_under_its_notebook(replay, edits, withheld):
    results, _ = replay(edits)
    assert {key for key, value in results.items() if value is None} == withheld
    assert results["notebooks"][SIMULATION]["parameters"].items() <= results["parameters"].items()
    assert results["notebooks"][LOW_GAIN]["findings"]["low_gain_margin"] == pytest.approx(0.0379691)


def test_a_coarser_model_for_the_beam_is_remarked_on(replay):
    assert f"{SIMULATION}: n_simulation is below n_design" in replay({SIMULATION: {"n_simulation": 20}})[1]


def test_two_notebooks_may_not_write_one_file(replay):
    results, error = replay({}, extra_file="mine.png")
    assert results is None and "writes mine.png, and so does another notebook" in error


@pytest.fixture
def publish(tmp_path, monkeypatch, capsys):
    """Publish one notebook as HTML, and return what was printed, and the lines of the notice on its page."""
    (folder := tmp_path / "notebooks").mkdir()
    monkeypatch.setattr(notebooks, "FOLDER", folder)

    def run(notebook):
        nbformat.write(notebook, folder / "01_model.ipynb")
        assert cli.main(["html", "--out", str(tmp_path)]) == 0
        page = BeautifulSoup((tmp_path / "01_model.html").read_text("utf-8"), "html.parser")
        return capsys.readouterr().out, [code.string for code in page.select(".notice code")]

    return run


def test_the_html_copy_tells_of_other_values_however_they_came_in_until_they_are_gone(publish, tmp_path):
    notebook = read_notebook("01")
    notebooks.record_in(notebook)["parameters"]["d_v"] = 0
    notebooks.tagged(notebook, "parameters")[0].source += "\n# a remark\nE = '<b>$x$ *y*'"
    notebook.cells.append(nbformat.v4.new_code_cell("# Parameters\nq = 3", metadata={"tags": ["injected-parameters"]}))
    notebook.cells[-1].outputs = [nbformat.v4.new_output("error", ename="KeyError", evalue="", traceback=[])]
    printed, notice = publish(notebook)
    assert notice == [
        "d_v=0  # edited in 01_model, and holds only there",
        "q = 3  # injected into 01_model",
        "E = '<b>$x$ *y*'  # edited in 01_model, whose outputs may be older",
    ]
    assert all(line in printed and line in (tmp_path / "html_overrides.txt").read_text("utf-8") for line in notice)
    assert "Warning: 01_model was saved with an error (KeyError)" in printed
    assert "Warning: 01_model was saved without some or all of its outputs" in printed

    printed, notice = publish(read_notebook("01"))
    assert printed.startswith("Open") and not notice and not (tmp_path / "html_overrides.txt").exists()


def test_the_html_copy_warns_of_stripped_outputs(publish):
    notebook = read_notebook("01")
    for cell in notebook.cells:
        cell.get("outputs", []).clear()
    assert "Warning: 01_model was saved without" in publish(notebook)[0]
