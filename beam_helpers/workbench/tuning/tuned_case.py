"""The tuned controller of a case or, where there is none, the requirement that stands in its way."""

from collections.abc import Sequence
from dataclasses import replace

from ...loop.controller import Controller
from ...loop.plant import Plant
from ...model.galerkin import galerkin
from ...numerics import Array
from ...numerics.notices import DesignError, warn
from ..antiresonances import antiresonance_warnings
from ..case_file.case import Case
from ..modes import abridged, fine_model, search_modes
from ..wording import rounded
from .design_plants import modal_designs
from .goal import Goal, UnmetError
from .request import Request, check_plants
from .search import Progress
from .tolerances import AXES, Box

SHARES = 1 / 32, 1 / 8, 1 / 2  # of a requirement's value; a success is quick and a failure slow, so start easy
VERIFIED_MODES = 3  # times the search's; they reach nine times its frequencies, far into the controller's roll-off
USABLE_SENSITIVITY = 3  # a higher bound may be reachable, but is poor advice on its own


def tuned_controller(case: Case, progress: Progress, finer_plants: Sequence[Plant] = ()) -> Controller:
    """It also meets the goal on `finer_plants`: those of a later check that an earlier controller has failed."""
    settings, omega = case.spec.controller, case.frequencies
    order = settings.order if isinstance(settings.order, int) else None
    goal = Goal(order, settings.sensitivity_bound, settings.max_noise_gain, case.timing)
    model = fine_model(case.beam, omega)
    box = Box(case.beam, settings.widths, model.n, guarded=case.beam.damping_ratio is None)
    request = _request(box, omega, goal, finer_plants)
    try:
        return _fastest(request, progress)
    except UnmetError as error:
        unmet = error
    progress("Tuning: the request cannot be met; looking for the requirement that binds")
    if settings.type == "tuned" or settings.max_sensitivity is not None:
        if finer_plants:  # the other requirements could not be tried on these
            advice = ["What binds is the beam's high modes. Keep them out of the loop by a sensor's bandwidth_hz."]
        else:
            advice = _advice(request, box, unmet)
        fault = unmet.message("over the tolerances", has_range=bool(box.widths))
        raise DesignError(" ".join([fault, *advice, *antiresonance_warnings(model, omega)]), unmet.key)

    # A case with tolerances that asks for no bound needs only to be stable over them, so the defaults give way.
    cure = "Narrow the tolerances"
    if request.has_unlike_sensors():
        cure = f"{request.sensors_differ()} Give the sensors gains that even that out"
    warn(
        f"The usual bound on the peak sensitivity, {goal.max_sensitivity:g}, cannot be met over these tolerances, "
        f"so the controller was tuned with a higher one, or none. {cure}, or write type: tuned to be told what binds."
    )
    eased = None if goal.max_noise_gain else request.with_reachable_bounds(unmet)
    if not eased:
        eased = _request(replace(box, guarded=False), omega, replace(goal, max_sensitivity=None), finer_plants)
    try:
        return _fastest(eased, progress)
    except UnmetError as error:
        raise DesignError(error.message(), error.key) from None


def _advice(request: Request, box: Box, unmet: UnmetError) -> list[str]:
    """Sentences that name what binds, with values that have been tried and met."""
    sentences = []
    if unmet.margin > 0 and request.has_unlike_sensors():
        sentences.append(request.sensors_differ())
        request = request.with_even_sensors()
        sensors = enumerate(request.goal.timing.sensors, 1)
        gains = " and ".join(f"gain: {sensor.gain:.10g} for sensor {number}" for number, sensor in sensors)
        miss = request.miss()
        if not miss:
            return [*sentences, f"What binds is the sensors' gains: the request can be met with {gains}."]
        sentences.append(f"Write {gains}, as in all that was tried next. That alone is not enough.")
        unmet = miss

    eased = request.with_reachable_bounds(unmet)
    usable = eased and (eased.goal.max_sensitivity or 0) <= USABLE_SENSITIVITY
    if not usable:
        sentences += _what_binds(box, request.frequencies, request.goal)
    if eased:
        sentences.append(f"The request can be met with {eased.goal.bounds()}{'' if usable else ', by a fragile loop'}.")
    return sentences


def _fastest(request: Request, progress: Progress) -> Controller:
    """With the bound that it meets in its `tuning`, since that need not be the one that was first asked for."""
    controller = request.fastest(progress)
    if bound := request.goal.max_sensitivity:
        controller.tuning["max_sensitivity"] = bound
    return controller


def _request(box: Box, omega: Array, goal: Goal, finer_plants: Sequence[Plant] = ()) -> Request:
    plants, centre = box.plants(box.extremes()), box.plants([{}])[0]
    designs = modal_designs(centre, plants, omega, goal)
    check_plants([goal.timing.calibrated(plant) for plant in [galerkin(box.beam, box.n), *plants]], omega, goal)
    modes = search_modes(centre, omega)
    unseen = [abridged(plant, VERIFIED_MODES * modes) for plant in box.plants(box.between() + box.corners())]
    coarse = [abridged(plant, modes) for plant in plants]
    return Request(designs, coarse, [*finer_plants, *unseen], omega, goal)


def _what_binds(box: Box, omega: Array, goal: Goal) -> list[str]:
    """Ease one requirement at a time, and name the first that lets the search succeed, with the value that did."""
    hardware = {*goal.timing.keys, *box.widths}
    given = hardware | {"order"} if goal.order else hardware
    longer = goal.timing.longer_key
    requirements = {
        "the order": {"order"},
        f"the {longer.replace('_', ' ')}": {longer},
        "the amplifiers' bandwidth": {"bandwidth_hz"},
        "the tolerance on the natural frequencies": {*AXES["stiffness"], *AXES["mass"]},
        "the width of the tolerances": set(box.widths),
        "the tolerances and the timing together": hardware,
    }
    for name, keys in requirements.items():
        cure = None
        for share in SHARES if keys & given else ():
            eased_box, eased_goal, words = _eased(box, goal, keys, share)
            try:
                miss = _request(eased_box, omega, eased_goal).miss()
            except DesignError:  # refused before any search
                break
            if miss:
                break
            cure = words
        if cure:
            return [f"What binds is {name}: the request can be met with {cure}."]
    return []


def _eased(box: Box, goal: Goal, keys: set[str], share: float) -> tuple[Box, Goal, str]:
    """With these keys cut to a share of their values, or the bandwidth raised as much; and how to write that."""
    values = goal.timing.keys | box.widths
    for key in keys & values.keys():
        values[key] = rounded(values[key] * (1 / share if key == "bandwidth_hz" else share), 2)
    widths = {key: values.pop(key) for key in box.widths}
    words = [f"{key}: {value:g}" for key, value in values.items() if key in keys]
    if widths != box.widths:
        words.append("tolerances: {" + ", ".join(f"{key}: {width:g}" for key, width in widths.items()) + "}")
    if "order" in keys:
        goal, words = replace(goal, order=None), ["order: auto"]
    timing = replace(goal.timing, **values)  # type: ignore[arg-type]
    return replace(box, widths=widths), replace(goal, timing=timing), " and ".join(words)
