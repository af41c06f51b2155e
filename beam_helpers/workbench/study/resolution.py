"""The controller that a case asks for, at a resolution that an independent check confirms to four digits."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.linalg import matrix_norm, pinv

from ...design.low_gain import low_gain_controller
from ...design.reduced_order import reduced_order_controller
from ...design.riccati import RiccatiError
from ...loop.closed_loop import Loop, feedback_matrix, margin_of
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...model.exact.margin import exact_margin
from ...model.exact.transfer import exact_transfers, frequencies_below
from ...model.galerkin import FINER, MAX_N, Model, galerkin
from ...numerics import Array
from ...numerics.conditioning import LAST_DIGITS, nudged, spectrum
from ...numerics.notices import AccuracyWarning, DesignError, UnstableLoopWarning, collected, warn
from ..case_file.case import Case
from ..case_file.schema import MAX_SIMULATION_N, ControllerSpec
from ..instruments import unit_weights
from ..modes import fine_model, resolving
from ..sampling.timing import as_simulated
from ..tuning.search import Progress
from ..tuning.tuned_case import tuned_controller
from .as_run import AsRun, at_given_resolution, settled

RESOLUTIONS = (16, 24, 36, 54, 80, 120, 180)
SETTLED = 1e-2  # a design whose margin moves less than this with n is as good as any finer one
AGREED = 1e-4  # a model this near the truth gives the four digits that a report prints
ROUNDING_SPREAD = 10  # one draw may understate a margin's rounding error by this factor
MOST_FAILURES = 4  # a coarse model may be to blame for a design that fails, but not for so many
RESCALINGS = 1, 1e4, 1e8, 1e-4, 1e-8  # factors on R1 and R2, to find out whether they are why a design fails
WEIGHTS = ("alpha1", "alpha2", "weights", "Q0", "Q1", "Q2", "R1", "R2")


@dataclass(frozen=True)
class Design:
    """A controller designed with n basis functions, its margin on that model, and its margin on `checked_on`."""

    n: int
    controller: Controller
    model_margin: float
    margin: float
    checked_on: str


def designs(case: Case, progress: Progress, finer_plants: Sequence[Plant] = ()) -> list[Design]:
    """Designs at rising n, until the checked margin is positive and has settled. The last one is the result.

    A tuned design must also meet its goal on any `finer_plants`.
    """
    settings = case.spec.controller
    _warn_of_unused_keys(settings)
    if settings.is_tuned:
        controller = tuned_controller(case, progress, finer_plants)
        return [_require_stable(case, _checked(case, fine_model(case.beam, case.frequencies), controller))]
    try:
        return _untuned_designs(case)
    except DesignError as error:
        if settings.type == "reduced_order" and (explanation := _fault_of_the_weights(case, error)):
            raise DesignError(explanation, error.key) from error
        raise


def _untuned_designs(case: Case) -> list[Design]:
    if case.spec.controller.n:
        return [_require_stable(case, design_at(case, case.spec.controller.n))]
    found: list[Design] = []
    failures = 0
    resolutions = _resolutions(case)
    for n in resolutions:
        try:
            last = design_at(case, n)
        except DesignError:
            failures += 1
            if failures == MOST_FAILURES or n == resolutions[-1]:
                raise
            continue
        if found and np.allclose([last.model_margin, found[-1].margin], last.margin, rtol=SETTLED, atol=0):
            return [*found, _require_stable(case, last)]
        found.append(last)
    _require_stable(case, last)
    warn(
        f"The design has not settled by n = {last.n}. Its margin is verified on {last.checked_on}, but another n "
        "may do better.",
        AccuracyWarning,
    )
    return found


def _fault_of_the_weights(case: Case, error: DesignError) -> str | None:
    """The refusal in other words, if the weights are to blame for it."""
    is_ill_conditioned = isinstance(error.__cause__, RiccatiError)
    tune = "write type: tuned, which suits the weights to any units."
    weights = _weights_that_work(case)
    if not weights:
        return f"{error} Or {tune}" if is_ill_conditioned else None
    fault = "No stable design was found with these weights, though n was raised."
    if is_ill_conditioned or case.spec.controller.given("n", "order", "bandwidth_hz"):
        fault = str(error)  # it may name another cure that is as good
    values = " and ".join(f"{name}: {value:g}" for name, value in weights.items())
    return (
        f"{fault} The weights have units, which depend on the beam's and on the gains of the sensors and actuators. "
        f"The design succeeds with {values}. Or {tune}"
    )


def _weights_that_work(case: Case) -> dict[str, float] | None:
    """The weights that undo the channels' gains, with R1 and R2 scaled further until the design succeeds."""
    settings = case.spec.controller
    sensor_gain = max(abs(sensor.gain) for sensor in case.spec.beam.sensors)
    actuator_gain = max(abs(actuator.gain) for actuator in case.spec.beam.actuators)
    for factor in RESCALINGS:
        factors = {"Q0": 1 / sensor_gain, "R1": factor * sensor_gain**2, "R2": factor * actuator_gain**2}
        weights = {name: float(f"{getattr(settings, name) * by:.1g}") for name, by in factors.items() if by != 1}
        if not weights:
            continue
        changed = copy.copy(case)
        changed.spec = case.spec.model_copy(update={"controller": settings.model_copy(update=weights)})
        try:
            with collected():  # these warnings would be of another design
                design_at(changed, settings.n or _resolutions(case)[1])  # most attempts fail here, and quickly
                _untuned_designs(changed)
        except DesignError:
            continue
        return weights
    return None


