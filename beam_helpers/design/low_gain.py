"""The low-gain controller of Section 4.1."""

import warnings
from typing import Any

import numpy as np
from scipy import optimize

from ..loop.closed_loop import close_loop
from ..loop.controller import Controller
from ..model.galerkin import Model
from ..numerics import checks
from ..numerics.threads import one_thread
from .errors import DesignError, UnstableLoopWarning
from .internal_model import check_transmission_zeros, clean_frequencies, internal_model


@one_thread
def low_gain_controller(model: Model, frequencies: Any, gain: float | None = None) -> Controller:
    """ż = G1 z + G2 e, u = K z, with K = −ε·[P(0)⁻¹, Re P(iω₁)⁻¹, Im P(iω₁)⁻¹, …].

    `gain` is ε; None picks the one with the best margin. With more actuators than sensors, P⁻¹ is the
    pseudoinverse. The paper prints K without the minus sign, which e = y − y_ref requires.
    """
    omega = clean_frequencies(frequencies)
    G1, G2 = internal_model(omega, len(checks.instance("model", model, Model).C))
    if gain is not None:
        gain = checks.positive("gain", gain, DesignError)
    check_transmission_zeros(model, omega)
    blocks = []
    for w in omega:
        inverse = np.linalg.pinv(model.transfer(1j * w))
        blocks += [inverse.real, inverse.imag] if w else [inverse.real]
    K = -np.hstack(blocks)

    def margin(epsilon: float) -> float:
        return close_loop(model, Controller(G1, G2, epsilon * K, omega)).margin

    if gain is None:
        # The margin has kinks and may have several peaks, so scan before refining. Four points an octave
        # go down from gains of the first mode's size until the margin, at most about ε, cannot be beaten.
        gains, margins = [4 * model.natural_frequencies[0]], [-np.inf]
        while gains[-1] > max(max(margins) / 4, 1e-11 * gains[0]):
            gains.append(gains[-1] / 2 ** (0.25 if margins[-1] > -gains[-1] / 8 else 1))
            margins.append(margin(gains[-1]))
        best = int(np.argmax(margins))
        if margins[best] <= 1e-10 * gains[0]:
            raise DesignError(
                "No low gain stabilises this loop by more than rounding error. Use fewer frequencies, or the "
                "reduced-order controller."
            )
        bounds = gains[min(best + 1, len(gains) - 1)], gains[best - 1]
        found = optimize.minimize_scalar(lambda g: -margin(g), bounds=bounds, options={"xatol": 1e-9 * bounds[0]})
        gain = float(found.x if -found.fun > margins[best] else gains[best])
    elif (reached := margin(gain)) <= 0:
        warnings.warn(
            f"With gain = {gain:g} the loop is unstable (margin {reached:.4g}). Leave the gain out to get the best.",
            UnstableLoopWarning,
            stacklevel=3,
        )
    return Controller(G1, G2, gain * K, omega, gain=gain)
