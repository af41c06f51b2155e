"""The stability margin of a controller on the PDE itself: a guess at the rightmost eigenvalue, confirmed by counts."""

import numpy as np

from ...loop.controller import Controller
from ...numerics.notices import AccuracyWarning, warn
from ...numerics.threads import one_thread
from ..beam import Beam
from .eigenvalues import ExactLoop

RESOLUTION = 1e-9  # a hundred times the error of a polished eigenvalue, so that a line this far off clears it
STEPS_OUT = 8.0 ** np.arange(30)  # in units of δ; the last is beyond what double precision can tell apart


@one_thread
def exact_margin(beam: Beam, controller: Controller) -> float:
    """Minus the largest real part of the spectrum of the PDE in closed loop, stable or not.

    A Galerkin model only suggests where to look. The answer is a σ with an eigenvalue just right of
    σ − δ and none right of σ + δ, or E/d_kv if no eigenvalue lies right of the accumulation point.
    δ is 1e-9 of that eigenvalue's size or of the first natural frequency, whichever is larger.
    """
    loop = ExactLoop(beam, controller)
    limit = -beam.limit_rate
    for tries in (3, 100):  # with a rough load, the model may have the eigenvalues in the wrong order
        guess = max((loop.polish(s) for s in loop.hints[:tries]), key=lambda s: s.real, default=limit)
        loop.hints = np.append(loop.hints, guess)
        delta = RESOLUTION * max(abs(guess), loop.rate)
        edge = limit + min(delta, -1e-6 * limit)  # no line can lie on the accumulation point; stay within six digits
        sigma = max(guess.real, edge)
        if loop.count(sigma + delta) == 0:
            high = sigma + delta
            break
    else:
        high = next((line for line in sigma + delta * STEPS_OUT[1:] if loop.count(line) == 0), np.inf)
    if high == np.inf:
        raise ValueError("The loop's gain is too large for its eigenvalues to be counted in double precision.")
    low = next((line for line in sigma - delta * STEPS_OUT if line > edge and loop.count(line)), edge)
    low, high = _bisect(loop, low, high, delta)

    if high - low > 100 * delta or low < 0 < high:  # two of the promised digits are lost, or the verdict is
        doubt = ", which leaves its sign open" if low < 0 < high else ""
        message = f"The margin is found to an accuracy of {high - low:.0e} only{doubt}."
        warn(message, AccuracyWarning, stacklevel=3)
    if low == edge:
        return -limit
    return float(-(guess.real if low <= guess.real <= high else (low + high) / 2))


def _bisect(loop: ExactLoop, low: float, high: float, delta: float) -> tuple[float, float]:
    while high - low > 2.5 * delta:  # a confirmed guess is bracketed by 2δ already
        sigma = (low + high) / 2
        count = loop.count(sigma)
        if count is None:  # an eigenvalue lies on this line to rounding error; try beside it
            sigma = (sigma + high) / 2
            count = loop.count(sigma)
        if count is None:
            break
        low, high = (sigma, high) if count else (low, sigma)
    return low, high
