"""The notebooks' parameters: which there are, what values a run gives them, and which of those are changed."""

import ast
import difflib
import json
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from ..numerics.notices import InputError
from .notebooks import read, tagged

# For each notebook, the values that it ships with. A test holds them to the notebooks.
SHIPPED = json.loads(Path(__file__).with_name("shipped_parameters.json").read_text("utf-8"))
USUAL_IMPORTS = {"np": "numpy", "bh": "beam_helpers", "paper": "beam_helpers.paper"}


class CellError(InputError):
    """A notebook's parameters cell is missing, or does not run."""


def names_in(path: Path) -> list[str]:
    """The names that the cell tagged "parameters" assigns."""
    cells = tagged(read(path), "parameters")
    if not cells:
        raise CellError(f'{path.stem} has no cell tagged "parameters".')
    try:
        nodes = ast.walk(ast.parse(cells[0].source))
    except SyntaxError as error:
        raise CellError(f"{path.stem} has a syntax error in its parameters cell: {error}") from None
    return [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]


def share_out(settings: dict[str, Any], paths: list[Path]) -> dict[Path, dict[str, Any]]:
    """For each notebook, the settings that it has parameters for, and the working folder as any `figure_dir`.

    A name that none of the notebooks has is refused; papermill would only warn.
    """
    if "figure_dir" in settings:
        raise InputError("figure_dir cannot be set. Name the folder with --out.")
    offered = settings | {"figure_dir": "."}
    shares, known = {}, set()
    for path in paths:
        own = names_in(path)
        shares[path] = {name: value for name, value in offered.items() if name in own}
        known |= set(own) - {"figure_dir"}
    for name in settings:
        if name not in known:
            close = difflib.get_close_matches(name, known)
            hint = f"Did you mean {close[0]}?" if close else f"The parameters are {', '.join(sorted(known))}."
            raise InputError(f"{name} is not a parameter of {', '.join(path.stem for path in sorted(paths))}. {hint}")
    return shares


def values_in(path: Path) -> dict[str, Any]:
    """What the notebook's parameters cell assigns, as JSON would hold it."""
    names, notebook = names_in(path), read(path)
    cell = tagged(notebook, "parameters")[0]
    variables = {name: import_module(module) for name, module in USUAL_IMPORTS.items()}
    try:
        try:
            exec(cell.source, variables)
        except NameError:  # it needs the cells above it too, which take seconds to import their libraries
            above = [each for each in notebook.cells[: notebook.cells.index(cell)] if each.cell_type == "code"]
            exec("\n".join(each.source for each in [*above, cell]), variables)
    except Exception as error:  # a user's code may raise anything, and all of it is reported
        raise CellError(f"{path.stem} stopped in its parameters cell: {type(error).__name__}: {error}") from None
    values = {name: variables[name] for name in names if name in variables and name != "figure_dir"}
    return json.loads(json.dumps(values, default=_plain))


def _plain(value: Any) -> Any:
    """NumPy's arrays and numbers as Python's, and anything else as text."""
    return value.tolist() if hasattr(value, "tolist") else repr(value)


@dataclass(frozen=True)
class Values:
    """The parameters of a run. A setting holds in every notebook, and an edit only in its own."""

    shipped: dict[str, Any]
    edits: dict[str, dict[str, Any]]  # by notebook
    settings: dict[str, Any]

    @classmethod
    def of(cls, paths: list[Path], settings: dict[str, Any]) -> "Values":
        shipped: dict[str, Any] = {}
        edits = {}
        for path in sorted(paths):
            original = SHIPPED.get(path.stem, {})
            shipped |= original
            edited = {
                name: value
                for name, value in values_in(path).items()
                if name in original and value != original[name] and name not in settings
            }
            if edited:
                edits[path.stem] = edited
        return cls(shipped, edits, settings)

    def merged(self) -> dict[str, Any]:
        """One value for each parameter: the changed one, if any notebook has one."""
        values = dict(self.shipped)
        for edited in self.edits.values():
            values |= edited
        return values | self.settings

    def changes(self) -> list[str]:
        """A line for each value that was set or edited."""
        lines = [f"{name}={value!r}" for name, value in self.settings.items()]
        places: dict[str, list[str]] = {}
        for notebook, edited in self.edits.items():
            for name, value in edited.items():
                places.setdefault(f"{name}={value!r}", []).append(notebook)
        for edit, stems in places.items():
            lines.append(f"{edit}  # edited in {', '.join(stems)}, and holds only there")
        return lines


def edits_in(path: Path) -> list[str]:
    """A line for each edit of a notebook that is not being run; or the reason why its parameters cannot be read."""
    if path.stem not in SHIPPED:
        return []
    try:
        return Values.of([path], {}).changes()
    except CellError as error:
        return [str(error)]
