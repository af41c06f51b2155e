"""The paper's algorithm, with its settings tuned for the worst margin over several beams or plants."""

from collections.abc import Sequence
from typing import Any

from ...design.internal_model import clean_frequencies
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...model.beam import Beam
from ...model.galerkin import Model
from ...numerics import checks
from ...numerics.notices import DesignError
from ...numerics.threads import one_thread
from ..modes import abridged, fine_model, search_modes
from ..timing import Timing
from .design_plants import balanced_designs, galerkin_designs, modal_designs, reduced
from .goal import Goal, UnmetError
from .recipe import MAX_TUNING_STATES
from .request import Request, check_plants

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
        designs = balanced_designs(plants, omega, states)
        check_plants(plants, omega, goal)
        coarse = [reduced(plant, 2 * states, designs.rate) for plant in plants]
    else:
        centre = models[len(models) // 2]
        plain = goal.max_sensitivity is None and goal.timing == Timing() and centre.beam.is_plain
        designs = (galerkin_designs if plain else modal_designs)(centre, models, omega, goal)
        check_plants(plants, omega, goal)
        coarse = [abridged(model, search_modes(centre, omega)) for model in models]

    request = Request(designs, coarse + plants, omega, goal)
    try:
        return request.fastest()
    except UnmetError as unmet:
        eased = request.with_reachable_bounds(unmet)
        cure = f" The request can be met with {eased.goal.bounds()}." if eased else ""
        raise DesignError(f"{unmet}{cure}") from None
