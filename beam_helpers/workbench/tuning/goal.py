"""What a tuned controller must meet, and how a candidate fares on a plant."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ...loop.controller import Controller
from ...loop.robustness import noise_peak, sensitivity_peak
from ...numerics import checks
from ...numerics.notices import DesignError
from ..timing import TimedLoop, TimedPlant, Timing

NOISE_WEIGHT = 3  # the noise gain has a floor, so a given share of it buys more speed than that share of sensitivity
ZOOMS = 1  # finds a peak to about 0.2%
ROOM = 0.015  # in the excess: for that error, and for plants between those that are checked


@dataclass(frozen=True)
class Score:
    """A loop's margin and, if it is stable, how far its worse peak is above its bound, on a log scale."""

    margin: float
    excess: float = np.inf


@dataclass(frozen=True)
class Goal:
    """What a tuned controller must meet on every plant. An `order` of None leaves r to the search."""

    order: int | None = None
    max_sensitivity: float | None = None
    max_noise_gain: float | None = None
    timing: Timing = Timing()

    def __post_init__(self) -> None:
        bound = self.max_sensitivity
        if bound is not None and checks.number("max_sensitivity", bound, DesignError) <= 1:
            raise DesignError(
                f"max_sensitivity = {bound:g} cannot be reached: the sensitivity tends to 1 at high frequencies, and "
                "feedback raises it somewhere. Choose a value above 1; 2 is usual."
            )
        if self.max_noise_gain is not None:
            checks.positive("max_noise_gain", self.max_noise_gain, DesignError)

    def score(self, controller: Controller, plant: TimedPlant) -> Score:
        try:
            with np.errstate(over="raise", invalid="raise"):
                loop = TimedLoop(plant, controller)
        except (ValueError, FloatingPointError):  # a wild candidate, too fast for its delay or its sample time
            return Score(-np.inf)
        if loop.margin <= 0:
            return Score(loop.margin)
        excesses = []
        if self.max_sensitivity:
            excesses.append(np.log((sensitivity_peak(loop, ZOOMS) - 1 + 1e-9) / (self.max_sensitivity - 1)))
        if self.max_noise_gain:
            excesses.append(NOISE_WEIGHT * np.log(noise_peak(loop, ZOOMS) / self.max_noise_gain))
        return Score(loop.margin, float(max(excesses, default=-1)) + ROOM)

    def eased(self, excess: float) -> "Goal":
        """With bounds that allow this excess, to the digits in which they are printed."""
        sensitivity, noise = self.max_sensitivity, self.max_noise_gain
        return dataclasses.replace(
            self,
            max_sensitivity=sensitivity and round(1 + rounded((sensitivity - 1) * np.exp(excess), 3), 9),
            max_noise_gain=noise and rounded(noise * np.exp(excess / NOISE_WEIGHT), 3),
        )

    def bounds(self) -> str:
        values = {"max_sensitivity": self.max_sensitivity, "max_noise_gain": self.max_noise_gain}
        return " and ".join(f"{name} = {value:.10g}" for name, value in values.items() if value)


class UnmetError(DesignError):
    """No controller was found that meets the goal. `closest` is the worst score of the one that came nearest."""

    def __init__(self, goal: Goal, closest: Score) -> None:
        self.goal, self.closest = goal, closest
        super().__init__(goal, closest)

    def __str__(self) -> str:
        if self.closest.margin > 0:
            return f"No controller was found that meets {self.goal.bounds()} on every beam or plant."
        order = ", raise the order" if self.goal.order else ""
        timing = ", shorten the sample time or the delay" if self.goal.timing.lag else ""
        return (
            "No controller was found that stabilises every beam or plant (the best has margin "
            f"{self.closest.margin:.3g}). Narrow the range{order}{timing}, or use fewer frequencies."
        )


def rounded(value: float, digits: int) -> float:
    """To the digits in which it is printed, so that advice is exactly what was tried."""
    return float(f"{value:.{digits}g}")
