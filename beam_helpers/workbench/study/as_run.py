"""The loop as it will run, on a model that is fine enough for that loop too.

A sampler folds every mode that still rings after one sample onto the controller's own frequencies. So the sampled loop
may depend on modes that the continuous loop never meets.
"""

from functools import cached_property

import numpy as np

from ...loop.controller import Controller
from ...model.galerkin import Model, galerkin
from ...model.modal import ModalPlant
from ...numerics.notices import AccuracyWarning, DesignError, warn
from ..case_file.case import Case
from ..case_file.schema import MAX_SIMULATION_N
from ..modes import varied
from ..sampling.relevant_modes import STIRRED, RelevantLoop
from ..sampling.ringing import ModalRinging
from ..sampling.timing import TimedLoop, TimedPlant, Timing
from ..wording import amount
from .sampled_error import sampled_error

SETTLED_MARGIN = 1e-3  # the report prints three digits of it
SETTLED_ERROR = 0.01  # well within the 5% that are promised
ABRIDGED_MARGIN = 0.02  # leaving modes out moves a margin by more only if the loop is on the edge of instability
NO_ERROR = 1e-8  # of the signals' effect; the digits of a smaller error are those of the arithmetic
FINEST_CHECK = 600  # basis functions; the eigenvalues of a larger sampled loop take too long


class AsRun:
    """A controller on a model of the case's beam, with the case's sampling, delay and instruments."""

    def __init__(self, case: Case, model: Model, controller: Controller) -> None:
        self.case, self.model, self.controller = case, model, controller

    @cached_property
    def loop(self) -> TimedLoop:
        return TimedLoop(TimedPlant(self.model, self.case.timing), self.controller)

    @cached_property
    def error(self) -> float | None:
        """The largest ‖e‖ of a stable sampled loop once settled; None with no sample time."""
        return sampled_error(self.case, self.model, self.controller) if self.case.timing.sample_time else None

    @cached_property
    def uncontrolled_error(self) -> float | None:
        """The same with no control."""
        return sampled_error(self.case, self.model, None) if self.case.timing.sample_time else None

    def quick_loop(self, plant: ModalPlant, timing: Timing | None = None) -> TimedLoop:
        """The loop on a plant like the model; without its irrelevant modes, unless it is too delicate for that."""
        timing = timing or self.case.timing
        if self._may_abridge:
            return RelevantLoop(plant, self.controller, timing)
        return TimedLoop(TimedPlant(plant, timing), self.controller)

    @cached_property
    def _may_abridge(self) -> bool:
        margin = RelevantLoop(self.model, self.controller, self.case.timing).margin
        return abs(margin - self.loop.margin) < ABRIDGED_MARGIN * self.loop.margin

    def agrees_with(self, finer: "AsRun") -> bool:
        margin = finer.loop.margin
        if abs(self.loop.margin - margin) > SETTLED_MARGIN * abs(margin):
            return False
        if not self.case.timing.sample_time or margin <= 0:
            return True
        if self._loop_change(finer) > STIRRED:
            return False
        assert self.error is not None and finer.error is not None and self.uncontrolled_error is not None
        return abs(self.error - finer.error) <= SETTLED_ERROR * finer.error + NO_ERROR * self.uncontrolled_error

    def _loop_change(self, finer: "AsRun") -> float:
        """At the loop's resonances. Less damping lets more modes alias, so it takes the least that is tolerated."""
        settings = self.case.spec.controller
        damping = (1 - settings.widths.get("damping", 0)) * (1 - settings.widths.get("d_kv", 0))
        ours, theirs = (ModalRinging(varied(run.model, damping=damping), self.case.timing) for run in (self, finer))
        omega = np.union1d(self.controller.frequencies, abs(finer.loop.eigenvalues.imag))
        return theirs.loop_change(ours, self.controller, omega)


def settled(first: AsRun) -> AsRun:
    """On the first model, or the first of ever finer ones, whose figures the next finer one confirms."""
    case, run = first.case, first
    while case.timing.lag:
        finer = AsRun(case, galerkin(case.beam, min(3 * run.model.n // 2, FINEST_CHECK)), run.controller)
        if run.agrees_with(finer):
            break
        if finer.model.n > MAX_SIMULATION_N:
            warn(
                f"With {case.timing}, the loop's figures have not settled: n = {run.model.n} gives {_figures(run)}, "
                f"and n = {finer.model.n} gives {_figures(finer)}. They depend on modes that no model gets right. "
                "Give the sensors a lower bandwidth_hz, to keep those out of the loop.",
                AccuracyWarning,
            )
            return finer if finer.loop.margin <= 0 else run
        run = finer
    return run


def at_given_resolution(given: AsRun) -> AsRun:
    """The run on the case's own `simulation_n`. But that must not decide whether the loop is called stable."""
    true = settled(given)
    if true is given or true.loop.margin <= 0:
        return true
    message = (
        f"simulation_n = {given.model.n} is too low for the loop with {given.case.timing}: it gives {_figures(given)}, "
        f"where n = {true.model.n} gives {_figures(true)}. Raise simulation_n, or leave it out."
    )
    if given.loop.margin <= 0:
        raise DesignError(message, "simulation_n")
    warn(message, AccuracyWarning)
    return given


def _figures(run: AsRun) -> str:
    margin = f"the margin {amount(run.loop.margin, run.case.units.rate, 4)}"
    if run.loop.margin > 0 and run.error:
        return f"{margin} and the residual error {amount(run.error, run.case.units.y)}"
    return margin
