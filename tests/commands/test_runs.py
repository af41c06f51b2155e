"""A command reports what its kernels ran, or refuses: however the notebooks were copied, edited or stopped."""

import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from conftest import ROOT, contents

from beam_helpers import cli, records
from beam_helpers.commands import execution, figures, kernels, notebooks

WRITE = "open(figure_dir + '/plot.png', 'w').close()"
ONLY_SPAN = "from beam_helpers import records\nrecord = records.Record(globals(), ['span'])"


def studies(out, *settings):
    return cli.main(["studies", "--out", str(out), *(f"--set={setting}" for setting in settings)])


def test_changes_and_unstable_loops_are_recorded_until_the_next_run(earlier, small_study, capsys):
    words = "print('The word unstable decides nothing')"
    small_study(words, "record.verdict('The first loop', 1)\nrecord.verdict(f'r = {order}', order - 3.5)")
    (earlier / "figures_overrides.txt").write_text("of the other command")
    assert studies(earlier, "order=3", "span=(0, 1e-3)") == 0
    verdict = "07_robustness: r = 3 is unstable, with margin -0.5000"
    assert [line for line in capsys.readouterr().out.splitlines() if line.startswith("07")] == [verdict]
    assert (earlier / "studies_overrides.txt").read_text().splitlines()[1:] == ["order=3", "span=[0, 0.001]", verdict]

    assert studies(earlier, "order=4") == 0  # which is the paper's
    assert not re.search("07_robustness:|not the paper's", capsys.readouterr().out)
    assert set(contents(earlier)) == {"summary.json", "figures_overrides.txt"}


@pytest.mark.parametrize(
    "cells, options, message",
    [
        ([WRITE, "import sys; sys.exit()"], {"record": ""}, r"stopped before its end, at a sys.exit\(\)"),
        ([WRITE], {"record": ""}, "did not hand back its results"),
        ([], {}, "did not hand back plot.png"),
        ([WRITE], {"parameters": ["span = 1", "order = 4"]}, "ran with order=4, and not with the 8"),
        ([WRITE], {"record": ONLY_SPAN}, "did not hand back order"),
        ([WRITE, "order = 4"], {}, "stopped: order was changed below the parameters cell"),
    ],
)
def test_a_run_that_is_not_what_was_asked_for_replaces_nothing(cells, options, message, earlier, small_study, capsys):
    small_study(*cells, **options)
    figures.STUDIES["07_robustness"] = figures.Expected(files=["plot.png"])
    assert studies(earlier, "order=8") == 1
    assert re.fullmatch(f"beam-helpers: 07_robustness {message}.*\n", capsys.readouterr().err)
    assert contents(earlier) == {"summary.json": b"earlier"}


def test_a_copy_does_not_stand_in_for_a_missing_notebook(earlier, small_study, capsys):
    small_study(name="07_robustness-Copy1")
    assert studies(earlier) == 1
    assert "There is no 07_robustness.ipynb" in capsys.readouterr().err


@pytest.mark.parametrize(
    "source, pattern",
    [
        ("import beam_helpers as bh\nraise bh.DesignError('too few')", r": too few"),
        ("def f():\n    raise ValueError('a bug')\nf()", r":\nTraceback.* in f\n.*\nValueError: a bug"),
        ("%no_such_magic", r":\nUsageError: .*no_such_magic.*"),
    ],
)
def test_a_refusal_is_one_line_and_anything_else_keeps_its_cause(source, pattern, earlier, small_study, capsys):
    small_study(source, record="")
    assert studies(earlier) == 1
    assert re.fullmatch(f"beam-helpers: 07_robustness stopped{pattern}\n", capsys.readouterr().err, re.DOTALL)