def _warn_of_unused_keys(settings: ControllerSpec) -> None:
    if settings.is_tuned and (unused := settings.given("n", *WEIGHTS)):
        warn(f"The case sets {', '.join(unused)}, to no effect: the tuning chooses them. Delete them.")
    if settings.type == "low_gain" and (unused := settings.given("order", *WEIGHTS)):
        warn(f"The case sets {', '.join(unused)}, to no effect: the low-gain controller has none. Delete them.")


def _resolutions(case: Case) -> list[int]:
    """Those with enough basis functions for the modes among the tracked frequencies."""
    beam, highest = case.beam, case.frequencies[-1]
    # A polynomial needs about one and a half terms for each mode.
    needed = 1.5 * len(frequencies_below(beam, highest)) if beam.is_plain else resolving(beam, highest)
    # Adding i keeps them distinct where the channels need more functions than several of them have.
    return [max(n, beam.least_n + i) for i, n in enumerate(RESOLUTIONS) if n >= min(needed, RESOLUTIONS[-2])]


def design_at(case: Case, n: int) -> Design:
    settings, model = case.spec.controller, galerkin(case.beam, n)
    plant = case.timing.calibrated(model)
    with collected() as notices:
        if settings.type == "low_gain":
            controller = low_gain_controller(plant, case.frequencies, settings.gain)
        else:
            weights = _weights(settings, model, plant)
            controller = reduced_order_controller(plant, case.frequencies, settings.order, **weights)
    for notice in notices:
        if isinstance(notice, UnstableLoopWarning):
            raise DesignError(str(notice), "gain" if settings.type == "low_gain" else "order")
        warn(str(notice), type(notice))
    return _checked(case, model, controller)


def _weights(settings: ControllerSpec, model: Model, plant: Plant) -> dict[str, Any]:
    """The case's weights for the plant. Q1 and Q2 act on the beam's states, and not on those of the filters."""
    weights = {name: getattr(settings, name) for name in WEIGHTS}
    if plant is model:
        return weights
    Q1, Q2 = unit_weights(model, plant, settings.weights == "energy")
    return weights | {"Q1": settings.Q1 * Q1, "Q2": settings.Q2 * Q2, "weights": "coefficients"}


def _checked(case: Case, model: Model, controller: Controller) -> Design:
    continuous = case.timing.folded_into(as_simulated(controller, model, case.timing))
    if model.beam.has_exact_solution:
        margin, checked_on = exact_margin(model.beam, continuous), "the PDE"
    else:
        margin, checked_on = _settled_margin(model, continuous)
    if case.timing.has_filters:
        checked_on += " through the sensors' filters"
    if "required_lag" in controller.tuning:
        checked_on += " behind Padé's approximation of the lag"
    if case.timing.bandwidth_hz:
        checked_on += f" with amplifiers of bandwidth_hz = {case.timing.bandwidth_hz:g}"
    return Design(model.n, controller, margin_of(model, continuous), margin, checked_on)


