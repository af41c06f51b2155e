"""A search over the settings of the paper's algorithm, for the fastest worst-case decay within bounds.

It is seeded and its budget is a count, so the result does not depend on the clock. docs/tuning.md describes it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...loop.controller import Controller
from ...loop.plant import Plant
from ...numerics import Array
from ...numerics.threads import one_thread
from ..timing import TimedPlant
from .recipe import Knobs, Recipe
from .trial import Goal, Score, Trial, UnmetError

Progress = Callable[[str], None]

GENERATIONS = 70  # in all; by then a margin is within a few per cent of where it ends after many more
# The cost has several valleys. Light weights suit a beam that needs little damping, and heavy ones a wide range.
LIGHT, MEDIUM = Knobs(Q1=0.35, Q2=0.3), Knobs(Q1=0.62, Q2=0.42)
HEAVY = Knobs(Q0=0.4, Q1=0.8, Q2=0.78, alpha1=0.5, damping=0.45)
STARTS = MEDIUM, LIGHT, HEAVY
POPULATION = 10  # the usual size for seven variables
SLACK = 0.015  # the search aims this far inside the bounds, to leave room for plants that it does not see
GAIN_PRICE = 0.1  # the share of margin that a tenfold gain at high frequencies must buy
ORDER_PRICE = 0.05  # the share of margin that a lower order may cost
FULL_ZOOMS = 4  # find a peak to about six digits
UNSTABLE = 1000  # above the cost of any stable loop


def tune(search_for: Callable[[Goal], "Search"], goal: Goal, frequencies: Array) -> Controller:
    """The result of the first of the goal's attempts that succeeds. Its `tuning` says if it requires the lag."""
    for attempt in goal.attempts(frequencies):
        try:
            controller = search_for(attempt).fastest()
        except UnmetError as error:
            unmet = error
            continue
        if attempt.relies_on_lag:
            controller.tuning["required_lag"] = goal.timing.lag
        return controller
    raise unmet


