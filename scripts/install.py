"""Build or update an environment for the Makefile. Needs only the standard library.

uv does the work where it can, since it takes a fraction of pip's time; pip fetches it, from a hashed lock.
"""

import argparse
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("environment", type=Path)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--lock", nargs="+", help="install these hashed locks")
    source.add_argument("--oldest", action="store_true", help="install the lower bounds of pyproject.toml")
    parser.add_argument("--project", action="store_true", help="install this checkout too, as editable")
    arguments = parser.parse_args()

    start = time.perf_counter()
    print(f"Installing {' and '.join(arguments.lock or ['the lower bounds'])} into {arguments.environment}", flush=True)
    pip, python = prepare(arguments.environment), arguments.environment / "bin" / "python"
    steps = [lower_bounds()] if arguments.oldest else [[*HASHED, lock] for lock in arguments.lock]
    if arguments.project:
        steps.append(["--quiet", "--no-deps", "--no-build-isolation", "--editable", str(ROOT)])
    if not (install_with_uv(pip, python, steps) or install_with_pip(pip, steps)):
        sys.exit("The installation failed, for the reason above. Once that is cured, run make again.")
    print(f"Installed in {time.perf_counter() - start:.0f} s", flush=True)


def prepare(environment: Path) -> Command:
    """Make the environment if need be, and return its pip. A failed or interrupted `venv` leaves one without."""
    pip: Command = [environment / "bin" / "python", "-m", "pip"]
    has_pip = (environment / "bin" / "python").exists() and any(environment.glob("lib/*/site-packages/pip"))
    if not has_pip and not succeeds(sys.executable, "-m", "venv", environment):
        sys.exit(f"Could not make {environment}. On Debian or Ubuntu, install python3-venv; then run make again.")
    return pip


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
    return all(
        succeeds(python, "-m", "uv", "pip", "install", "--compile-bytecode", "--python", python, *step)
        for step in steps
    )


def install_with_pip(pip: Command, steps: list[list[str]]) -> bool:
    print("Installing with pip, which takes longer than uv", flush=True)
    return all(succeeds(*pip, *INSTALL, *step) for step in steps)


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command).returncode == 0


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
