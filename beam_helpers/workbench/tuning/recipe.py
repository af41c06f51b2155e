"""From the search's knobs to a controller, by the paper's Steps 1 to 4."""

import functools
from dataclasses import replace

import numpy as np

from ...design.internal_model import internal_model
from ...design.reduced_order import assemble_controller
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...numerics import Array
from ..instruments import unit_weights
from .design_model import DesignModel, Strengths, strengths_near
from .design_plants import DesignPlants
from .goal import Goal
from .knobs import KNOBS, knob_values, logarithmic

DISTINCT_RATES = 1.5  # rates count as two only if they differ by more than this factor
MODE_RATIO = 6  # of a cantilever's second mode to its first; the weights span so narrow a gap without another rate
USEFUL_SHIFT = 2  # times the rate; a larger shift asks for far more sensitivity than any bound allows
NEAR_LIMIT = 0.9  # of the shift that cannot be reached
# The band in which gain is priced, in multiples of the task's highest frequency. Tracking needs no gain there.
BAND_START, BAND_END, BAND_POINTS = 1.5, 1.5e5, 50
REMEMBERED = 16  # results of each part of a design


class Recipe:
    """Knobs in, controller out. Every knob is a multiple of one of the loop's own sizes, so any units will do."""

    def __init__(self, plants: DesignPlants, frequencies: Array, goal: Goal) -> None:
        self.plants, self.frequencies, self.goal = plants, frequencies, goal
        typical, _ = plants.build(0.5, 0, plants.sizes[0])
        self.instrumented = goal.timing.instrumented(typical)
        self.unit_Q1, self.unit_Q2 = unit_weights(typical, self.instrumented, plants.in_energy)
        self.G1, self.G2 = internal_model(frequencies, len(typical.C))
        self.growth = typical.eigenvalues[0].real
        self.spacing = np.diff(np.union1d(frequencies, -frequencies)).min(initial=np.inf)
        self.fastest_rate = _fastest_rate(typical, plants.rate, goal.timing.lag)

        idle = set()
        if not goal.timing.lag:
            idle.add("lag")
        if self.fastest_rate == plants.rate:
            idle.add("rate")
        self.knobs_in_use = [k for k, (name, *_) in enumerate(KNOBS) if name not in idle]

        # A slope moves one knob at a time, so most of each design is that of the one before.
        remember = functools.lru_cache(REMEMBERED)
        self._strengths = remember(self._new_strengths)
        self._model = remember(self._new_model)
        self._observer_gain = remember(DesignModel.observer_gain)
        self._feedback_gain = remember(self._new_feedback_gain)

    @property
    def sensor_shares(self) -> Array:
        """How large each sensor's readings are, as a share of the strongest one's."""
        return self._strengths(self.plants.rate).outputs

    def controller(self, point: Array, size: int) -> Controller:
        """Steps 1 to 4, for a point of the knobs' unit cube. Raises `DesignError` where they do."""
        knobs = knob_values(point)
        rate = logarithmic(self.plants.rate, self.fastest_rate, knobs["rate"])
        added_decay = knobs["damping"] * rate
        lag = knobs["lag"] * self.goal.timing.lag
        model, description = self._model(rate, knobs["stiffness"], added_decay, size, lag)
        settings = self._settings(knobs, model)

        L = self._observer_gain(model, settings["alpha1"], settings["Q1"])
        K1, K2 = self._feedback_gain(model, settings["alpha2"], settings["Q0"], settings["Q2"])
        observer = model.balanced_observer(L, K2)
        if self.goal.order and self.goal.order < len(observer.A):
            observer = observer.truncate(self.goal.order)
        controller = assemble_controller(self.frequencies, K1, observer)
        return replace(controller, tuning=settings | _channel_weights(model.strengths) | description)

    def loudness(self, controller: Controller) -> float:
        """log₁₀ of its RMS gain above the tracked frequencies, relative to 1/P: the noise that is optional.

        That gain is the root of ∫‖K‖² dω, up to the Nyquist frequency if there is one. Below 1 it costs nothing.
        """
        highest = max(self.plants.rate, self.frequencies[-1])
        step = self.goal.timing.sample_time
        nyquist = np.pi / step if step else np.inf
        end = np.clip(nyquist / highest, BAND_START, BAND_END)
        band = np.geomspace(BAND_START, end, BAND_POINTS)
        strengths = self._strengths(self.plants.rate)
        K = controller.transfers(1j * highest * band)
        relative = abs(K) * strengths.gain * np.outer(strengths.inputs, strengths.outputs)
        power = np.trapezoid((relative**2).sum(axis=(1, 2)), band)
        return np.log10(max(np.sqrt(power), 1))

    def _settings(self, knobs: dict[str, float], model: DesignModel) -> dict[str, float]:
        """The weights and the shifts that the knobs stand for."""
        strengths = model.strengths
        useful_shift = USEFUL_SHIFT * max(strengths.rate, self.growth)
        largest_alpha1 = min(useful_shift, NEAR_LIMIT * model.shift_limit)
        # The internal model's poles crowd each other once they have moved by their spacing.
        largest_alpha2 = min(largest_alpha1, USEFUL_SHIFT * self.spacing)
        # The internal model decays at about Q0·|P|, unless a heavy Q2 holds it back.
        held_back = np.hypot(1, knobs["Q2"])
        return {
            "Q0": float(knobs["Q0"] * largest_alpha2 / strengths.gain * held_back),
            "Q1": float(knobs["Q1"] / strengths.seen),
            "Q2": float(knobs["Q2"] / strengths.driven),
            "alpha1": float(knobs["alpha1"] * largest_alpha1),
            "alpha2": float(knobs["alpha2"] * largest_alpha2),
        }

    def _new_strengths(self, rate: float) -> Strengths:
        """Those of the typical design plant, with its instruments. They serve for all the others too."""
        return strengths_near(rate, self.instrumented, self.unit_Q1, self.unit_Q2, self.plants.scale_channels)

    def _new_model(
        self, rate: float, stiffness: float, added_decay: float, size: int, lag: float
    ) -> tuple[DesignModel, dict[str, float]]:
        """The model to design on, and what describes it."""
        bare, description = self.plants.build(stiffness, added_decay, size)
        if lag:
            description["design_lag"] = lag
        model = DesignModel(bare, lag, self._strengths(rate), self.plants, self.frequencies, self.goal.timing)
        return model, description

    def _new_feedback_gain(self, model: DesignModel, alpha2: float, Q0: float, Q2: float) -> tuple[Array, Array]:
        return model.feedback_gain(self.G1, self.G2, alpha2, Q0, Q2)


def _fastest_rate(plant: Plant, slowest: float, lag: float) -> float:
    """Above a soft spring's mode or a motor's pole there is a gap, and the loop may be fast anywhere in it.

    The gap ends below the next pole, or at the lag. Where there is no gap, the fastest rate is the slowest.
    """
    poles = abs(plant.eigenvalues)
    faster_poles = poles[poles > DISTINCT_RATES * slowest]
    ends = list(faster_poles / MODE_RATIO)
    if lag:
        ends.append(1 / lag)
    end = min(ends, default=0)
    return slowest if end < DISTINCT_RATES * slowest else end


def _channel_weights(strengths: Strengths) -> dict[str, float]:
    """The diagonals of R1 and R2, each unless it is all ones."""
    weights = {}
    for name, shares in ("R1", strengths.outputs), ("R2", strengths.inputs):
        if not np.allclose(shares, 1, rtol=1e-9):  # mirrored channels differ by rounding
            for i, share in enumerate(shares):
                weights[f"{name}[{i}]"] = float(share**2)
    return weights
