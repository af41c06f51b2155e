"""What the project declares, what its locks and its conda environment hold, and the script that installs them."""

import ast
import importlib.util
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
from conftest import NOTEBOOKS, ROOT, read_notebook
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML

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
    for number in NOTEBOOKS:
        sources += [cell.source for cell in read_notebook(number).cells if cell.cell_type == "code"]
    modules = {name for source in sources for name in imported(source)} - {"beam_helpers", *sys.stdlib_module_names}
    declared = {canonicalize_name(requirement.name) for requirement in DECLARED}
    providers = packages_distributions()  # of which a module may have several, as `ruamel` has in conda
    undeclared = {name for name in modules if declared.isdisjoint(map(canonicalize_name, providers[name]))}
    assert undeclared == {"ipywidgets"}  # in `lab`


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


CONDA = YAML(typ="safe").load(ROOT / "environment.yml")
*FROM_CONDA, PIP_SECTION = CONDA["dependencies"]
CONDA_NAMES = {"nbconvert-core": "nbconvert", "playwright-python": "playwright"}  # conda-forge's, and PyPI's


def bounds(texts):
    names = [canonicalize_name(Requirement(text).name) for text in texts]
    specifiers = [str(Requirement(text).specifier) for text in texts]
    return sorted((CONDA_NAMES.get(name, name), specifier) for name, specifier in zip(names, specifiers, strict=True))


def test_the_conda_environment_has_each_dependency_with_the_same_bound():
    python, make, *libraries = FROM_CONDA
    *from_pip, checkout = PIP_SECTION["pip"]
    extras = [text for texts in PROJECT["optional-dependencies"].values() for text in texts]
    assert bounds(libraries + from_pip) == bounds(PROJECT["dependencies"] + extras)
    assert python.removeprefix("python=") in Requirement("python" + PROJECT["requires-python"]).specifier
    assert (make, checkout) == ("make", "-e .")


def test_the_conda_environment_leaves_to_pip_only_what_conda_forge_has_too_old():
    assert CONDA["channels"] == ["conda-forge", "nodefaults"]
    assert [name for name, _ in bounds(PIP_SECTION["pip"][:-1])] == ["chebfun", "latex2mathml", "threadpoolctl"]
    assert not (ROOT / ".binder").exists() and not (ROOT / "binder").exists()  # Binder would then pass the file by


def recipes(target, **variables):
    """What make would run for a target in a fresh checkout."""
    environment = {"PATH": os.environ["PATH"], **variables}
    command = ["make", "--dry-run", "--always-make", target]
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True)


@pytest.mark.parametrize("target", ["figures", "lab", "test"])
@pytest.mark.parametrize("sign", [CONDA["variables"], {"CONDA_DEFAULT_ENV": CONDA["name"]}])
def test_in_the_conda_environment_make_installs_nothing(target, sign):
    commands = recipes(target, CONDA_PREFIX="/conda", **sign)
    assert "/conda/bin/python" in commands
    assert "install" not in commands and ".venv" not in commands


@pytest.mark.parametrize("variables", [{}, {"CONDA_PREFIX": "/conda", "CONDA_DEFAULT_ENV": "base"}])
def test_anywhere_else_make_builds_its_own_environment(variables):
    commands = recipes("figures", **variables)
    assert "install.py .venv --lock locks/core.txt" in commands and "/conda" not in commands


def test_a_copied_checkout_starts_its_own_package(tmp_path, installer):
    first, copy = tmp_path / "pöytä", tmp_path / "the copy"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", first / ".venv"], check=True)
    (site,) = first.glob(".venv/lib/*/site-packages")
    (site / "_editable_impl_beam_helpers.pth").write_text(str(first), "utf-8")
    (first / "beam_helpers").mkdir()
    (first / "beam_helpers/cli.py").write_text("def main(): print(ascii(__file__))")
    (first / ".venv/bin/beam-helpers").touch(0o755)
    installer.ROOT = first
    installer.tie_to_checkout(first / ".venv")
    shutil.copytree(first, copy, symlinks=True)
    for checkout in first, copy:
        environment = {"PATH": os.environ["PATH"], "LC_ALL": "C"}
        printed = subprocess.check_output([checkout / ".venv/bin/beam-helpers"], env=environment, text=True)
        assert printed.strip() == ascii(str(checkout / "beam_helpers/cli.py"))


@pytest.mark.slow
def test_an_environment_left_without_pip_gets_one_to_install_with(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path], check=True)
    pip = runpy.run_path(str(ROOT / "scripts/install.py"))["prepare"](tmp_path)
    assert str(tmp_path) in subprocess.check_output([*pip, "--version"], text=True)


@pytest.fixture
def installer(tmp_path, monkeypatch):
    """The script, with pip's settings in a pip.conf. It records its commands, and installs nothing."""
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "pip.conf"))
    spec = importlib.util.spec_from_file_location("install", ROOT / "scripts/install.py")
    script = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(script)
    script.commands = []
    script.succeeds = lambda *command: script.commands.append(command) or True
    return script


PIP = [sys.executable, "-m", "pip"]
OWN_INDEX = "http://localhost/simple"


@pytest.mark.parametrize(
    "variables, file",
    [
        ({"PIP_QUIET": "1", "PIP_INDEX_URL": OWN_INDEX}, ""),
        ({"PIP_QUIET": "3", "PIP_NO_INDEX": "1"}, ""),
        ({}, f"[global]\nquiet = 1\n[install]\nextra_index_url =\n  file:///wheels\n  {OWN_INDEX}"),
        ({}, "no section"),
    ],
)
def test_uv_never_passes_by_an_index_of_the_users(installer, tmp_path, monkeypatch, variables, file):
    (tmp_path / "pip.conf").write_text(file)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert not installer.install_with_uv(PIP, sys.executable, [["a-package"]])
    assert not installer.commands


def test_uv_is_given_the_folders_that_pip_would_look_in(installer, tmp_path, monkeypatch):
    (tmp_path / "pip.conf").write_text(f"[install]\nno-index = yes\nextra-index-url = {OWN_INDEX}")
    overrides = {"PIP_NO_INDEX": "False", "PIP_EXTRA_INDEX_URL": "file:///a file:///b", "PIP_QUIET": "1"}
    for name, value in overrides.items():
        monkeypatch.setenv(name, value)
    settings = installer.pip_settings(PIP)
    assert (settings["no-index"], settings["extra-index-url"]) == ("False", "file:///a file:///b")

    # Without an index-url that this machine's own files may hold.
    installer.pip_settings = lambda _: {name: settings[name] for name in ("no-index", "extra-index-url")}
    assert installer.install_with_uv(PIP, sys.executable, [["a-package"]])
    assert installer.commands[-1][-3:] == ("--extra-index-url=file:///a", "--extra-index-url=file:///b", "a-package")


def test_uv_needs_no_options_unless_an_index_is_set(installer):
    assert installer.uv_index_options({"timeout": "60"}) == []
    assert installer.uv_index_options({"pypi-url": OWN_INDEX}) is None
