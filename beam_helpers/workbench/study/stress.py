"""Stress tests: how far the beam may be from its model before the loop, as it will run, goes unstable."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from ...design.errors import DesignError
from ...loop.controller import Controller
from ...loop.robustness import sensitivity_peak
from ...model.exact.margin import exact_margin
from ...model.galerkin import Model
from ...model.modal import ModalPlant
from ...numerics import Array
from ..case_file.case import Case
from ..modes import abridged, lightly_damped, search_modes, varied
from ..sampling import DiscreteController
from ..timing import TimedLoop, TimedPlant, Timing, with_required_lag
from ..tuning.tolerances import BEAM_KEYS, Box

# The factors tried, outward from 1. A loop that is stable at all of them reports the last.
FREQUENCY_FACTORS = np.geomspace(1, 2, 71)[1:]  # steps of 1%, the width of a lightly damped mode
GAIN_FACTORS = np.geomspace(1, 100, 31)[1:]
SLIGHT = 0.003  # a resonance that lifts the loop's gain by less moves its own pole, and the sensitivity, as little


class Rig:
    """A controller with its timing, to be put on one plant after another."""

    def __init__(self, controller: Controller, timing: Timing) -> None:
        self.controller, self.timing = controller, timing
        self._running = DiscreteController(controller, timing.sample_time) if timing.sample_time else controller

    def on(self, plant: ModalPlant) -> TimedLoop:
        return TimedLoop(TimedPlant(plant, self.timing), self._running)

    def on_relevant_modes(self, plant: ModalPlant) -> TimedLoop:
        """The loop without the high modes that the controller barely stirs. Their static share and decay count."""
        omega = plant.natural_frequencies
        beside = plant.modal_damping / 2  # K is taken a resonance's width away, as it may have a pole at ω itself
        if isinstance(self._running, DiscreteController):
            through_hold = np.minimum(1, 2 / (omega * self._running.sample_time))
            K = self._running.response(omega + beside) * through_hold[:, None, None]
        else:
            K = self.controller.transfers(1j * (omega + beside))
        residues = np.linalg.norm(plant.modal_outputs, axis=0) * np.linalg.norm(plant.modal_inputs, axis=1)
        loop_gains = residues / (plant.modal_damping * omega) * np.linalg.norm(K, axis=(1, 2))
        stirred = np.flatnonzero(loop_gains > SLIGHT).max(initial=0) + 1
        kept = max(stirred, search_modes(plant, self.controller.frequencies))
        loop = self.on(abridged(plant, kept))
        loop.margin = float(np.min(-plant.roots[0, kept:].real, initial=loop.margin))
        return loop


def stress_tests(case: Case, controller: Controller, model: Model, delay_margin: float) -> dict[str, Any]:
    """Their part of summary.json. Raises `DesignError` if a loop that the case asks about is unstable."""
    rig = Rig(controller, case.timing)
    nominal = rig.on(model)
    _require_stable_as_run(case, nominal.margin, "", delay_margin)
    results: dict[str, Any] = {"worst_margin": None, "worst_peak_sensitivity": None}
    running_margin = nominal.margin
    if case.spec.controller.is_tuned:
        box = Box(case.beam, case.spec.controller.widths, model.n)
        plants = box.plants([{}, *box.corners(), *box.extremes(), *box.between()])
        loops = [rig.on_relevant_modes(plant) for plant in plants]
        running_margin = min(running_margin, *(loop.margin for loop in loops))
        _require_stable_as_run(case, running_margin, " within the tolerances", delay_margin)
        results["worst_margin"] = _worst_margin(box, plants, rig, loops)
        results["worst_peak_sensitivity"] = max(sensitivity_peak(loop, zooms=3) for loop in loops)

    def margin(**factors: float) -> float:
        return rig.on_relevant_modes(varied(model, **factors)).margin

    return results | {
        "sampled_margin": running_margin if case.timing.sample_time else None,
        "delayed_margin": running_margin if case.timing.delay else None,
        "peak_sensitivity": sensitivity_peak(nominal),
        "frequency_range": _stable_range(lambda factor: margin(frequency=factor), FREQUENCY_FACTORS),
        "gain_range": _stable_range(lambda factor: margin(gain=factor), GAIN_FACTORS),
        "light_damping_margin": rig.on(lightly_damped(model)).margin,
    }


def _worst_margin(box: Box, plants: list[ModalPlant], rig: Rig, as_run: list[TimedLoop]) -> float:
    """In continuous time: on the models and, where it can be solved, on the PDE at each corner."""
    continuous = Rig(rig.controller, Timing(delay=rig.controller.tuning.get("required_lag", 0)))
    loops = as_run if continuous.timing == rig.timing else map(continuous.on_relevant_modes, plants)
    margins = [loop.margin for loop in loops]
    if box.beam.has_exact_solution and box.widths.keys() <= set(BEAM_KEYS):
        controller = with_required_lag(rig.controller, plants[0])
        margins += [exact_margin(box.beam_at(corner), controller) for corner in box.corners()]
    if min(margins) <= 0:
        raise DesignError(f"The loop is unstable within the tolerances (margin {min(margins):.4g}). Narrow them.")
    return min(margins)


def _require_stable_as_run(case: Case, margin: float, where: str, delay_margin: float) -> None:
    if margin > 0:
        return
    timing = case.timing
    if not timing.lag:
        raise DesignError(f"The loop is unstable{where} on the simulation model (margin {margin:.4g}).")
    keys = [f"{name} = {value:g}" for name, value in vars(timing).items() if value]
    raise DesignError(
        f"With {' and '.join(keys)} the {'sampled-data ' if timing.sample_time else ''}loop is unstable (margin "
        f"{margin:.4g}){where}. Keep the sample time and the delay together well below the loop's delay margin, "
        f"{delay_margin:.2g}{'' if case.spec.controller.is_tuned else ', or write type: tuned, which allows for them'}."
    )


def _stable_range(margin: Callable[[float], float], factors: Array) -> list[float]:
    """The factors below and above 1 at which the margin first changes sign."""
    limits = []
    for outward in 1 / factors, factors:
        stable = 1.0
        for factor in outward:
            if margin(factor) <= 0:
                stable = optimize.brentq(margin, stable, factor, rtol=1e-6)
                break
            stable = factor
        limits.append(float(stable))
    return limits
