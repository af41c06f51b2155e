"""How much the tuned margin depends on the search's seed, and on the bound on the noise gain.

    python benchmarks/seeds.py [NAME ...] [--seeds 6]

A name is that of a case in tests/data/rigs. A number is a bound on the noise gain, or 0 for none, for the paper's beam
with E ± 20%, r = 4 and a peak sensitivity of at most 2. Each run takes 10 to 20 seconds.
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.workbench.tuning import search

RIGS = Path(__file__).resolve().parents[1] / "tests/data/rigs"
NOISE_BOUNDS = ["3880", "20000", "60000", "116000", "300000", "0"]
CASES = ["strip_1hz", "strip_10hz", "bridge", "bimorph", "link", "two_piezos"]


def worst_margin(name: str, seed: int) -> float:
    search.SEED = seed
    if not name.isdigit():
        return bh.study(RIGS / f"{name}.yaml").summary["worst_margin"]
    beams = [dataclasses.replace(paper.BEAM, E=E) for E in paper.BEAM.E * np.linspace(0.8, 1.2, 5)]
    bound = int(name) or None
    controller = bh.robust_controller(beams, paper.FREQUENCIES, paper.ORDER, max_sensitivity=2, max_noise_gain=bound)
    return min(bh.close_loop(bh.galerkin(beam), controller).margin for beam in beams)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=NOISE_BOUNDS + CASES, metavar="NAME")
    parser.add_argument("--seeds", type=int, default=6)
    arguments = parser.parse_args()
    print("| Case | Least | Median | Greatest | By seed, from 0 |")
    print("|---|---|---|---|---|")
    for name in arguments.names:
        margins = [worst_margin(name, seed) for seed in range(arguments.seeds)]
        spread = " | ".join(f"{margin:.3g}" for margin in np.percentile(margins, [0, 50, 100]))
        each = ", ".join(f"{margin:.3g}" for margin in margins)
        print(f"| {name} | {spread} | {each} |", flush=True)


if __name__ == "__main__":
    main()
