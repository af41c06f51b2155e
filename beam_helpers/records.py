"""The numbers behind the notebooks' figures, as files; with no folder, none is written. It is not public."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from .loop.simulation import Response
from .numerics import Array


def save_data(name: str, folder: str | None, **columns: Array) -> None:
    """Write name.csv, with the columns' names as its header."""
    if folder is not None:
        table = np.column_stack(list(columns.values()))
        np.savetxt(_file(folder, f"{name}.csv"), table, "%.15g", ",", header=",".join(columns), comments="")


def save_outputs(name: str, folder: str | None, response: Response) -> None:
    y1, y2 = response.outputs
    y_ref1, y_ref2 = response.reference
    save_data(name, folder, t=response.t, y1=y1, y2=y2, y_ref1=y_ref1, y_ref2=y_ref2)


def save_controls(name: str, folder: str | None, response: Response) -> None:
    u1, u2 = response.inputs
    save_data(name, folder, t=response.t, u1=u1, u2=u2)


def save_results(notebook: str, folder: str | None, **numbers: Any) -> None:
    """Write one notebook's part of results.json. `beam-helpers figures` joins the parts."""
    if folder is not None:
        _file(folder, f"results_{notebook}.json").write_text(json.dumps(numbers), encoding="utf-8")


def _file(folder: str, name: str) -> Path:
    Path(folder).mkdir(parents=True, exist_ok=True)
    return Path(folder, name)
