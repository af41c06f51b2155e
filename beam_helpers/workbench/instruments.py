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
from ..numerics import HZ, Array

BUTTERWORTH = np.sqrt(2)  # twice the damping ratio of the flattest second-order low-pass


@dataclass(frozen=True)
class Sensor:
    """gain · sᵈ · ω²/(s² + √2·ω·s + ω²), where d is `derivative` and ω the corner; with no corner, the gain alone."""

    gain: float = 1.0
    derivative: int = 0
    bandwidth_hz: float | None = None

    def response(self, s: Array) -> Array:
        ratio = s / (HZ * (self.bandwidth_hz or np.inf))
        return self.gain * s**self.derivative / (ratio**2 + BUTTERWORTH * ratio + 1)

    def matrices(self, row: Array) -> Array:
        """[[A, B], [C, D]] for the plant's output with this row of C.

        The states are the filtered output and its rate over ω. They are divided by the row's norm, which gives them the
        size of the plant's states, whatever the units.
        """
        if not self.bandwidth_hz:
            return np.array([[self.gain]])
        omega, unit = HZ * self.bandwidth_hz, norm(row) or 1
        rates = omega * np.array([[0, 1, 0], [-1, -BUTTERWORTH, 1 / unit]])
        derivatives = np.array([[1, 0, 0], rates[0], omega * rates[1]])
        return np.vstack([rates, self.gain * unit * derivatives[self.derivative]])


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

    def instrumented(self, plant: Plant) -> Plant:
        """The plant as the controller meets it. Its own states come first, as they are."""
        return Instrumented(plant, self) if self.sensors else self.amplified(plant)

    def calibrated(self, plant: Plant) -> Plant:
        """The plant with all but the amplifiers: from what those deliver to what the sensors give."""
        return replace(self, bandwidth_hz=None).instrumented(plant)

    def amplified(self, plant: Plant) -> Plant:
        """The plant behind the amplifiers alone. A first-order lag is Padé's approximation of the order 1."""
        return delayed(plant, 1 / (HZ * self.bandwidth_hz), 1) if self.bandwidth_hz else plant

    def folded_into(self, controller: Controller) -> Controller:
        """The controller with the gains G and the sensors F, which gives the same eigenvalues on the bare beam.

        That is G·K·F, whose transpose F·Kᵀ·G is Kᵀ with the instruments in the same places as a plant has them.
        """
        dual = self.calibrated(Plant(controller.A.T, controller.C.T, controller.B.T, controller.D.T, rate=1))
        return Controller(dual.A.T, dual.C.T, dual.B.T, controller.frequencies)

    def factors(self, s: Array) -> Array:
        """What the instruments multiply each entry of P by, for each s."""
        lag = 1 + s / (HZ * (self.bandwidth_hz or np.inf))
        seen = np.transpose([sensor.response(s) / lag for sensor in self.sensors or [Sensor()]])
        return seen[:, :, None] * (self.actuator_gains or 1)


class Instrumented(Plant):
    """A plant with its instruments. What these do not change, it asks of the `bare` plant."""

    def __init__(self, bare: Plant, instruments: Instruments) -> None:
        self.bare, self.instruments, self.name = bare, instruments, bare.name
        plant = instruments.amplified(bare)  # the lag is linear, so the gains may as well come before it
        n, m = plant.B.shape
        # Both act on (x, u, w). The tuning's plants have no disturbances, and so take none of their gains.
        gains = np.hstack([np.ones(n), instruments.actuator_gains, instruments.disturbance_gains[: plant.Bd.shape[1]]])
        rates = np.hstack([plant.A, plant.B, plant.Bd]) * gains
        readings = np.hstack([plant.C, plant.D, plant.Dd]) * gains
        filters = []
        for i, sensor in enumerate(instruments.sensors):
            if sensor.derivative and not bare.D[i].any():
                # A fast filter differentiates by cancellation, so the plant takes the first derivative where it can.
                readings[i] = plant.C[i] @ rates
                sensor = replace(sensor, derivative=sensor.derivative - 1)
            filters.append(sensor.matrices(readings[i, :n]))
        parts = slice(-1), slice(-1, None)  # a filter's states, and its input or its output
        F, G, H, J = (linalg.block_diag(*(f[rows, columns] for f in filters)) for rows in parts for columns in parts)
        A, B, Bd = np.hsplit(np.vstack([rates, G @ readings]), [n, n + m])
        C, D, Dd = np.hsplit(J @ readings, [n, n + m])
        super().__init__(np.hstack([A, np.pad(F, ((n, 0), (0, 0)))]), B, np.hstack([C, H]), D, Bd, Dd, bare.rate)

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

    def deflection_matrix(self, positions: Any) -> Array:
        return self.bare.deflection_matrix(positions)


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
    joined = linalg.block_diag(plant.A, A)
    joined[: len(plant.A), len(plant.A) :] = plant.B @ C
    return Plant(
        joined,
        np.vstack([0 * plant.B, B]),
        np.hstack([plant.C, plant.D @ C]),
        0 * plant.D,
        np.pad(plant.Bd, ((0, len(A)), (0, 0))),
        plant.Dd,
        plant.rate,
    )
