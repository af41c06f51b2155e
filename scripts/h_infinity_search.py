"""Search for the four numbers of notebook 07's H∞ design, under each bound on the noise gain.

    python scripts/h_infinity_search.py [BOUND ...] [--seed 0]

The design is the notebook's own: its cells with the tag "h-infinity" are run here. The beams, the bounds and the code
that judges a loop are those of `robust_controller` there, but gain has no price, so only the worst margin counts.
Differential evolution searches the whole of RANGES, and Nelder and Mead's method refines its result. Each bound takes
a minute or two, and gives one line of the notebook's `found`.
"""

import argparse
import contextlib
import functools
import io
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
from scipy import optimize
from slycot.exceptions import SlycotArithmeticError

from beam_helpers.numerics import Array
from beam_helpers.numerics.threads import one_thread
from beam_helpers.workbench.timing import TimedPlant, Timing
from beam_helpers.workbench.tuning.goal import Goal, rounded

NOTEBOOK = Path(__file__).resolve().parents[1] / "notebooks/07_robustness.ipynb"
NOISE_BOUNDS = [3880, 20_000, 60_000, 120_000]
RANGES = {"shift": (0.02, 3.9), "effort": (1e-4, 10), "balance": (0.01, 3), "gamma": (1, 1000)}  # searched in logarithm
BASIS_FUNCTIONS = 10  # enough for the peaks to three digits; the notebook verifies the result on more
DIGITS = 4  # each design is judged with its numbers as they are printed
POPULATION, GENERATIONS, REFINEMENTS = 8, 40, 300  # the population is so many designs for each number
MILD, STRICT = 2, 30  # penalties on a peak's excess: evolution may cross a bound, but the result must keep it
UNSTABLE, NO_DESIGN = 1e3, 1e6  # costs above that of any stable loop, and of any loop


def notebook_variables() -> dict[str, Any]:
    variables: dict[str, Any] = {"n": BASIS_FUNCTIONS}
    with contextlib.redirect_stdout(io.StringIO()):
        for cell in nbformat.read(NOTEBOOK, 4).cells:
            if "h-infinity" in cell.metadata.get("tags", []):
                exec(cell.source, variables)
    return variables


def numbers_at(point: Array) -> dict[str, float]:
    return {name: rounded(value, DIGITS) for name, value in zip(RANGES, np.exp(point), strict=True)}


def judge(point: Array, design: Any, goal: Goal, plants: list[TimedPlant]) -> tuple[float, float]:
    """The worst margin, and the worst excess of a peak over its bound."""
    try:
        controller = design(**numbers_at(point))
    except SlycotArithmeticError:  # no controller reaches this γ
        return -np.inf, np.inf
    scores = [goal.score(controller, plant) for plant in plants]
    return min(score.margin for score in scores), max(score.excess for score in scores)


def cost(point: Array, verdict: Any, penalty: float) -> float:
    margin, excess = verdict(point)
    if margin <= 0:
        return min(UNSTABLE - margin, NO_DESIGN)
    return penalty * max(excess, 0) - np.log(margin)


@one_thread
def search(notebook: dict[str, Any], bound: int, seed: int) -> str:
    stiffnesses = notebook["beam"].E * np.linspace(0.8, 1.2, 5)
    plants = [TimedPlant(notebook["model_with"](E=E), Timing()) for E in stiffnesses]
    goal = Goal(max_sensitivity=2, max_noise_gain=bound)
    on_all = functools.partial(judge, design=notebook["h_infinity"], goal=goal, plants=plants)
    on_the_ends = functools.partial(on_all, plants=[plants[0], plants[-1]])

    box = np.log(list(RANGES.values()))
    evolved = optimize.differential_evolution(
        cost, box, (on_the_ends, MILD), popsize=POPULATION, maxiter=GENERATIONS, tol=0, polish=False, rng=seed
    )
    options = {"maxfev": REFINEMENTS, "xatol": 10**-DIGITS, "fatol": 10**-DIGITS}
    refined = optimize.minimize(cost, evolved.x, (on_all, STRICT), "Nelder-Mead", bounds=box, options=options)
    margin, excess = on_all(refined.x)
    outcome = "within the bounds" if excess <= 0 else f"PAST a bound or too near it, with an excess of {excess:.2g}"
    return f"{bound}: {numbers_at(refined.x)},  # worst margin {margin:.3f}, {outcome}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("bounds", nargs="*", type=int, default=NOISE_BOUNDS, metavar="BOUND")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    notebook = notebook_variables()
    for bound in arguments.bounds:
        print(search(notebook, bound, arguments.seed), flush=True)


if __name__ == "__main__":
    main()
