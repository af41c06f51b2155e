"""What a case's controller achieves, and the files that record it."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ...loop.closed_loop import Loop
from ...loop.robustness import delay_margin, noise_gain
from ...loop.simulation import Response
from ...model.galerkin import Model
from ...numerics import checks
from ..case_file.case import Case
from ..controller_files import save_controller
from .resolution import Design
from .stress import stress_tests
from .time_figures import time_figures

SUMMARY_VERSION = 1


def summarise(case: Case, design: Design, loop: Loop) -> dict[str, Any]:
    """The figures of summary.json. Raises `DesignError` if a loop that the case asks about is unstable."""
    controller, settings = design.controller, case.spec.controller
    model = checks.instance("The loop's model", loop.model, Model)
    delay = delay_margin(loop)
    stress = stress_tests(case, controller, model, delay)
    return {
        "format_version": SUMMARY_VERSION,
        "title": case.title,
        "controller": "robust" if settings.is_tuned and settings.type != "tuned" else settings.type,
        "stable": design.margin > 0,
        "margin": design.margin,
        "checked_on": design.checked_on,
        "outside_theory": case.beam.outside_theory + (["a sample time or a delay"] if case.timing.lag else []),
        "dimension": controller.dimension,
        "order": controller.order,
        "gain": controller.gain,
        "tuning": controller.tuning,
        "frequencies": controller.frequencies.tolist(),
        "n": design.n,
        "simulation_n": model.n,
        "sample_time": settings.sample_time,
        "delay": settings.delay,
        "max_sensitivity": settings.sensitivity_bound,
        "tolerances": settings.widths if settings.is_tuned else None,
        **time_figures(case, loop),
        "noise_gain": noise_gain(loop),
        "delay_margin": delay if np.isfinite(delay) else None,
        **stress,
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in ("beam-helpers", "numpy", "scipy", "slycot", "control", "papermill")},
    }


def write_results(folder: str | Path, summary: dict[str, Any], design: Design, response: Response) -> None:
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "summary.json").write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")
    for name in ("controller.npz", "controller.mat"):
        save_controller(design.controller, folder / name, summary["sample_time"])
    groups = {"y": response.outputs, "y_ref": response.reference, "e": response.error, "u": response.inputs}
    header = ",".join(["t", *(f"{name}{i + 1}" for name, rows in groups.items() for i in range(len(rows)))])
    table = np.vstack([response.t, *groups.values()]).T
    np.savetxt(folder / "response.csv", table, "%.12g", ",", header=header, comments="")
