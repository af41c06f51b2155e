"""What a tuned controller must meet, and how a candidate fares on a plant."""

from dataclasses import dataclass, replace

import numpy as np

from ...loop.controller import Controller
from ...loop.robustness import gains_at, noise_gains, sensitivities, summits
from ...numerics import TINY, Array, checks
from ...numerics.notices import DesignError
from ..timing import TimedLoop, TimedPlant, Timing

NOISE_WEIGHT = 3  # the noise gain has a floor, so a given share of it buys more speed than that share of sensitivity
ZOOMS = 1  # finds a peak to about 0.2%
ROOM = 0.015  # in the excess: for that error, and for plants between those that are checked
FAR_BELOW = -1  # a peak with less excess than this is too far below its bound to matter
POLES = 12  # of the slowest ones, which may set the margin after a step of the search


@dataclass(frozen=True)
class Score:
    """How a loop fares: its margin and its slowest poles and, if it is stable, its excess and its highest peaks.

    An excess says how far a peak is above its bound, on a logarithmic scale. It is negative within the bound.
    """

    margin: float
    excess: float
    poles: Array
    peak_frequencies: Array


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
        nothing = np.empty(0)
        try:
            with np.errstate(over="raise", invalid="raise"):
                loop = TimedLoop(plant, controller)
        except (ValueError, FloatingPointError):  # a wild candidate, too fast for its delay or its sample time
            return Score(-np.inf, np.inf, nothing, nothing)
        upper_half = loop.eigenvalues[loop.eigenvalues.imag >= 0]
        slowest = np.sort(upper_half)[-POLES:]
        if loop.margin <= 0:
            return Score(loop.margin, np.inf, slowest, nothing)
        frequencies, excesses = summits(loop, self._excesses, ZOOMS) if self.bounds() else (nothing, nothing)
        return Score(loop.margin, excesses.max(initial=FAR_BELOW), slowest, frequencies[excesses > FAR_BELOW])

    def follow(self, score: Score, controller: Controller, plant: TimedPlant) -> tuple[Array, Array]:
        """Where a similar controller takes a score's poles, and its excesses at the score's peaks."""
        loop = TimedLoop(plant, controller)
        nearest = abs(loop.eigenvalues - score.poles[:, None]).argmin(axis=1)
        return loop.eigenvalues[nearest], gains_at(loop, self._excesses, score.peak_frequencies)

    def _excesses(self, P: Array, K: Array) -> Array:
        """At each frequency, the larger of the two gains' excesses."""
        shares = np.full(len(P), TINY)
        if self.max_sensitivity:  # only its part above 1 is the design's doing
            shares = np.maximum(shares, (sensitivities(P, K) - 1) / (self.max_sensitivity - 1))
        if self.max_noise_gain:
            shares = np.maximum(shares, (noise_gains(P, K) / self.max_noise_gain) ** NOISE_WEIGHT)
        return np.log(shares) + ROOM

    def eased(self, excess: float) -> "Goal":
        """With bounds that allow this excess, to the digits in which they are printed."""
        sensitivity, noise = self.max_sensitivity, self.max_noise_gain
        return replace(
            self,
            max_sensitivity=sensitivity and round(1 + rounded((sensitivity - 1) * np.exp(excess), 3), 9),
            max_noise_gain=noise and rounded(noise * np.exp(excess / NOISE_WEIGHT), 3),
        )

    def bounds(self) -> str:
        values = {"max_sensitivity": self.max_sensitivity, "max_noise_gain": self.max_noise_gain}
        return " and ".join(f"{name} = {value:.10g}" for name, value in values.items() if value)


@dataclass(eq=False)
class UnmetError(DesignError):
    """No controller was found that meets the goal. The nearest one had this worst margin and excess."""

    goal: Goal
    margin: float
    excess: float

    def __str__(self) -> str:
        if self.margin > 0:
            return f"No controller was found that meets {self.goal.bounds()} on every beam or plant."
        order = ", raise the order" if self.goal.order else ""
        timing = ", shorten the sample time or the delay" if self.goal.timing.lag else ""
        return (
            "No controller was found that stabilises every beam or plant (the best has margin "
            f"{self.margin:.3g}). Narrow the range{order}{timing}, or use fewer frequencies."
        )


def rounded(value: float, digits: int) -> float:
    """To the digits in which it is printed, so that advice is exactly what was tried."""
    return float(f"{value:.{digits}g}")
