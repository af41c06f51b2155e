"""A search over the settings of the paper's algorithm, for the fastest worst-case decay within bounds.

The knobs have several valleys, and a point's cost says little about the depth of its valley. So random points survey
the knobs, and the best of them race downhill by local steps. Fewer and fewer go on from round to round. The search is
seeded and its budget is a count, so the result does not depend on the clock.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...loop.controller import Controller
from ...numerics.notices import DesignError
from ..sampling.timing import TimedPlant
from .goal import UnmetError
from .knobs import KNOBS
from .recipe import Recipe
from .steps import descend
from .trials import Cost, Trial, Trials

Progress = Callable[[str], None]

SEED = 0
SURVEY = 100
# Each row is a `Round`: runners, steps, penalty and pricing. The last two start mild, or the search would settle among
# the slow, quiet designs.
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


class Round(NamedTuple):
    runners: int
    steps: int  # the most that each runner takes
    penalty: float  # on an excess
    pricing: float  # the share of the price that counts


def search(
    recipe: Recipe, coarse: list[TimedPlant], fine: list[TimedPlant], progress: Progress
) -> Iterator[Controller]:
    """The best so far that meets the goal on every plant, after each round. Raises `UnmetError` without one."""
    every_plant = coarse + fine
    rounds = [Round(*row) for row in ROUNDS]
    costs = [Cost(each.penalty, each.pricing, recipe.plants.rate) for each in rounds]
    # Entrants are ranked by the cost that they lowered in the round before. Their new one, with its higher penalty,
    # would drop a runner that is still on its way into a deep valley.
    rankings = [costs[0], *costs[:-1]]
    strict = Cost(np.inf, 1, recipe.plants.rate)

    trials = _survey(recipe, coarse[0])
    runners = trials.all.copy()
    for number, (this_round, ranking, cost) in enumerate(zip(rounds, rankings, costs, strict=True), 1):
        # The last rounds polish one trial, on the fine plants too. It may be any trial so far, since the valley of the
        # race's winner may lie outside the bounds.
        is_polishing = this_round.runners == 1
        entrants = trials.all.copy() if is_polishing else runners
        plants = every_plant if is_polishing else coarse

        leader = trials.leader(entrants, ranking, coarse)
        if number == RESIZING_ROUND:
            entrants = entrants + _resized(trials, leader)
        runners = trials.cheapest(entrants, ranking, this_round.runners)
        for runner in runners:  # each may have hard plants of its own, which all must allow for from now on
            trials.leader([runner], cost, plants)
        runners = [descend(trials, runner, cost, this_round.steps) for runner in runners]

        best = trials.leader(trials.all, strict, every_plant)
        progress(f"Tuning: {number / len(rounds):.0%} done")
        if best.excess <= 0:
            yield best.controller
    if best.excess > 0:
        raise UnmetError(recipe.goal, best.margin, best.excess)


def _survey(recipe: Recipe, plant: TimedPlant) -> Trials:
    """Trials at random points, with the largest design plant. Each has met this one plant."""
    trials = Trials(recipe, plant)
    for point in np.random.default_rng(SEED).uniform(size=(SURVEY, len(KNOBS))):
        try:
            trials.add(point, recipe.plants.sizes[0])
        except DesignError as error:
            refusal = error
    if not trials.all:
        raise DesignError(
            f"None of the {SURVEY} settings that the tuning tried gave a design. For the last: {refusal}", refusal.key
        )
    return trials


def _resized(trials: Trials, leader: Trial) -> list[Trial]:
    """The leader's point with each smaller design plant on which it gives a controller."""
    resized = []
    for size in trials.recipe.plants.sizes[1:]:
        with contextlib.suppress(DesignError):
            resized.append(trials.add(leader.point, size))
    return resized
