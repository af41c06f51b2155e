"""Time the command beside another checkout's, in alternating rounds.

    git worktree add ../other COMMIT
    python benchmarks/commands.py ../other

Both run on this interpreter, and on the other checkout's cantilever case.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path, help="the other checkout")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    other = arguments.other.resolve()
    if not (other / "beam_helpers").is_dir():
        parser.error(f"{other} is not a checkout of this project")

    print(f"Medians of {arguments.rounds} rounds, in seconds. CPU time includes the kernel's.\n")
    print("| Command | Other | This | Ratio | Other, CPU | This, CPU |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as out:
        run = ["run", str(other / "examples/cantilever.yaml"), "--out", out]
        for command in ["--help"], ["--version"], ["figures", "--out", out], ["proof"], run:
            rounds = [(*seconds(other, command), *seconds(HERE, command)) for _ in range(arguments.rounds + 1)]
            del rounds[0]  # it fills the caches of byte code, fonts and files
            their_wall, their_cpu, our_wall, our_cpu = map(statistics.median, zip(*rounds, strict=True))
            print(
                f"| `{command[0]}` | {their_wall:.2f} | {our_wall:.2f} | {their_wall / our_wall:.1f} "
                f"| {their_cpu:.2f} | {our_cpu:.2f} |",
                flush=True,
            )


def seconds(checkout: Path, command: list[str]) -> tuple[float, float]:
    """The wall time and the CPU time of one run of a checkout's command."""
    start, before = time.perf_counter(), os.times()
    subprocess.run(
        [sys.executable, "-m", "beam_helpers", *command],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},  # for the kernel, which works in another folder
        stdout=subprocess.DEVNULL,
        check=True,
    )
    wall, after = time.perf_counter() - start, os.times()
    return wall, after.children_user + after.children_system - before.children_user - before.children_system


if __name__ == "__main__":
    main()
