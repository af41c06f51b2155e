"""The tuned controller of a case or, where there is none, the requirement that stands in its way."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...design.errors import DesignError
from ...loop.controller import Controller
from ...numerics.notices import warn
from ..case_file.case import Case
from ..modes import abridged, fine_model, search_modes
from .recipe import Recipe
from .robust import check_plants, checked_goal, modal_designs
from .search import Progress, Search, tune
from .tolerances import AXES, Box
from .trial import Goal, UnmetError

USABLE_SENSITIVITY = 3  # a higher bound may be reachable, but is poor advice on its own


@dataclass(frozen=True)
class Request:
    box: Box
    goal: Goal


def tuned_controller(case: Case, progress: Progress | None = None) -> Controller:
    settings = case.spec.controller
    goal = checked_goal(
        case.frequencies,
        settings.order or "auto",
        settings.sensitivity_bound,
        settings.max_noise_gain,
        settings.sample_time,
        settings.delay,
    )
    n = fine_model(case.beam, case.frequencies).n
    request = Request(Box(case.beam, settings.widths, n, guarded=case.beam.damping_ratio is None), goal)
    try:
        return _tune(case, request, progress)
    except UnmetError as error:
        unmet = error
    if settings.type != "tuned" and settings.max_sensitivity is None:
        return _best_effort(case, request, unmet, progress)
    if progress:
        progress("Tuning: the request cannot be met; looking for the requirement that binds")
    raise DesignError(_diagnosis(case, request, unmet) + _uncertain_phase(case, request.box))


def _tune(case: Case, request: Request, progress: Progress | None) -> Controller:
    return tune(lambda goal: _search(case, Request(request.box, goal), progress), request.goal, case.frequencies)


def _search(case: Case, request: Request, progress: Progress | None = None) -> Search:
    box, goal, omega = request.box, request.goal, case.frequencies
    plants = box.plants(box.extremes())
    centre = box.plants([{}])[0]
    check_plants([box.model_at({}), *plants], omega, goal)
    modes = search_modes(centre, omega)
    coarse = [abridged(plant, modes) for plant in plants]
    # Three times the modes reach nine times the frequency, far into the controller's roll-off.
    unseen = [abridged(plant, 3 * modes) for plant in box.plants(box.between() + box.corners())]
    recipe = Recipe(modal_designs(centre, plants, omega, goal), omega, goal.design_lag)
    return Search(recipe, coarse, unseen, goal, progress)


def _best_effort(case: Case, request: Request, unmet: UnmetError, progress: Progress | None) -> Controller:
    """A case with tolerances that asks for no bound needs only to be stable over them, so the defaults give way."""
    unbounded = dataclasses.replace(request.goal, max_sensitivity=None)
    attempts = [Request(request.box, unbounded), Request(dataclasses.replace(request.box, guarded=False), unbounded)]
    if unmet.reachable:
        bound = unmet.reachable.max_sensitivity
        attempts.insert(0, Request(request.box, dataclasses.replace(request.goal, max_sensitivity=bound)))
    for attempt in attempts:
        try:
            controller = _tune(case, attempt, progress)
        except UnmetError as error:
            unmet = error
            continue
        warn(
            f"The usual bound on the peak sensitivity, {request.goal.max_sensitivity:g}, cannot be met over these "
            "tolerances, so the controller was tuned without it. Narrow the tolerances, or write type: tuned to be "
            "told what binds."
        )
        return controller
    raise unmet


def _diagnosis(case: Case, request: Request, unmet: UnmetError) -> str:
    """Ease one requirement at a time, and name the first that lets the search succeed, with the value that did."""
    reachable = unmet.reachable
    if reachable and (reachable.max_sensitivity or 0) <= USABLE_SENSITIVITY:
        return str(unmet)
    for name, ease in _easings(request).items():
        cure = None
        for share in (1 / 32, 1 / 8, 1 / 4, 1 / 2):  # a success is quick and a failure slow, so start easy
            eased, words = ease(share)
            if words == cure:  # the order has no shares, and has just been tried
                break
            try:
                _search(case, Request(eased.box, eased.goal.attempts(case.frequencies)[-1])).gentle()
            except DesignError:
                break
            cure = words
        if cure and reachable:
            return (
                f"No controller was found that meets {request.goal.bounds()} over the tolerances. What binds is "
                f"{name}: the request can be met with {cure}. {reachable.bounds()} can be met too, by a fragile loop."
            )
        if cure:
            return (
                f"No controller was found that is stable over the tolerances. What binds is {name}: the request can "
                f"be met with {cure}."
            )
    return str(unmet)


def _uncertain_phase(case: Case, box: Box) -> str:
    """An internal model can bear no more than 90° of doubt about the beam's phase at its frequencies."""
    s = 1j * case.frequencies
    inverse = np.linalg.pinv(box.plant_at({}).transfers(s))
    changes = np.linalg.eigvals([plant.transfers(s) @ inverse for plant in box.plants(box.extremes())])
    degrees = np.abs(np.angle(changes, deg=True)).max(axis=(0, 2))
    if degrees.max() < 60:
        return ""
    return (
        f" The tracked {case.frequencies[degrees.argmax()] / (2 * np.pi):.4g} Hz lies beside a resonance or an "
        f"antiresonance: the tolerances turn the beam's phase there by {degrees.max():.0f}°. It may be better to leave "
        "that frequency out, or to move the sensor."
    )


def _easings(request: Request) -> dict[str, Callable[[float], tuple[Request, str]]]:
    """For each requirement, a function from a share of its value to the eased request and how to write that."""
    box, goal = request.box, request.goal

    def ease(share: float, keys: tuple[str, ...], times: tuple[str, ...]) -> tuple[Request, str]:
        widths = {key: _rounded(share * width) if key in keys else width for key, width in box.widths.items()}
        shorter = {name: _rounded(share * value) for name in times if (value := getattr(goal.timing, name))}
        words = [f"{name}: {value:g}" for name, value in shorter.items()]
        if widths != box.widths:
            words.append("tolerances: {" + ", ".join(f"{key}: {width:g}" for key, width in widths.items()) + "}")
        eased = dataclasses.replace(goal, timing=dataclasses.replace(goal.timing, **shorter))
        return Request(dataclasses.replace(box, widths=widths), eased), " and ".join(words)

    def any_order(share: float) -> tuple[Request, str]:
        return Request(box, dataclasses.replace(goal, order=None)), "order: auto"

    stiffness, everything = AXES["stiffness"] + AXES["mass"], tuple(box.widths)
    timing = "sample_time", "delay"
    easings: dict[str, Callable[[float], tuple[Request, str]]] = {}
    if goal.order:
        easings["the order"] = any_order
    if goal.timing.delay > (goal.timing.sample_time or 0):
        easings["the delay"] = lambda share: ease(share, (), ("delay",))
    elif goal.timing.sample_time:
        easings["the sample time"] = lambda share: ease(share, (), ("sample_time",))
    if box.widths.keys() & stiffness:
        easings["the tolerance on the natural frequencies"] = lambda share: ease(share, stiffness, ())
    if box.widths:
        easings["the width of the tolerances"] = lambda share: ease(share, everything, ())
    if goal.timing.lag:
        easings["the tolerances and the timing together"] = lambda share: ease(share, everything, timing)
    return easings


def _rounded(value: float) -> float:
    """To the two digits in which it is printed, so that the advice is exactly what was tried."""
    return float(f"{value:.2g}")
