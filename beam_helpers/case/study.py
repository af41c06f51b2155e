"""Everything that a run finds out about a case."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..loop.closed_loop import Loop
from ..loop.simulation import Response, simulate
from .designing import Design, designs, simulation_loop
from .loading import Case, load_case
from .results import summarise, write_results


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A case, the designs tried for it (the last is the result), the simulated loop, and summary.json's contents."""

    case: Case
    designs: list[Design]
    loop: Loop
    summary: dict[str, Any]

    def response(self) -> Response:
        """The run from rest, at the case's times."""
        return simulate(self.loop, self.case.times, self.case.reference, self.case.disturbance)

    def save(self, folder: str | Path, response: Response | None = None) -> None:
        """Write summary.json, the controller's files and response.csv."""
        write_results(folder, self.summary, self.designs[-1], response or self.response())


def study(case: Case | str | Path, *, progress: Callable[[str], None] | None = None) -> Study:
    """Design the controller that a case file asks for, and check it. `progress` is called with lines of text."""
    case = case if isinstance(case, Case) else load_case(case)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tried = designs(case)
        loop = simulation_loop(case, tried[-1])
        summary = summarise(case, tried[-1], loop)
    summary["warnings"] = [str(warning.message) for warning in caught]
    summary["checked_on"] = "the PDE"
    return Study(case, tried, loop, summary)
