"""The beam-helpers command, from the case file to the results."""

import contextlib
import html
import io
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time

import nbformat
import numpy as np
import psutil
import pytest
from conftest import NOTEBOOKS, PRECISE, ROOT, STEEL_KEYS, contents
from jupyter_client.connect import LocalPortCache
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers import cli
from beam_helpers.commands import execution, kernels, notebooks, staging
from beam_helpers.workbench.case_file.case import Case

COMMAND = [sys.executable, "-m", "beam_helpers"]
TITLE = "A <script>alert(1)</script> $x$ **b** {{7*7}} &amp;"
# With its weights given, since a tuning would take up most of these tests' time.
CANTILEVER = f"""
title: Steel cantilever{STEEL_KEYS}\
controller:
  period: 1
  harmonics: 5
  alpha1: 2
  alpha2: 1
  sample_time: 0.001
reference: [{{csv: stroke.csv}}]
duration: 10
"""


def cantilever(folder, old, new):
    shutil.copy(ROOT / "examples/stroke.csv", folder)
    assert old in CANTILEVER
    (folder / "case.yaml").write_text(CANTILEVER.replace(old, new))
    return folder / "case.yaml"


def test_the_papers_case(tmp_path, capsys):
    assert cli.main(["run", str(ROOT / "examples/paper.yaml"), "--out", str(tmp_path)]) == 0
    figures = ["output", "error", "controls", "deflection", "eigenvalues"]
    assert {f"{figure}.{kind}" for figure in figures for kind in ("png", "pdf")} <= set(contents(tmp_path))
    assert {"report.ipynb", "controller.mat", "rejection.png"} <= set(contents(tmp_path))

    summary, expected = json.loads((tmp_path / "summary.json").read_text()), PRECISE["n39"]["orders"]["4"]
    assert_allclose(summary["margin"], expected["margin"], atol=1e-8)
    table = np.genfromtxt(tmp_path / "response.csv", delimiter=",", names=True)
    outputs = np.interp(expected["response"]["t"], table["t"], table["y1"])
    assert_allclose(outputs, expected["response"]["outputs"][0], atol=1e-9)

    # The paper's controller is fragile, and both the console and the report must say so.
    printed, report = capsys.readouterr().out, html.unescape((tmp_path / "report.html").read_text("utf-8"))
    assert summary["warnings"]
    for sentence in "stable on the PDE", *summary["warnings"]:
        assert sentence in printed and sentence in report
    assert "papermill" not in report and "bh.study" not in report


@pytest.fixture(scope="module")
def awkward_run(tmp_path_factory):
    """The folder of a run, with a name and a title that hold the syntax of HTML, Markdown, templates and shells."""
    folder = tmp_path_factory.mktemp("run") / 'it\'s "{a}" $HOME é'
    folder.mkdir()
    case = cantilever(folder, "Steel cantilever", TITLE)
    (folder / "stroke.csv").rename(folder / "<i>$_1$.csv")
    case.write_text(case.read_text().replace("stroke.csv", "<i>$_1$.csv"))
    (folder / "rejection.png").write_text("of an earlier case, with a disturbance")
    assert cli.main(["run", str(case), "--out", str(folder)]) == 0
    return folder


def test_the_files_of_a_run_agree(awkward_run):
    summary, case = json.loads((awkward_run / "summary.json").read_text()), Case(awkward_run / "case.yaml")
    controller = bh.load_controller(awkward_run / "controller.npz")
    assert (summary["format_version"], summary["dimension"]) == (1, controller.dimension)
    assert_allclose(summary["margin"], bh.close_loop(bh.galerkin(case.beam, 100), controller).margin, rtol=1e-5)
    table = np.genfromtxt(awkward_run / "response.csv", delimiter=",", names=True)
    seen = [np.abs(table["e1"][table["t"] >= 9]).max(), np.abs(table["u1"]).max()]
    assert_allclose([summary["steady_state_error"], summary["peak_control"]], seen, rtol=0.05)
    assert not (awkward_run / "rejection.png").exists()


def test_text_stays_text(awkward_run):
    report, title = (awkward_run / "report.html").read_text("utf-8"), html.escape(TITLE)
    assert f"<title>{title}</title>" in report and f"<h1>{title}</h1>" in report and "<script" not in report
    assert "&lt;i&gt;$_1$.csv" in report and "<i>" not in report


@pytest.mark.slow
def test_the_saved_notebook_runs_again_from_the_case_file(awkward_run, tmp_path):
    with kernels.started(tmp_path) as kernel:
        execution.execute(execution.Job("report", nbformat.read(awkward_run / "report.ipynb", 4)), kernel)
    for name in "summary.json", "output.png":
        assert (tmp_path / name).read_bytes() == (awkward_run / name).read_bytes()


