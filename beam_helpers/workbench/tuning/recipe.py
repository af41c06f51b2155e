"""The settings of the paper's algorithm, as a point of the unit cube that a search can move."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...design.gains import feedback_gain, observer_gain
from ...design.internal_model import internal_model
from ...design.reduced_order import assemble_controller
from ...design.truncation import Observer, balanced_observer
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...numerics import Array
from ..timing import delayed


class Knobs(NamedTuple):
    """Each runs from 0 to 1. The defaults are moderate weights and small shifts."""

    Q0: float = 0.5
    Q1: float = 0.5
    Q2: float = 0.45
    alpha1: float = 0.35
    alpha2: float = 0.35
    stiffness: float = 0.5  # of the design plant, from the softest plant's to the stiffest's
    damping: float = 0.25  # added to the design plant


@dataclass(frozen=True)
class DesignPlants:
    """The small plants on which controllers are designed.

    `build(stiffness, damping, states)` takes that knob, a decay rate to add, and a wish for fewer states than usual.
    It gives a plant and what describes it.
    """

    build: Callable[[float, float, int | None], tuple[Plant, dict[str, float]]]
    in_energy: bool = True  # whether the weights act on the energy, or on the states as they are
    scale_channels: bool = True  # by R1 and R2, so that the channels' units do not matter


class Recipe:
    """Knobs in, controller out. Every range is a multiple of the plant's own scales, so any units will do.

    The design plant is put behind a delay of `lag`.
    """

    def __init__(self, plants: DesignPlants, frequencies: Array, lag: float = 0.0) -> None:
        self.plants, self.frequencies, self.lag = plants, frequencies, lag
        typical, _ = plants.build(0.5, 0, None)
        self.rate = typical.rate
        # Padé's approximation needs a state for each radian at the tracked frequencies. Step 4 can absorb two.
        radians = int(lag * frequencies[-1])
        self.delay_order, self.states = 2 + radians, len(typical.A) + radians * typical.B.shape[1]
        self.G1, self.G2 = internal_model(frequencies, len(typical.C))
        self.seen, self.driven = _channel_strengths(typical, self._norm(typical))
        if not plants.scale_channels:
            self.seen, self.driven = (np.full_like(sizes, sizes.max()) for sizes in (self.seen, self.driven))
        # Shifts beyond these ask for far more sensitivity than any bound allows. The internal model's poles
        # crowd each other once they have moved by their spacing.
        self.fastest_observer = max(self.rate / 2, 2 * abs(typical.margin))
        spacing = np.diff(np.union1d(frequencies, -frequencies)).min(initial=np.inf)
        self.fastest_feedback = min(self.fastest_observer, 2 * spacing)

    def controller(self, knobs: Knobs, order: int, compact: bool = False) -> Controller:
        """Steps 1 to 4 with at most `order` observer states. Raises `DesignError` where the steps do.

        A `compact` design starts from a plant of that order, so that Step 4 has nothing to cut.
        """
        # Cubes give the small values, where the best designs lie, most of each knob's travel.
        added_decay = float(self.rate * knobs.damping**3 / 2)
        plant, description = self.plants.build(knobs.stiffness, added_decay, order if compact else None)
        limit = 0.9 * plant.shift_limit()[0]
        alpha1 = knobs.alpha1**3 * min(self.fastest_observer, limit)
        alpha2 = knobs.alpha2**3 * min(self.fastest_feedback, limit)

        c, b = self.seen.max(), self.driven.max()
        # A weight of 1 would move the slowest mode by its own frequency. Q2 goes further than Q1, as cheap feedback
        # behind a mild observer is often the least sensitive choice.
        q1, q2 = 10 ** (5 * knobs.Q1 - 3), 10 ** (7 * knobs.Q2 - 3)
        # The internal model decays at about Q0·|P|, where |P| ≈ b·c/rate, unless a heavy Q2 holds it back.
        decay = self.fastest_feedback * 10 ** (5 * knobs.Q0 - 3.3)
        Q0, Q1, Q2 = decay * self.rate / (b * c) * np.hypot(1, q2), q1 * self.rate / c, q2 * self.rate / b
        R1, R2 = (self.seen / c) ** 2, (self.driven / b) ** 2
        by_channel = np.diag(np.tile(R1**-0.5, len(self.G1) // len(R1)))

        norm = self._norm(plant)
        if self.lag:
            plant = delayed(plant, self.lag, self.delay_order)
        weighted = np.eye(len(norm), len(plant.A))  # the delay's states have no weight
        L, _ = observer_gain(plant, alpha1=alpha1, Q1=Q1 * weighted.T @ np.linalg.inv(norm), R1=np.diag(R1))
        K1, K2, _ = feedback_gain(
            plant, self.G1, self.G2, alpha2=alpha2, Q0=Q0 * by_channel, Q2=Q2 * norm @ weighted, R2=np.diag(R2)
        )
        observer = self._balanced(plant, L, K2)
        controller = assemble_controller(self.frequencies, K1, observer.truncate(min(order, len(observer.A))))

        tuning = {"Q0": Q0, "Q1": Q1, "Q2": Q2, "alpha1": alpha1, "alpha2": alpha2}
        for name, diagonal in ("R1", R1), ("R2", R2):
            if not np.allclose(diagonal, 1, rtol=1e-9):  # mirrored channels differ by rounding
                tuning |= {f"{name}[{i}]": value for i, value in enumerate(diagonal)}
        numbers = {name: float(value) for name, value in tuning.items()}
        return dataclasses.replace(controller, tuning=numbers | description)

    def loudness(self, controller: Controller) -> float:
        """log₁₀ of its largest gain above the tracked frequencies, relative to 1/P: the noise gain that is optional."""
        omega = 1.5 * max(self.rate, self.frequencies[-1]) * np.geomspace(1, 1e3, 30)
        K = controller.transfers(1j * omega) * np.outer(self.driven, self.seen) / self.rate
        return float(np.log10(max(np.abs(K).max(), 1)))

    def _balanced(self, plant: Plant, L: Array, K2: Array) -> Observer:
        """Balancing weighs u against e, so it is done in units in which each channel of P has a gain near 1."""
        if not self.plants.scale_channels:
            return balanced_observer(plant, L, K2)
        u, y = self.rate / self.driven, self.seen[:, None]
        scaled = Plant(plant.A, plant.B * u, plant.C / y, plant.D * u / y, rate=plant.rate)
        found = balanced_observer(scaled, L * y.T, K2 / u[:, None])
        return dataclasses.replace(found, B=found.B / u, L=found.L / y.T, K=found.K * u[:, None])

    def _norm(self, plant: Plant) -> Array:
        """N such that ‖N α‖ is the weights' norm of the state with the coefficients α."""
        if not self.plants.in_energy:
            return np.eye(len(plant.A))
        return np.linalg.cholesky(plant.energy()).T @ plant.from_coefficients


def _channel_strengths(plant: Plant, norm: Array) -> tuple[Array, Array]:
    """How strongly each output sees the slow states, and each input drives them, in the weights' norm."""
    identity, root = np.eye(len(plant.A)), norm @ plant.to_coefficients
    s = plant.rate * np.exp(1j)  # of the slow poles' size, and clear of them
    slow_part = plant.rate * np.linalg.inv(s * identity - plant.A)
    seen = np.linalg.norm(plant.C @ slow_part @ np.linalg.inv(root), axis=1)
    driven = np.linalg.norm(root @ slow_part @ plant.B, axis=0)
    # A channel that does nothing gets the others' scale.
    return np.where(seen > 0, seen, seen.max()), np.where(driven > 0, driven, driven.max())
