"""What a case's controller achieves, and the files that record it."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..design.errors import DesignError
from ..loop.closed_loop import Loop
from ..loop.discrete import discretise
from ..loop.robustness import delay_margin, noise_gain
from ..loop.simulation import Response
from ..model.exact_margin import exact_margin
from ..model.galerkin import galerkin
from ..storage import save_controller
from .designing import Design, tolerance_beams
from .loading import Case
from .time_figures import time_figures

FORMAT_VERSION = 1


def summarise(case: Case, design: Design, loop: Loop) -> dict[str, Any]:
    """The contents of summary.json. Raises `DesignError` if a loop that the case asks about is unstable."""
    controller, settings = design.controller, case.spec.controller
    delay = delay_margin(loop)
    summary = {
        "format_version": FORMAT_VERSION,
        "title": case.title,
        "controller": "robust" if settings.tolerances else settings.type,
        "stable": design.margin > 0,
        "margin": design.margin,
        "dimension": controller.dimension,
        "order": controller.order,
        "gain": controller.gain,
        "tuning": controller.tuning,
        "frequencies": controller.frequencies.tolist(),
        "n": design.n,
        "simulation_n": len(loop.model.A) // 2,
        **time_figures(case, loop),
        "noise_gain": noise_gain(loop),
        "delay_margin": delay if np.isfinite(delay) else None,
        "worst_margin": None,
        "sample_time": settings.sample_time,
        "sampled_margin": None,
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in ("beam-helpers", "numpy", "scipy", "slycot", "control", "papermill")},
    }
    beams = tolerance_beams(case)
    if settings.tolerances:
        summary["worst_margin"] = worst = min(exact_margin(beam, controller) for beam in beams)
        if worst <= 0:
            raise DesignError(f"The PDE is unstable within the tolerances (margin {worst:.4g}). Narrow them.")
    if settings.sample_time:
        discrete = discretise(controller, settings.sample_time)
        summary["sampled_margin"] = margin = min(
            discrete.margin(galerkin(beam, len(loop.model.A) // 2)) for beam in beams
        )
        if margin <= 0:
            raise DesignError(
                f"With sample_time = {settings.sample_time:g} the sampled-data loop is unstable (margin {margin:.4g})"
                f"{' within the tolerances' if settings.tolerances else ''}. "
                f"Choose it well below the loop's delay margin, {delay:.2g}."
            )
    return summary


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
