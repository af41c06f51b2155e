"""What a notebook hands back to the commands: its parameters and findings as data, and its figures' numbers as files.

It serves the notebooks, and is not public.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from IPython import get_ipython
from IPython.display import display

from . import experiment, plots
from .loop.simulation import Response
from .numerics import Array
from .numerics.notices import InputError


class Record:
    """Note the values that the notebook runs with, so that `hand_back` can pass them on with what it finds.

    Make it in the cell after the one tagged "parameters", so that it sees the values of `SET` too.

    Parameters
    ----------
    variables : dict
        The notebook's `globals()`. Every variable so far is a parameter, unless it is a module, a function or a class.
    names : sequence of str or None, default None
        The parameters' names, for a notebook that has other variables above its parameters.

    Attributes
    ----------
    parameters : dict
        The value of each parameter, with lists for tuples and arrays.
    """

    def __init__(self, variables: dict[str, Any], names: Sequence[str] | None = None) -> None:
        self._variables = variables
        self.parameters: dict[str, Any] = {name: _plain(variables[name]) for name in names or _names_in(variables)}
        self._found: dict[str, Any] = {}
        self._verdicts: dict[str, Any] = {}

    def found(self, depends_on: Sequence[str] | None = None, **findings: Any) -> None:
        """Keep numbers or other findings for the commands, such as those of results.json.

        Parameters
        ----------
        depends_on : sequence of str or None, default None
            The parameters that can change these findings. With None, all of them.
        **findings
            Each under its name: a number, a truth value, a text, or a list or an array of those.
        """
        names = list(self.parameters if depends_on is None else depends_on)
        self._found |= {key: {"value": _plain(value), "depends_on": names} for key, value in findings.items()}

    def verdict(self, subject: str, margin: float, digits: int = 4) -> None:
        """Print whether a loop is stable. The commands pass the sentence on if it is not.

        Parameters
        ----------
        subject : str
            The start of the sentence: which loop, and what it was checked on.
        margin : float
            The loop's margin, which is positive if the loop is stable.
        digits : int, default 4
            The decimals to show.
        """
        sentence = f"{subject} is {plots.verdict(margin, digits)}"
        self._verdicts[subject] = {"sentence": sentence, "stable": bool(margin > 0)}
        print(sentence)

    def hand_back(self) -> None:
        """Put the parameters, the findings and the verdicts into this cell's output. End the notebook with this.

        They go into the output's metadata, which nbval does not compare, since their last digits depend on the machine.

        Raises
        ------
        InputError
            If a parameter has changed since the record was made, so that some results belong to its earlier value.
        """
        for name, value in self.parameters.items():
            if _plain(self._variables.get(name)) != value:
                raise InputError(
                    f"{name} was changed below the parameters cell, so the results may belong to either of its values. "
                    "Set it in that cell alone, and run the notebook from the top.",
                    name,
                )
        data = {
            "parameters": self.parameters,
            "defaults": _plain(experiment.defaults()),
            "found": self._found,
            "verdicts": list(self._verdicts.values()),
        }
        text = "The parameters and the findings are recorded."
        display({"text/plain": text}, metadata={"beam_helpers": data}, raw=True)


def _names_in(variables: dict[str, Any]) -> list[str]:
    """The parameters among a notebook's variables. `figure_dir` is none, since it changes no result."""
    for value in variables.values():
        if isinstance(value, Record):  # the notebook is being run again, and all its later variables are there too
            return list(value.parameters)
    given = getattr(get_ipython(), "user_ns_hidden", {})  # by IPython and the user's start-up files
    return [
        name
        for name, value in variables.items()
        if not (name.startswith("_") or name == "figure_dir" or (name in given and given[name] is value))
        and not (callable(value) or isinstance(value, ModuleType))
    ]


def _plain(value: Any) -> Any:
    """As JSON holds it: NumPy's arrays and numbers as Python's, and anything else that JSON lacks as text."""
    text = json.dumps(value, default=lambda other: other.tolist() if hasattr(other, "tolist") else str(other))
    return json.loads(text, parse_constant=str)


def save_data(name: str, folder: str | None, **columns: Array) -> None:
    """Write columns of numbers as a CSV file, with their names as its header.

    Parameters
    ----------
    name : str
        The file's name, without ".csv".
    folder : str or None
        The folder, which is made if need be. With None, nothing is written.
    **columns : ndarray, shape (rows,)
        Each column, under its name.
    """
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
        table = np.column_stack(list(columns.values()))
        np.savetxt(Path(folder, f"{name}.csv"), table, "%.15g", ",", header=",".join(columns), comments="")


def save_outputs(name: str, folder: str | None, response: Response) -> None:
    """Write two outputs and their references as a CSV file, with the columns t, y1, y2, y_ref1 and y_ref2.

    Parameters
    ----------
    name : str
        The file's name, without ".csv".
    folder : str or None
        The folder, which is made if need be. With None, nothing is written.
    response : Response
        What `simulate` has returned, for a loop with two sensors.
    """
    y1, y2 = response.outputs
    y_ref1, y_ref2 = response.reference
    save_data(name, folder, t=response.t, y1=y1, y2=y2, y_ref1=y_ref1, y_ref2=y_ref2)


def save_controls(name: str, folder: str | None, response: Response) -> None:
    """Write two controls as a CSV file, with the columns t, u1 and u2.

    Parameters
    ----------
    name : str
        The file's name, without ".csv".
    folder : str or None
        The folder, which is made if need be. With None, nothing is written.
    response : Response
        What `simulate` has returned, for a loop with two actuators.
    """
    u1, u2 = response.inputs
    save_data(name, folder, t=response.t, u1=u1, u2=u2)
