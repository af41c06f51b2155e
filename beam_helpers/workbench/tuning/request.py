"""What is asked of a search, and the looser bounds that could be met if it fails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...design.hypotheses import check_detectable, check_stabilisable, check_transmission_zeros
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...numerics import Array
from ...numerics.notices import DesignError
from ..timing import TimedPlant
from .goal import Goal, UnmetError
from .recipe import DesignPlants, Recipe
from .search import Progress, Search


@dataclass(frozen=True)
class Request:
    """A goal, the plants to design on, and those to meet it on: coarse ones first, then finer ones that verify it."""

    designs: DesignPlants
    plants: Sequence[Plant]
    frequencies: Array
    goal: Goal

    def results(self, progress: Progress = lambda line: None) -> Iterator[Controller]:
        """Those of a search that needs no lag or, failing that, of one that relies on it and says so in `tuning`.

        Each plant counts twice: as it will run, and in the continuous time that stands for that in a simulation.
        """
        recipe, timing = Recipe(self.designs, self.frequencies, self.goal), self.goal.timing
        # No internal model works both with and without a lag that turns one of its frequencies by over 90°.
        lags = [timing.lag] if timing.lag * self.frequencies[-1] > np.pi / 2 else sorted({0, timing.lag})
        for lag in lags:
            timings = dict.fromkeys([timing, timing.continuous(lag)])
            search = Search(recipe, [TimedPlant(plant, each) for plant in self.plants for each in timings])
            try:
                for controller in search.results(progress):
                    yield replace(controller, tuning=controller.tuning | {"required_lag": lag}) if lag else controller
                return
            except UnmetError:
                if lag == timing.lag:
                    raise

    def fastest(self, progress: Progress = lambda line: None) -> Controller:
        return list(self.results(progress))[-1]

    def with_reachable_bounds(self, unmet: UnmetError) -> "Request | None":
        """The request with looser bounds that have been tried and met, if any are found."""
        for _ in range(3):
            if unmet.closest.margin <= 0:
                break
            request = replace(self, goal=unmet.goal.eased(unmet.closest.excess + 0.1))
            try:
                next(request.results())
                return request
            except UnmetError as error:
                unmet = error
        return None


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
            f"{floor:.4g} at one of the frequencies. Choose a larger bound."
        )
