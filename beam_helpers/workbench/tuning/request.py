"""A request for a tuned controller: the searches that serve it, and the changes that may let it be met."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...design.hypotheses import check_detectable, check_stabilisable, check_transmission_zeros
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...numerics import Array
from ...numerics.notices import DesignError
from ..instruments import Sensor
from ..sampling.timing import TimedPlant
from ..wording import UP, number, rounded
from .design_plants import DesignPlants
from .goal import Goal, UnmetError
from .recipe import Recipe
from .search import Progress, search

UNLIKE = 10  # sensors are unlike if their readings differ in size by more than this factor
FAR_OUTSIDE = 2  # an excess that puts a peak at several times its bound
EASINGS = 3  # attempts at ever looser bounds
EXTRA_EXCESS = 0.1  # that each allows beyond the nearest controller's, since the next search takes another path


def silent(line: str) -> None:
    """Report no progress."""


@dataclass(frozen=True)
class Request:
    """A goal, the plants to design on, and those to meet it on: coarse ones to search with, and fine ones to verify."""

    designs: DesignPlants
    coarse: Sequence[Plant]
    fine: Sequence[Plant]
    frequencies: Array
    goal: Goal

    @cached_property
    def recipe(self) -> Recipe:
        return Recipe(self.designs, self.frequencies, self.goal)

    def fastest(self, progress: Progress = silent) -> Controller:
        """The best controller that is found. Raises `UnmetError` without one."""
        return list(self._results(progress))[-1]

    def miss(self) -> UnmetError | None:
        """What `fastest` would raise, if anything. It is quicker, as it stops at the first controller that will do."""
        try:
            next(self._results(silent))
        except UnmetError as unmet:
            return unmet
        return None

    def with_reachable_bounds(self, unmet: UnmetError) -> "Request | None":
        """The request with looser bounds that have been tried and met, if any are found."""
        for _ in range(EASINGS):
            if unmet.margin <= 0:
                break
            request = replace(self, goal=unmet.goal.eased(unmet.excess + EXTRA_EXCESS))
            miss = request.miss()
            if not miss:
                return request
            unmet = miss
        return None

    def has_unlike_sensors(self) -> bool:
        """Whether the sensitivity is bounded, and compares readings of very different sizes."""
        return bool(self.goal.max_sensitivity) and UNLIKE * self.recipe.sensor_shares.min() < 1

    def sensors_differ(self) -> str:
        factor = rounded(1 / self.recipe.sensor_shares.min(), 2)
        return f"The sensitivity compares the sensors' readings, which differ in size by a factor of {factor:g}."

    def with_even_sensors(self) -> "Request":
        """The request with gains that make each sensor's readings about as large as the strongest one's."""
        timing = self.goal.timing
        if not timing.sensors:  # then no channel has a gain yet
            outputs, inputs = self.coarse[0].D.shape
            disturbances = max(plant.Bd.shape[1] for plant in [*self.coarse, *self.fine])
            timing = replace(
                timing,
                sensors=(Sensor(),) * outputs,
                actuator_gains=(1.0,) * inputs,
                disturbance_gains=(1.0,) * disturbances,
            )
        sensors = []
        for sensor, share in zip(timing.sensors, self.recipe.sensor_shares, strict=True):
            sensors.append(replace(sensor, gain=rounded(sensor.gain / share, 2)) if share < 1 else sensor)
        timing = replace(timing, sensors=tuple(sensors))
        return replace(self, goal=replace(self.goal, timing=timing))

    def _results(self, progress: Progress) -> Iterator[Controller]:
        """Those of a search that needs no lag or, failing that, of one that relies on it and says so in `tuning`."""
        lag = self.goal.timing.lag
        # No internal model works both with and without a lag that turns one of its frequencies by over 90°.
        required_lags = [lag] if lag * self.frequencies[-1] > np.pi / 2 else sorted({0, lag})
        misses = []
        for required_lag in required_lags:
            try:
                yield from self._search(required_lag, progress)
                return
            except UnmetError as unmet:
                misses.append(unmet)
                if unmet.margin > 0 and unmet.excess > FAR_OUTSIDE and self.has_unlike_sensors():
                    break  # relying on the lag does nothing about their units
        raise min(misses, key=lambda miss: (miss.excess, -miss.margin))

    def _search(self, required_lag: float, progress: Progress) -> Iterator[Controller]:
        """Each plant counts twice: as it will run, and in the continuous time that stands for that in a simulation."""
        timing = self.goal.timing
        timings = dict.fromkeys([timing, timing.continuous(required_lag)])
        coarse = [TimedPlant(plant, each) for plant in self.coarse for each in timings]
        fine = [TimedPlant(plant, each) for plant in self.fine for each in timings]
        for controller in search(self.recipe, coarse, fine, progress):
            if required_lag:
                controller = replace(controller, tuning=controller.tuning | {"required_lag": required_lag})
            yield controller


def check_plants(plants: Sequence[Plant], frequencies: Array, goal: Goal) -> None:
    """Refuse at once what no search could find."""
    floor = 0.0
    for plant in plants:
        if plant.eigenvalues[0].real >= 0:
            check_stabilisable(plant, 0)
            check_detectable(plant, 0)
        floor = max(floor, 1 / check_transmission_zeros(plant, frequencies).min())
    if goal.max_noise_gain and goal.max_noise_gain < floor:
        raise DesignError(
            f"max_noise_gain = {goal.max_noise_gain:g} cannot be reached: exact tracking needs a gain of "
            f"{number(floor, 4, UP)} at one of the frequencies. Choose a larger bound.",
            "max_noise_gain",
        )
