"""Build or update an environment for the Makefile. Needs only the standard library.

uv does the work where it can, since it takes a fraction of pip's time; pip fetches it, from a hashed lock.
"""

import argparse
import ast
import os
import re
import subprocess
import sys
import time
from pathlib import Path

if sys.version_info < (3, 11):  # noqa: UP036  (this runs before pip can say so)
    sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12")

import tomllib

ROOT = Path(__file__).resolve().parents[1]
Command = list[str | Path]
INSTALL = ["install", "--disable-pip-version-check"]
HASHED = ["--require-hashes", "--no-deps", "--requirement"]
# The sections of pip's settings that `pip install` reads. A later one overrides an earlier one.
SECTIONS = ["global", "install", ":env:"]
OFF = {"0", "f", "false", "n", "no", "off"}  # the ways in which pip lets a switch be turned off
FAILED = "The installation failed, for the reason above. Once that is cured, run make again."
# A script's first lines, which start it on the Python beside it. They are valid in the shell and in Python.
RELATIVE_START = """#!/bin/sh\n'''exec' "$(dirname "$(realpath "$0")")/python" "$0" "$@"\n' '''\n"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("environment", type=Path)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--lock", nargs="+", help="install these hashed locks")
    source.add_argument("--oldest", action="store_true", help="install the lower bounds of pyproject.toml")
    parser.add_argument("--project", action="store_true", help="install this checkout too, as editable")
    arguments = parser.parse_args()

    start = time.perf_counter()
    packages = "the lower bounds" if arguments.oldest else " and ".join(arguments.lock)
    print(f"Installing {packages} into {arguments.environment}", flush=True)
    pip = prepare(arguments.environment)
    python = arguments.environment / "bin" / "python"
    steps = [lower_bounds()] if arguments.oldest else [[*HASHED, lock] for lock in arguments.lock]
    if not (install_with_uv(pip, python, steps) or install_with_pip(pip, steps)):
        sys.exit(FAILED)
    if arguments.project:
        if not succeeds(*pip, *INSTALL, "--quiet", "--no-deps", "--no-build-isolation", "--editable", ROOT):
            sys.exit(FAILED)
        tie_to_checkout(arguments.environment)
    print(f"Installed in {time.perf_counter() - start:.0f} s", flush=True)


def prepare(environment: Path) -> Command:
    """Make the environment if need be, and return its pip. A failed or interrupted `venv` leaves one without."""
    python = environment / "bin" / "python"
    has_pip = python.exists() and any(environment.glob("lib/*/site-packages/pip"))
    if not has_pip and not succeeds(sys.executable, "-m", "venv", environment):
        sys.exit(f"Could not make {environment}. On Debian or Ubuntu, install python3-venv; then run make again.")
    return [python, "-m", "pip"]


def tie_to_checkout(environment: Path) -> None:
    """Name the checkout by a relative path, so that a copy of the two, or a move, keeps each with its own.

    That path is also plain ASCII. Under LC_ALL=C, Python 3.11 cannot start with any other letter in a .pth file.
    """
    for file in environment.glob("lib/*/site-packages/*beam_helpers.pth"):
        file.write_text(os.path.relpath(ROOT, file.parent.resolve()) + "\n", encoding="utf-8")
    command = "import sys\nfrom beam_helpers.cli import main\nsys.exit(main())\n"
    (environment / "bin" / "beam-helpers").write_text(RELATIVE_START + command, encoding="utf-8")


def lower_bounds() -> list[str]:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    oldest = [requirement.replace(">=", "==") for requirement in settings["project"]["dependencies"]]
    return oldest + settings["dependency-groups"]["build"]


def pip_settings(pip: Command) -> dict[str, str]:
    """The settings that `pip install` takes from its files and from the environment, by the names of their options."""
    environment = os.environ | {"PIP_QUIET": "0", "PYTHONIOENCODING": "utf-8"}  # a quiet pip lists nothing
    listing = subprocess.check_output([*pip, "config", "list"], env=environment, encoding="utf-8")
    settings = {}
    for section in SECTIONS:
        for name, quoted in re.findall(rf"^{section}\.([\w-]+)=(.*)$", listing, re.MULTILINE):
            if value := ast.literal_eval(quoted):  # pip ignores an empty one
                settings[name] = value
    return settings


def uv_index_options(settings: dict[str, str]) -> list[str] | None:
    """The options with which uv, which does not read pip's settings, looks in pip's indexes; None if it cannot.

    An index of the user's own is left to pip, which has the certificates and passwords for it. An extra index that is
    only a folder on this machine needs neither.
    """
    if "index-url" in settings or "pypi-url" in settings:  # two names for one option
        return None
    if settings.get("no-index", "off").lower() not in OFF:
        return None
    extras = settings.get("extra-index-url", "").split()
    if not all(url.startswith("file:") for url in extras):
        return None
    if not extras:
        return []
    # Like pip, take a version from whichever index has it. The locks' hashes are checked all the same.
    return ["--index-strategy=unsafe-best-match", *(f"--extra-index-url={url}" for url in extras)]


def install_with_uv(pip: Command, python: Path, steps: list[list[str]]) -> bool:
    try:
        indexes = uv_index_options(pip_settings(pip))
    except subprocess.CalledProcessError:  # pip has said what is wrong with its settings
        return False
    if indexes is None:
        return False
    if not succeeds(*pip, *INSTALL, "--quiet", "--only-binary=uv", *HASHED, ROOT / "locks/installer.txt"):
        return False
    uv_install: Command = [python, "-m", "uv", "pip", "install", "--compile-bytecode", "--python", python, *indexes]
    return all(succeeds(*uv_install, *step) for step in steps)


def install_with_pip(pip: Command, steps: list[list[str]]) -> bool:
    print("Installing with pip, which takes longer than uv", flush=True)
    return all(succeeds(*pip, *INSTALL, *step) for step in steps)


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command).returncode == 0


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)  # as shells report a command that Ctrl-C ended
