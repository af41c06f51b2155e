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
PIP = ["-m", "pip", "install", "--no-compile", "--disable-pip-version-check"]
HASHED = ["--require-hashes", "--no-deps", "--requirement"]

# What a kernel loads, and what the command itself does.
IMPORTS = "beam_helpers.api, beam_helpers.plots, cmaes", "ipykernel.kernelapp, papermill, beam_helpers.running.pages"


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
    python = prepare(arguments.environment)
    steps = [lower_bounds() if arguments.oldest else [*HASHED, arguments.lock]]
    if arguments.project:
        steps.append(["--quiet", "--no-deps", "--no-build-isolation", "--editable", str(ROOT)])
    if not (install_with_uv(python, steps) or install_with_pip(python, steps)):
        sys.exit("The installation failed, for the reason above. Once that is cured, run make again.")
    if arguments.project:
        compile_imports(python)
    print(f"Installed in {time.perf_counter() - start:.0f} s", flush=True)


def prepare(environment: Path) -> Path:
    """The environment's Python, with pip. A failed or interrupted `venv` leaves one without."""
    python = environment / "bin" / "python"
    if (environment / "conda-meta").exists():  # not ours to rebuild
        return python
    if python.exists() and subprocess.run([python, "-c", "import pip"], capture_output=True).returncode == 0:
        return python
    if not succeeds(sys.executable, "-m", "venv", environment):
        sys.exit(f"Could not make {environment}. On Debian or Ubuntu, install python3-venv; then run make again.")
    return python


def lower_bounds() -> list[str]:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    oldest = [requirement.replace(">=", "==") for requirement in settings["project"]["dependencies"]]
    return oldest + settings["dependency-groups"]["build"]


def install_with_uv(python: Path, steps: list[list[str]]) -> bool:
    settings = subprocess.run([python, "-m", "pip", "config", "list"], capture_output=True).stdout
    if b".index-url=" in settings or b".no-index=" in settings:
        return False  # uv does not read pip's settings, and would pass by the user's own index
    if not succeeds(python, *PIP, "--quiet", "--only-binary=uv", *HASHED, ROOT / "locks/installer.txt"):
        return False
    return all(succeeds(python, "-m", "uv", "pip", "install", "--python", python, *step) for step in steps)


def install_with_pip(python: Path, steps: list[list[str]]) -> bool:
    print("Installing with pip, which takes longer than uv", flush=True)
    return all(succeeds(python, *PIP, *step) for step in steps)


def compile_imports(python: Path) -> None:
    """Import them once. Where PYTHONDONTWRITEBYTECODE is set, every run would otherwise compile them anew."""
    print("Compiling the modules that the commands use", flush=True)
    writing = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    for process in [subprocess.Popen([python, "-c", f"import {names}"], env=writing) for names in IMPORTS]:
        process.wait()


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command).returncode == 0


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
