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
from ..loop.signals import Harmonics, Sampled
from ..loop.simulation import Response, simulate, steady_state
from ..model.exact_margin import exact_margin
from ..model.galerkin import galerkin
from ..numerics import Array
from ..storage import save_controller
from .designing import Design, tolerance_beams
from .loading import Case

FORMAT_VERSION = 1


def summarise(case: Case, design: Design, loop: Loop) -> dict[str, Any]:
    """The contents of summary.json. Raises `DesignError` if a loop that the case asks about is unstable."""
    controller, settings, signals = design.controller, case.spec.controller, (case.reference, case.disturbance)
    settled = steady_state(loop, _fine_grid(case, _longest_cycle(case)), *signals)
    run = simulate(loop, np.union1d(case.times, _fine_grid(case, case.spec.duration)), *signals)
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
        "steady_state_error": float(np.linalg.norm(settled.error, axis=0).max()),
        "peak_control": float(np.abs(run.inputs).max()),
        "steady_state_peak_control": float(np.abs(settled.inputs).max()),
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


def _longest_cycle(case: Case) -> float:
    """A time that shows the whole steady state: the duration, or the longest period if that is longer."""
    periods = [case.spec.duration]
    for signal in case.reference + case.disturbance:
        if isinstance(signal, Harmonics):
            periods += [2 * np.pi / abs(omega) for omega in signal.frequencies if omega]
        elif signal.period:
            periods.append(signal.period)
    return max(periods)


def _fine_grid(case: Case, duration: float) -> Array:
    """Times at which to look for a peak: an even grid and, unless they are very many, the signals' corners."""
    grid = np.linspace(0, duration, min(4 * case.enough_samples(duration) - 3, 100_001))
    corners = [
        signal.corners(0, duration) for signal in case.reference + case.disturbance if isinstance(signal, Sampled)
    ]
    return np.unique(np.concatenate([grid, *(times[: 100_000 // len(corners)] for times in corners)]))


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
