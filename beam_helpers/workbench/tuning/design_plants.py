"""Small stand-ins for the plants to be served, on which a search can afford to design."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ...design.internal_model import internal_model
from ...loop.plant import Plant
from ...model.galerkin import Model, galerkin
from ...model.modal import ModalPlant
from ...numerics import Array
from ...numerics.notices import DesignError
from ..modes import design_modes, lowest, resolving, varied
from .goal import Goal
from .knobs import logarithmic
from .reduction import LASTING, reduced

MAX_TUNING_STATES = 300
MOST_SIZES = 8  # of design plant that a search tries
OVERSHOOT = 1.015  # the design plant's frequencies may lie this far outside the range to be served


@dataclasses.dataclass(frozen=True)
class DesignPlants:
    """The small plants on which controllers are designed.

    `build(stiffness, damping, states)` takes that knob, a decay rate to add, and the most states that are wanted. It
    gives a plant and what describes it.
    """

    build: Callable[[float, float, int], tuple[Plant, dict[str, float]]]
    sizes: range  # the numbers of states that are worth trying, from the largest down
    rate: float  # the slowest that suits the loop
    in_energy: bool = True  # whether the weights act on the energy, or on the states as they are
    scale_channels: bool = True  # by R1 and R2, so that the channels' units do not matter


def modal_designs(centre: ModalPlant, plants: Sequence[ModalPlant], frequencies: Array, goal: Goal) -> DesignPlants:
    """The lowest modes of `centre`, with their frequencies moved within the range of `plants`."""
    modes = max(design_modes(centre, frequencies), goal.order or 0)
    sizes = _sizes(centre, frequencies, goal, 2 * modes)
    # Designs start from the least damping. They leave alone a mode that seems fast enough, so if it were slower on
    # some plant, no small step would raise the margin.
    least_damping = float(min(plant.damping_ratios[0] for plant in plants) / centre.damping_ratios[0])

    def build(stiffness: float, damping: float, states: int) -> tuple[Plant, dict[str, float]]:
        factor = _frequency_factor(stiffness, centre, plants)
        moved = varied(lowest(centre, states // 2), frequency=factor, damping=least_damping)
        description = {
            "frequency_factor": factor,
            "damping_factor": least_damping,
            "added_decay": damping,
            "modes": states // 2,
        }
        return varied(moved, damping=1 + 2 * damping / moved.modal_damping), description

    return DesignPlants(build, sizes, _rate(centre, frequencies, goal))


def galerkin_designs(centre: Model, plants: Sequence[Model], frequencies: Array, goal: Goal) -> DesignPlants:
    """Galerkin models of the beam with another E and d_v. From `.tuning`, `reduced_order_controller` repeats these."""
    beam = centre.beam
    n = max(resolving(beam, 2 * frequencies[-1]), 12, goal.order or 0)
    sizes = _sizes(centre, frequencies, goal, 2 * n)[:1]

    def build(stiffness: float, damping: float, states: int) -> tuple[Plant, dict[str, float]]:
        E = beam.E * _frequency_factor(stiffness, centre, plants) ** 2
        d_v = beam.d_v + 2 * damping * beam.density_along.mean
        changed = dataclasses.replace(beam, E=E, d_v=d_v, actuators=beam.actuator_loads, disturbances=())
        return galerkin(changed, n), {"E": float(E), "d_v": float(d_v), "n": n}

    return DesignPlants(build, sizes, _rate(centre, frequencies, goal), scale_channels=False)


def balanced_designs(plants: Sequence[Plant], frequencies: Array, goal: Goal, most: int) -> DesignPlants:
    """Plants known only by their matrices, in order of their rates, reduced. The knob for stiffness picks one."""
    centre = plants[len(plants) // 2]
    sizes = _sizes(centre, frequencies, goal, min(most, max(len(plant.A) for plant in plants)))
    rate = _rate(centre, frequencies, goal)
    unreduced = max(int((plant.eigenvalues.real >= -LASTING * rate).sum()) for plant in plants)
    if (states := _internal_states(centre, frequencies) + unreduced) > MAX_TUNING_STATES:
        raise DesignError(
            f"Tuning would need {states} states; the limit is {MAX_TUNING_STATES}. It keeps every pole that is "
            f"unstable or next to undamped, and a plant has {unreduced}. Give its modes their damping, or fewer modes.",
            "beams",
        )
    small = functools.cache(lambda index, states: reduced(plants[index], states, rate))

    def build(stiffness: float, damping: float, states: int) -> tuple[Plant, dict[str, float]]:
        plant = small(min(int(stiffness * len(plants)), len(plants) - 1), states)
        damped = Plant(plant.A - damping * np.eye(len(plant.A)), plant.B, plant.C, plant.D, rate=rate)
        return damped, {"added_decay": damping, "design_states": len(plant.A)}

    return DesignPlants(build, sizes, rate, in_energy=False)


def _sizes(plant: Plant, frequencies: Array, goal: Goal, design_states: int) -> range:
    """From so many states down to the order, by whole modes."""
    if (states := _internal_states(plant, frequencies) + design_states) > MAX_TUNING_STATES:
        raise DesignError(
            f"Tuning would need {states} states; the limit is {MAX_TUNING_STATES}. Use fewer frequencies.",
            "frequencies",
        )
    step = 2 * math.ceil(design_states / 2 / MOST_SIZES)
    return range(design_states, min(goal.order or 1, design_states) - 1, -step)


def _internal_states(plant: Plant, frequencies: Array) -> int:
    G1, _ = internal_model(frequencies, len(plant.C))
    return len(G1)


def _rate(plant: Plant, frequencies: Array, goal: Goal) -> float:
    """The first mode's frequency or, if that is slower, the slowest tracked wave's; but no loop outruns its lag."""
    rate = max([plant.rate, *frequencies[frequencies > 0][:1]])
    return float(min(rate, 1 / goal.timing.lag) if goal.timing.lag else rate)


def _frequency_factor(share: float, centre: ModalPlant, plants: Sequence[ModalPlant]) -> float:
    rates = [plant.rate / centre.rate for plant in plants]
    return logarithmic(min(rates) / OVERSHOOT, max(rates) * OVERSHOOT, share)
