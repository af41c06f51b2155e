"""The paper's algorithm, with its settings tuned for the worst margin over several beams or plants."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from ...design.errors import DesignError
from ...design.hypotheses import check_detectable, check_stabilisable, check_transmission_zeros
from ...design.internal_model import clean_frequencies, internal_model
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...model.beam import Beam
from ...model.galerkin import Model, galerkin
from ...model.modal import ModalPlant
from ...numerics import Array, checks
from ...numerics.threads import one_thread
from ..modes import abridged, design_modes, fine_model, lowest, resolving, search_modes, varied, with_damping
from ..timing import IDEAL, Timing
from . import design_plants as small_plants
from .recipe import DesignPlants, Recipe
from .search import Search, tune
from .trial import Goal

MAX_BEAMS, MAX_TUNING_STATES = 200, 300
OVERSHOOT = 1.015  # the design plant's frequencies may lie this far outside the range to be served


@one_thread
def robust_controller(
    beams: Sequence[Beam | Plant],
    frequencies: Any,
    order: int | str = 4,
    *,
    max_noise_gain: float | None = None,
    max_sensitivity: float | None = None,
    sample_time: float | None = None,
    delay: float = 0,
) -> Controller:
    """The reduced-order controller with the best worst-case margin over `beams` that a seeded search finds.

    `beams` may be plants too. The search tunes Q0, Q1, Q2, both shifts, and the stiffness and damping of the design
    model; `.tuning` holds them. With order="auto" it chooses r as well. The bounds on `peak_sensitivity` and
    `noise_gain` hold on every listed beam, with the given sample time and delay. Only the listed
    beams are checked, so list the extremes and a few between them.
    """
    omega = clean_frequencies(frequencies)
    goal = checked_goal(omega, order, max_sensitivity, max_noise_gain, sample_time, delay)
    listed = checks.listed(beams)
    checks.integer("The number of beams", len(listed), 1, MAX_BEAMS, DesignError)
    plants = sorted((_as_plant(item, omega) for item in listed), key=lambda plant: plant.rate)
    if len({plant.D.shape for plant in plants}) > 1:
        raise DesignError("The beams must all have the same numbers of actuators and of sensors.")
    check_plants(plants, omega, goal)

    models = [plant for plant in plants if isinstance(plant, Model)]
    if len(models) < len(plants):
        states = 2 * max(8 + 2 * len(plants[0].C), goal.order or 0)
        designs = small_plants.design_plants(plants, states)
        coarse = [small_plants.reduced(plant, 2 * states) for plant in plants]
    else:
        centre = models[len(models) // 2]
        plain = goal.max_sensitivity is None and goal.timing == IDEAL and centre.beam.is_plain
        designs = (_galerkin_designs if plain else modal_designs)(centre, models, omega, goal)
        coarse = [abridged(model, search_modes(centre, omega)) for model in models]

    def search_for(goal: Goal) -> Search:
        return Search(Recipe(designs, omega, goal.design_lag), coarse, plants, goal)

    return tune(search_for, goal, omega)


def checked_goal(
    frequencies: Array,
    order: int | str,
    max_sensitivity: float | None,
    max_noise_gain: float | None,
    sample_time: float | None,
    delay: float,
) -> Goal:
    if max_sensitivity is not None and checks.number("max_sensitivity", max_sensitivity, DesignError) <= 1:
        raise DesignError(
            f"max_sensitivity = {max_sensitivity:g} cannot be reached: the sensitivity tends to 1 at high frequencies, "
            "and feedback raises it somewhere. Choose a value above 1; 2 is usual."
        )
    if max_noise_gain is not None:
        checks.positive("max_noise_gain", max_noise_gain, DesignError)
    r = None if order == "auto" else checks.integer("order", order, 1, MAX_TUNING_STATES, DesignError)
    return Goal(r, max_sensitivity, max_noise_gain, Timing.checked(sample_time, delay, frequencies))


def check_plants(plants: Sequence[Plant], frequencies: Array, goal: Goal) -> None:
    """Refuse at once what no search could find."""
    internal_states = len(internal_model(frequencies, len(plants[0].C))[0])
    _check_size(internal_states)
    floor = 0.0
    for plant in plants:
        if plant.margin <= 0:
            check_stabilisable(plant, 0)
            check_detectable(plant, 0)
        floor = max(floor, 1 / check_transmission_zeros(plant, frequencies).min())
    if goal.max_noise_gain and goal.max_noise_gain < floor:
        raise DesignError(
            f"max_noise_gain = {goal.max_noise_gain:g} cannot be reached: exact tracking needs a gain of "
            f"{floor:.4g} at one of the frequencies. Choose a larger bound."
        )


def _check_size(states: int) -> None:
    if states > MAX_TUNING_STATES:
        raise DesignError(
            f"Tuning would need {states} states; the limit is {MAX_TUNING_STATES}. Use fewer frequencies."
        )


def _as_plant(item: Any, frequencies: Array) -> Plant:
    if isinstance(item, Beam):
        return fine_model(item, frequencies)
    if not isinstance(item, Plant):
        raise ValueError(
            f"Each of the beams must be a Beam, or a Plant from plant(system), not a {type(item).__name__}."
        )
    return item


def _frequency_factor(share: float, centre: ModalPlant, plants: Sequence[ModalPlant]) -> float:
    rates = [plant.rate / centre.rate for plant in plants]
    return float((min(rates) / OVERSHOOT) ** (1 - share) * (max(rates) * OVERSHOOT) ** share)


def modal_designs(centre: ModalPlant, plants: Sequence[ModalPlant], frequencies: Array, goal: Goal) -> DesignPlants:
    """The lowest modes of `centre`, with their frequencies moved within the range of `plants`."""
    modes = max(design_modes(centre, frequencies), goal.order or 0)
    _check_size(len(internal_model(frequencies, len(centre.C))[0]) + 2 * modes)
    low = lowest(centre, modes)

    def build(stiffness: float, damping: float, states: int | None) -> tuple[Plant, dict[str, float]]:
        factor = _frequency_factor(stiffness, centre, plants)
        moved = varied(lowest(low, math.ceil(states / 2)) if states else low, frequency=factor)
        description = {"frequency_factor": factor, "added_decay": damping, "modes": len(moved.natural_frequencies)}
        return with_damping(moved, moved.modal_damping + 2 * damping), description

    return DesignPlants(build)


def _galerkin_designs(centre: Model, plants: Sequence[Model], frequencies: Array, goal: Goal) -> DesignPlants:
    """Galerkin models of the beam with another E and d_v. From `.tuning`, `reduced_order_controller` repeats these."""
    beam = centre.beam
    n = max(resolving(beam, 2 * frequencies[-1]), 12, goal.order or 0)
    _check_size(len(internal_model(frequencies, len(centre.C))[0]) + 2 * n)

    def build(stiffness: float, damping: float, states: int | None) -> tuple[Plant, dict[str, float]]:
        E = beam.E * _frequency_factor(stiffness, centre, plants) ** 2
        d_v = beam.d_v + 2 * damping * beam.density_along.mean
        changed = dataclasses.replace(beam, E=E, d_v=d_v, actuators=beam.actuator_loads, disturbances=())
        return galerkin(changed, n), {"E": float(E), "d_v": float(d_v), "n": n}

    return DesignPlants(build, scale_channels=False)
