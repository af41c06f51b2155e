"""The low-gain controller of Section 4.1."""

from __future__ import annotations  # so that help() shows the short names of the types

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ..loop.closed_loop import close_loop, margin_of
from ..loop.controller import Controller
from ..loop.plant import Plant, channel_scales, check_plant
from ..numerics import Array, checks
from ..numerics.notices import DesignError, UnstableLoopWarning, warn
from ..numerics.threads import one_thread
from .hypotheses import check_transmission_zeros, decays
from .internal_model import clean_frequencies, internal_model

FINE_STEP, COARSE_STEP = 2**0.25, 2.0  # between gains, where the loop is stable or nearly so, and elsewhere
LEAST_MARGIN = 1e-10  # of the first gain that is tried; eigenvalues are no more accurate than this
WORTHWHILE = 1.001  # a higher gain must raise the margin by this factor, or it would grow for ever to reach a zero
BEYOND_THE_BEST = 1e4  # the scan ends at this multiple of the best gain


@one_thread
def low_gain_controller(model: Plant, frequencies: ArrayLike, gain: float | None = None) -> Controller:
    """Design the controller with which the paper compares its own: the internal model alone, with a small gain ε.

        ż = G1 z + G2 e,  u = K z,  K = −ε·[P(0)⁻¹, Re P(iω₁)⁻¹, Im P(iω₁)⁻¹, …]

    It needs only the plant's response P at the tracked frequencies, but the loop is slow. With more actuators than
    sensors, P⁻¹ is the pseudoinverse. Section 4.1 of arXiv:2104.08025 prints K without the minus sign, which
    e = y − y_ref requires.

    Parameters
    ----------
    model : Plant
        A beam's model from `galerkin`, or a stable plant from `plant`.
    frequencies : array_like
        The frequencies to track and to reject, in rad/s and in any order. Include 0 for constant signals.
    gain : float, optional
        ε, which is positive. By default, a scan finds the gain that gives the best margin on `model`.

    Returns
    -------
    Controller
        With ε as its `gain`, and the `order` 0.

    Raises
    ------
    DesignError
        If the plant is not stable, has too few actuators or a transmission zero at a tracked frequency, or if the scan
        finds no gain that stabilises it.

    Warns
    -----
    UnstableLoopWarning
        If the loop is unstable with the given gain.
    """
    omega = clean_frequencies(frequencies)
    G1, G2 = internal_model(omega, len(check_plant(model).C))
    if gain is not None:
        gain = checks.positive("gain", gain, DesignError)
    rightmost = model.eigenvalues[0]
    if not decays(model, rightmost):
        fault = "does not decay" if rightmost.real >= 0 else "is within rounding error of the imaginary axis"
        raise DesignError(
            f"The low-gain controller needs a stable plant, but {model.describe_pole(rightmost)} {fault}. "
            "Use reduced_order_controller.",
            "model",
        )
    check_transmission_zeros(model, omega)
    blocks = []
    for w in omega:
        inverse = _right_inverse(model.transfer(1j * w))
        blocks += [inverse.real, inverse.imag] if w else [inverse.real]
    K = -np.hstack(blocks)

    def margin(epsilon: float) -> float:
        return margin_of(model, Controller(G1, G2, epsilon * K, omega))

    slowest = min(model.rate, abs(model.eigenvalues).min())
    chosen = _best_gain(margin, 4 * slowest) if gain is None else gain
    controller = Controller(G1, G2, chosen * K, omega, gain=chosen)
    reached = close_loop(model, controller).margin
    if reached <= 0:
        warn(
            f"With gain = {chosen:g} the loop is unstable (margin {reached:.4g}). Leave the gain out to get the best.",
            UnstableLoopWarning,
            stacklevel=3,
        )
    return controller


def _right_inverse(P: Array) -> Array:
    """The pseudoinverse of a P of full row rank. A small singular value may only be a unit's, so none is dropped."""
    rows, columns = channel_scales(P[None])
    if P.shape[0] == P.shape[1]:
        return np.linalg.inv(P / rows / columns) / rows.T / columns[:, None]
    return np.linalg.pinv(P / rows, rcond=0) / rows.T  # to scale the columns would change which u is the least


def _best_gain(margin: Callable[[float], float], first: float) -> float:
    """The margin has kinks and may have several peaks, so scan both ways from the `first` gain, and then refine."""
    margins = {first: margin(first)}
    rounding = LEAST_MARGIN * first

    def best() -> float:
        """The lowest gain so far that no other beats by a worthwhile factor; 0 if none stabilises."""
        enough = max(max(margins.values()) / WORTHWHILE, rounding)
        return min((gain for gain in margins if margins[gain] >= enough), default=0)

    # A gain ε gives a margin of about ε at best, so one far below the best margin so far cannot beat it.
    gain = first
    while gain > max(*margins.values(), rounding) / 4:
        nearly_stable = margins[gain] > -gain / 8  # beside the margin of about ε that it might have
        gain /= FINE_STEP if nearly_stable else COARSE_STEP
        margins[gain] = margin(gain)
    if not best():
        raise DesignError(
            "No low gain stabilises this loop by more than rounding error. Use fewer frequencies, or the "
            "reduced-order controller.",
            "frequencies",
        )
    # As the gain grows, each pole either leaves or settles on a zero of the plant. So once the margin has not risen
    # for decades, a zero holds it for good, or the loop is long unstable.
    gain = first
    while gain < BEYOND_THE_BEST * best():
        gain *= FINE_STEP if margins[gain] > 0 else COARSE_STEP
        margins[gain] = margin(gain)

    chosen = best()
    below = max((gain for gain in margins if gain < chosen), default=chosen)
    above = min(gain for gain in margins if gain > chosen)
    found = optimize.minimize_scalar(lambda gain: -margin(gain), bounds=(below, above), options={"xatol": 1e-9 * below})
    return float(found.x if -found.fun > margins[chosen] else chosen)
