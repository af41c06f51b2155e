"""A Galerkin model and a controller, connected."""

from typing import Any

import numpy as np
from scipy import linalg

from ..model.beam import Beam
from ..model.galerkin import Model, statespace
from ..numerics import checks
from ..numerics.timescales import TimeScales
from .controller import Controller


class Loop:
    """The state (x, z) obeys d/dt (x, z) = A (x, z) + B (y_ref, w), and (y, u) = C (x, z)."""

    def __init__(self, model: Model, controller: Controller) -> None:
        self.model, self.controller = model, controller
        self.A = np.block([[model.A, model.B @ controller.C], [controller.B @ model.C, controller.A]])
        self.B = np.roll(linalg.block_diag(model.Bd, -controller.B), len(model.C), axis=1)
        self.C = linalg.block_diag(model.C, controller.C)
        self.scales = TimeScales(self.A, model.natural_frequencies[0])
        self.eigenvalues = self.scales.eigenvalues
        self.margin = float(-self.eigenvalues[0].real)

    def __repr__(self) -> str:
        return f"Loop(n={self.model.n}, controller dimension={self.controller.dimension}, margin={self.margin:.6g})"

    def to_statespace(self) -> Any:
        """A `control.StateSpace` from (y_ref, w) to (y, u, e), with its fast states split off from the slow."""
        p, m = len(self.model.C), len(self.controller.C)
        D = np.zeros((2 * p + m, self.B.shape[1]))
        D[-p:, :p] = -np.eye(p)
        inputs, outputs = {"y_ref": p, "w": self.model.Bd.shape[1]}, {"y": p, "u": m, "e": p}
        return statespace("loop", *self.scales.separated(self.B, np.vstack([self.C, self.C[:p]])), D, inputs, outputs)


def check_channels(beam: Beam, controller: Controller) -> None:
    m, p = checks.instance("controller", controller, Controller).D.shape
    if (len(beam.actuators), len(beam.sensors)) != (m, p):
        raise ValueError(
            f"The controller has {p} inputs and {m} outputs, but the beam has {len(beam.sensors)} sensors and "
            f"{len(beam.actuators)} actuators. Design it for a beam with the same channels."
        )


def close_loop(model: Model, controller: Controller) -> Loop:
    """Connect a controller to a model, which need not be the one it was designed on."""
    check_channels(checks.instance("model", model, Model).beam, controller)
    return Loop(model, controller)
