"""The controller in discrete time, and the loop that it closes through a sampler and a hold."""

from typing import Any

import numpy as np
from scipy import linalg

from ..model.galerkin import Model, statespace
from ..numerics import checks
from ..numerics.checks import Array
from ..numerics.threads import one_thread
from ..numerics.timescales import TimeScales
from .closed_loop import check_channels
from .controller import Controller, internal_dynamics


class DiscreteController:
    """z[k + 1] = A z[k] + B e[k], u[k] = C z[k]: the zero-order-hold equivalent of a controller."""

    def __init__(self, controller: Controller, sample_time: float) -> None:
        self.continuous, self.sample_time = controller, sample_time
        self.A, self.B = _hold(controller.scales, controller.B, sample_time)
        self.C, self.D = controller.C, controller.D
        # Tracking rests on the internal model's poles, so its rows come from cos and sin, not from expm.
        k, channels = controller.dimension - controller.order, np.eye(self.B.shape[1])
        G1 = internal_dynamics(controller.frequencies, len(channels))
        if 0 < k <= controller.dimension and np.array_equal(controller.A[:k], G1 @ np.eye(k, controller.dimension)):
            angles = controller.frequencies * sample_time
            turns = [[[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]] if a else [[1.0]] for a in angles]
            self.A[:k] = 0
            self.A[:k, :k] = np.kron(linalg.block_diag(*turns), channels)

    @one_thread
    def margin(self, model: Model) -> float:
        """−log(spectral radius)/sample_time of the sampled-data loop, which is stable if this is positive."""
        check_channels(model.beam, self.continuous)
        A, B = _hold(TimeScales(model.A, model.natural_frequencies[0]), model.B, self.sample_time)
        loop = np.block([[A, B @ self.C], [self.B @ model.C, self.A]])
        return float(-np.log(np.abs(np.linalg.eigvals(loop)).max()) / self.sample_time)

    def to_statespace(self) -> Any:
        """A discrete-time `control.StateSpace` from e to u."""
        channels = {"e": self.B.shape[1]}, {"u": len(self.C)}
        return statespace("controller", self.A, self.B, self.C, self.D, *channels, self.sample_time)


@one_thread
def discretise(controller: Controller, sample_time: float) -> DiscreteController:
    """The controller for a fixed sample time. Check the result with its `margin(model)`."""
    checks.instance("controller", controller, Controller)
    return DiscreteController(controller, check_sample_time(sample_time, controller.frequencies))


def check_sample_time(sample_time: float, frequencies: Array) -> float:
    step, highest = checks.positive("sample_time", sample_time), frequencies.max(initial=0)
    if highest * step >= np.pi * (1 - 1e-12):
        raise ValueError(
            f"sample_time = {step:g} is too long for the frequency {highest:g} rad/s, which would alias. "
            f"Choose it well below {np.pi / highest:.3g}."
        )
    return step


def _hold(scales: TimeScales, B: Array, step: float) -> tuple[Array, Array]:
    from scipy import signal  # slow to import

    k, B = scales.size, scales.left @ B
    A, slow, *_ = signal.cont2discrete((scales.slow, B[:k], np.eye(k), np.zeros_like(B[:k])), step)
    fast = (np.expm1(scales.fast * step) / scales.fast)[:, None] * B[k:]
    A = linalg.block_diag(A, np.diag(np.exp(scales.fast * step)))
    return scales.right @ A @ scales.left, scales.right @ np.vstack([slow, fast])
