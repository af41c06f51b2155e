"""What the project declares, what its locks pin, and the script that installs them."""

import ast
import re
import runpy
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import nbformat
from conftest import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
DECLARED = [Requirement(text) for text in PROJECT["dependencies"]]


def pins(lock):
    found = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / lock).read_text(), re.MULTILINE)
    return {(canonicalize_name(name), version) for name, version in found}


def imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.partition(".")[0]


def test_every_library_that_we_import_is_declared():
    sources = [path.read_text("utf-8") for path in ROOT.glob("beam_helpers/**/*.py")]
    for path in ROOT.glob("notebooks/*.ipynb"):
        sources += [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    modules = {name for source in sources for name in imported(source)} - {"beam_helpers", *sys.stdlib_module_names}
    providers = packages_distributions()
    needed = {canonicalize_name(providers[name][0]) for name in modules}
    assert needed - {canonicalize_name(requirement.name) for requirement in DECLARED} == {"ipywidgets"}  # in `lab`


def test_the_core_lock_meets_the_bounds_and_is_part_of_the_full_one():
    core = pins("locks/core.txt")
    assert core < pins("locks/full.txt")
    assert not {"jupyterlab", "playwright", "mypy", "dask"} & {name for name, _ in core}
    for requirement in DECLARED:
        versions = [version for name, version in core if name == canonicalize_name(requirement.name)]
        assert versions and all(version in requirement.specifier for version in versions), requirement
        assert [bound.operator for bound in requirement.specifier] == [">="]  # for `make test-oldest`


def test_locks_hash_every_pin_and_name_no_address():
    for path in ROOT.glob("locks/*.txt"):
        entries = re.sub(r"\\\n|#.*", "", path.read_text()).strip()
        assert "://" not in path.read_text()
        assert all("--hash=sha256:" in line for line in entries.splitlines() if line.strip())


def test_an_environment_left_without_pip_gets_one_to_install_with(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path], check=True)
    pip = runpy.run_path(str(ROOT / "scripts/install.py"))["prepare"](tmp_path)
    assert str(tmp_path) in subprocess.check_output([*pip, "--version"], text=True)
