"""The controllers that a search has tried, what each costs, and which is best."""

import heapq
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...loop.controller import Controller
from ...numerics import Array
from ..sampling.timing import TimedPlant
from .goal import Score
from .recipe import Recipe

GAIN_PRICE = 0.1  # the share of margin that a tenfold RMS gain must buy
STATE_PRICE = 0.004  # and that each state of the observer must
OUT_OF_BOUNDS, UNSTABLE = 1e3, 1e6  # costs above that of any loop within the bounds, and of any stable loop
NO_DECAY = 1e-9  # of the rate: a decay rate so small is no better than none
DIGITS = 6  # of a cost, so that no tie is broken by rounding error, and so by the units
CLEARLY_WORSE = 0.03  # a plant that adds less to a trial's cost is not worth judging every other trial on


@dataclass(eq=False)
class Trial:
    """The controller at one point of the knobs' unit cube, the price of its gain and order, and its scores so far."""

    point: Array
    size: int  # of the design plant
    controller: Controller
    price: float
    scores: dict[TimedPlant, Score] = field(default_factory=dict)

    @property
    def margin(self) -> float:
        return min(score.margin for score in self.scores.values())

    @property
    def excess(self) -> float:
        return max(score.excess for score in self.scores.values())


@dataclass(frozen=True)
class Cost:
    """−log(worst margin) + penalty·(worst excess, if positive) + pricing·price, on the plants that a trial has met.

    With an infinite penalty, a trial outside the bounds ranks behind all within them, and by its excess alone.
    """

    penalty: float
    pricing: float
    rate: float  # the scale of the margin

    def __call__(self, trial: Trial) -> float:
        cost = self.of_decay(trial.margin, trial.price)
        if trial.margin <= 0:
            cost += UNSTABLE
        elif trial.excess > 0:
            cost = cost + self.penalty * trial.excess if self.penalty < np.inf else OUT_OF_BOUNDS + trial.excess
        return round(cost, DIGITS)

    def of_decay(self, decay_rate: Any, price: float) -> Any:
        """The cost within the bounds. Its arcsinh is a logarithm that goes on through zero, to unstable poles."""
        return self.pricing * price - np.arcsinh(decay_rate / (NO_DECAY * self.rate))


class Trials:
    """All trials so far. They are compared on the few plants that have proved hard, since each plant takes time."""

    def __init__(self, recipe: Recipe, first: TimedPlant) -> None:
        self.recipe = recipe
        self.hard = [first]
        self.all: list[Trial] = []

    def design(self, point: Array, size: int) -> Trial:
        """A trial that has met no plant. Raises `DesignError` if there is no controller at this point."""
        controller = self.recipe.controller(point, size)
        price = GAIN_PRICE * self.recipe.loudness(controller) + STATE_PRICE * controller.order
        return Trial(point, size, controller, price)

    def add(self, point: Array, size: int) -> Trial:
        trial = self.design(point, size)
        self.judge(trial, self.hard[0])
        self.all.append(trial)
        return trial

    def judge(self, trial: Trial, plant: TimedPlant) -> None:
        if plant not in trial.scores:
            trial.scores[plant] = self.recipe.goal.score(trial.controller, plant)

    def cheapest(self, trials: list[Trial], cost: Cost, count: int) -> list[Trial]:
        """The best few on the hard plants. Only a trial that leads so far meets its next plant, so most meet one."""
        queue = sorted((cost(trial), i) for i, trial in enumerate(trials))
        best: list[Trial] = []
        while queue and len(best) < count:
            _, i = heapq.heappop(queue)
            trial = trials[i]
            if untried := [plant for plant in self.hard if plant not in trial.scores]:
                self.judge(trial, untried[0])
                heapq.heappush(queue, (cost(trial), i))
            else:
                best.append(trial)
        return best

    def leader(self, trials: list[Trial], cost: Cost, plants: list[TimedPlant]) -> Trial:
        """The best on these plants. One on which the leader does clearly worse joins the hard ones."""
        while True:
            (leader,) = self.cheapest(trials, cost, 1)
            for plant in plants:
                allowed = cost(leader) + CLEARLY_WORSE
                self.judge(leader, plant)
                if cost(leader) > allowed:
                    self.hard.insert(0, plant)
                    break
            else:
                return leader
