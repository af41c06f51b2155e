"""The paper's algorithm, with its settings tuned for the worst margin over several beams or plants."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...design.hypotheses import check_detectable, check_stabilisable, check_transmission_zeros
from ...design.internal_model import clean_frequencies
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...model.beam import Beam
from ...model.galerkin import Model
from ...numerics import Array, checks
from ...numerics.notices import DesignError
from ...numerics.threads import one_thread
from ..modes import abridged, fine_model, search_modes
from ..timing import TimedPlant, Timing
from .design_plants import MAX_TUNING_STATES, balanced_designs, galerkin_designs, modal_designs, reduced
from .goal import Goal, UnmetError
from .recipe import DesignPlants, Recipe
from .search import Progress, search

MAX_BEAMS = 200


@one_thread
def robust_controller(
    beams: Sequence[Beam | Plant],
    frequencies: Any,
    order: Any = 4,
    *,
    max_noise_gain: float | None = None,
    max_sensitivity: float | None = None,
    sample_time: float | None = None,
    delay: float = 0,
) -> Controller:
    """The reduced-order controller with the best worst-case margin over `beams` that a seeded search finds.

    `beams` may be plants too. The search tunes Q0, Q1, Q2, both shifts, and the design model's size, stiffness,
    damping and lag; `.tuning` holds them. With order="auto" it chooses r as well. The bounds on `peak_sensitivity` and
    `noise_gain` hold on every listed beam, with the given sample time and delay. Only the listed
    beams are checked, so list the extremes and a few between them.
    """
    omega = clean_frequencies(frequencies)
    order = None if order == "auto" else checks.integer("order", order, 1, MAX_TUNING_STATES, DesignError)
    goal = Goal(order, max_sensitivity, max_noise_gain, Timing(sample_time, delay).check(omega))
    listed = checks.listed(beams)
    checks.integer("The number of beams", len(listed), 1, MAX_BEAMS, DesignError)
    plants = [fine_model(item, omega) if isinstance(item, Beam) else item for item in listed]
    if strangers := [type(item).__name__ for item in plants if not isinstance(item, Plant)]:
        raise ValueError(f"Each of the beams must be a Beam, or a Plant from plant(system), not a {strangers[0]}.")
    plants.sort(key=lambda plant: plant.rate)
    if len({plant.D.shape for plant in plants}) > 1:
        raise DesignError("The beams must all have the same numbers of actuators and of sensors.")

    models = [plant for plant in plants if isinstance(plant, Model)]
    if len(models) < len(plants):
        states = 2 * max(8 + 2 * len(plants[0].C), goal.order or 0)
        designs = balanced_designs(plants, omega, goal, states)
        coarse = [reduced(plant, 2 * states, designs.rate) for plant in plants]
    else:
        centre = models[len(models) // 2]
        plain = goal.max_sensitivity is None and goal.timing == Timing() and centre.beam.is_plain
        designs = (galerkin_designs if plain else modal_designs)(centre, models, omega, goal)
        coarse = [abridged(model, search_modes(centre, omega)) for model in models]
    check_plants(plants, omega, goal)

    request = Request(designs, coarse, plants, omega, goal)
    try:
        return request.fastest()
    except UnmetError as unmet:
        eased = request.with_reachable_bounds(unmet)
        cure = f" The request can be met with {eased.goal.bounds()}." if eased else ""
        raise DesignError(f"{unmet}{cure}") from None


@dataclass(frozen=True)
class Request:
    """A goal, the plants to design on, and those to meet it on: coarse ones to search with, and fine ones to verify."""

    designs: DesignPlants
    coarse: Sequence[Plant]
    fine: Sequence[Plant]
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
            coarse = [TimedPlant(plant, each) for plant in self.coarse for each in timings]
            fine = [TimedPlant(plant, each) for plant in self.fine for each in timings]
            try:
                for controller in search(recipe, coarse, fine, progress):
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
            if unmet.margin <= 0:
                break
            request = replace(self, goal=unmet.goal.eased(unmet.excess + 0.1))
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
