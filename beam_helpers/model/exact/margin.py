"""The stability margin of a controller on the PDE itself: a guess at the rightmost eigenvalue, confirmed by counts."""

from dataclasses import dataclass

import numpy as np

from ...loop.controller import Controller
from ...numerics import Array
from ...numerics.notices import AccuracyWarning, InputError, warn
from ...numerics.threads import one_thread
from ..beam import Beam
from .eigenvalues import ExactLoop

RESOLUTION = 1e-9  # a hundred times the error of a polished eigenvalue, so that a line this far off clears it
STEPS_OUT = 8.0 ** np.arange(30)  # in units of δ; the last is beyond what double precision can tell apart
FEW_HINTS, MANY_HINTS = 3, 100  # of a model's rightmost eigenvalues, which are refined on the PDE


@dataclass(frozen=True)
class _Guess:
    """The `real` part of an eigenvalue that may be the rightmost, and the distance `delta` to which it is known.

    No line can lie on the accumulation point −E/d_kv, so `edge` is the leftmost line on which to count.
    """

    real: float
    delta: float
    edge: float

    @property
    def sigma(self) -> float:
        return max(self.real, self.edge)


@one_thread
def exact_margin(beam: Beam, controller: Controller) -> float:
    """The margin of a controller on the beam's PDE itself: minus the largest real part of the loop's spectrum.

    A Galerkin model only suggests the rightmost eigenvalue. That is refined on the PDE, and confirmed by counting the
    eigenvalues to the right of a line on each side of it. The count includes modes that no sensor sees or no actuator
    drives. It is made in floating point, so this is a numerical check; notebook 12 gives a proof.

    Parameters
    ----------
    beam : Beam
        A uniform beam with Kelvin–Voigt damping and sensors that are positions, and with no masses, springs or measured
        frequencies. For any other beam, use `close_loop`, and raise the model's n until the margin settles.
    controller : Controller
        With an input for each sensor, and an output for each actuator. It may have been designed for another beam.

    Returns
    -------
    float
        The slowest decay rate, which is negative if the loop is unstable. It is right to 1e-9 of the eigenvalue's size
        or of the first natural frequency, whichever is larger. It is at most E/d_kv, where the spectrum accumulates.

    Raises
    ------
    InputError
        If the beam is of another kind, the channels differ, or the loop's gain is too large to count its eigenvalues.

    Warns
    -----
    AccuracyWarning
        If two of those digits are lost, or the sign is left open.
    """
    loop = ExactLoop(beam, controller)
    guess = _guess(loop, FEW_HINTS)
    high = _line_right_of_all(loop, guess, STEPS_OUT[:1])
    if high is None:  # with a rough load, the model may have the eigenvalues in the wrong order
        guess = _guess(loop, MANY_HINTS)
        high = _line_right_of_all(loop, guess, STEPS_OUT)
    if high is None:
        raise InputError(
            "The loop's gain is too large for its eigenvalues to be counted in double precision.", "controller"
        )
    low = _line_left_of_some(loop, guess)
    low, high = _bisect(loop, low, high, guess.delta)
    _check_accuracy(low, high, guess.delta)

    if low == guess.edge:
        return beam.limit_rate
    if low <= guess.real <= high:
        return float(-guess.real)
    return float(-(low + high) / 2)


def _guess(loop: ExactLoop, hints: int) -> _Guess:
    """The rightmost of so many hints, once refined. It joins the hints, so that the counts look closely around it."""
    accumulation = -loop.beam.limit_rate
    refined = [loop.polish(hint) for hint in loop.hints[:hints]]
    rightmost = max(refined, key=lambda s: s.real, default=accumulation)
    loop.hints = np.append(loop.hints, rightmost)
    delta = RESOLUTION * max(abs(rightmost), loop.rate)
    edge = accumulation + min(delta, 1e-6 * loop.beam.limit_rate)  # which keeps six digits of a margin at that point
    return _Guess(rightmost.real, delta, edge)


def _line_right_of_all(loop: ExactLoop, guess: _Guess, steps: Array) -> float | None:
    """The first line, so many δ right of the guess, that has no eigenvalue to its right."""
    for line in guess.sigma + guess.delta * steps:
        if loop.count(line) == 0:
            return line
    return None


def _line_left_of_some(loop: ExactLoop, guess: _Guess) -> float:
    """The first line left of the guess that has an eigenvalue to its right; failing that, the edge."""
    for line in guess.sigma - guess.delta * STEPS_OUT:
        if line > guess.edge and loop.count(line):
            return line
    return guess.edge


def _bisect(loop: ExactLoop, low: float, high: float, delta: float) -> tuple[float, float]:
    while high - low > 2.5 * delta:  # a confirmed guess is bracketed by 2δ already
        sigma = (low + high) / 2
        count = loop.count(sigma)
        if count is None:  # an eigenvalue lies on this line to rounding error; try beside it
            sigma = (sigma + high) / 2
            count = loop.count(sigma)
        if count is None:
            break
        if count:
            low = sigma
        else:
            high = sigma
    return low, high


def _check_accuracy(low: float, high: float, delta: float) -> None:
    is_sign_open = low < 0 < high
    if is_sign_open or high - low > 100 * delta:  # the verdict is lost, or two of the promised digits are
        doubt = ", which leaves its sign open" if is_sign_open else ""
        warn(f"The margin is found to an accuracy of {high - low:.0e} only{doubt}.", AccuracyWarning, stacklevel=4)
