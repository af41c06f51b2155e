"""Controllers on disk, for NumPy (.npz) and for MATLAB or Octave (.mat)."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ..loop.controller import Controller
from .sampling import discretise

FORMAT_VERSION = 1


def save_controller(controller: Controller, path: str | Path, sample_time: float | None = None) -> None:
    """Write A, B, C and D; with a sample time, also the discrete-time Ad, Bd, Cd and Dd."""
    path = Path(path)
    names = ("A", "B", "C", "D", "frequencies", "hankel_singular_values")
    data: dict[str, Any] = {name: getattr(controller, name) for name in names}
    data |= {"format_version": FORMAT_VERSION, "tuning": json.dumps(controller.tuning)}
    if controller.gain is not None:
        data["gain"] = controller.gain
    if sample_time is not None:
        discrete = discretise(controller, sample_time)
        data |= {f"{name}d": getattr(discrete, name) for name in "ABCD"} | {"sample_time": discrete.sample_time}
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
    """The continuous-time controller in a file from `save_controller` or `beam-helpers run`."""
    path = Path(path)
    data = _read_arrays(path)
    try:
        if (version := data["format_version"].item()) != FORMAT_VERSION:
            raise ValueError(f"it has format version {version}, so it needs a later release of beam-helpers")
        if data["D"].any():
            raise ValueError("its D is not zero")
        return Controller(
            data["A"],
            data["B"],
            data["C"],
            data["frequencies"].ravel(),
            data["hankel_singular_values"].ravel(),
            gain=data["gain"].item() if "gain" in data else None,
            tuning=json.loads(data["tuning"].item()),
        )
    except KeyError as error:
        raise ValueError(f"{path.name} is not a saved controller: it has no {error}.") from None
    except (ValueError, TypeError, AttributeError) as error:  # an entry of the wrong kind or size
        raise ValueError(f"{path.name} cannot be read as a saved controller: {error}") from None


def _read_arrays(path: Path) -> dict[str, Any]:
    matlab = _is_matlab(path)
    buffer = io.BytesIO(path.read_bytes())
    try:
        return scipy.io.loadmat(buffer) if matlab else dict(np.load(buffer, allow_pickle=False))
    except Exception as error:  # a damaged file fails in many ways
        cure = "From MATLAB or Octave, save it with -v7." if matlab else "Copy or export it again."
        raise ValueError(f"{path.name} cannot be read: it is damaged, or in another format. {cure}") from error


def _is_matlab(path: Path) -> bool:
    if path.suffix.lower() not in (".npz", ".mat"):
        raise ValueError(f"The name of a controller file must end in .npz or .mat, unlike {path.name!r}.")
    return path.suffix.lower() == ".mat"
