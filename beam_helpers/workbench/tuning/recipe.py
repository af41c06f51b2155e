"""From the search's knobs to a controller, by the paper's Steps 1 to 4."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import inv, norm

from ...design.gains import feedback_gain, observer_gain
from ...design.internal_model import internal_model
from ...design.reduced_order import assemble_controller
from ...design.truncation import Observer, balanced_observer
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...numerics import Array
from ..instruments import delayed, unit_weights
from .goal import Goal
from .knobs import KNOBS, logarithmic

SAME_RATE = 1.5  # rates within this factor of each other count as one
MODE_RATIO = 6  # of a cantilever's second mode to its first; the weights span so narrow a gap without another rate
USEFUL_SHIFT = 2  # times the rate; a larger shift asks for far more sensitivity than any bound allows
NEAR_LIMIT = 0.9  # of the shift that cannot be reached
PADE_STATES = 1.7  # and one more for each radian of lag at the tracked frequencies, rounded down
FAINT = 1e-3  # of the weight on the plant's own states; the gains move by about its square
LOUD_BAND = 1.5 * np.geomspace(1, 1e3, 30)  # times the task's highest frequency; tracking needs no gain there

# A slope moves one knob at a time, so most of each design is that of the one before.
recent = functools.lru_cache(16)


@dataclass(frozen=True)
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


class Recipe:
    """Knobs in, controller out. Every knob is a multiple of the loop's own scales, so any units will do."""

    def __init__(self, plants: DesignPlants, frequencies: Array, goal: Goal) -> None:
        self.plants, self.frequencies, self.goal = plants, frequencies, goal
        typical, _ = plants.build(0.5, 0, plants.sizes[0])
        self.instrumented = goal.timing.instrumented(typical)
        self.unit_weights = unit_weights(typical, self.instrumented, plants.in_energy)
        self.G1, self.G2 = internal_model(frequencies, len(typical.C))
        self.spacing = np.diff(np.union1d(frequencies, -frequencies)).min(initial=np.inf)
        self.growth = typical.eigenvalues[0].real

        # Above a soft spring's mode or a motor's pole there is a gap, and the loop may be fast anywhere in it.
        # The gap ends below the next pole, or at the lag.
        poles = abs(typical.eigenvalues)
        ends = list(poles[poles > SAME_RATE * plants.rate] / MODE_RATIO)
        if goal.timing.lag:
            ends.append(1 / goal.timing.lag)
        self.fastest_rate = min(ends, default=0)
        if self.fastest_rate < SAME_RATE * plants.rate:
            self.fastest_rate = plants.rate

        is_idle = {"lag": not goal.timing.lag, "rate": self.fastest_rate == plants.rate}
        self.knobs_in_use = [k for k, (name, *_) in enumerate(KNOBS) if not is_idle.get(name)]

    def controller(self, point: Array, size: int) -> Controller:
        """Steps 1 to 4, for a point of the knobs' unit cube. Raises `DesignError` where they do."""
        knobs = {name: scale(low, high, x) for (name, scale, low, high), x in zip(KNOBS, point.tolist(), strict=True)}
        rate = logarithmic(self.plants.rate, self.fastest_rate, knobs["rate"])
        lag = knobs["lag"] * self.goal.timing.lag
        model = _design_model(self, rate, knobs["stiffness"], knobs["damping"] * rate, size, lag)
        scales = model.scales

        fastest_observer = min(USEFUL_SHIFT * max(rate, self.growth), NEAR_LIMIT * model.shift_limit)
        # The internal model's poles crowd each other once they have moved by their spacing.
        fastest_feedback = min(fastest_observer, USEFUL_SHIFT * self.spacing)
        alpha1 = knobs["alpha1"] * fastest_observer
        alpha2 = knobs["alpha2"] * fastest_feedback
        # The internal model decays at about Q0·|P|, unless a heavy Q2 holds it back.
        Q0 = knobs["Q0"] * fastest_feedback / scales.gain * np.hypot(1, knobs["Q2"])
        Q1 = knobs["Q1"] / scales.seen
        Q2 = knobs["Q2"] / scales.driven

        L = _observer_gain(model, alpha1, Q1)
        K1, K2 = _feedback_gain(self, model, alpha2, Q0, Q2)
        observer = self._balanced(model, L, K2)
        if self.goal.order and self.goal.order < len(observer.A):
            observer = observer.truncate(self.goal.order)
        controller = assemble_controller(self.frequencies, K1, observer)

        tuning = {"Q0": Q0, "Q1": Q1, "Q2": Q2, "alpha1": alpha1, "alpha2": alpha2}
        for name, shares in ("R1", scales.outputs), ("R2", scales.inputs):
            if not np.allclose(shares, 1, rtol=1e-9):  # mirrored channels differ by rounding
                tuning |= {f"{name}[{i}]": share**2 for i, share in enumerate(shares)}
        numbers = {name: float(value) for name, value in tuning.items()}
        return replace(controller, tuning=numbers | model.description)

    def loudness(self, controller: Controller) -> float:
        """log₁₀ of its largest gain above the tracked frequencies, relative to 1/P: the noise gain that is optional."""
        scales = _scales(self, self.plants.rate)
        K = controller.transfers(1j * max(self.plants.rate, self.frequencies[-1]) * LOUD_BAND)
        relative = abs(K) * scales.gain * np.outer(scales.inputs, scales.outputs)
        return np.log10(relative.max(initial=1))

    def _balanced(self, model: "DesignModel", L: Array, K2: Array) -> Observer:
        """Balancing weighs u against e, so it is done in the units u and y, in which each channel has a gain near 1."""
        plant = model.plant
        if not self.plants.scale_channels:
            return balanced_observer(plant, L, K2)
        u = 1 / (model.scales.gain * model.scales.inputs)
        y = model.scales.outputs[:, None]
        scaled = Plant(plant.A, plant.B * u, plant.C / y, plant.D * u / y, rate=plant.rate)
        found = balanced_observer(scaled, L * y.T, K2 / u[:, None])
        return replace(found, B=found.B / u, L=found.L / y.T, K=found.K * u[:, None])


