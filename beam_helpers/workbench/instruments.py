"""What stands between the controller and the beam: amplifiers, gains, and the sensors' filters.

    u → amplifiers' lag → actuators' gains → beam → sensors' filters and gains → y

A velocity or an acceleration is the deflection times s or s². Behind a second-order filter that is still proper, so the
beam's model needs no other output than a deflection, and its modal sum converges as a deflection's does.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.linalg import cholesky, inv, norm
from scipy import linalg

from ..loop.controller import Controller
from ..loop.plant import Plant
from ..numerics import Array

BUTTERWORTH = np.sqrt(2)  # twice the damping ratio of the flattest second-order low-pass


@dataclass(frozen=True)
class Sensor:
    """gain · sᵈ · ω²/(s² + √2·ω·s + ω²), where d is `derivative` and ω the corner; with no corner, the gain alone."""

    gain: float = 1.0
    derivative: int = 0
    bandwidth_hz: float | None = None

    @property
    def corner(self) -> float:
        """ω, in rad/s; infinite with no filter."""
        return 2 * np.pi * (self.bandwidth_hz or np.inf)

    def response(self, s: Array) -> Array:
        ratio = s / self.corner
        return self.gain * s**self.derivative / (ratio**2 + BUTTERWORTH * ratio + 1)

    def matrices(self, row: Array) -> tuple[Array, Array, Array, Array]:
        """A, B, C and D, behind the plant's output with this row of C.

        The states are the filtered output and its rate over ω. They are divided by the row's norm, which gives them the
        size of the plant's states, whatever the units.
        """
        if not self.bandwidth_hz:
            return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.array([[self.gain]])
        omega, unit = self.corner, norm(row) or 1
        # Each row acts on the two states and the input.
        rates = omega * np.array([[0, 1, 0], [-1, -BUTTERWORTH, 1 / unit]])
        derivatives = np.array([[1, 0, 0], rates[0], omega * rates[1]])
        reading = self.gain * unit * derivatives[[self.derivative]]
        return rates[:, :2], rates[:, 2:], reading[:, :2], reading[:, 2:]


@dataclass(frozen=True, kw_only=True)
class Instruments:
    """The amplifiers' corner frequency, and one entry for each channel. With no entries, they do nothing."""

    bandwidth_hz: float | None = None
    actuator_gains: tuple[float, ...] = ()
    disturbance_gains: tuple[float, ...] = ()
    sensors: tuple[Sensor, ...] = ()

    @property
    def has_filters(self) -> bool:
        return any(sensor.bandwidth_hz for sensor in self.sensors)

    @property
    def corner(self) -> float:
        """The amplifiers', in rad/s; infinite if they have none."""
        return 2 * np.pi * (self.bandwidth_hz or np.inf)

    def instrumented(self, plant: Plant) -> Plant:
        """The plant as the controller meets it. Its own states come first, as they are."""
        return Instrumented(plant, self) if self.sensors else self.amplified(plant)

    def calibrated(self, plant: Plant) -> Plant:
        """The plant with all but the amplifiers: from what those deliver to what the sensors give."""
        return replace(self, bandwidth_hz=None).instrumented(plant)

    def amplified(self, plant: Plant) -> Plant:
        """The plant behind the amplifiers alone. A first-order lag is Padé's approximation of the order 1."""
        return delayed(plant, 1 / self.corner, 1) if self.bandwidth_hz else plant

    def folded_into(self, controller: Controller) -> Controller:
        """The controller with the gains G and the sensors F, which gives the same eigenvalues on the bare beam.

        That is G·K·F, whose transpose F·Kᵀ·G is Kᵀ with the instruments in the same places as a plant has them.
        """
        dual = self.calibrated(Plant(controller.A.T, controller.C.T, controller.B.T, controller.D.T, rate=1))
        return Controller(dual.A.T, dual.C.T, dual.B.T, controller.frequencies)

    def factors(self, s: Array) -> Array:
        """What the instruments multiply each entry of P by, for each s."""
        lag = 1 + s / self.corner
        seen = np.transpose([sensor.response(s) / lag for sensor in self.sensors or [Sensor()]])
        return seen[:, :, None] * (self.actuator_gains or 1)


