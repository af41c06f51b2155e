"""Each target uses a variable that it is given, or refuses it by name."""

import os
import subprocess
import sys

import pytest
from conftest import ROOT

FOLDERS = {"figures": "figures", "studies": "figures", "html": "html", "run": "results"}


def make(*arguments, **variables):
    environment = {"PATH": os.environ["PATH"], **variables}
    return subprocess.run(["make", *arguments], cwd=ROOT, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    "arguments",
    [
        "proof CASE=examples/pinned.yaml",
        "proof OUT=mine",
        "figures CASE=a.yaml",
        "figures order=8",
        "figures set=order=8",
        "run SET=order=8",
        "html SET=order=8",
        "notebooks SET=order=8",
        "test ONLY=03",
        "run proof CASE=a.yaml",
        "CASE=a.yaml",
    ],
)
def test_a_variable_that_would_be_ignored_is_refused(arguments):
    run = make("--dry-run", *arguments.split())
    assert run.returncode and f"does not use {arguments.split()[-1].partition('=')[0]}." in run.stderr


def test_so_is_one_of_ours_from_the_environment():
    assert "does not use CASE" in make("--dry-run", "proof", CASE="a.yaml").stderr
    assert make("--dry-run", "test", OUT="of another program").returncode == 0


@pytest.fixture
def echoing(tmp_path):
    """The variables of a conda environment whose Python only prints its arguments."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/python").write_text("#!/bin/sh\nprintf '%s\\n' \"$@\"")
    (tmp_path / "bin/python").chmod(0o755)
    return {"CONDA_PREFIX": str(tmp_path), "BEAM_HELPERS_CONDA": "1"}


@pytest.mark.parametrize("target, folder", FOLDERS.items())
def test_out_works_wherever_there_is_a_folder(target, folder, echoing):
    case, name = ["CASE=a.yaml"] * (target == "run"), "it's $(my) `folder`"
    assert f"--out={folder}" in make(target, *case, **echoing).stdout.splitlines()
    assert f"--out={name}" in make(target, *case, f"OUT={name}", **echoing).stdout.splitlines()


def test_another_python_than_the_environments_is_refused(echoing):
    assert "is not the Python of" in make("figures", f"PYTHON={sys.executable}", **echoing).stderr