class Scales:
    """The sizes of a typical plant near one rate, with its instruments and in the weights' norm.

    `seen` is how strongly the strongest output sees the states, and `outputs` holds each output's share of that.
    `driven` and `inputs` are the same for the inputs. `gain` is the size of P once the channels are evened out.
    """

    def __init__(self, recipe: Recipe, rate: float) -> None:
        plant, (Q1, Q2) = recipe.instrumented, recipe.unit_weights
        s = rate * np.exp(1j)  # of the slow poles' size, and clear of them
        resolvent = inv(s * np.eye(len(plant.A)) - plant.A)
        seen = norm(plant.C @ resolvent @ plant.from_coefficients @ Q1, axis=1)
        driven = norm(Q2 @ plant.to_coefficients @ resolvent @ plant.B, axis=0)
        self.seen, self.driven = seen.max() or 1, driven.max() or 1
        # A channel that does nothing gets the others' scale.
        self.outputs = np.where(recipe.plants.scale_channels & (seen > 0), seen / self.seen, 1)
        self.inputs = np.where(recipe.plants.scale_channels & (driven > 0), driven / self.driven, 1)
        P = plant.C @ resolvent @ plant.B + plant.D
        self.gain = abs(P / np.outer(self.outputs, self.inputs)).max()


class DesignModel:
    """One design plant behind the instruments and a lag, and the weights of size 1 for it."""

    def __init__(self, recipe: Recipe, rate: float, stiffness: float, damping: float, states: int, lag: float) -> None:
        bare, self.description = recipe.plants.build(stiffness, damping, states)
        self.scales = _scales(recipe, rate)
        self.shift_limit, _ = bare.shift_limit()
        self.plant = recipe.goal.timing.instrumented(bare)
        if lag:
            self.plant = delayed(self.plant, lag, int(PADE_STATES + lag * recipe.frequencies[-1]))
            self.description["design_lag"] = lag
        Q1, self.unit_Q2 = unit_weights(bare, self.plant, recipe.plants.in_energy)
        # With no weight at all on the states of a lag, rounding would decide whether the observer's Riccati equation
        # can be solved. So they get a faint one, as from noise at the inputs.
        noise = FAINT * self.plant.B / (rate * self.scales.driven * self.scales.inputs)
        noise[: len(bare.A)] = 0
        self.unit_Q1 = np.hstack([Q1, noise])


_scales = recent(Scales)
_design_model = recent(DesignModel)


@recent
def _observer_gain(model: DesignModel, alpha1: float, Q1: float) -> Array:
    R1 = np.diag(model.scales.outputs**2)
    return observer_gain(model.plant, alpha1=alpha1, Q1=Q1 * model.unit_Q1, R1=R1)[0]


@recent
def _feedback_gain(recipe: Recipe, model: DesignModel, alpha2: float, Q0: float, Q2: float) -> tuple[Array, Array]:
    by_channel = np.diag(np.resize(Q0 / model.scales.outputs, len(recipe.G1)))
    R2 = np.diag(model.scales.inputs**2)
    K1, K2, _ = feedback_gain(
        model.plant, recipe.G1, recipe.G2, alpha2=alpha2, Q0=by_channel, Q2=Q2 * model.unit_Q2, R2=R2
    )
    return K1, K2
