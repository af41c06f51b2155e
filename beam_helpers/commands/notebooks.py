"""Find and read the notebooks and their outputs."""

from pathlib import Path

import nbformat
from nbformat import NotebookNode

from ..numerics.notices import InputError

PACKAGE = Path(__file__).parents[1]
# A wheel ships the notebooks inside the package; a checkout has them beside it.
FOLDER = PACKAGE / "notebooks" if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent / "notebooks"
LONGEST_CAUSE = 200  # characters; nbformat's message may quote the whole file


def find(prefixes: list[str]) -> list[Path]:
    """The notebooks whose names start with the prefixes, in the order of the prefixes; or all of them."""
    paths = sorted(FOLDER.glob("[0-9][0-9]_*.ipynb"))
    found = []
    for prefix in prefixes:
        matches = [path for path in paths if path.name.startswith(prefix)]
        if not matches:
            raise InputError(f"There is no notebook {prefix} in {FOLDER}.")
        found += matches
    return found or paths


def read(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:  # nbformat's own, on a file of another kind
        raise InputError(f"{path.stem} is not a valid notebook: {str(error)[:LONGEST_CAUSE]}") from None


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def title_of(notebook: NotebookNode) -> str:
    """The first heading, or "" if there is none."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and cell.source.startswith("#"):
            return cell.source.splitlines()[0].lstrip("# ")
    return ""


def printed(notebook: NotebookNode, tag: str) -> list[str]:
    """The lines that the cells with this tag have printed or shown as text."""
    lines = []
    for cell in tagged(notebook, tag):
        for output in cell.get("outputs", []):
            if output.get("name") == "stdout":  # stderr only repeats a verdict
                lines += output.text.splitlines()
            lines += output.get("data", {}).get("text/markdown", "").splitlines()
    return lines


def unstable_verdicts(notebook: NotebookNode) -> list[str]:
    """The lines that call a loop unstable, among the outputs of the cells tagged "verdict"."""
    return [line.strip() for line in printed(notebook, "verdict") if "unstable" in line.lower()]


def stored_errors(notebook: NotebookNode) -> list[str]:
    """The name of each exception whose traceback is among the outputs."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return [output.ename for output in outputs if output.output_type == "error"]
