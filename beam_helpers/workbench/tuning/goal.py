"""What a tuned controller must meet, and how a candidate fares on a plant."""

from dataclasses import dataclass, replace

import numpy as np

from ...loop.controller import Controller
from ...loop.robustness import gains_at, noise_gains, sensitivities, summits
from ...numerics import TINY, Array, checks
from ...numerics.notices import DesignError, UnjudgedLoopError
from ..sampling.timing import TimedLoop, TimedPlant, Timing, cached_discrete_system
from ..wording import rounded

NOISE_WEIGHT = 3  # the noise gain has a floor, so a given share of it buys more speed than that share of sensitivity
SEARCH_ZOOMS = 1  # finds a peak to about 0.2%
SPARE_EXCESS = 0.015  # added to every excess, for that error and for plants between those that are checked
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
                "feedback raises it somewhere. Choose a value above 1; 2 is usual.",
                "max_sensitivity",
            )
        if self.max_noise_gain is not None:
            checks.positive("max_noise_gain", self.max_noise_gain, DesignError)

    def score(self, controller: Controller, plant: TimedPlant) -> Score:
        nothing = np.empty(0)
        try:
            loop = _closed(plant, controller)
        except UnjudgedLoopError:
            return Score(-np.inf, np.inf, nothing, nothing)
        upper_half = loop.eigenvalues[loop.eigenvalues.imag >= 0]
        slowest = np.sort(upper_half)[-POLES:]
        if loop.margin <= 0:
            return Score(loop.margin, np.inf, slowest, nothing)
        frequencies, excesses = summits(loop, self._excesses, SEARCH_ZOOMS) if self.bounds() else (nothing, nothing)
        return Score(loop.margin, excesses.max(initial=FAR_BELOW), slowest, frequencies[excesses > FAR_BELOW])

    def follow(self, score: Score, controller: Controller, plant: TimedPlant) -> tuple[Array, Array]:
        """Where a similar controller takes a score's poles, and its excesses at the score's peaks."""
        loop = _closed(plant, controller)
        nearest = abs(loop.eigenvalues - score.poles[:, None]).argmin(axis=1)
        excesses = gains_at(loop, self._excesses, score.peak_frequencies)
        if not np.isfinite(excesses).all():
            raise UnjudgedLoopError("The loop has a pole at the frequency of a peak.", "controller")
        return loop.eigenvalues[nearest], excesses

    def _excesses(self, P: Array, K: Array) -> Array:
        """At each frequency, the larger of the two gains' excesses."""
        shares = np.full(len(P), TINY)
        if self.max_sensitivity:  # only its part above 1 is the design's doing
            shares = np.maximum(shares, (sensitivities(P, K) - 1) / (self.max_sensitivity - 1))
        if self.max_noise_gain:
            shares = np.maximum(shares, (noise_gains(P, K) / self.max_noise_gain) ** NOISE_WEIGHT)
        return np.log(shares) + SPARE_EXCESS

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


def _closed(plant: TimedPlant, controller: Controller) -> TimedLoop:
    """Raises `UnjudgedLoopError` for a wild candidate, which is too fast for its delay or its sample time."""
    step = plant.timing.sample_time
    try:
        with np.errstate(over="raise", invalid="raise"):
            # SciPy's exponential can overflow without NumPy's noticing.
            if not step or np.isfinite(cached_discrete_system(controller, step).A).all():
                return TimedLoop(plant, controller)
    except FloatingPointError:
        pass
    raise UnjudgedLoopError("The controller grows past the range of floating point within one sample.", "sample_time")


@dataclass(eq=False)
class UnmetError(Exception):
    """No controller was found that meets the goal. The nearest one had this worst margin and excess.

    It stays within the tuning, which looks for a cure and then raises a `DesignError`.
    """

    goal: Goal
    margin: float
    excess: float

    def __str__(self) -> str:
        return self.message()

    @property
    def key(self) -> str:
        """What `message` blames first."""
        if self.margin > 0:
            return "max_sensitivity" if self.goal.max_sensitivity else "max_noise_gain"
        return self.goal.timing.longer_key if self.margin == -np.inf else "beams"

    def message(self, where: str = "on every beam or plant", has_range: bool = True) -> str:
        """`has_range` says whether there are several plants, so that fewer may help."""
        if self.margin > 0:
            return f"No controller was found that meets {self.goal.bounds()} {where}, though stable ones were."
        if self.margin == -np.inf:
            return (
                "No controller was found whose loop could be judged: each that was tried is active at frequencies far "
                "too high for the loop's lag. Shorten the sample time or the delay."
            )
        cures = []
        if has_range:
            cures.append("narrow the range")
        if self.goal.order:
            cures.append("raise the order")
        if self.goal.timing.lag:
            cures.append("shorten the sample time or the delay")
        cure = ", ".join([*cures, "or use fewer frequencies"]) if cures else "use fewer frequencies"
        return (
            f"No controller was found that stabilises every beam or plant (the best has margin {self.margin:.3g}). "
            f"{cure.capitalize()}."
        )
