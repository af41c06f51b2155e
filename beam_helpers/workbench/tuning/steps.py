"""Local steps of the search, by linear programming.

The cost is the worst of many smooth terms: one for each slow pole and one for each high peak, on each hard plant. At
the optimum several are equally bad, so the cost has a kink there and no gradient. But each term has a gradient, and a
linear programme finds the step within a box that lowers the worst of them most.
"""

import contextlib

import numpy as np
from scipy import optimize

from ...numerics import Array
from .trials import Cost, Trial, Trials

FIRST_BOX = 0.15  # the most that the first step moves any knob, as a share of its range
GROWTH, SHRINKAGE = 1.5, 2.5  # of the box, after a step that lowers the cost and after one that does not
ATTEMPTS = 6  # ever smaller boxes around one point
CLOSE = 0.2  # a plant whose margin or excess is this near to the worst may be the worst after a step
INSIDE = 0.003  # steps aim at this much less excess than is allowed, since the terms are not quite linear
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
        with contextlib.suppress(ValueError):  # a point beside it has no controller, or a loop that cannot be judged
            trial, box = _step(trials, trial, cost, box)
        if cost(trial) >= before - STALLED:
            break
    return trial


def _step(trials: Trials, start: Trial, cost: Cost, box: float) -> tuple[Trial, float]:
    """A better trial if one is found, and the box for the next step."""
    slow = start.margin + CLOSE * abs(start.margin)
    high = max(start.excess, 0) - CLOSE
    close = {
        plant: score
        for plant, score in start.scores.items()
        if plant in trials.hard and (score.margin < slow or score.excess > high)
    }

    def terms(trial: Trial) -> Array:
        """First those of the poles, then those of the peaks."""
        followed = [trials.recipe.goal.follow(score, trial.controller, plant) for plant, score in close.items()]
        poles, excesses = map(np.concatenate, zip(*followed, strict=True))
        return np.append(cost.of_decay(-poles.real, trial.price), excesses + INSIDE)

    values = terms(start)
    is_pole = np.arange(len(values)) < sum(len(score.poles) for score in close.values())
    slopes = np.zeros((len(values), len(start.point)))
    for k in trials.recipe.knobs_in_use:
        nudged = start.point.copy()
        nudge = NUDGE if nudged[k] < 0.5 else -NUDGE  # into the cube
        nudged[k] += nudge
        slopes[:, k] = (terms(trials.design(nudged, start.size)) - values) / nudge

    for _ in range(ATTEMPTS):
        predicted = values
        with contextlib.suppress(ValueError):
            for _ in "straight", "corrected":
                move = _best_move(start.point, box, predicted, slopes, is_pole, cost.penalty)
                reached = trials.add(start.point + move, start.size)
                if trials.cheapest([start, reached], cost, 1) == [reached]:
                    return reached, box * GROWTH
                # A straight step leaves a curved valley. The terms' values where it ended say how to come back.
                predicted = terms(reached) - slopes @ move
        box /= SHRINKAGE
    return start, box


def _best_move(point: Array, box: float, values: Array, slopes: Array, is_pole: Array, penalty: float) -> Array:
    """The unknowns are each knob's move up, its move down, the worst term of the poles, and the worst excess."""
    room = np.minimum(np.append(1 - point, point), box)
    solution = optimize.linprog(
        np.append(np.full(len(room), RELUCTANCE), [1, penalty]),
        A_ub=-np.column_stack([-slopes, slopes, is_pole, ~is_pole]),
        b_ub=-values,
        bounds=[*((0, most) for most in room), (None, None), (0, None)],
    )
    if not solution.success:
        raise ValueError(solution.message)
    up, down = np.split(solution.x[: len(room)], 2)
    move = np.round((up - down) / box * GRID) * box / GRID
    return np.clip(move, -point, 1 - point)
