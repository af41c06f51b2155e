"""Stress tests: how far the beam may be from its model before the loop, as it will run, goes unstable."""

import bisect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.linalg import matrix_norm
from scipy import optimize

from ...loop.closed_loop import Loop
from ...loop.controller import Controller
from ...loop.robustness import sensitivity_peak
from ...model.exact.margin import exact_margin
from ...model.galerkin import Model
from ...model.modal import ModalPlant
from ...numerics import HZ, Array
from ...numerics.conditioning import confirmed_margin
from ...numerics.notices import DesignError, warn
from ..case_file.case import Case
from ..modes import abridged, fine_model, lightly_damped, search_modes, varied
from ..timing import TimedLoop, TimedPlant, Timing, as_simulated, discretised
from ..tuning.tolerances import BEAM_KEYS, Box
from .long_run import LongRun

# The factors tried, outward from 1. A loop that is stable at all of them reports the last.
FREQUENCY_FACTORS = np.geomspace(1, 2, 71)[1:]  # steps of 1%, the width of a lightly damped mode
GAIN_FACTORS = np.geomspace(1, 100, 31)[1:]  # steps of 17%
SLIGHT = 0.003  # a resonance that lifts the loop's gain by less moves its own pole, and the sensitivity, as little
ZOOMS = 3  # find a peak of the sensitivity to the three digits that are printed
NEAR_NYQUIST = 0.97  # a mode this near may be above the Nyquist frequency on the rig
# A mode sets the margin if the first factor on its damping puts the second one, or a smaller one, on the margin.
LESS_DAMPING, LESS_MARGIN = 0.9, 0.95


def stress_tests(case: Case, controller: Controller, model: Model, delay_margin: float) -> dict[str, Any]:
    """Their part of summary.json. Raises `DesignError` if a loop that the case asks about is unstable."""
    timing, running = case.timing, TimedLoop(TimedPlant(model, case.timing), controller)
    margin = confirmed_margin("running loop", running.A, model.rate, running.eigenvalues, running.step, digits=4)
    _require_stable_as_run(case, margin, "", delay_margin)
    critical: list[ModalPlant] = [model]  # the plants on which the loop is about its slowest
    worst_margin = worst_sensitivity = worst_control = None
    if case.spec.controller.is_tuned:
        box = Box(case.beam, case.spec.controller.widths, model.n)
        plants = box.plants([{}, *box.corners(), *box.extremes(), *box.between()])
        loops = {plant: on_relevant_modes(plant, controller, timing) for plant in plants}
        margin = min(margin, *(loop.margin for loop in loops.values()))
        critical = [plant for plant in plants if LESS_MARGIN * loops[plant].margin < margin]
        _require_stable_as_run(case, margin, " within the tolerances", delay_margin)
        simulated = as_simulated(controller, model, timing)
        worst_margin = _worst_margin(box, plants, timing.folded_into(simulated))
        worst_sensitivity = max(sensitivity_peak(loop, ZOOMS) for loop in loops.values())
        # The signals are slow, so for the settled control the extremes of a smaller model will do.
        smaller = Box(case.beam, box.widths, fine_model(case.beam, case.frequencies).n).plants(box.extremes())
        runs = (LongRun(Loop(timing.calibrated(plant), simulated), case.signals) for plant in smaller)
        worst_control = max(run.steady_state_peak_control() for run in runs)

    _warn_of_aliased_mode(model, critical, running, timing, margin)

    def probe(plant: ModalPlant) -> float | None:
        try:
            return on_relevant_modes(plant, controller, timing).margin
        except ValueError:  # the delay is too long for this loop to be judged
            return None

    return {
        "worst_margin": worst_margin,
        "worst_peak_sensitivity": worst_sensitivity,
        "worst_steady_state_peak_control": worst_control,
        "sampled_margin": margin if timing.sample_time else None,
        "delayed_margin": margin if timing.delay else None,
        "peak_sensitivity": sensitivity_peak(running),
        "frequency_range": _stable_range(lambda factor: probe(varied(model, frequency=factor)), FREQUENCY_FACTORS),
        "gain_range": _stable_range(lambda factor: probe(varied(model, gain=factor)), GAIN_FACTORS),
        "light_damping_margin": probe(lightly_damped(model)),
    }


