"""Find and read the notebooks, their parameters and their outputs."""

import ast
import difflib
from collections.abc import Iterable
from pathlib import Path

import nbformat
from nbformat import NotebookNode

PACKAGE = Path(__file__).parents[1]
# A wheel ships the notebooks inside the package; a checkout has them beside it.
FOLDER = PACKAGE / "notebooks" if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent / "notebooks"


def find(prefixes: list[str]) -> list[Path]:
    """The notebooks whose names start with the prefixes, or all of them."""
    paths = sorted(FOLDER.glob("[0-9][0-9]_*.ipynb"))
    for prefix in prefixes:
        if not any(path.name.startswith(prefix) for path in paths):
            raise ValueError(f"There is no notebook {prefix} in {FOLDER}.")
    return [path for path in paths if not prefixes or path.name.startswith(tuple(prefixes))]


def read(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:  # AttributeError: JSON of another kind
        raise ValueError(f"{path.stem} is not a valid notebook: {str(error)[:200]}") from None


def has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def title_of(notebook: NotebookNode) -> str | None:
    """The first heading."""
    texts = [cell.source for cell in notebook.cells if cell.cell_type == "markdown" and cell.source.startswith("#")]
    return texts[0].splitlines()[0].lstrip("# ") if texts else None


def parameters_of(path: Path) -> set[str]:
    """The names that the cell tagged "parameters" assigns."""
    cells = [cell for cell in read(path).cells if has_tag(cell, "parameters")]
    if not cells:
        raise ValueError(f'{path.stem} has no cell tagged "parameters".')
    try:
        nodes = ast.walk(ast.parse(cells[0].source))
    except SyntaxError as error:
        raise ValueError(f"{path.stem} has a syntax error in its parameters cell: {error}") from None
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}


def check_parameters(paths: list[Path], names: Iterable[str]) -> None:
    """Refuse a name that none of the notebooks has; papermill would only warn."""
    known = {name for path in paths for name in parameters_of(path)} - {"figure_dir"}
    unknown = sorted(set(names) - known)
    if unknown:
        close = difflib.get_close_matches(unknown[0], known, 1)
        hint = f"Did you mean {close[0]}?" if close else f"The parameters are {', '.join(sorted(known))}."
        raise ValueError(f"{unknown[0]} is not a parameter of {', '.join(path.stem for path in paths)}. {hint}")


def unstable_verdicts(notebook: NotebookNode) -> list[str]:
    """The lines that call a loop unstable, among the outputs of the cells tagged "verdict"."""
    outputs = [output for cell in notebook.cells if has_tag(cell, "verdict") for output in cell.get("outputs", [])]
    texts = [output.text for output in outputs if output.get("name") == "stdout"]  # stderr only repeats the verdict
    texts += [output.get("data", {}).get("text/markdown", "") for output in outputs]
    return [line.strip() for text in texts for line in text.splitlines() if "unstable" in line.lower()]
