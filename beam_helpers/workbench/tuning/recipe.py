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
from .goal import Goal

MAX_TUNING_STATES = 300


class Knobs(NamedTuple):
    """Each runs from 0 to 1."""

    Q0: float
    Q1: float
    Q2: float
    alpha1: float
    alpha2: float
    stiffness: float  # of the design plant, from the softest plant's to the stiffest's
    damping: float  # added to the design plant
    rate: float  # that all the others are multiples of
    size: float  # of the design plant
    lag: float  # the share of the loop's lag that the design plant holds


@dataclass(frozen=True)
class DesignPlants:
    """The small plants on which controllers are designed.

    `build(stiffness, damping, states)` takes that knob, a decay rate to add, and the most states that are wanted. It
    gives a plant and what describes it.
    """

    build: Callable[[float, float, int], tuple[Plant, dict[str, float]]]
    rate: float  # the scale of the knobs
    in_energy: bool = True  # whether the weights act on the energy, or on the states as they are
    scale_channels: bool = True  # by R1 and R2, so that the channels' units do not matter


class Recipe:
    """Knobs in, controller out. Every range is a multiple of the plant's own scales, so any units will do."""

    def __init__(self, plants: DesignPlants, frequencies: Array, goal: Goal) -> None:
        self.plants, self.frequencies, self.goal = plants, frequencies, goal
        self.typical, _ = plants.build(0.5, 0, MAX_TUNING_STATES)
        self.sizes = range(min(goal.order or 2, len(self.typical.A)), len(self.typical.A) + 1)
        self.G1, self.G2 = internal_model(frequencies, len(self.typical.C))
        self.states = len(self.G1) + len(self.typical.A)
        self._root = self._norm(self.typical) @ self.typical.to_coefficients
        self._unit_gain = np.outer(*self._channel_strengths(plants.rate)).T / plants.rate
        self.spacing = np.diff(np.union1d(frequencies, -frequencies)).min(initial=np.inf)
        # Above a soft spring's mode or a motor's pole there is a gap, and the loop may be fast anywhere in it.
        # A cantilever's second mode is six times its first, so it leaves none.
        poles = np.abs(self.typical.eigenvalues)
        beyond = poles[poles > 1.5 * plants.rate]
        self.gap = max(beyond.min() / 6 / plants.rate, 1) if beyond.size else 1

    def controller(self, knobs: Knobs) -> Controller:
        """Steps 1 to 4. Raises `DesignError` where they do."""
        rate = self.plants.rate * self.gap**knobs.rate
        # The whole plant, and small shifts and damping, are where the best designs lie and get most of the travel.
        states = self.sizes[min(int(3 * knobs.size * len(self.sizes)), len(self.sizes) - 1)]
        plant, description = self.plants.build(knobs.stiffness, float(rate * knobs.damping**3 / 2), states)
        # Shifts beyond these ask for far more sensitivity than any bound allows. The internal model's poles
        # crowd each other once they have moved by their spacing.
        fastest_observer = min(2 * max(rate, abs(self.typical.eigenvalues[0].real)), 0.9 * plant.shift_limit()[0])
        fastest_feedback = min(fastest_observer, 2 * self.spacing)
        alpha1, alpha2 = knobs.alpha1**3 * fastest_observer, knobs.alpha2**3 * fastest_feedback

        seen, driven = self._channel_strengths(rate)
        c, b = seen.max(), driven.max()
        # A weight of 1 would move the slowest mode by its own frequency. Q2 goes further than Q1, as cheap feedback
        # behind a mild observer is often the least sensitive choice.
        q1, q2 = 10 ** (5 * knobs.Q1 - 3), 10 ** (7 * knobs.Q2 - 3)
        # The internal model decays at about Q0·|P|, where |P| ≈ b·c/rate, unless a heavy Q2 holds it back.
        decay = fastest_feedback * 10 ** (5 * knobs.Q0 - 3.3)
        Q0, Q1, Q2 = decay * rate / (b * c) * np.hypot(1, q2), q1 * rate / c, q2 * rate / b
        R1, R2 = (seen / c) ** 2, (driven / b) ** 2
        by_channel = np.diag(np.tile(R1**-0.5, len(self.G1) // len(R1)))

        norm = self._norm(plant)
        plant, lag = self.goal.timing.instrumented(plant), self.goal.timing.lag * (0.1 + knobs.lag)
        if lag:  # Padé's approximation needs a further state for each radian at the tracked frequencies
            plant = delayed(plant, lag, int(1.7 + lag * self.frequencies[-1]))
            description["design_lag"] = float(lag)
        weighted = np.eye(len(norm), len(plant.A))  # the lags' states have no weight
        L, _ = observer_gain(plant, alpha1=alpha1, Q1=Q1 * weighted.T @ np.linalg.inv(norm), R1=np.diag(R1))
        K1, K2, _ = feedback_gain(
            plant, self.G1, self.G2, alpha2=alpha2, Q0=Q0 * by_channel, Q2=Q2 * norm @ weighted, R2=np.diag(R2)
        )
        observer = self._balanced(plant, L, K2, rate / driven, seen[:, None])
        order = min(self.goal.order or len(plant.A), len(observer.A))
        controller = assemble_controller(self.frequencies, K1, observer.truncate(order))

        tuning = {"Q0": Q0, "Q1": Q1, "Q2": Q2, "alpha1": alpha1, "alpha2": alpha2}
        for name, diagonal in ("R1", R1), ("R2", R2):
            if not np.allclose(diagonal, 1, rtol=1e-9):  # mirrored channels differ by rounding
                tuning |= {f"{name}[{i}]": value for i, value in enumerate(diagonal)}
        numbers = {name: float(value) for name, value in tuning.items()}
        return dataclasses.replace(controller, tuning=numbers | description)

    def loudness(self, controller: Controller) -> float:
        """log₁₀ of its largest gain above the tracked frequencies, relative to 1/P: the noise gain that is optional."""
        K = controller.transfers(1.5j * max(self.plants.rate, self.frequencies[-1]) * np.geomspace(1, 1e3, 30))
        return float(np.log10(max(np.abs(K * self._unit_gain).max(), 1)))

    def _balanced(self, plant: Plant, L: Array, K2: Array, u: Array, y: Array) -> Observer:
        """Balancing weighs u against e, so it is done in the units u and y, in which each channel has a gain near 1."""
        if not self.plants.scale_channels:
            return balanced_observer(plant, L, K2)
        scaled = Plant(plant.A, plant.B * u, plant.C / y, plant.D * u / y, rate=plant.rate)
        found = balanced_observer(scaled, L * y.T, K2 / u[:, None])
        return dataclasses.replace(found, B=found.B / u, L=found.L / y.T, K=found.K * u[:, None])

    def _norm(self, plant: Plant) -> Array:
        """N such that ‖N α‖ is the weights' norm of the state with the coefficients α."""
        if not self.plants.in_energy:
            return np.eye(len(plant.A))
        return np.linalg.cholesky(plant.energy()).T @ plant.from_coefficients

    def _channel_strengths(self, rate: float) -> tuple[Array, Array]:
        """How strongly each output sees the states near this rate, and each input drives them, in the weights' norm."""
        plant, root = self.typical, self._root
        s = rate * np.exp(1j)  # of the slow poles' size, and clear of them
        slow_part = rate * np.linalg.inv(s * np.eye(len(plant.A)) - plant.A)
        seen = np.linalg.norm(plant.C @ slow_part @ np.linalg.inv(root), axis=1)
        driven = np.linalg.norm(root @ slow_part @ plant.B, axis=0)
        # A channel that does nothing gets the others' scale.
        own = self.plants.scale_channels
        return np.where(own & (seen > 0), seen, seen.max()), np.where(own & (driven > 0), driven, driven.max())