def _warn_of_aliased_mode(
    model: Model, critical: list[ModalPlant], running: TimedLoop, timing: Timing, margin: float
) -> None:
    """Name the first mode from the Nyquist frequency up that sets the margin on one of the `critical` plants."""
    first_aliased = int(np.searchsorted(model.natural_frequencies, NEAR_NYQUIST * running.nyquist))

    def sets_margin(last: int) -> bool:
        """Whether one of the aliased modes up to this one does."""
        factors = np.ones(model.n)
        factors[first_aliased : last + 1] = LESS_DAMPING
        weakened = (varied(plant, damping=factors) for plant in critical)
        loops = (on_relevant_modes(plant, running.controller, timing) for plant in weakened)
        return any(loop.margin < LESS_MARGIN * margin for loop in loops)

    mode = bisect.bisect_left(range(model.n), True, first_aliased, key=sets_margin)
    if mode < model.n:
        warn(
            f"Mode {mode + 1}, at {model.natural_frequencies[mode] / HZ:.4g} Hz, sets the sampled margin. It lies at "
            f"or above the Nyquist frequency, {running.nyquist / HZ:.4g} Hz, where the controller cannot tell it "
            "from a slower motion. Shorten sample_time, to sample it several times in each cycle."
        )


def on_relevant_modes(plant: ModalPlant, controller: Controller, timing: Timing) -> TimedLoop:
    """The loop without the high modes that the controller barely stirs. Their static share and decay count."""
    omega = plant.natural_frequencies
    beside = omega + plant.modal_damping / 2  # K is taken a resonance's width away, as it may have a pole at ω itself
    if step := timing.sample_time:
        hold = np.minimum(1, 2 / (omega * step))  # bounds the share of a wave that passes the hold
        gains = hold * matrix_norm(discretised(controller, step).response(beside))
    else:
        gains = matrix_norm(controller.transfers(1j * beside))
    residues = plant.modal_outputs.T[:, :, None] * plant.modal_inputs[:, None, :]
    peaks = matrix_norm(timing.factors(1j * omega) * residues) / (plant.modal_damping * omega)
    stirred = np.flatnonzero(peaks * gains > SLIGHT)
    kept = max(stirred.max(initial=0) + 1, search_modes(plant, controller.frequencies))
    loop = TimedLoop(TimedPlant(abridged(plant, kept), timing), controller)
    other_decays = -plant.roots[0, kept:].real
    loop.margin = float(other_decays.min(initial=loop.margin))
    return loop


def _worst_margin(box: Box, plants: list[ModalPlant], simulated: Controller) -> float:
    """In continuous time: on the models and, where it can be solved, on the PDE at each corner."""
    margins = [on_relevant_modes(plant, simulated, Timing()).margin for plant in plants]
    if box.beam.has_exact_solution and box.widths.keys() <= set(BEAM_KEYS):
        margins += [exact_margin(box.beam_at(corner), simulated) for corner in box.corners()]
    if min(margins) <= 0:
        raise DesignError(f"The loop is unstable within the tolerances (margin {min(margins):.4g}). Narrow them.")
    return min(margins)


def _require_stable_as_run(case: Case, margin: float, where: str, delay_margin: float) -> None:
    if margin > 0:
        return
    timing = case.timing
    if not timing.lag:
        raise DesignError(f"The loop is unstable{where} on the simulation model (margin {margin:.4g}).")
    raise DesignError(
        f"With {timing} the {'sampled-data ' if timing.sample_time else ''}loop is unstable (margin "
        f"{margin:.4g}){where}. Keep the sample time and the delay together well below the loop's delay margin, "
        f"{delay_margin:.2g}{'' if case.spec.controller.is_tuned else ', or write type: tuned, which allows for them'}."
    )


def _stable_range(margin: Callable[[float], float | None], factors: Array) -> list[float]:
    """The factors below and above 1 at which the margin first changes sign, or past which it cannot be judged."""

    def judged(factor: float) -> float:
        return margin(factor) or -1  # a loop that cannot be judged counts as unstable

    limits = []
    for outward in 1 / factors, factors:
        stable = 1.0
        for factor in outward:
            if judged(factor) < 0:
                stable = optimize.brentq(judged, stable, factor, rtol=1e-6)
                break
            stable = factor
        limits.append(float(stable))
    return limits