def test_an_unstable_design_is_refused_before_a_kernel_starts(tmp_path, earlier, capsys, monkeypatch):
    monkeypatch.setattr(kernels.Kernel, "start_kernel", lambda *_: pytest.fail("a kernel was started"))
    case = cantilever(tmp_path, "sample_time: 0.001", "sample_time: 0.05")
    assert cli.main(["run", str(case), "--out", str(earlier)]) == 1
    assert re.fullmatch("beam-helpers: .*sample_time.*\n", capsys.readouterr().err)
    assert contents(earlier) == {"summary.json": b"earlier"}


@pytest.mark.parametrize(
    "old, new, message",
    [("alpha2: 1", "alpha2: 1\n  order: 1", "order = 2 stabilises"), ("alpha2: 1", "alpha2: 2e4", "accumulates")],
)
def test_impossible_cases(tmp_path, old, new, message):
    with pytest.raises(bh.DesignError, match=message):
        bh.study(cantilever(tmp_path, old, new))


def test_a_low_gain_case(tmp_path):
    summary = bh.study(cantilever(tmp_path, "alpha1: 2", "type: low_gain")).summary
    assert "sets alpha2, to no effect" in summary["warnings"][-1] and summary["order"] == 0
    assert_allclose(summary["margin"], summary["gain"] / 2, rtol=0.05)


@pytest.mark.parametrize("flag, printed", [("--help", "usage: beam-helpers"), ("--version", "0.")])
def test_help_and_version_load_no_library(flag, printed):
    run = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], flag], capture_output=True, text=True)
    assert run.returncode == 0 and run.stdout.startswith(printed)
    assert "argparse" in run.stderr and not re.search("numpy|nbformat|jupyter|pydantic", run.stderr)


def interrupt(process, number):
    """Signal the command until it ends, as an impatient user does, and check its last words."""
    while process.poll() is None:
        process.send_signal(number)
        time.sleep(0.002)
    assert process.communicate()[1] == b"beam-helpers: interrupted; earlier results are unchanged.\n"
    assert process.returncode == 130


@pytest.mark.parametrize(
    "moment",
    [
        "out/.beam-helpers-*/new",  # the design
        "temporary/*/kernel.log",  # the kernel's start, and our imports beside it
        "out/.beam-helpers-*/new/*.png",  # the figures
    ],
)
def test_an_interrupted_run_leaves_no_trace(tmp_path, earlier, moment):
    (temporary := tmp_path / "temporary").mkdir()
    command = [*COMMAND, "run", ROOT / "examples/paper.yaml", "--out", earlier]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, env=os.environ | {"TMPDIR": str(temporary)})
    while process.poll() is None and not any(tmp_path.glob(moment)):
        time.sleep(0.01)
    interrupt(process, signal.SIGINT)
    assert contents(earlier) == {"summary.json": b"earlier"} and not any(temporary.iterdir())


def test_an_interrupt_cannot_be_swallowed_by_an_import(tmp_path):
    slow_import = "import time\ntry:\n    print(flush=True)\n    time.sleep(60)\nfinally:\n    raise ImportError"
    (tmp_path / "nbformat.py").write_text(slow_import)
    process = subprocess.Popen([*COMMAND, "html"], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.readline()
    interrupt(process, signal.SIGINT)


@pytest.mark.slow
def test_terminated_figures_leave_earlier_results(earlier):
    process = subprocess.Popen([*COMMAND, "figures", "--out", earlier], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert process.stdout.readline().startswith(b"Running") and process.stdout.readline().startswith(b"[1/6]")
    interrupt(process, signal.SIGTERM)
    assert contents(earlier) == {"summary.json": b"earlier"}


def test_an_interrupt_does_not_stop_the_moves_halfway(earlier):
    script = f"""
import os, pathlib, signal
from beam_helpers.commands import interrupts, staging
replace = os.replace
os.replace = lambda source, target: (replace(source, target), signal.raise_signal(signal.SIGINT))
with interrupts.handled(until_exit=True), staging.staged(pathlib.Path({str(earlier)!r})) as folder:
    (folder / "summary.json").write_text("new")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert contents(earlier) == {"summary.json": b"new"}


WORKERS = """
import os, time, tempfile, beam_helpers as bh
def work(point, folder={folder!r}):
    tempfile.mkdtemp()
    open(os.path.join(folder, f"{{os.getpid()}}.pid"), "w").close()
    time.sleep(100)
bh.sweep(work, range(2), n_jobs=2)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
@pytest.mark.slow
def test_no_worker_and_no_folder_outlives_the_command(tmp_path, earlier, small_study, number):
    small_study(WORKERS.format(folder=str(tmp_path)))
    (temporary := tmp_path / "temporary").mkdir()
    script = f"""
import pathlib, signal
from beam_helpers import cli
from beam_helpers.commands import notebooks
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
notebooks.FOLDER = pathlib.Path({str(notebooks.FOLDER)!r})
cli.main()
"""
    command = [sys.executable, "-c", script, "studies", "--out", earlier]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, env=os.environ | {"TMPDIR": str(temporary)})
    while process.poll() is None and len(list(tmp_path.glob("*.pid"))) < 2:
        time.sleep(0.05)
    family = psutil.Process(process.pid).children(recursive=True)
    assert {int(path.stem) for path in tmp_path.glob("*.pid")} < {child.pid for child in family}
    interrupt(process, number)
    deadline = time.monotonic() + 30
    while (alive := [child for child in family if is_alive(child)]) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not alive and not any(temporary.iterdir()) and contents(earlier) == {"summary.json": b"earlier"}


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


def test_a_notebook_leaves_no_descriptor_and_no_thread(tmp_path):
    counts = []
    for _ in range(3):
        with kernels.started(tmp_path) as kernel:
            execution.execute(execution.Job("empty", nbformat.v4.new_notebook()), kernel)
        counts.append((psutil.Process().num_fds(), threading.active_count()))
    assert (np.diff(counts[1:], axis=0) <= 0).all() and np.less_equal(counts[2], counts[0]).all()


def test_results_are_made_in_a_folder_with_the_usual_permissions(tmp_path, earlier):
    """On Windows they would keep those of a private one."""
    with staging.staged(earlier) as folder:
        assert folder.stat().st_mode == folder.parent.stat().st_mode == earlier.stat().st_mode


def test_a_console_that_lacks_the_letters_of_a_folder(tmp_path, small_study, monkeypatch):
    small_study()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(console := io.BytesIO(), encoding="cp1252"))
    assert cli.main(["html", "--out", str(tmp_path / "結果")]) == 0
    assert rb"\u7d50\u679c" in console.getvalue() and (tmp_path / "結果/index.html").exists()