def _settled_margin(model: Model, controller: Controller) -> tuple[float, str]:
    """The margin on ever finer models, until two in a row agree; and words for what it was checked on."""
    n = model.n + FINER
    margin = margin_of(galerkin(model.beam, n), controller)
    while True:
        n, coarser = 3 * n // 2, margin
        finer = galerkin(model.beam, min(n, MAX_N))
        margin = margin_of(finer, controller)
        change = abs(margin - coarser)
        if change <= AGREED * abs(margin) or n > MAX_SIMULATION_N / 2:
            break
        if _is_rounding(change, feedback_matrix(finer, controller), finer.rate, margin):
            break
    if change > AGREED * abs(margin):
        warn(f"The margin, {margin:.6g}, has settled to ±{change:.1g} only, by n = {finer.n}.", AccuracyWarning)
    return margin, f"Galerkin models up to n = {finer.n}"


def _is_rounding(change: float, A: Array, rate: float, margin: float) -> bool:
    """Whether rounding alone moves the margin of A about as much. A finer model would then only be less accurate."""
    nudged_margin = -spectrum(nudged(A, LAST_DIGITS), rate).real.max()
    return bool(change < ROUNDING_SPREAD * abs(nudged_margin - margin))


def _require_stable(case: Case, design: Design) -> Design:
    if design.margin <= 0:
        key, cure = "n", "Raise n or the order, lower alpha1 and alpha2, or write type: tuned."
        if case.timing.bandwidth_hz and design.model_margin <= 0:  # without amplifiers, its own model is stable
            key, cure = "bandwidth_hz", "Raise bandwidth_hz, or write type: tuned, which allows for it."
        raise DesignError(
            f"The controller designed with n = {design.n} is unstable on {design.checked_on} (margin "
            f"{design.margin:.4g}). {cure}",
            key,
        )
    return design


def simulation_loop(case: Case, design: Design) -> tuple[AsRun, Loop]:
    """The loop as it will run, and the continuous loop, on one model that is fine enough for both."""
    model, loop = _agreeing_with_check(case, design)
    first = AsRun(case, model, design.controller)
    run = at_given_resolution(first) if case.spec.simulation_n else settled(first)
    return run, loop if run is first else continuous_loop(case, run.model, design.controller)


def continuous_loop(case: Case, model: Model, controller: Controller) -> Loop:
    return Loop(case.timing.calibrated(model), as_simulated(controller, model, case.timing))


def _agreeing_with_check(case: Case, design: Design) -> tuple[Model, Loop]:
    """A finer model and the continuous loop on it, whose margin and steady-state controls agree with the check's."""
    n, s = case.spec.simulation_n or design.n + FINER, 1j * case.frequencies
    while True:
        model = galerkin(case.beam, n)
        loop = continuous_loop(case, model, design.controller)
        errors = [abs(loop.margin / design.margin - 1)]
        if case.beam.has_exact_solution:
            gains, truth = exact_transfers(case.beam, s), "the PDE"
        else:
            gains, truth = galerkin(case.beam, min(2 * n, MAX_N)).transfers(s), "finer ones"
        true, ours = pinv([gains, model.transfers(s)])
        errors.append(np.max(matrix_norm(ours - true) / matrix_norm(true)))
        if max(errors) < AGREED:
            return model, loop
        change = abs(loop.margin - design.margin)
        only_rounding = errors[1] < AGREED and _is_rounding(change, loop.A, model.rate, loop.margin)
        is_finest = n >= MAX_SIMULATION_N or only_rounding
        if case.spec.simulation_n or is_finest:
            cure = "" if is_finest else " Raise simulation_n, or leave it out."
            warn(
                f"The simulation model, with n = {n}, agrees with {truth} to an accuracy of {max(errors):.0e} only, "
                f"and so do the figures over time.{cure}",
                AccuracyWarning,
            )
            return model, loop
        n = min(2 * n, MAX_SIMULATION_N)
