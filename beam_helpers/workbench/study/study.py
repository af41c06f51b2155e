"""Everything that a run finds out about a case."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...loop.closed_loop import Loop
from ...loop.controller import Controller
from ...loop.plant import Plant
from ...loop.robustness import sensitivities, summits
from ...loop.simulation import Response, simulate
from ...model.galerkin import Model
from ...numerics import Array
from ...numerics.notices import InputError, collected
from ...numerics.threads import one_thread
from ..case_file.case import Case
from ..controller_files import save_controller
from ..sampling.timing import ACTIVE_GAIN, TimedLoop, TimedPlant
from ..tuning.request import silent
from ..tuning.search import Progress
from ..wording import hertz
from .advice import advice
from .resolution import Design, designs, simulation_loop
from .sampling_advice import sampling_warning
from .stress import CoarseTuningError
from .summary import summarise
from .verdict import Summary, verdict

SWEEP = 500  # frequencies on a logarithmic scale, about as many as a figure can show
ACROSS_A_PEAK = np.linspace(-3, 3, 24)  # further ones, in widths of its peak; none falls on the pole itself
OVERHANG = 4  # the factor by which the frequencies go beyond all that happens, at each end


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """All that `study` has found out about a case file.

    Attributes
    ----------
    summary : dict
        The contents of summary.json, with the run's warnings under "warnings". docs/case-files.md has its keys.
    controller : Controller
        The result, in continuous time: from what the sensors give to what goes to the amplifiers.
    loop : Loop
        The continuous loop, with the instruments, for `simulate`. It has no sampling, and only a delay that the
        controller relies on. So its error is not the rig's; the summary's "sampled_steady_state_error" is.
    model : Model
        The beam as it is simulated, without instruments.
    case : Case
        The file as it was read, with its `beam`, its tracked `frequencies` in rad/s, its lists of `reference` and
        `disturbance` signals, and the `times` of the response.
    """

    case: Case
    designs: list[Design]
    model: Model
    loop: Loop
    summary: Summary

    @property
    def controller(self) -> Controller:
        """The controller that was designed."""
        return self.designs[-1].controller

    def verdict(self) -> list[str]:
        """The result in a few sentences.

        Returns
        -------
        list of str
            On stability and its nearest limits, the residual error, the settling time, the control and the robustness.
            The last says what they were checked on. The warnings are in `summary["warnings"]`.
        """
        return verdict(self.case, self.model, self.summary)

    def frequency_response(self) -> tuple[Array, Array, Array]:
        """The gain of the beam and the sensitivity of the loop, over frequency.

        Returns
        -------
        omega : ndarray
            Rising frequencies in rad/s, which cover all that the loop does. They end at any Nyquist frequency.
        plant_gain : ndarray
            ‖P(iω)‖ at each, with the gains and the sensors' filters.
        sensitivity : ndarray
            ‖(I − P K)⁻¹‖ at each, in the loop as it will run. With a sample time it holds at the samples only.
        """
        model, tracked = self.model, self.case.frequencies
        running = TimedLoop(TimedPlant(model, self.case.timing), self.controller)
        low = min(model.rate, running.margin, *tracked[tracked > 0]) / OVERHANG
        # No crossover lies far beyond the loop's fastest pole.
        reach = running.reach(np.geomspace(low, OVERHANG * abs(running.eigenvalues).max(), SWEEP))
        # With sensors of unlike sizes, the sensitivity can peak where the loop's own gain is low.
        peaks, heights = summits(running, sensitivities, 0)
        third_mode = model.natural_frequencies[:3].max()
        last_feature = max(reach, third_mode, *peaks[heights > 1 + ACTIVE_GAIN])
        high = min(OVERHANG * last_feature, running.nyquist)
        poles = np.concatenate([model.eigenvalues, running.eigenvalues, 1j * tracked - self.loop.margin / 10])
        near_poles = poles.imag[:, None] + poles.real[:, None] * ACROSS_A_PEAK
        omega = np.union1d(np.geomspace(low, high, SWEEP), near_poles[(low < near_poles) & (near_poles < high)])
        plant_gain = np.linalg.norm(self.loop.model.transfers(1j * omega), 2, axis=(1, 2))
        return omega, plant_gain, sensitivities(*running.responses(omega))

    def response(self) -> Response:
        """The run of the continuous loop from rest, under the case's signals.

        Returns
        -------
        Response
            At the case's times, as in response.csv. It has no sampling, so it shows nothing of what a sampled loop
            leaves between its samples.
        """
        return simulate(self.loop, self.case.times, self.case.reference, self.case.disturbance)

    def save(self, folder: str | Path, response: Response | None = None) -> None:
        """Write summary.json, controller.npz, controller.mat and response.csv.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. Earlier results in it are replaced, but a file that the case has read never is:
            that raises `InputError`.
        response : Response, optional
            What response.csv is to hold. By default it is `response()`.
        """
        folder, response = Path(folder), response or self.response()
        for path in (folder / name for name in ("summary.json", "controller.npz", "controller.mat", "response.csv")):
            if path.exists() and any(read.exists() and path.samefile(read) for read in self.case.files):
                raise InputError(f"A result would replace {path}, an input. Choose another folder.", "folder")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "summary.json").write_text(json.dumps(self.summary, indent=2, allow_nan=False) + "\n")
        for name in ("controller.npz", "controller.mat"):
            save_controller(self.controller, folder / name, self.case.timing.sample_time)
        groups = {"y": response.outputs, "y_ref": response.reference, "e": response.error, "u": response.inputs}
        header = ",".join(["t", *(f"{name}{i + 1}" for name, rows in groups.items() for i in range(len(rows)))])
        table = np.vstack([response.t, *groups.values()]).T
        np.savetxt(folder / "response.csv", table, "%.12g", ",", header=header, comments="")


@one_thread
def study(path: str | Path, *, progress: Progress | None = None) -> Study:
    """Design the controller that a case file asks for, check it, and put it through the stress tests.

    This is all of `beam-helpers run` but the report, and it writes nothing.

    Parameters
    ----------
    path : str or Path
        The case file, in YAML. docs/case-files.md describes its keys.
    progress : callable, optional
        It is called with lines of text while the run goes on; `print` shows the tuning.

    Returns
    -------
    Study
        With the `controller`, the `summary`, the `verdict()` and the continuous `loop`. Warnings are not issued, but
        listed in `summary["warnings"]`.

    Raises
    ------
    InputError
        If the file is faulty. The message names the line, and the error's `key` is such as "beam.sensors".
    DesignError
        If no controller is found, or if its loop is unstable, also within the tolerances or as it will run.
    """
    progress = progress or silent
    with collected() as notices:
        case = Case(Path(path))
    try:
        return _studied_with_retuning(case, progress, notices)
    except InputError as error:
        error.key = case.key_for(error.key)
        raise


def _studied_with_retuning(case: Case, progress: Progress, of_reading: list[Warning]) -> Study:
    # First of all, since a slip in the units shows here, and may be why a design is refused.
    (first,) = case.beam.measured_frequencies[:1] or case.beam.computed_frequencies(1)
    progress(f"The beam's first natural frequency is {hertz(first)} Hz.")
    try:
        return _studied(case, progress, of_reading)
    except CoarseTuningError as error:
        finer_plants = error.plants
    progress("Tuning again, with the higher modes that the check has found to matter")
    try:
        return _studied(case, progress, of_reading, finer_plants)
    except CoarseTuningError as error:
        raise error.refusal from None


def _studied(case: Case, progress: Progress, of_reading: list[Warning], finer_plants: Sequence[Plant] = ()) -> Study:
    with collected() as notices:
        tried = designs(case, progress, finer_plants)
        as_run, loop = simulation_loop(case, tried[-1])
        summary = summarise(tried[-1], as_run, loop)
        of_sampling = sampling_warning(as_run, tried[-1], summary["steady_state_error"])
        advised = [of_sampling, *advice(case, as_run.model, summary)]
    warnings = [str(each) for each in (*advised, *of_reading, *notices) if each]
    summary["warnings"] = list(dict.fromkeys(warnings))
    return Study(case, tried, as_run.model, loop, summary)
