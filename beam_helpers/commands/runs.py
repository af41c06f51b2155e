"""What a command reports is what its kernels ran: a `Run` holds only what its notebook has handed back.

A run is refused unless it has reached its end with the values that it was asked for.
"""

import difflib
from collections.abc import Container, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from papermill.translators import PythonTranslator

from ..numerics.notices import InputError
from . import notebooks
from .changes import changed
from .execution import Job, execute_all


@dataclass(frozen=True)
class Run:
    name: str
    notebook: NotebookNode
    record: dict[str, Any]  # as records.Record.hand_back has made it
    changes: dict[str, Any]  # the parameters that it ran with and that are not the paper's
    files: list[str]

    @property
    def parameters(self) -> dict[str, Any]:
        return self.record["parameters"]

    def edits(self, settings: Container[str]) -> dict[str, Any]:
        """The changes that were made in the notebook itself, and not by the settings."""
        return {key: value for key, value in self.changes.items() if key not in settings}

    @property
    def findings(self) -> dict[str, Any]:
        return {key: finding["value"] for key, finding in self.record["found"].items()}


def offered(notebook: NotebookNode) -> set[str]:
    """The names that papermill can set. They only steer a setting to its notebooks; the record shows if it arrived."""
    cells = notebooks.tagged(notebook, "parameters")
    return {parameter.name for cell in cells for parameter in PythonTranslator.inspect(cell)}


def check_names(settings: Iterable[str], sources: dict[str, NotebookNode]) -> None:
    """Refuse a name that none of the notebooks has; papermill would only warn."""
    known = set().union(*map(offered, sources.values())) - {"figure_dir"}
    for name in settings:
        if name == "figure_dir":
            raise InputError("figure_dir cannot be set. Name the folder with OUT, or with --out.", name)
        if name not in known:
            close = difflib.get_close_matches(name, known)
            hint = f"Did you mean {close[0]}?" if close else f"The parameters are {', '.join(sorted(known))}."
            raise InputError(f"{name} is not a parameter of {', '.join(sorted(sources))}. {hint}", name)


def run_all(sources: dict[str, NotebookNode], settings: dict[str, Any], folder: Path) -> dict[str, Run]:
    """Run the notebooks with the settings that they have parameters for, and gather their files in `folder`."""
    jobs = []
    for name, notebook in sources.items():
        names = offered(notebook)
        own = {key: value for key, value in settings.items() if key in names}
        (folder / name).mkdir()  # a folder for each shows whose each file is
        jobs.append(Job(name, notebook, own, {"figure_dir": str(folder / name)}))

    runs = {}
    for job, executed in zip(jobs, execute_all(jobs), strict=True):
        record = checked_record(job.name, executed, settings)
        require(job.name, record["parameters"], job.settings)
        files = sorted(path.name for path in (folder / job.name).iterdir() if path.is_file())
        for file in files:
            if (folder / file).exists():
                raise InputError(f"{job.name} writes {file}, and so does another notebook. Rename one of the two.")
            (folder / job.name / file).rename(folder / file)
        changes = changed(record["parameters"], job.notebook, settings)
        runs[job.name] = Run(job.name, executed, record, changes, files)
    return dict(sorted(runs.items()))


def checked_record(name: str, executed: NotebookNode, asked: dict[str, Any]) -> dict[str, Any]:
    """What the notebook has handed back, if that shows the values that were asked for."""
    record = notebooks.record_in(executed)
    if record is None:
        raise InputError(f"{name} did not hand back its results. Its last cell must call record.hand_back().")
    for key, used in record["parameters"].items():
        if key in asked and used != asked[key]:
            raise InputError(
                f"{name} ran with {key}={used!r}, and not with the {asked[key]!r} that was asked for. Keep all its "
                'parameters in the one cell tagged "parameters", each on a line with a single "=".',
                key,
            )
    return record


def require(name: str, delivered: Iterable[str], expected: Iterable[str]) -> None:
    if missing := sorted(set(expected) - set(delivered)):
        raise InputError(f"{name} did not hand back {', '.join(missing)}. Put back the lines that it was shipped with.")
