"""Which values are not the paper's, and the notice that says so."""

from collections.abc import Container, Sequence
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from . import notebooks

# Section 4 of arXiv:2104.08025, and its authors' scripts. Not taken from paper.py, since that too may be edited.
PUBLISHED = {
    "E": 10,
    "d_kv": 0.01,
    "d_v": 0.4,
    "damping_ratio": None,
    "sensors": [-0.6, 0.3],
    "profile_powers": [[2, 6], [6, 2]],
    "reference_corners": [[0, 0.1], [1, 0.5]],
    "n_design": 39,
    "n_simulation": 69,
    "q": 10,
    "order": 4,
    "alpha1": 2,
    "alpha2": 0.8,
    "weights": "coefficients",
    "controller_file": None,
    "low_gain": 0.076,
    "low_gain_q": 5,
}


def changed(used: dict[str, Any], source: NotebookNode, settings: Container[str] = ()) -> dict[str, Any]:
    """The values that differ from the paper's or, where it has none, from those of the notebook's stored outputs.

    A value with nothing to compare it to counts if it is among the settings.
    """
    stored = notebooks.record_in(source) or {"parameters": {}}
    usual = stored["parameters"] | PUBLISHED
    return {key: value for key, value in used.items() if (value != usual[key] if key in usual else key in settings)}


def describe(changes: dict[str, dict[str, Any]], settings: Container[str] = ()) -> list[str]:
    """A line for each changed value, from the changes by notebook. A setting holds in all, and an edit in its own."""
    places: dict[tuple[str, str], list[str]] = {}
    for name, values in changes.items():
        for key, value in values.items():
            places.setdefault((key, repr(value)), []).append(name)
    return [
        f"{key}={value}" + ("" if key in settings else f"  # edited in {', '.join(names)}, and holds only there")
        for (key, value), names in places.items()
    ]


def of_defaults(record: dict[str, Any]) -> list[str]:
    """A line for each value that the kernel has found edited in paper.py."""
    return [
        f"{key}={value!r}  # edited in paper.py, from which the notebooks take their defaults"
        for key, value in record["defaults"].items()
        if value != PUBLISHED[key]
    ]


def of_stored_outputs(name: str, notebook: NotebookNode) -> list[str]:
    """The same lines for a notebook that is not being run, from the record of the run that it was saved with.

    Values that were injected, or typed in since a command last ran it, are quoted too: a record may not have them.
    """
    lines = []
    if record := notebooks.record_in(notebook):
        lines = describe({name: changed(record["parameters"], notebook)}) + of_defaults(record)
    for cell in notebooks.tagged(notebook, "injected-parameters"):
        lines += [f"{line}  # injected into {name}" for line in _statements(cell)]
    for cell in notebooks.tagged(notebook, "parameters"):
        if as_run := cell.metadata.get("as_run", "").split():
            edited = [line for line in _statements(cell) if notebooks.checksum(line) not in as_run]
            lines += [f"{line}  # edited in {name}, whose outputs may be older" for line in edited]
    return lines


def _statements(cell: NotebookNode) -> list[str]:
    return [line for line in cell.source.splitlines() if line.strip() and not line.lstrip().startswith("#")]


def notice_file(command: str) -> str:
    """The file that lists changed parameters. Each command has its own, since two may write to the same folder."""
    return f"{command}_overrides.txt"


def give_notice(command: str, changes: list[str], folder: Path, remarks: Sequence[str] = ()) -> None:
    """Print the changes and the remarks on them. If there are changes, keep both beside the results."""
    if changes:
        heading = f"beam-helpers {command} made its files in this folder with these values, not the paper's:"
        (folder / notice_file(command)).write_text("\n".join([heading, *changes, *remarks]) + "\n", encoding="utf-8")
        print(f"These values are not the paper's, as {notice_file(command)} records:", *changes, sep="\n  ")
    for line in remarks:
        print(line)
