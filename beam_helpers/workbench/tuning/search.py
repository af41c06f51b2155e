"""A search over the settings of the paper's algorithm, for the fastest worst-case decay within bounds.

The knobs have several valleys, and a point's cost says little about the depth of its valley. So random points survey
the knobs, and the best of them race downhill by local steps. Fewer and fewer go on from round to round. The search is
seeded and its budget is a count, so the result does not depend on the clock.
"""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from ...loop.controller import Controller
from ...numerics.notices import DesignError
from ..timing import TimedPlant
from .goal import UnmetError
from .knobs import KNOBS
from .recipe import Recipe
from .steps import descend
from .trials import Cost, Trials

Progress = Callable[[str], None]

SEED = 0
SURVEY = 100
# For each round: how many run, their steps, the penalty on an excess, and the share of the price that counts. The last
# two start mild, or the search would settle among the slow, quiet designs.
ROUNDS = [
    (12, 2, 0.7, 0),
    (6, 3, 1.5, 0.3),
    (3, 3, 3, 1),
    (3, 3, 3, 1),
    (1, 3, 10, 1),
    (1, 3, 10, 1),
    (1, 3, 100, 1),
]
# The size of the design plant has no slope. So the race starts with the largest, and in this round the leader enters
# again with each other size.
RESIZING_ROUND = 4


def search(
    recipe: Recipe, coarse: list[TimedPlant], fine: list[TimedPlant], progress: Progress
) -> Iterator[Controller]:
    """The best so far that meets the goal on every plant, after each round. Raises `UnmetError` without one."""
    trials = Trials(recipe, coarse[0])
    largest, *other_sizes = recipe.plants.sizes
    for point in np.random.default_rng(SEED).uniform(size=(SURVEY, len(KNOBS))):
        try:
            trials.add(point, largest)
        except DesignError as error:
            refusal = error
    if not trials.all:
        raise refusal

    runners = trials.all.copy()
    costs = [Cost(penalty, pricing, recipe.plants.rate) for *_, penalty, pricing in ROUNDS]
    cost, strict = costs[0], Cost(np.inf, 1, recipe.plants.rate)
    for number, (count, steps, *_) in enumerate(ROUNDS, 1):
        # Runners are ranked by the cost that they have been lowering. The next, with its higher penalty, would drop
        # one that is still on its way into a deep valley.
        if count == 1:  # any trial may run alone, since the winner's valley may lie outside the bounds
            runners = trials.all.copy()
        leader = trials.leader(runners, cost, coarse)
        if number == RESIZING_ROUND:
            for size in other_sizes:
                with contextlib.suppress(DesignError):
                    runners.append(trials.add(leader.point, size))
        runners = trials.cheapest(runners, cost, count)

        cost = costs[number - 1]
        for runner in runners:  # each may have hard plants of its own, which all must allow for from now on
            trials.leader([runner], cost, coarse + fine if count == 1 else coarse)
        runners = [descend(trials, runner, cost, steps) for runner in runners]

        best = trials.leader(trials.all, strict, coarse + fine)
        progress(f"Tuning: {number / len(ROUNDS):.0%} done")
        if best.excess <= 0:
            yield best.controller
    if best.excess > 0:
        raise UnmetError(recipe.goal, best.margin, best.excess)