def test_a_notebook_with_no_kernelspec_gets_one(small_study):
    path = small_study("print(order)", record="")
    assert cli.main(["refresh", "07"]) == 0
    notebook = nbformat.read(path, 4)
    assert notebook.metadata.kernelspec.name == "python3" and notebook.cells[2].outputs[0].text == "4\n"


def test_a_dead_kernel_is_reported_in_one_line(earlier, small_study, capsys):
    small_study("import os; os._exit(1)", record="")
    assert cli.main(["studies", "--out", str(earlier)]) == 1
    assert re.fullmatch("beam-helpers: 07_robustness stopped: Kernel died.*\n", capsys.readouterr().err)


def test_a_kernel_needs_no_port_that_another_program_could_take(small_study, monkeypatch, capsys):
    small_study(record="")
    monkeypatch.setattr(tempfile, "tempdir", "/tmp")  # a short path, whatever TMPDIR is
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(LocalPortCache, "find_available_port", lambda *_: taken.getsockname()[1])
        assert cli.main(["refresh"]) == 0
        monkeypatch.setattr(kernels, "_can_be_a_socket", lambda path: False)  # as Jupyter does by itself
        assert cli.main(["refresh"]) == 1
    assert "Kernel died" in capsys.readouterr().err


def test_a_kernel_starts_in_a_folder_whose_path_is_too_long_for_a_socket(tmp_path, small_study, monkeypatch):
    small_study(record="")
    deep = tmp_path / (110 * "a")
    deep.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(deep))
    assert cli.main(["refresh"]) == 0


def test_a_failed_move_is_rolled_back(earlier, monkeypatch):
    def replace(source, target, real=os.replace):
        if source.name == "z":
            raise OSError("disk full")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(OSError), staging.staged(earlier) as folder:
        for name in "a", "summary.json", "z":
            (folder / name).write_text("new")
    assert contents(earlier) == {"summary.json": b"earlier"}


def test_a_result_never_replaces_an_input_under_any_of_its_names(tmp_path, earlier):
    (tmp_path / "Summary.json").hardlink_to(earlier / "summary.json")
    with pytest.raises(ValueError, match="an input"), staging.staged(earlier, [tmp_path / "Summary.json"]) as folder:
        (folder / "summary.json").write_text("new")
    assert contents(earlier) == {"summary.json": b"earlier"}


@pytest.mark.parametrize("name", notebooks.names())
def test_nbval_has_something_to_compare(name):
    cells = [cell for cell in notebooks.read(name).cells if cell.cell_type == "code" and cell.source.strip()]
    assert all(cell.execution_count for cell in cells), f"store its outputs: make notebooks ONLY={name}"
    assert name not in NOTEBOOKS.values() or not any("NBVAL" in cell.source for cell in cells)


@pytest.mark.slow
def test_nbval_fails_on_a_changed_result(tmp_path):
    text = notebooks.path_of("01_model").read_text("utf-8")
    (tmp_path / "changed.ipynb").write_text(text.replace("margin 0.356426", "margin 0.356427"), "utf-8")
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"], cwd=tmp_path, capture_output=True
    )
    assert b"1 failed" in run.stdout
