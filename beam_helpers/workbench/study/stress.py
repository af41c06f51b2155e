"""Stress tests: how far the beam may be from its model before the loop, as it will run, goes unstable."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...loop.closed_loop import Loop
from ...loop.controller import Controller
from ...loop.robustness import sensitivity_peak
from ...model.exact.margin import exact_margin
from ...model.modal import ModalPlant
from ...numerics.conditioning import confirmed_margin
from ...numerics.notices import DesignError, UnjudgedLoopError, warn
from ..case_file.case import Case
from ..modes import fine_model, lightly_damped, varied
from ..sampling.relevant_modes import RelevantLoop
from ..sampling.timing import Timing, as_simulated
from ..tuning.tolerances import BEAM_KEYS, Box
from ..wording import UP, number
from .as_run import AsRun
from .limits import FREQUENCY_FACTORS, GAIN_FACTORS, delay_range, factor_range
from .long_run import LongRun

SENSITIVITY_ZOOMS = 3  # find a peak of the sensitivity to the three digits that are printed
NEAR_NYQUIST = 0.97  # a mode this near may be above the Nyquist frequency on the rig
# A mode sets the margin if the first factor on its damping puts the second one, or a smaller one, on the margin.
LESS_DAMPING, LESS_MARGIN = 0.9, 0.95
NEAR_DELAY_MARGIN = 0.5  # a lag below this share of the delay margin is not what makes a sampled loop unstable


@dataclass(eq=False)
class CoarseTuningError(Exception):
    """A tuned controller fails its goal on these `plants`, which have more modes than the tuning gave its own.

    It stays within the study, which tunes once more, and raises the `refusal` if that fails too.
    """

    refusal: DesignError
    plants: Sequence[ModalPlant]


@dataclass(frozen=True)
class Worst:
    """A loop's figures at their worst over any tolerances. Those of a case with none are None."""

    margin_as_run: float
    critical: list[ModalPlant]  # the plants on which the loop is about its slowest
    continuous_margin: float | None = None
    sensitivity: float | None = None
    settled_control: float | None = None


def stress_tests(run: AsRun, delay_margin: float) -> dict[str, Any]:
    """Their part of summary.json. Raises `DesignError` if a loop that the case asks about is unstable."""
    model, timing, loop = run.model, run.case.timing, run.loop
    is_tuned = run.case.spec.controller.is_tuned
    keys = "max_sensitivity" if is_tuned else "alpha1 and alpha2"
    cure = f"For more digits, ask for a gentler controller: lower {keys}."
    margin = confirmed_margin("running loop", loop.A, model.rate, loop.eigenvalues, loop.step, digits=4, cure=cure)
    if is_tuned:
        worst = _over_the_tolerances(run, margin, delay_margin)
    else:
        if margin <= 0:
            key = timing.longer_key if timing.lag else "simulation_n"
            raise DesignError(_instability(run.case, margin, "", delay_margin), key)
        worst = Worst(margin, [model])
    _warn_of_aliased_mode(run, worst)

    def probe(plant: ModalPlant) -> float | None:
        try:
            return run.quick_loop(plant).margin
        except UnjudgedLoopError:
            return None

    shortest, longest = delay_range(run) if timing.lag else (0.0, delay_margin)
    return {
        "worst_margin": worst.continuous_margin,
        "worst_peak_sensitivity": worst.sensitivity,
        "worst_steady_state_peak_control": worst.settled_control,
        "sampled_margin": worst.margin_as_run if timing.sample_time else None,
        "delayed_margin": worst.margin_as_run if timing.delay else None,
        "peak_sensitivity": sensitivity_peak(loop),
        "frequency_range": factor_range(lambda factor: probe(varied(model, frequency=factor)), FREQUENCY_FACTORS),
        "gain_range": factor_range(lambda factor: probe(varied(model, gain=factor)), GAIN_FACTORS),
        "delay_range": [shortest, longest if np.isfinite(longest) else None],
        "light_damping_margin": probe(lightly_damped(model)),
    }


