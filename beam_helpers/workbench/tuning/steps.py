"""Local steps of the search, by linear programming.

The cost is the worst of many smooth terms: one for each slow pole and one for each high peak, on each hard plant. At
the optimum several are equally bad, so the cost has a kink there and no gradient. But each term has a gradient, and a
linear programme finds the step within a box that lowers the worst of them most.
"""

import numpy as np
from scipy import optimize

from ...numerics import Array
from ...numerics.notices import DesignError, UnjudgedLoopError
from .trials import Cost, Trial, Trials

FIRST_BOX = 0.15  # the most that the first step moves any knob, as a share of its range
GROWTH, SHRINKAGE = 1.5, 2.5  # of the box, after a step that lowers the cost and after one that does not
ATTEMPTS = 6  # ever smaller boxes around one point
CLOSE = 0.2  # a plant whose margin or excess is this near to the worst may be the worst after a step
AIM_INSIDE = 0.003  # steps aim at this much less excess than is allowed, since the terms are not quite linear
STALLED = 0.002  # a step that gains less than this share of margin is the last

# Rounding error differs with the units and with the machine. These three keep it from steering the search.
NUDGE = 2e-3  # of a knob's range, for its slope; a smaller one would magnify the terms' rounding error
RELUCTANCE = 1e-2  # the cost of moving a knob over its range, which keeps a knob that does next to nothing in its place
GRID = 32  # each move is rounded to a whole multiple of box/GRID


def descend(trials: Trials, trial: Trial, cost: Cost, steps: int) -> Trial:
    """The trial that is reached by at most so many steps, each of which lowers the cost."""
    box = FIRST_BOX
    for _ in range(steps):
        before = cost(trial)
        trial, box = _step(trials, trial, cost, box)
        if cost(trial) >= before - STALLED:
            break
    return trial


class Terms:
    """The smooth terms that may be the worst near the trial `start`: first those of the poles, then of the peaks."""

    def __init__(self, trials: Trials, start: Trial, cost: Cost) -> None:
        self.goal, self.cost = trials.recipe.goal, cost
        slow = start.margin + CLOSE * abs(start.margin)
        high = max(start.excess, 0) - CLOSE
        self.scores = {
            plant: score
            for plant, score in start.scores.items()
            if plant in trials.hard and (score.margin < slow or score.excess > high)
        }
        poles = sum(len(score.poles) for score in self.scores.values())
        peaks = sum(len(score.peak_frequencies) for score in self.scores.values())
        self.is_pole = np.repeat([True, False], [poles, peaks])

    def at(self, trial: Trial) -> Array:
        """Their values for a trial near the start. Raises `UnjudgedLoopError` if one of its loops has none."""
        of_poles, of_peaks = [], []
        for plant, score in self.scores.items():
            poles, excesses = self.goal.follow(score, trial.controller, plant)
            of_poles.append(self.cost.of_decay(-poles.real, trial.price))
            of_peaks.append(excesses + AIM_INSIDE)
        return np.concatenate(of_poles + of_peaks)


def _step(trials: Trials, start: Trial, cost: Cost, box: float) -> tuple[Trial, float]:
    """A better trial if one is found, and the box for the next step."""
    terms = Terms(trials, start, cost)
    if not terms.scores:  # as when one of its loops could not be judged, so that it has no poles to follow
        return start, box
    try:
        values = terms.at(start)
        slopes = _slopes(trials, start, terms, values)
    except (DesignError, UnjudgedLoopError):  # a point beside it has no controller, or a loop that cannot be judged
        return start, box

    for _ in range(ATTEMPTS):
        better = _better_within(box, trials, start, terms, values, slopes)
        if better:
            return better, box * GROWTH
        box /= SHRINKAGE
    return start, box


def _slopes(trials: Trials, start: Trial, terms: Terms, values: Array) -> Array:
    """A row for each term and a column for each knob, by differences from the terms' `values` at the start."""
    slopes = np.zeros((len(values), len(start.point)))
    for k in trials.recipe.knobs_in_use:
        nudge = NUDGE if start.point[k] < 0.5 else -NUDGE  # into the cube
        point = start.point.copy()
        point[k] += nudge
        beside = trials.design(point, start.size)
        slopes[:, k] = (terms.at(beside) - values) / nudge
    return slopes


def _better_within(
    box: float, trials: Trials, start: Trial, terms: Terms, values: Array, slopes: Array
) -> Trial | None:
    """The end of the straight step or else of the corrected one, if it is better than the start."""
    for kind in "straight", "corrected":
        move = _best_move(start.point, box, values, slopes, terms.is_pole, terms.cost.penalty)
        if move is None:
            return None
        try:
            reached = trials.add(start.point + move, start.size)
            (best,) = trials.cheapest([start, reached], terms.cost, 1)
            if best is reached:
                return reached
            if kind == "straight":
                # It has left a curved valley. With these values, the linear terms are right where it ended.
                values = terms.at(reached) - slopes @ move
        except (DesignError, UnjudgedLoopError):
            return None
    return None


def _best_move(point: Array, box: float, values: Array, slopes: Array, is_pole: Array, penalty: float) -> Array | None:
    """The move within the box that is best if the terms are linear, or None if the solver finds none.

    With move = up − down, it minimises RELUCTANCE·Σ(up + down) + worst + penalty·excess, where values + slopes·move
    is at most `worst` for the poles and at most `excess` for the peaks. Only `worst` may be negative.
    """
    knobs = len(point)
    room_up = np.minimum(1 - point, box)
    room_down = np.minimum(point, box)
    # The unknowns are, in this order: up, down, worst, excess.
    prices = np.concatenate([np.full(2 * knobs, RELUCTANCE), [1, penalty]])
    rows = np.column_stack([slopes, -slopes, np.where(is_pole, -1, 0), np.where(is_pole, 0, -1)])
    bounds = [(0, room) for room in [*room_up, *room_down]] + [(None, None), (0, None)]
    solution = optimize.linprog(prices, A_ub=rows, b_ub=-values, bounds=bounds)
    if not solution.success:
        return None
    up = solution.x[:knobs]
    down = solution.x[knobs : 2 * knobs]
    move = np.round((up - down) / box * GRID) * box / GRID
    return np.clip(move, -point, 1 - point)
