"""Controllers on disk, for NumPy (.npz) and for MATLAB or Octave (.mat)."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ..loop.controller import Controller
from ..numerics import Array, checks
from ..numerics.notices import InputError
from .sampling.discrete import discretise

FORMAT_VERSION = 1
ARRAYS = ("A", "B", "C", "D", "frequencies", "hankel_singular_values")  # a controller's, which every file holds


def save_controller(controller: Controller, path: str | Path, sample_time: float | None = None) -> None:
    """Write a controller to a file for NumPy, MATLAB or Octave.

    The file holds A, B, C and D of ż = A z + B e, u = C z + D e, where e = y − y_ref. It also holds `frequencies`,
    `hankel_singular_values`, `tuning` as JSON text, `format_version` and, for a low-gain controller, `gain`.

    Parameters
    ----------
    controller : Controller
        The controller, in continuous time.
    path : str or Path
        The file, whose name ends in .npz for NumPy or in .mat for MATLAB and Octave. An earlier file of that name is
        replaced only once the new one is whole.
    sample_time : float, optional
        If it is given, the file also holds `sample_time`, and the matrices of `discretise` as Ad, Bd, Cd and Dd.

    Raises
    ------
    InputError
        If the name has another ending, or the sample time is too long for a tracked frequency.
    OSError
        If the file cannot be written.
    """
    path = Path(path)
    data: dict[str, Any] = {name: getattr(controller, name) for name in ARRAYS}
    data["format_version"] = FORMAT_VERSION
    data["tuning"] = json.dumps(controller.tuning)
    if controller.gain is not None:
        data["gain"] = controller.gain
    if sample_time is not None:
        discrete = discretise(controller, sample_time)
        data.update(Ad=discrete.A, Bd=discrete.B, Cd=discrete.C, Dd=discrete.D, sample_time=discrete.sample_time)
    matlab = _is_matlab(path)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            if matlab:
                scipy.io.savemat(file, data)
            else:
                np.savez(file, **data)
        partial.replace(path)  # so that a failure leaves an earlier file whole
    finally:
        partial.unlink(missing_ok=True)


def load_controller(path: str | Path) -> Controller:
    """Read a controller from a file that `save_controller` or `beam-helpers run` wrote.

    Parameters
    ----------
    path : str or Path
        A .npz or .mat file. Nothing in it is executed.

    Returns
    -------
    Controller
        The controller in continuous time, even if the file has a sample time. `discretise` gives the other.

    Raises
    ------
    InputError
        If the file is damaged, is not a saved controller, or has the format of a later release.
    OSError
        If the file cannot be opened.
    """
    path = Path(path)
    stored = _Stored(path)
    version = stored.number("format_version")
    if version != FORMAT_VERSION:
        raise stored.refusal(f"it has format version {version:g}, so it needs a later release of beam-helpers")
    A, B, C, D, frequencies, singular_values = (stored.array(name) for name in ARRAYS)
    if D.any():
        raise stored.refusal("its D is not zero")
    gain = stored.number("gain") if "gain" in stored.data else None
    tuning = stored.settings("tuning")
    try:
        return Controller(A, B, C, frequencies.ravel(), singular_values.ravel(), gain, tuning)
    except InputError as error:
        raise InputError(f"{path.name} cannot be read as a saved controller. {error}", "path") from None


class _Stored:
    """The entries of a controller's file. Each is checked as it is read, since MATLAB's users edit these files."""

    def __init__(self, path: Path) -> None:
        self.file = path.name
        self.data = _read_arrays(path)

    def refusal(self, fault: str) -> InputError:
        return InputError(f"{self.file} cannot be read as a saved controller: {fault}.", "path")

    def entry(self, name: str) -> Any:
        if name not in self.data:
            raise InputError(f"{self.file} is not a saved controller: it has no {name!r}.", "path")
        return self.data[name]

    def array(self, name: str) -> Array:
        return checks.array(
            f"{self.file} cannot be read as a saved controller: its {name}", self.entry(name), key="path"
        )

    def number(self, name: str) -> float:
        values = self.array(name)
        if values.size != 1:
            raise self.refusal(f"its {name} is not one number")
        return values.item()

    def settings(self, name: str) -> dict[str, Any]:
        text = np.asarray(self.entry(name))
        if text.dtype.kind not in "US" or text.size != 1:
            raise self.refusal(f"its {name} is not one line of text")
        try:
            settings = json.loads(text.item())
        except json.JSONDecodeError as error:
            raise self.refusal(f"its {name} is not JSON ({error})") from None
        if not isinstance(settings, dict):
            raise self.refusal(f"its {name} is not a JSON object")
        return settings


def _read_arrays(path: Path) -> dict[str, Any]:
    matlab = _is_matlab(path)
    buffer = io.BytesIO(path.read_bytes())
    try:
        return scipy.io.loadmat(buffer) if matlab else dict(np.load(buffer, allow_pickle=False))
    except Exception as error:  # only the libraries run here, and a damaged file fails them in many ways
        cure = "From MATLAB or Octave, save it with -v7." if matlab else "Copy or export it again."
        raise InputError(f"{path.name} cannot be read: it is damaged, or in another format. {cure}", "path") from error


def _is_matlab(path: Path) -> bool:
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"The name of a controller file must end in .npz or .mat, unlike {path.name!r}.", "path")
    return path.suffix.lower() == ".mat"
