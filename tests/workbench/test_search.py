"""The tuning's search and its steps, on landscapes whose best point is known, and with errors planted in them."""

from types import SimpleNamespace

import numpy as np
import pytest

import beam_helpers as bh
from beam_helpers.numerics.notices import UnjudgedLoopError
from beam_helpers.workbench.tuning import goal, steps
from beam_helpers.workbench.tuning.recipe import Recipe
from beam_helpers.workbench.tuning.search import search
from beam_helpers.workbench.tuning.trials import Cost, Trials

CENTRE = np.array([0.5, 0.5])
STEEP = Cost(penalty=100, pricing=1, rate=1)


class Valley:
    """A recipe and its goal in one. With (x, y) from the centre, the margin is exp(x − y), and the bound y ≥ 3x².

    The best point is x = 1/6, where log(margin) = 1/12. The design plant of 4 states doubles the margin.
    """

    plants = SimpleNamespace(rate=1, sizes=range(8, 0, -2))
    knobs_in_use = (0, 1)

    def __init__(self):
        self.goal = self

    def controller(self, point, size):
        x, y = point[:2] - CENTRE
        margin = np.exp(x - y) * (2 if size == 4 else 1)
        return SimpleNamespace(order=0, size=size, margin=margin, excess=3 * x**2 - y)

    def loudness(self, controller):
        return 0

    def score(self, controller, plant):
        return goal.Score(controller.margin, controller.excess, np.array([-controller.margin]), np.ones(1))

    def follow(self, score, controller, plant):
        return np.array([-controller.margin]), np.array([controller.excess])


def one_step(recipe):
    trials = Trials(recipe, "plant")
    start = trials.add(CENTRE, 8)
    return start, steps.descend(trials, start, STEEP, 1)


def test_a_step_follows_a_curved_valley_across_its_whole_box():
    """The straight step ends outside the bound. Without the correction, only a far smaller box would succeed."""
    _, reached = one_step(Valley())
    x, y = reached.point - CENTRE
    assert x == pytest.approx(steps.FIRST_BOX)
    assert 0 <= y - 3 * x**2 < 0.01


def test_the_search_finds_the_best_point_and_the_best_size():
    *_, best = search(Valley(), ["plant"], [], lambda line: None)
    assert best.size == 4 and best.excess <= 0
    assert best.margin == pytest.approx(2 * np.exp(1 / 12), rel=0.01)


def test_a_trial_that_could_not_be_judged_stays_where_it_is():
    valley, nothing = Valley(), np.empty(0)
    valley.score = lambda controller, plant: goal.Score(-np.inf, np.inf, nothing, nothing)
    start, reached = one_step(valley)
    assert reached is start


def failing_beyond(distance, error):
    """The valley, with no controller farther than this from its centre."""

    class Failing(Valley):
        def controller(self, point, size):
            if abs(point - CENTRE).max() > distance:
                raise error
            return super().controller(point, size)

    return Failing()


@pytest.mark.parametrize("refusal", [bh.DesignError, UnjudgedLoopError])
def test_a_refusal_shortens_a_step_or_ends_it(refusal):
    start, reached = one_step(failing_beyond(0.1, refusal))
    assert reached.margin > start.margin and abs(reached.point - CENTRE).max() <= 0.1
    start, reached = one_step(failing_beyond(0, refusal))
    assert reached is start


@pytest.mark.parametrize("distance", [0, 0.1], ids=["in a slope", "at the end of a step"])
def test_any_other_error_in_a_step_surfaces(distance):
    with pytest.raises(ValueError, match="planted"):
        one_step(failing_beyond(distance, ValueError("planted")))


@pytest.mark.parametrize(
    "owner, name",
    [(Recipe, "controller"), (goal, "TimedLoop"), (goal.Goal, "follow"), (steps, "_best_move")],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_shape_error_in_one_call_of_many_surfaces(short, monkeypatch, owner, name):
    sound, calls = getattr(owner, name), []

    def faulty(*arguments):
        calls.append(arguments)
        return np.ones(2) @ np.ones(3) if len(calls) == 2 else sound(*arguments)

    monkeypatch.setattr(owner, name, faulty)
    with pytest.raises(ValueError, match="matmul"):
        bh.robust_controller([bh.plant((-1, 1, 1))], [0], max_sensitivity=2)
