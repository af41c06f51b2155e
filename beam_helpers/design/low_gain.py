"""The low-gain controller of Section 4.1."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from ..loop.closed_loop import close_loop, margin_of
from ..loop.controller import Controller
from ..loop.plant import Plant, check_plant
from ..numerics import checks
from ..numerics.notices import DesignError, UnstableLoopWarning, warn
from ..numerics.threads import one_thread
from .hypotheses import NO_DECAY, check_transmission_zeros
from .internal_model import clean_frequencies, internal_model


@one_thread
def low_gain_controller(model: Plant, frequencies: Any, gain: float | None = None) -> Controller:
    """ż = G1 z + G2 e, u = K z, with K = −ε·[P(0)⁻¹, Re P(iω₁)⁻¹, Im P(iω₁)⁻¹, …].

    `gain` is ε; None picks the one with the best margin. With more actuators than sensors, P⁻¹ is the
    pseudoinverse. The paper prints K without the minus sign, which e = y − y_ref requires.
    """
    omega = clean_frequencies(frequencies)
    G1, G2 = internal_model(omega, len(check_plant(model).C))
    if gain is not None:
        gain = checks.positive("gain", gain, DesignError)
    if -model.eigenvalues[0].real <= NO_DECAY * model.rate:
        raise DesignError(
            f"The low-gain controller needs a stable plant, but this one is unstable or marginally so: "
            f"{model.describe_pole(model.eigenvalues[0])} does not decay. Use reduced_order_controller."
        )
    check_transmission_zeros(model, omega)
    blocks = []
    for w in omega:
        inverse = np.linalg.pinv(model.transfer(1j * w))
        blocks += [inverse.real, inverse.imag] if w else [inverse.real]
    K = -np.hstack(blocks)

    def margin(epsilon: float) -> float:
        return margin_of(model, Controller(G1, G2, epsilon * K, omega))

    chosen = _best_gain(margin, model.rate) if gain is None else gain
    controller = Controller(G1, G2, chosen * K, omega, gain=chosen)
    if (reached := close_loop(model, controller).margin) <= 0:
        warn(
            f"With gain = {chosen:g} the loop is unstable (margin {reached:.4g}). Leave the gain out to get the best.",
            UnstableLoopWarning,
            stacklevel=3,
        )
    return controller


def _best_gain(margin: Callable[[float], float], rate: float) -> float:
    """The margin has kinks and may have several peaks, so scan downward from the plant's own rate, then refine."""
    gains, margins = [4 * rate], [-np.inf]
    rounding = 1e-10 * gains[0]  # eigenvalues are no more accurate than this
    # A gain ε gives a margin of about ε at best, so one far below the best margin so far cannot beat it.
    while gains[-1] > max(max(margins) / 4, rounding / 10):
        nearly_stable = margins[-1] > -gains[-1] / 8
        gains.append(gains[-1] / 2 ** (0.25 if nearly_stable else 1))
        margins.append(margin(gains[-1]))
    best = int(np.argmax(margins))
    if margins[best] <= rounding:
        raise DesignError(
            "No low gain stabilises this loop by more than rounding error. Use fewer frequencies, or the "
            "reduced-order controller."
        )
    below, above = gains[min(best + 1, len(gains) - 1)], gains[best - 1]
    found = optimize.minimize_scalar(lambda gain: -margin(gain), bounds=(below, above), options={"xatol": 1e-9 * below})
    return float(found.x if -found.fun > margins[best] else gains[best])