def _over_the_tolerances(run: AsRun, own_margin: float, delay_margin: float) -> Worst:
    case, controller, timing = run.case, run.controller, run.case.timing
    settings = case.spec.controller
    box = Box(case.beam, settings.widths, run.model.n)
    plants = box.plants([{}, *box.corners(), *box.extremes(), *box.between()])
    loops = {plant: RelevantLoop(plant, controller, timing, for_peaks=True) for plant in plants}
    margin = min(own_margin, *(loop.margin for loop in loops.values()))

    def refusal(message: str, key: str) -> CoarseTuningError:
        return CoarseTuningError(DesignError(message, key), [loop.abridged for loop in loops.values()])

    if margin <= 0:
        raise refusal(_instability(case, margin, " within the tolerances", delay_margin), "tolerances")
    sensitivity = max(sensitivity_peak(loop, SENSITIVITY_ZOOMS) for loop in loops.values())
    # Only a case with tolerances alone, and with no bound of its own, may go on without the bound.
    bound = settings.sensitivity_bound if settings.type == "tuned" else settings.max_sensitivity
    if bound and sensitivity > bound:
        raise refusal(
            f"On a finer model than the tuning's, the peak sensitivity reaches {number(sensitivity, 4, UP)} within the "
            f"tolerances, above its bound of {bound:g}. Give the sensors a lower bandwidth_hz, to keep the high modes "
            "out of the loop; or narrow the tolerances, or raise max_sensitivity.",
            "max_sensitivity",
        )

    simulated = as_simulated(controller, run.model, timing)
    # The signals are slow, so for the settled control the extremes of a smaller model will do.
    smaller = Box(case.beam, box.widths, fine_model(case.beam, case.frequencies).n)
    long_runs = (
        LongRun(Loop(timing.calibrated(plant), simulated), case.signals) for plant in smaller.plants(box.extremes())
    )
    return Worst(
        margin_as_run=margin,
        critical=[plant for plant, loop in loops.items() if LESS_MARGIN * loop.margin < margin],
        continuous_margin=_worst_margin(box, plants, timing.folded_into(simulated)),
        sensitivity=sensitivity,
        settled_control=max(each.steady_state_peak_control() for each in long_runs),
    )


def _warn_of_aliased_mode(run: AsRun, worst: Worst) -> None:
    """Name the first mode from the Nyquist frequency up that sets the margin on one of the critical plants."""
    model, nyquist = run.model, run.loop.nyquist
    first_aliased = int(np.searchsorted(model.natural_frequencies, NEAR_NYQUIST * nyquist))

    def sets_margin(last: int) -> bool:
        """Whether one of the aliased modes up to this one does."""
        factors = np.ones(model.n)
        factors[first_aliased : last + 1] = LESS_DAMPING
        weakened = (varied(plant, damping=factors) for plant in worst.critical)
        loops = (run.quick_loop(plant) for plant in weakened)
        return any(loop.margin < LESS_MARGIN * worst.margin_as_run for loop in loops)

    mode = bisect.bisect_left(range(model.n), True, first_aliased, key=sets_margin)
    if mode < model.n:
        warn(
            f"Mode {mode + 1}, at {model.natural_frequencies[mode] / (2 * np.pi):.4g} Hz, sets the sampled margin. It "
            f"lies at or above the Nyquist frequency, {nyquist / (2 * np.pi):.4g} Hz, where the controller cannot tell "
            "it from a slower motion. Shorten sample_time, to sample it several times in each cycle."
        )


def _worst_margin(box: Box, plants: list[ModalPlant], simulated: Controller) -> float:
    """In continuous time: on the models and, where it can be solved, on the PDE at each corner."""
    margins = [RelevantLoop(plant, simulated, Timing()).margin for plant in plants]
    if box.beam.has_exact_solution and box.widths.keys() <= set(BEAM_KEYS):
        margins += [exact_margin(box.beam_at(corner), simulated) for corner in box.corners()]
    if min(margins) <= 0:
        raise DesignError(
            f"The loop is unstable within the tolerances (margin {min(margins):.4g}). Narrow them.", "tolerances"
        )
    return min(margins)


def _instability(case: Case, margin: float, where: str, delay_margin: float) -> str:
    """Why the loop is unstable as it will run, and the cure."""
    timing = case.timing
    if not timing.lag:
        return f"The loop is unstable{where} on the simulation model (margin {margin:.4g})."
    kind = "sampled-data loop" if timing.sample_time else "loop"
    sentences = [f"With {timing} the {kind} is unstable (margin {margin:.3g}){where}."]
    is_short = timing.sample_time and timing.lag < NEAR_DELAY_MARGIN * delay_margin
    if not is_short:
        sentences.append(
            f"Keep the sample time and the delay together well below the loop's delay margin, {delay_margin:.2g}."
        )
    if timing.sample_time and timing.lag < delay_margin:
        cause = "The lag is too short to do that; the cause is" if is_short else "Another cause may be"
        sentences.append(
            f"{cause} aliasing: the held control rings modes above the Nyquist frequency, "
            f"{1 / (2 * timing.sample_time):.4g} Hz, and the samples take them for slow motions. Give each sensor a "
            "bandwidth_hz well below that frequency, or sample faster."
        )
    if not case.spec.controller.is_tuned:
        sentences.append("Or write type: tuned, which allows for the timing.")
    return " ".join(sentences)
