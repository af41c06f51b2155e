"""A search over the settings of the paper's algorithm, for the fastest worst-case decay within bounds.

Random points survey the knobs, and differential evolution breeds from the best few. It is seeded and its budget is a
count, so the result does not depend on the clock. SciPy's version never judges a point twice (tests/test_libraries.py),
whereas here the cost changes as the search learns which plants are hard.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...loop.controller import Controller
from ...numerics import Array
from ...numerics.notices import DesignError
from ..timing import TimedPlant
from .goal import Score, UnmetError
from .recipe import Knobs, Recipe

Progress = Callable[[str], None]

SURVEY = 128
ROUNDS, GENERATIONS, BROOD = 7, 8, 10  # each round of generations ends with a check on all the plants
GAIN_PRICE = 0.1  # the share of margin that a tenfold gain at high frequencies must buy
STATE_PRICE = 0.004  # and that each state of the observer must
SLIGHT = 0.03  # a plant that adds less to the leader's cost is not worth judging every candidate on
UNSTABLE = 1000  # above the cost of any stable loop


@dataclass(eq=False)
class Trial:
    """The controller for one setting of the knobs, the price of its gain and its order, and its scores so far."""

    knobs: Array
    controller: Controller
    price: float
    scores: dict[TimedPlant, Score] = field(default_factory=dict)


Cost = Callable[[Trial, Score], float]


class Search:
    """Candidates are ranked on the few plants that have proved hard, and a leader is then checked on all."""

    def __init__(self, recipe: Recipe, coarse: list[TimedPlant], fine: list[TimedPlant]) -> None:
        self.recipe, self.coarse, self.fine, self.hard = recipe, coarse, fine, coarse[:1]
        self.trials: list[Trial] = []
        self.penalty, self.pricing = 1.0, 0.0

    def results(self, progress: Progress) -> Iterator[Controller]:
        """The best so far that meets the goal on every plant, after each round. Raises `UnmetError` without one."""
        generator = np.random.default_rng(0)
        self._add(generator.uniform(size=(SURVEY, len(Knobs._fields))))
        # A generation's cost grows steeply with the states, so a large internal model gets fewer.
        generations = round(GENERATIONS * np.clip(50 / self.recipe.states, 0.5, 1))
        for done in (k / ROUNDS for k in range(1, ROUNDS + 1)):
            self._leader(self._cost, self.coarse)  # brings in the plants on which it fails
            for generation in range(generations):
                # Some generations breed within the bounds only, as the others may settle in a valley just outside.
                cost = self._strict_cost if generation % 3 == 2 else self._cost
                elite = self._cheapest(cost, round(16 / 4**done))  # fewer and fewer, to close in
                self._add(_offspring(np.array([trial.knobs for trial in elite]), 0.2 * (1.1 - done), generator))
            best = self._leader(self._strict_cost, self.coarse + self.fine)
            worst = Score(min(s.margin for s in best.scores.values()), max(s.excess for s in best.scores.values()))
            progress(f"Tuning: {done:.0%} done; worst margin {worst.margin:.3g}, order {best.controller.order}")
            if worst.excess <= 0:
                yield best.controller
            elif done > 0.5:
                raise UnmetError(self.recipe.goal, worst)
            # Both start mild, or the search would settle among the slow, quiet designs.
            self.penalty, self.pricing = (10 if worst.excess <= 0 else 1e4) ** done, done**2

    def _add(self, points: Array) -> None:
        for knobs in points:
            try:
                controller = self.recipe.controller(Knobs(*knobs))
            except DesignError as error:
                refusal = error
                continue
            price = GAIN_PRICE * self.recipe.loudness(controller) + STATE_PRICE * controller.order
            self.trials.append(Trial(knobs, controller, price))
        if not self.trials:
            raise refusal

    def _cost(self, trial: Trial, score: Score) -> float:
        margin = score.margin / self.recipe.plants.rate
        if margin <= 0:
            return UNSTABLE + math.atan(-margin)
        return min(-math.log(margin) + self.penalty * max(score.excess, 0) + self.pricing * trial.price, UNSTABLE)

    def _strict_cost(self, trial: Trial, score: Score) -> float:
        """A stable loop outside the bounds ranks behind all within them, and by its excess alone."""
        return UNSTABLE / 2 + score.excess if score.margin > 0 and score.excess > 0 else self._cost(trial, score)

    def _judge(self, trial: Trial, plant: TimedPlant) -> Score:
        if plant not in trial.scores:
            trial.scores[plant] = self.recipe.goal.score(trial.controller, plant)
        return trial.scores[plant]

    def _cheapest(self, cost: Cost, count: int) -> list[Trial]:
        """The best few on the hard plants. Only a trial that leads so far meets its next plant, so most meet one."""
        queue = sorted((_worst(trial, cost), i) for i, trial in enumerate(self.trials))
        best: list[Trial] = []
        while queue and len(best) < count:
            _, i = heapq.heappop(queue)
            trial = self.trials[i]
            if untried := [plant for plant in self.hard if plant not in trial.scores]:
                self._judge(trial, untried[0])
                heapq.heappush(queue, (_worst(trial, cost), i))
            else:
                best.append(trial)
        return best

    def _leader(self, cost: Cost, plants: list[TimedPlant]) -> Trial:
        """The best on these plants. One on which the leader does clearly worse joins the hard ones."""
        while True:
            (leader,) = self._cheapest(cost, 1)
            allowed = _worst(leader, cost) + SLIGHT
            worse = next((plant for plant in plants if cost(leader, self._judge(leader, plant)) > allowed), None)
            if worse is None:
                return leader
            self.hard.insert(0, worse)


def _worst(trial: Trial, cost: Cost) -> float:
    """On the plants that it has met. It is rounded, so that no tie is broken by rounding error, and so by the units."""
    return round(max((cost(trial, score) for score in trial.scores.values()), default=-np.inf), 6)


def _offspring(elite: Array, noise: float, generator: np.random.Generator) -> Array:
    """Each parent steps toward the best, and along the difference of two others; a few knobs also move at random."""
    parent, one, other = elite[generator.integers(len(elite), size=(3, BROOD))]
    step = generator.uniform(0.4, 1, (BROOD, 1)) * (elite[0] - parent + one - other)
    step += noise * generator.normal(size=step.shape) * (generator.uniform(size=step.shape) < 0.3)
    return (1 - np.abs(1 - np.abs(parent + step))).clip(0, 1)  # reflected into the unit cube