class Instrumented(Plant):
    """A plant with its instruments. What these do not change, it asks of the `bare` plant."""

    def __init__(self, bare: Plant, instruments: Instruments) -> None:
        self.bare, self.instruments, self.name = bare, instruments, bare.name
        plant = instruments.amplified(bare)  # the lag is linear, so the gains may as well come before it
        plant = _with_input_gains(plant, instruments)
        plant, sensors = _differentiated(plant, instruments.sensors, feedthrough=bare.D)
        # The sensors are ξ̇ = F ξ + G r, y = H ξ + J r, where r is the plant's output.
        each_sensor = [sensor.matrices(row) for sensor, row in zip(sensors, plant.C, strict=True)]
        F, G, H, J = (linalg.block_diag(*blocks) for blocks in zip(*each_sensor, strict=True))
        self._filter_states = len(F)
        super().__init__(
            A=np.block([[plant.A, np.zeros((len(plant.A), len(F)))], [G @ plant.C, F]]),
            B=np.vstack([plant.B, G @ plant.D]),
            C=np.hstack([J @ plant.C, H]),
            D=J @ plant.D,
            Bd=np.vstack([plant.Bd, G @ plant.Dd]),
            Dd=J @ plant.Dd,
            rate=bare.rate,
        )

    def transfers(self, s: Array) -> Array:
        return self.instruments.factors(s) * self.bare.transfers(s)

    def relative_gain(self, omega: float) -> float:
        return self.bare.relative_gain(omega)

    def shift_limit(self) -> tuple[float, str]:
        return self.bare.shift_limit()

    def describe_pole(self, pole: complex) -> str:
        return self.bare.describe_pole(pole)

    def rescaled(self) -> Plant:
        return self

    def finer(self) -> Plant:
        return self.instruments.instrumented(self.bare.finer())

    def state_of_shape(self, deflection: Any, velocity: Any) -> Array:
        """The beam has been held in its deflection, on which the filters have settled. The velocity is a blow."""
        own, first_filter = len(self.bare.A), len(self.A) - self._filter_states
        held = self.bare.state_of_shape(deflection, None)
        F, drive = self.A[first_filter:, first_filter:], self.A[first_filter:, :own] @ held
        state = np.zeros(len(self.A))
        state[:own] = self.bare.state_of_shape(deflection, velocity)
        state[first_filter:] = -np.linalg.solve(F, drive)
        return state

    def deflection_matrix(self, positions: Any) -> Array:
        return self.bare.deflection_matrix(positions)


def _with_input_gains(plant: Plant, instruments: Instruments) -> Plant:
    """The plant with u and w in volts. The tuning's plants have no disturbances, and so take none of their gains."""
    for_u = np.array(instruments.actuator_gains)
    for_w = np.array(instruments.disturbance_gains[: plant.Bd.shape[1]])
    return Plant(plant.A, plant.B * for_u, plant.C, plant.D * for_u, plant.Bd * for_w, plant.Dd * for_w, plant.rate)


def _differentiated(plant: Plant, sensors: tuple[Sensor, ...], feedthrough: Array) -> tuple[Plant, list[Sensor]]:
    """The plant with ẏ = C ẋ in place of y for each sensor that differentiates, and what is left to the sensors.

    A fast filter differentiates by cancellation, so the plant takes the first derivative where it can.
    """
    C, D, Dd = plant.C.copy(), plant.D.copy(), plant.Dd.copy()
    remaining = list(sensors)
    for i, (sensor, row) in enumerate(zip(sensors, plant.C, strict=True)):
        if sensor.derivative and not feedthrough[i].any():
            C[i], D[i], Dd[i] = row @ plant.A, row @ plant.B, row @ plant.Bd
            remaining[i] = replace(sensor, derivative=sensor.derivative - 1)
    return Plant(plant.A, plant.B, C, D, plant.Bd, Dd, plant.rate), remaining


def unit_weights(bare: Plant, whole: Plant, in_energy: bool) -> tuple[Array, Array]:
    """Q1 and Q2 for a plant whose first states are those of `bare`: a weight of 1 on those, and none on the others."""
    # The weights' norm of the bare plant's state x is ‖root · x‖.
    root = cholesky(bare.energy()).T if in_energy else bare.to_coefficients
    own = np.eye(len(root), len(whole.A))
    return whole.to_coefficients @ own.T @ inv(root), root @ own @ whole.from_coefficients


def delayed(plant: Plant, delay: float, order: int) -> Plant:
    """The plant behind Padé's approximation of a delay, of degree (order − 1)/order, in each input.

    Its states are the Legendre coefficients of the input's recent past. `control.pade` gives the coefficients of
    polynomials instead, which overflow the range of a realisation at high order.
    """
    row, column = np.ogrid[:order, :order]
    rates = (2 * row + 1) / delay
    channels = np.eye(plant.B.shape[1])
    A = np.kron(channels, rates * np.where(row < column, -1, (-1.0) ** (row - column + 1)))
    B = np.kron(channels, rates * (-1.0) ** row)
    C = np.kron(channels, np.ones((1, order)))
    return Plant(
        A=np.block([[plant.A, plant.B @ C], [np.zeros((len(A), len(plant.A))), A]]),
        B=np.vstack([np.zeros_like(plant.B), B]),
        C=np.hstack([plant.C, plant.D @ C]),
        D=np.zeros_like(plant.D),
        Bd=np.vstack([plant.Bd, np.zeros((len(A), plant.Bd.shape[1]))]),
        Dd=plant.Dd,
        rate=plant.rate,
    )
