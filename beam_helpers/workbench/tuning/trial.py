"""A candidate controller, and how it fares on the plants that it must serve."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...design.errors import DesignError
from ...loop.controller import Controller
from ...loop.robustness import noise_peak, sensitivity_peak
from ...numerics import Array
from ..sampling import DiscreteController
from ..timing import IDEAL, TimedLoop, TimedPlant, Timing
from .recipe import Knobs, Recipe

NOISE_WEIGHT = 3  # the noise gain has a floor, so a given share of it buys more speed than that share of sensitivity


@dataclass(frozen=True)
class Goal:
    """What a tuned controller must meet on every plant. An `order` of None leaves r to the search."""

    order: int | None = None
    max_sensitivity: float | None = None
    max_noise_gain: float | None = None
    timing: Timing = IDEAL
    relies_on_lag: bool = False  # otherwise the controller must work in ideal continuous time too

    @property
    def timings(self) -> list[Timing]:
        """The loop as it will run, and the continuous one that stands for it in a simulation."""
        continuous = Timing(delay=self.timing.lag) if self.relies_on_lag else IDEAL
        return list(dict.fromkeys([self.timing, continuous]))

    @property
    def design_lag(self) -> float:
        """The middle of the lags that the controller must bear."""
        return self.timing.lag if self.relies_on_lag else self.timing.lag / 2

    def attempts(self, frequencies: Array) -> list["Goal"]:
        """First one that needs no lag, unless the lag turns a tracked frequency by over 90°; then one that does."""
        if not self.timing.lag:
            return [self]
        relying = dataclasses.replace(self, relies_on_lag=True)
        return [relying] if self.timing.lag * frequencies[-1] > np.pi / 2 else [self, relying]

    def bounds(self) -> str:
        values = {"max_sensitivity": self.max_sensitivity, "max_noise_gain": self.max_noise_gain}
        return " and ".join(f"{name} = {value:.5g}" for name, value in values.items() if value)


@dataclass(frozen=True)
class Score:
    """A loop's margin and, if it is stable, those of its peaks that the goal bounds."""

    margin: float
    sensitivity: float = 1.0
    noise_gain: float = 0.0

    def excess(self, goal: Goal) -> float:
        """How far the worse peak is above its bound, on a log scale; negative if both are met."""
        excesses = []
        if goal.max_sensitivity:
            excesses.append(np.log((self.sensitivity - 1 + 1e-9) / (goal.max_sensitivity - 1)))
        if goal.max_noise_gain:
            excesses.append(NOISE_WEIGHT * np.log(self.noise_gain / goal.max_noise_gain))
        return float(max(excesses, default=-1))

    def meets(self, goal: Goal) -> bool:
        return self.margin > 0 and self.excess(goal) <= 0


FAILED = Score(-np.inf)


class UnmetError(DesignError):
    """No controller was found that meets the goal. If one was stable, `reachable` has bounds that can be met."""

    def __init__(self, goal: Goal, closest: Score) -> None:
        self.goal, self.closest = goal, closest
        super().__init__(goal, closest)

    @property
    def reachable(self) -> Goal | None:
        if self.closest.margin <= 0:
            return None
        # Easing both bounds by the same excess leaves the search for the lowest peaks on the same path.
        factor = np.exp(self.closest.excess(self.goal) + 0.05)
        sensitivity, noise = self.goal.max_sensitivity, self.goal.max_noise_gain
        return dataclasses.replace(
            self.goal,
            max_sensitivity=sensitivity and 1 + (sensitivity - 1) * factor,
            max_noise_gain=noise and noise * factor ** (1 / NOISE_WEIGHT),
        )

    def __str__(self) -> str:
        if self.reachable:
            return (
                f"No controller was found that meets {self.goal.bounds()} on every beam or plant. "
                f"The request can be met with {self.reachable.bounds()}."
            )
        cures = ["Narrow the range"]
        if self.goal.order:
            cures.append("raise the order")
        if self.goal.timing.lag:
            cures.append("shorten the sample time or the delay")
        return (
            "No controller was found that stabilises every beam or plant (the best has margin "
            f"{self.closest.margin:.3g}). {', '.join(cures)}, or use fewer frequencies."
        )


class Trial:
    """The controller for one setting of the knobs or, if the design refused, the `error`."""

    def __init__(self, recipe: Recipe, goal: Goal, knobs: Knobs, order: int, compact: bool = False) -> None:
        self.goal, self.knobs, self.order = goal, knobs, order
        self.error: DesignError | None = None
        self._scores: dict[tuple[TimedPlant, int], Score] = {}
        try:
            self.controller: Controller = recipe.controller(knobs, order, compact)
            self.loudness = recipe.loudness(self.controller)
        except DesignError as error:
            self.error = error

    @cached_property
    def _discrete(self) -> DiscreteController:
        assert self.goal.timing.sample_time
        return DiscreteController(self.controller, self.goal.timing.sample_time)

    def score(self, plant: TimedPlant, zooms: int = 1) -> Score:
        """One zoom finds a peak to about 0.1%, which is enough to steer a search."""
        if (plant, zooms) not in self._scores:
            self._scores[plant, zooms] = self._judge(plant, zooms)
        return self._scores[plant, zooms]

    def worst(self, plants: list[TimedPlant], zooms: int = 1) -> Score:
        scores = [self.score(plant, zooms) for plant in plants]
        return Score(
            min(score.margin for score in scores),
            max(score.sensitivity for score in scores),
            max(score.noise_gain for score in scores),
        )

    def _judge(self, plant: TimedPlant, zooms: int) -> Score:
        if self.error:
            return FAILED
        try:
            with np.errstate(over="raise", invalid="raise"):
                loop = TimedLoop(plant, self._discrete if plant.timing.sample_time else self.controller)
        except (ValueError, FloatingPointError):  # a wild candidate, too fast for its delay or its sample time
            return FAILED
        if loop.margin <= 0:
            return Score(loop.margin)
        sensitivity = sensitivity_peak(loop, zooms) if self.goal.max_sensitivity else 1.0
        return Score(loop.margin, sensitivity, noise_peak(loop, zooms) if self.goal.max_noise_gain else 0.0)
