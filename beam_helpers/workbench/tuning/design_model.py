"""Steps 3 and 4 on one design plant, in units that bring every channel to the same size."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import inv, norm

from ...design.gains import feedback_gain, observer_gain
from ...design.truncation import Observer, balanced_observer
from ...loop.plant import Plant
from ...numerics import Array
from ..instruments import delayed, unit_weights
from ..sampling.timing import Timing
from .design_plants import DesignPlants

PADE_STATES = 1.7  # and one more for each radian of lag at the tracked frequencies, rounded down
FAINT = 1e-3  # of the weight on the plant's own states; the gains move by about its square


@dataclass(frozen=True, eq=False)
class Strengths:
    """How strongly a plant is seen and driven near one rate, in the norm on which the weights act."""

    rate: float
    seen: float  # how strongly the strongest output sees the states
    driven: float  # how strongly the strongest input drives them
    outputs: Array  # each output's share of `seen`
    inputs: Array  # each input's share of `driven`
    gain: float  # the size of P, once it is divided by those shares


def strengths_near(rate: float, plant: Plant, Q1: Array, Q2: Array, scale_channels: bool) -> Strengths:
    """Q1 and Q2 are the weights of size 1. Without `scale_channels`, every channel's share is 1."""
    s = rate * np.exp(1j)  # of the slow poles' size, and clear of them
    resolvent = inv(s * np.eye(len(plant.A)) - plant.A)
    by_output = norm(plant.C @ resolvent @ plant.from_coefficients @ Q1, axis=1)
    by_input = norm(Q2 @ plant.to_coefficients @ resolvent @ plant.B, axis=0)
    seen = by_output.max() or 1
    driven = by_input.max() or 1
    # A channel that does nothing gets the strongest one's share.
    outputs = np.where(scale_channels & (by_output > 0), by_output / seen, 1)
    inputs = np.where(scale_channels & (by_input > 0), by_input / driven, 1)
    P = plant.C @ resolvent @ plant.B + plant.D
    gain = abs(P / np.outer(outputs, inputs)).max()
    return Strengths(rate, seen, driven, outputs, inputs, gain)


class DesignModel:
    """A `bare` design plant behind the instruments and a lag. Its methods take the weights as single numbers."""

    def __init__(
        self, bare: Plant, lag: float, strengths: Strengths, plants: DesignPlants, frequencies: Array, timing: Timing
    ) -> None:
        self.strengths = strengths
        self.scale_channels = plants.scale_channels
        self.shift_limit, _ = bare.shift_limit()
        self.plant = timing.instrumented(bare)
        if lag:
            pade_order = int(PADE_STATES + lag * frequencies[-1])
            self.plant = delayed(self.plant, lag, pade_order)

        on_bare_states, self.unit_Q2 = unit_weights(bare, self.plant, plants.in_energy)
        # With no weight at all on the states of a lag, rounding would decide whether the observer's Riccati equation
        # can be solved. So they get a faint one, as from noise at the inputs.
        on_other_states = FAINT * self.plant.B / (strengths.rate * strengths.driven * strengths.inputs)
        on_other_states[: len(bare.A)] = 0
        self.unit_Q1 = np.hstack([on_bare_states, on_other_states])

    def observer_gain(self, alpha1: float, Q1: float) -> Array:
        R1 = np.diag(self.strengths.outputs**2)
        L, _ = observer_gain(self.plant, alpha1=alpha1, Q1=Q1 * self.unit_Q1, R1=R1)
        return L

    def feedback_gain(self, G1: Array, G2: Array, alpha2: float, Q0: float, Q2: float) -> tuple[Array, Array]:
        # The internal model's states take the outputs in turn.
        Q0_by_state = np.diag(np.resize(Q0 / self.strengths.outputs, len(G1)))
        R2 = np.diag(self.strengths.inputs**2)
        K1, K2, _ = feedback_gain(self.plant, G1, G2, alpha2=alpha2, Q0=Q0_by_state, Q2=Q2 * self.unit_Q2, R2=R2)
        return K1, K2

    def balanced_observer(self, L: Array, K2: Array) -> Observer:
        """Balancing weighs u against e, so it is done in units in which each channel has a gain near 1."""
        plant = self.plant
        if not self.scale_channels:
            return balanced_observer(plant, L, K2)
        u_units = 1 / (self.strengths.gain * self.strengths.inputs)
        y_units = self.strengths.outputs
        B = plant.B * u_units
        C = plant.C / y_units[:, None]
        D = plant.D * u_units / y_units[:, None]
        found = balanced_observer(Plant(plant.A, B, C, D, rate=plant.rate), L * y_units, K2 / u_units[:, None])
        return replace(found, B=found.B / u_units, L=found.L / y_units, K=found.K * u_units[:, None])
