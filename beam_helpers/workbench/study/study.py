"""Everything that a run finds out about a case."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...loop.closed_loop import Loop
from ...loop.controller import Controller
from ...loop.robustness import sensitivities
from ...loop.simulation import Response, simulate
from ...numerics import Array
from ...numerics.notices import collected
from ...numerics.threads import one_thread
from ..case_file.case import Case, load_case
from ..timing import TimedLoop, TimedPlant
from ..tuning.search import Progress
from .advice import advice
from .resolution import Design, designs, simulation_loop
from .stress import FREQUENCY_FACTORS
from .summary import summarise, write_results


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A case, the designs tried for it (the last is the result), the simulated loop, and summary.json's contents."""

    case: Case
    designs: list[Design]
    loop: Loop
    summary: dict[str, Any]

    @property
    def controller(self) -> Controller:
        return self.designs[-1].controller

    def verdict(self) -> list[str]:
        """The result in a few sentences, each of which says what it was checked on."""
        summary, timing = self.summary, self.case.timing
        n, running = summary["simulation_n"], summary["sampled_margin"] or summary["delayed_margin"]
        lag = "sampling" if timing.sample_time else "delay"
        sentences = [f"The loop is stable on {summary['checked_on']}, with margin {summary['margin']:.5g}."]
        if summary["tolerances"] is not None:
            sentences.append(
                f"Over the tolerances, on models with n = {n}, the margin is at least "
                f"{min(summary['worst_margin'], running or np.inf):.4g} and the peak sensitivity at most "
                f"{summary['worst_peak_sensitivity']:.3g}{f', with the {lag} included' if running else ''}."
            )
        elif running:
            sentences.append(f"With its {lag}, the margin on the model with n = {n} is {running:.4g}.")
        lower, higher = map(_change, summary["frequency_range"])
        sentences.append(
            f"On the model with n = {n}, the peak sensitivity is {summary['peak_sensitivity']:.3g}, and the loop stays "
            f"stable if the natural frequencies are {lower} lower or {higher} higher."
        )
        if summary["delay_margin"] and not timing.lag:
            sentences.append(
                f"A delay of {summary['delay_margin']:.2g} makes it unstable, so give the rig's sample_time and delay "
                "unless they are far shorter."
            )
        return sentences

    def frequency_response(self) -> tuple[Array, Array, Array]:
        """Frequencies in rad/s, and at each the gain of the beam and of the sensitivity in the loop as it will run."""
        model, tracked = self.loop.model, self.case.frequencies
        running = TimedLoop(TimedPlant(model, self.case.timing), self.controller)
        low = min([model.rate, *tracked[tracked > 0]]) / 10
        high = min(max(50 * model.rate, 5 * tracked[-1]), running.nyquist)
        poles = np.concatenate([model.eigenvalues, running.eigenvalues, 1j * tracked - self.loop.margin / 10])
        near_poles = poles.imag[:, None] + poles.real[:, None] * np.linspace(-3, 3, 24)
        omega = np.union1d(np.geomspace(low, high, 500), near_poles[(low < near_poles) & (near_poles < high)])
        plant_gain = np.linalg.norm(model.transfers(1j * omega), 2, axis=(1, 2))
        return omega, plant_gain, sensitivities(*running.responses(omega))

    def response(self) -> Response:
        """The run from rest, at the case's times."""
        return simulate(self.loop, self.case.times, self.case.reference, self.case.disturbance)

    def save(self, folder: str | Path, response: Response | None = None) -> None:
        """Write summary.json, the controller's files and response.csv."""
        write_results(folder, self.summary, self.designs[-1], response or self.response())


def _change(factor: float) -> str:
    """A limit at the end of the search is no limit of the loop's."""
    at_end = np.isclose(max(factor, 1 / factor), FREQUENCY_FACTORS[-1])
    return f"even {abs(factor - 1):.0%}" if at_end else f"up to {abs(factor - 1):.1%}"


@one_thread
def study(case: Case | str | Path, *, progress: Progress | None = None) -> Study:
    """Design the controller that a case file asks for, and check it. `progress` is called with lines of text."""
    with collected() as notices:
        case = case if isinstance(case, Case) else load_case(case)
        tried = designs(case, progress)
        loop = simulation_loop(case, tried[-1])
        summary = summarise(case, tried[-1], loop)
    summary["warnings"] = list(dict.fromkeys([*advice(case, summary), *map(str, case.notices + notices)]))
    return Study(case, tried, loop, summary)
