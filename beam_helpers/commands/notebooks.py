"""Find and read the notebooks, their parameters and their outputs."""

import ast
import difflib
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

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
            raise ValueError(f"There is no notebook {prefix} in {FOLDER}.")
        found += matches
    return found or paths


def read(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:  # AttributeError: JSON of another kind
        raise ValueError(f"{path.stem} is not a valid notebook: {str(error)[:LONGEST_CAUSE]}") from None


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def title_of(notebook: NotebookNode) -> str:
    """The first heading, or "" if there is none."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and cell.source.startswith("#"):
            return cell.source.splitlines()[0].lstrip("# ")
    return ""


def parameters_of(path: Path) -> set[str]:
    """The names that the cell tagged "parameters" assigns."""
    cells = tagged(read(path), "parameters")
    if not cells:
        raise ValueError(f'{path.stem} has no cell tagged "parameters".')
    try:
        nodes = ast.walk(ast.parse(cells[0].source))
    except SyntaxError as error:
        raise ValueError(f"{path.stem} has a syntax error in its parameters cell: {error}") from None
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}


def share_out(settings: dict[str, Any], paths: list[Path]) -> dict[Path, dict[str, Any]]:
    """For each notebook, the settings that it has parameters for, and the working folder as its `figure_dir`.

    A name that none of the notebooks has is refused; papermill would only warn.
    """
    shares, known = {}, set()
    for path in paths:
        own = parameters_of(path) - {"figure_dir"}
        shares[path] = {name: settings[name] for name in settings if name in own} | {"figure_dir": "."}
        known |= own
    for name in settings:
        if name not in known:
            close = difflib.get_close_matches(name, known)
            hint = f"Did you mean {close[0]}?" if close else f"The parameters are {', '.join(sorted(known))}."
            raise ValueError(f"{name} is not a parameter of {', '.join(path.stem for path in sorted(paths))}. {hint}")
    return shares


def unstable_verdicts(notebook: NotebookNode) -> list[str]:
    """The lines that call a loop unstable, among the outputs of the cells tagged "verdict"."""
    lines = []
    for cell in tagged(notebook, "verdict"):
        for output in cell.get("outputs", []):
            if output.get("name") == "stdout":  # stderr only repeats the verdict
                lines += output.text.splitlines()
            lines += output.get("data", {}).get("text/markdown", "").splitlines()
    return [line.strip() for line in lines if "unstable" in line.lower()]