def test_the_kernels_run_the_commands_own_package_and_report_an_edit_of_it(tmp_path, small_study):
    """The environment's package is the original's, as after a copy of the checkout."""
    small_study(
        "for name in 'noise', 'tuned', 'map', 'cause':\n"
        "    for kind in 'png', 'pdf':\n"
        "        print(order, file=open(f'{figure_dir}/robustness_{name}.{kind}', 'w'), flush=True)",
        parameters=["from beam_helpers import paper\norder = paper.ORDER"],
    )
    shutil.copytree(ROOT / "beam_helpers", tmp_path / "beam_helpers")
    with (tmp_path / "beam_helpers/paper.py").open("a") as file:
        file.write("ORDER = 8\n")
    printed = subprocess.check_output([sys.executable, "-m", "beam_helpers", "studies"], cwd=tmp_path, text=True)
    assert (tmp_path / "figures/robustness_map.png").read_text() == "8\n"
    assert "order=8  # edited in 07_robustness" in printed and "order=8  # edited in paper.py" in printed


def test_an_executed_notebook_has_the_same_bytes_whatever_the_users_settings(tmp_path, small_study, monkeypatch):
    draw = "import matplotlib.pyplot as plt\nplt.figure(figsize=(1, 1)).text(0, 0, 'a')\nplt.gca();"
    small_study("import warnings\nprint(order)\nwarnings.warn('fragile')\nprint(order)", draw, record="")

    def executed():
        with kernels.started(tmp_path) as kernel:
            paths = {"figure_dir": str(kernel.home)}
            job = execution.Job("small", notebooks.read("07_robustness"), {"order": 2}, paths)
            return nbformat.writes(execution.execute(job, kernel))

    first = executed()
    (profile := tmp_path / "ipython/profile_default").mkdir(parents=True)
    (profile / "ipython_config.py").write_text("c.InlineBackend.figure_formats = ['svg']")
    (tmp_path / "start.py").write_text("print = lambda *_: None")
    (tmp_path / "matplotlibrc").write_text("no.such.key: 1")  # which Matplotlib remarks on
    monkeypatch.setenv("IPYTHONDIR", str(profile.parent))
    monkeypatch.setenv("PYTHONSTARTUP", str(tmp_path / "start.py"))
    monkeypatch.setenv("PYTHONWARNINGS", "ignore")
    assert executed() == first and '"UserWarning: fragile' in first and "image/png" in first


def test_the_saved_report_has_no_temporary_path_even_if_black_wraps_its_lines(tmp_path, small_study):
    small_study(record="")
    job = execution.Job("small", notebooks.read("07_robustness"), {"order": 2}, {"span": 200 * "x"})
    with kernels.started(tmp_path) as kernel:
        (cell,) = notebooks.tagged(execution.execute(job, kernel), "injected-parameters")
    exec(cell.source, {}, values := {})
    assert values == {"order": 2}


def test_a_record_made_again_in_one_kernel_has_only_the_parameters():
    """As with Run All for the second time, in JupyterLab."""
    variables = {"np": records.np, "order": 4, "sensors": (0, records.np.float64(1)), "figure_dir": None}
    variables["record"] = records.Record(variables)
    variables |= {"order": 8, "loop": object()}
    assert records.Record(variables).parameters == {"order": 8, "sensors": [0, 1]}


PROOF = "record.found(proved={}, statement=['Proved: only words'], unused=['span'])"


@pytest.mark.parametrize("proved, status", [(True, 0), (False, 1)])
def test_a_proofs_status_is_its_finding_and_no_theorem_is_run(small_study, capsys, proved, status):
    parameters = ["order = 4\nspan = None\nmodes = 1\ncontroller_file = None"]
    path = small_study(PROOF.format(proved), parameters=parameters, name="12_proof")
    notebook = nbformat.read(path, 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("1 / 0", metadata={"tags": ["theorem"]}))
    nbformat.write(notebook, path)
    for name in figures.PAPER:
        shutil.copy(ROOT / f"notebooks/{name}.ipynb", path.parent)
    assert cli.main(["proof", "--set", "order=4 modes=2 low_gain=0.05 span=1 controller_file=mine.npz"]) == status
    assert capsys.readouterr().out.splitlines()[2:] == [
        "These values are not the paper's:",
        "  modes=2",
        f"  controller_file={str(ROOT.cwd() / 'mine.npz')!r}",
        "These parameters play no part in the proof: low_gain, span",
        "Proved: only words",
    ]


def test_a_proof_refuses_a_name_that_no_command_has(capsys):
    assert cli.main(["proof", "--set", "damping_raito=0.01"]) == 1
    assert "damping_raito is not a parameter" in capsys.readouterr().err
