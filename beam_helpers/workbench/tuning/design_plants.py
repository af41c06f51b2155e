"""Small stand-ins for a plant that is known only by its matrices, so that a search can afford it."""

import functools

import numpy as np

from ...design.truncation import balanced_observer
from ...loop.plant import Plant
from ...numerics import Array
from .recipe import DesignPlants


def reduced(plant: Plant, states: int) -> Plant:
    """A balanced truncation with at most that many states, whatever coordinates the plant came in.

    Balancing needs a stable system, so the plant is shifted left first, and back afterwards.
    """
    shift = max(-2 * plant.margin, 0) + plant.rate / 10
    # Each channel is brought to unit size, so that its units do not decide which states are kept.
    size = np.abs(plant.transfers(shift + plant.rate * np.array([0, 1j, 10j])) - plant.D).max(axis=0)
    rows = _largest(size, axis=1)
    columns = _largest(size / rows, axis=0)
    shifted = Plant(
        plant.A - shift * np.eye(len(plant.A)), plant.B / columns, plant.C / rows, 0 * plant.D, rate=plant.rate
    )
    balanced = balanced_observer(shifted, np.zeros_like(plant.C.T), shifted.C)  # with L = 0 it is the plant itself
    values = balanced.hankel_singular_values[: len(balanced.A)]
    # States a million times weaker than the strongest change no design, and would only make it stiff.
    kept = balanced.truncate(min(states, int((values > 1e-6 * values[0]).sum())))
    return Plant(kept.A + shift * np.eye(len(kept.A)), kept.B * columns, kept.K * rows, plant.D)


def design_plants(plants: list[Plant], states: int) -> DesignPlants:
    """The plants, which come in order of their rates, reduced. The knob for stiffness picks one of them."""
    small = functools.cache(lambda index, count: reduced(plants[index], count))

    def build(stiffness: float, damping: float, fewer: int | None) -> tuple[Plant, dict[str, float]]:
        plant = small(min(int(stiffness * len(plants)), len(plants) - 1), fewer or states)
        damped = Plant(plant.A - damping * np.eye(len(plant.A)), plant.B, plant.C, plant.D, rate=plant.rate)
        return damped, {"added_decay": damping, "design_states": len(plant.A)}

    return DesignPlants(build, in_energy=False)


def _largest(sizes: Array, axis: int) -> Array:
    largest = sizes.max(axis=axis, keepdims=True)
    return np.where(largest > 0, largest, 1)
