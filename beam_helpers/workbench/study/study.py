"""Everything that a run finds out about a case."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...loop.closed_loop import Loop
from ...loop.controller import Controller
from ...loop.robustness import sensitivities
from ...loop.simulation import Response, simulate
from ...model.galerkin import Model
from ...numerics import Array
from ...numerics.notices import collected
from ...numerics.threads import one_thread
from ..case_file.case import Case
from ..controller_files import save_controller
from ..timing import TimedLoop, TimedPlant
from ..tuning.search import Progress
from .advice import advice
from .resolution import Design, designs, simulation_loop
from .summary import summarise
from .verdict import Summary, hertz, verdict

SWEEP = 500  # frequencies on a logarithmic scale, about as many as a figure can show
AROUND_A_POLE = np.linspace(-3, 3, 24)  # further ones, in widths of its peak; none falls on the pole itself
ROOM = 4  # the factor by which the frequencies go beyond all that happens, at each end


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A case, the designs tried for it (the last is the result), and summary.json's contents.

    `model` is the beam as it is simulated, and `loop` the continuous loop on it, with the instruments.
    """

    case: Case
    designs: list[Design]
    model: Model
    loop: Loop
    summary: Summary

    @property
    def controller(self) -> Controller:
        return self.designs[-1].controller

    def verdict(self) -> list[str]:
        """The result in a few sentences. The last says what it was checked on."""
        return verdict(self.case, self.loop.model, self.summary)

    def frequency_response(self) -> tuple[Array, Array, Array]:
        """Frequencies in rad/s, and at each the gain of the beam and of the sensitivity in the loop as it will run."""
        model, tracked = self.model, self.case.frequencies
        running = TimedLoop(TimedPlant(model, self.case.timing), self.controller)
        low = min(model.rate, running.margin, *tracked[tracked > 0]) / ROOM
        # No crossover lies far beyond the loop's fastest pole.
        reach = running.reach(np.geomspace(low, ROOM * abs(running.eigenvalues).max(), SWEEP))
        third_mode = model.natural_frequencies[:3].max()
        high = min(ROOM * max(reach, third_mode), running.nyquist)
        poles = np.concatenate([model.eigenvalues, running.eigenvalues, 1j * tracked - self.loop.margin / 10])
        near_poles = poles.imag[:, None] + poles.real[:, None] * AROUND_A_POLE
        omega = np.union1d(np.geomspace(low, high, SWEEP), near_poles[(low < near_poles) & (near_poles < high)])
        plant_gain = np.linalg.norm(self.loop.model.transfers(1j * omega), 2, axis=(1, 2))
        return omega, plant_gain, sensitivities(*running.responses(omega))

    def response(self) -> Response:
        """The run from rest, at the case's times."""
        return simulate(self.loop, self.case.times, self.case.reference, self.case.disturbance)

    def save(self, folder: str | Path, response: Response | None = None) -> None:
        """Write summary.json, the controller's files and response.csv."""
        folder, response = Path(folder), response or self.response()
        for path in (folder / name for name in ("summary.json", "controller.npz", "controller.mat", "response.csv")):
            if path.exists() and any(read.exists() and path.samefile(read) for read in self.case.files):
                raise ValueError(f"A result would replace {path}, an input. Choose another folder.")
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
    """Design the controller that a case file asks for, and check it. `progress` is called with lines of text."""
    with collected() as notices:
        case, progress = Case(Path(path)), progress or (lambda line: None)
        # First of all, since a slip in the units shows here, and may be why a design is refused.
        (first,) = case.beam.measured_frequencies[:1] or case.beam.computed_frequencies(1)
        progress(f"The beam's first natural frequency is {hertz(first)} Hz.")
        tried = designs(case, progress)
        model, loop = simulation_loop(case, tried[-1])
        summary = summarise(case, tried[-1], model, loop)
    summary["warnings"] = list(dict.fromkeys([*advice(case, model, summary), *map(str, notices)]))
    return Study(case, tried, model, loop, summary)
