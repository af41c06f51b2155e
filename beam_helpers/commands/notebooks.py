"""Find and read the notebooks, and what they have handed back."""

import zlib
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from ..numerics.notices import InputError

PACKAGE = Path(__file__).parents[1]
# A wheel ships the notebooks inside the package; a checkout has them beside it.
FOLDER = PACKAGE / "notebooks" if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent / "notebooks"
LONGEST_CAUSE = 200  # characters; nbformat's message may quote the whole file


def names() -> list[str]:
    """The name of every notebook, a reader's own too. Hidden files are the editors'."""
    return sorted(path.stem for path in FOLDER.glob("[!.]*.ipynb"))


def path_of(name: str) -> Path:
    return FOLDER / f"{name}.ipynb"


def read(name: str) -> NotebookNode:
    """The notebook of exactly this name, so that a copy beside it never stands in for it."""
    try:
        return nbformat.reads(path_of(name).read_text("utf-8-sig"), as_version=4)
    except FileNotFoundError:
        raise InputError(f"There is no {name}.ipynb in {FOLDER}. Put it back under that name.") from None
    except (ValueError, AttributeError, nbformat.ValidationError) as error:  # nbformat's own, on a file of another kind
        raise InputError(f"{name} is not a valid notebook: {str(error)[:LONGEST_CAUSE]}") from None


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def outputs(notebook: NotebookNode) -> list[NotebookNode]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def record_in(notebook: NotebookNode) -> dict[str, Any] | None:
    """What the notebook's `Record.hand_back` has put among its outputs, if anything."""
    records = [output.get("metadata", {}).get("beam_helpers") for output in outputs(notebook)]
    return next(filter(None, reversed(records)), None)


def checksum(line: str) -> str:
    """A parameters cell keeps one for each line that it was run with, so that a line saved since can be pointed out."""
    return f"{zlib.crc32(line.encode()):08x}"