class Search:
    """Tunes on `plants`, and verifies on `unseen`: finer models, or points in between. Each counts once per timing."""

    def __init__(
        self,
        recipe: Recipe,
        plants: Sequence[Plant],
        unseen: Sequence[Plant],
        goal: Goal,
        progress: Progress | None = None,
    ) -> None:
        self.recipe, self.goal = recipe, goal
        self.say = progress or (lambda line: None)
        self.plants = [TimedPlant(plant, timing) for timing in goal.timings for plant in plants]
        self.unseen = [TimedPlant(plant, timing) for timing in goal.timings for plant in unseen]
        self.active = self.plants[:1]  # the few on which every candidate is judged; the worst so far join them
        self.leaders: list[Trial] = []  # each was the best of its day, and was judged on all the plants
        self.penalty = 3.0  # on a unit of excess, which seldom buys as much log(margin)
        self.gain_price = 0.0
        self.order = goal.order or recipe.states

    @one_thread
    def gentle(self) -> Trial:
        """The first controller found that meets the goal, by lowering the peaks. Raises `UnmetError` without one.

        Its path does not depend on the size of a bound. So a bound that it reports as reachable will be reached.
        """
        for seed, start in enumerate(STARTS):
            evolution = _Evolution(self, self._gentle_cost, start, 0.2, seed)
            for _ in range(GENERATIONS // 5):
                leader = evolution.step()
                if leader and leader.worst(self.plants).meets(self.goal) and not self._offender(leader):
                    return leader
            closest = min(self.leaders, key=lambda trial: self._gentle_cost(trial, trial.worst(self.plants)))
            if self.unseen:
                self._take_in(max(self.unseen, key=lambda plant: self._gentle_cost(closest, closest.score(plant))))
        if closest.error:
            raise closest.error
        score = closest.worst(self.plants + self.unseen, FULL_ZOOMS)
        if score.meets(self.goal):
            return closest
        raise UnmetError(self.goal, score)

    @one_thread
    def fastest(self) -> Controller:
        """The controller with the best worst-case margin that the search finds, verified on the unseen plants."""
        self.say("Tuning: looking for a controller within the bounds")
        fallback = self.gentle()
        self.leaders = [fallback]
        # A generation's cost grows steeply with the states, so a large internal model gets fewer.
        states = len(self.recipe.G1) + self.recipe.states
        tenth = round(GENERATIONS / 10 * np.clip(70 / states, 0.5, 1))
        rivals = [_Evolution(self, self._speed_cost, start, 0.15, seed) for seed, start in enumerate(STARTS)]
        for stage in range(1, 11):
            self.penalty *= 1.2  # mild while the search roams, and then steep enough to end within the bounds
            if stage in (4, 6):  # the least promising start gives up its share of the budget
                rivals.remove(max(rivals, key=lambda rival: rival.promise))
            if len(rivals) == 1:  # any sooner, the price would favour a slow valley
                self.gain_price = GAIN_PRICE
            if stage == 8 and self.goal.order is None:
                self.order = self._lowest_order(self._ranked()[0])
            for generation in range((stage - 1) * tenth, stage * tenth):
                rivals[generation % len(rivals)].step()
            if stage % 2 == 0:
                self.say(f"Tuning: {stage / 10:.0%} done; {self._describe(self._ranked()[0])}")

        self.say("Tuning: verifying on a finer model, at other points")
        for _ in range(3):
            offender = self._offender(self._ranked()[0])
            if offender is None:
                break
            self._take_in(offender)
            for _ in range(tenth):
                rivals[0].step()
        return next((trial for trial in self._ranked() if not self._offender(trial)), fallback).controller

    def _take_in(self, plant: TimedPlant) -> None:
        """Let the search see a plant on which its result did badly."""
        if plant in self.unseen:
            self.unseen.remove(plant)
            self.plants.append(plant)
            self.active.insert(0, plant)

    def _gentle_cost(self, trial: Trial, score: Score) -> float:
        if score.margin <= 0:
            return self._unstable_cost(score)
        # A slight wish for speed keeps it from the limit of no gain at all.
        return score.excess(self.goal) - 0.05 * np.log(score.margin / self.recipe.rate)

    def _speed_cost(self, trial: Trial, score: Score) -> float:
        if score.margin <= 0:
            return self._unstable_cost(score)
        penalty = self.penalty * max(score.excess(self.goal) + SLACK, 0)
        return -np.log(score.margin / self.recipe.rate) + penalty + self.gain_price * trial.loudness

    def _unstable_cost(self, score: Score) -> float:
        return UNSTABLE + np.arctan(-score.margin / self.recipe.rate)

    def _ranked(self) -> list[Trial]:
        """The leaders, best first: those within the bounds, by cost, with the price of a higher order added."""

        def rank(trial: Trial) -> tuple[bool, float]:
            score = trial.worst(self.plants)
            cost = self._speed_cost(trial, score) + ORDER_PRICE * (trial.order > self.order)
            return not score.meets(self.goal), cost

        return sorted(self.leaders, key=rank)

    def _lowest_order(self, leader: Trial) -> int:
        """The least r with which the leader's settings cost no more than the price of the order."""
        allowed = self._speed_cost(leader, leader.worst(self.plants)) + ORDER_PRICE
        for order in range(1, self.order):
            trial = Trial(self.recipe, self.goal, leader.knobs, order)
            if all(self._speed_cost(trial, trial.score(plant)) <= allowed for plant in self.active + self.plants):
                self.leaders.append(trial)
                return order
        return self.order

    def _offender(self, trial: Trial) -> TimedPlant | None:
        """A plant on which the trial misses the goal when its peaks are found in full; the unseen ones first."""
        for plant in self.unseen + self.active:
            if not trial.score(plant, FULL_ZOOMS).meets(self.goal):
                return plant
        return None

    def _describe(self, trial: Trial) -> str:
        score = trial.worst(self.plants)
        peak = f", peak sensitivity {score.sensitivity:.2f}" if self.goal.max_sensitivity else ""
        return f"worst margin {score.margin:.3g}{peak}, order {trial.controller.order}"


class _Evolution:
    """CMA-ES on the knobs. It learns the direction of the narrow valley that a bound makes in the cost."""

    def __init__(
        self, search: Search, cost: Callable[[Trial, Score], float], start: Knobs, spread: float, seed: int
    ) -> None:
        from cmaes import CMA  # loads scipy.stats, which is slow

        self.search, self.cost = search, cost
        bounds = np.tile([0.0, 1.0], (len(start), 1))
        self.strategy = CMA(np.array(start), spread, bounds=bounds, seed=seed, population_size=POPULATION)
        self._recent: list[float] = []
        # Heavy weights stir many modes, and truncating those to a fixed order makes the cost rugged.
        self.compact = start is HEAVY and search.goal.order is not None

    @property
    def promise(self) -> float:
        """The least cost of the last few generations."""
        return min(self._recent[-3:])

    def step(self) -> Trial | None:
        """One generation. If its best candidate might beat all before it, that one is judged in full and returned."""
        search = self.search
        trials: list[Trial] = []
        costs: list[float] = []
        for _ in range(POPULATION):
            trials.append(Trial(search.recipe, search.goal, Knobs(*self.strategy.ask()), search.order, self.compact))
            # Only the better half steers the search, so judging stops once a candidate is clearly not in it.
            cutoff = np.quantile(costs, 0.6) if len(costs) >= 4 else UNSTABLE
            costs.append(self._cost_on_active(trials[-1], cutoff))
        self.strategy.tell([(np.array(trial.knobs), cost) for trial, cost in zip(trials, costs, strict=True)])

        ranked = [trials[i] for i in np.argsort(costs, kind="stable")]
        self._recent.append(min(costs))

        # The best candidate may lie just past a bound, so the best one within the bounds is kept too.
        within = (trial for trial in ranked[: POPULATION // 2] if trial.worst(search.active).meets(search.goal))
        if (trial := next(within, None)) and self._is_record(trial, within_bounds=True):
            search.leaders.append(trial)
        leader = ranked[0]
        if leader not in search.leaders:
            if not self._is_record(leader, within_bounds=False):
                return None
            search.leaders.append(leader)
        hardest = max(search.plants, key=lambda plant: self.cost(leader, leader.score(plant)))
        if hardest not in search.active and self.cost(leader, leader.score(hardest)) > min(costs) + SLACK:
            search.active.insert(0, hardest)
        return leader

    def _is_record(self, trial: Trial, within_bounds: bool) -> bool:
        """Whether it does better on the active plants than any leader of its order did on all."""
        search = self.search
        others = [leader for leader in search.leaders if leader.order == trial.order]
        if within_bounds:
            others = [leader for leader in others if leader.worst(search.plants).meets(search.goal)]
        record = min((self.cost(leader, leader.worst(search.plants)) for leader in others), default=np.inf)
        return self.cost(trial, trial.worst(search.active)) < record

    def _cost_on_active(self, trial: Trial, cutoff: float) -> float:
        cost = -np.inf
        for plant in self.search.active:
            cost = max(cost, self.cost(trial, trial.score(plant)))
            if cost > cutoff:
                break
        return cost
