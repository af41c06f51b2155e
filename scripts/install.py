"""Build or update an environment for the Makefile. Needs only the standard library.

uv does the work where it can, since it takes a fraction of pip's time; pip fetches it, from a hashed lock.
Only what the commands import is byte-compiled, since compiling everything would take longer than all the rest.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

if sys.version_info < (3, 11):  # noqa: UP036  (this runs before pip can say so)
    sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12")

import tomllib

ROOT = Path(__file__).resolve().parents[1]
Command = list[str | Path]
INSTALL = ["install", "--no-compile", "--disable-pip-version-check"]
HASHED = ["--require-hashes", "--no-deps", "--requirement"]

# What a kernel loads, and what the command itself does.
IMPORTS = "beam_helpers.api, beam_helpers.plots, cmaes", "ipykernel.kernelapp, papermill, beam_helpers.commands.pages"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("environment", type=Path)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--lock", help="install this hashed lock")
    source.add_argument("--oldest", action="store_true", help="install the lower bounds of pyproject.toml")
    parser.add_argument("--project", action="store_true", help="install this checkout too, as editable")
    arguments = parser.parse_args()

    start = time.perf_counter()
    print(f"Installing {arguments.lock or 'the lower bounds'} into {arguments.environment}", flush=True)
    pip, python = prepare(arguments.environment), arguments.environment / "bin" / "python"
    steps = [lower_bounds() if arguments.oldest else [*HASHED, arguments.lock]]
    if arguments.project:
        steps.append(["--quiet", "--no-deps", "--no-build-isolation", "--editable", str(ROOT)])
    if not (install_with_uv(pip, python, steps) or install_with_pip(pip, steps)):
        sys.exit("The installation failed, for the reason above. Once that is cured, run make again.")
    if arguments.project:
        compile_imports(python)
    print(f"Installed in {time.perf_counter() - start:.0f} s", flush=True)


def prepare(environment: Path) -> Command:
    """Make the environment if need be, and return a pip that installs into it.

    A failed or interrupted `venv` leaves one without pip. Our own pip serves if it can, since `venv` takes several
    seconds to set up another; the lock then brings one.
    """
    python = environment / "bin" / "python"
    own: Command = [python, "-m", "pip"]
    if (environment / "conda-meta").exists() or (python.exists() and runs(*own, "--version")):
        return own
    ours: Command = [sys.executable, "-m", "pip", "--python", python]
    if runs(sys.executable, "-m", "venv", "--without-pip", environment) and runs(*ours, "--version"):
        return ours
    if not succeeds(sys.executable, "-m", "venv", environment):
        sys.exit(f"Could not make {environment}. On Debian or Ubuntu, install python3-venv; then run make again.")
    return own


def lower_bounds() -> list[str]:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    oldest = [requirement.replace(">=", "==") for requirement in settings["project"]["dependencies"]]
    return oldest + settings["dependency-groups"]["build"]


def install_with_uv(pip: Command, python: Path, steps: list[list[str]]) -> bool:
    settings = subprocess.run([*pip, "config", "list"], capture_output=True).stdout
    if b".index-url=" in settings or b".no-index=" in settings:
        return False  # uv does not read pip's settings, and would pass by the user's own index
    if not succeeds(*pip, *INSTALL, "--quiet", "--only-binary=uv", *HASHED, ROOT / "locks/installer.txt"):
        return False
    return all(succeeds(python, "-m", "uv", "pip", "install", "--python", python, *step) for step in steps)


def install_with_pip(pip: Command, steps: list[list[str]]) -> bool:
    print("Installing with pip, which takes longer than uv", flush=True)
    return all(succeeds(*pip, *INSTALL, *step) for step in steps)


def compile_imports(python: Path) -> None:
    """Import them once. Where PYTHONDONTWRITEBYTECODE is set, every run would otherwise compile them anew."""
    print("Compiling the modules that the commands use", flush=True)
    writing = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    for process in [subprocess.Popen([python, "-c", f"import {names}"], env=writing) for names in IMPORTS]:
        process.wait()


def runs(*command: str | Path) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command).returncode == 0


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
