"""What a case's controller achieves, as summary.json records it."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from ...loop.closed_loop import Loop
from ...loop.robustness import delay_margin, noise_gain
from ..sampling.noise import sampled_rms_gain
from .as_run import AsRun
from .long_run import LongRun, stroke, without_control
from .resolution import Design
from .sampled_run import sampled_peak_control
from .stress import stress_tests

SUMMARY_VERSION = 1
MODES = 6  # about as many as a tap test shows


def summarise(design: Design, as_run: AsRun, loop: Loop) -> dict[str, Any]:
    """The figures of summary.json. Raises `DesignError` if a loop that the case asks about is unstable."""
    case, model = as_run.case, as_run.model
    controller, settings = design.controller, case.spec.controller
    delay = delay_margin(loop)
    stress = stress_tests(as_run, delay)
    bound = controller.tuning.get("max_sensitivity")  # the stress tests check it again, on a finer model
    run = LongRun(loop, case.signals)
    uncontrolled_error = as_run.uncontrolled_error
    if uncontrolled_error is None:
        uncontrolled_error = LongRun(without_control(loop.model), case.signals).steady_state_error()
    modes = min(MODES, model.n // 2)  # the upper half of a model's modes are not the beam's
    hardware = {
        "a sample time or a delay": case.timing.lag,
        "amplifiers": case.timing.bandwidth_hz,
        "sensors with filters": case.timing.has_filters,
    }
    return {
        "format_version": SUMMARY_VERSION,
        "title": case.title,
        "units": case.spec.units,
        "natural_frequencies": model.natural_frequencies[:modes].tolist(),
        "controller": "robust" if settings.is_tuned and settings.type != "tuned" else settings.type,
        "stable": design.margin > 0,
        "margin": design.margin,
        "checked_on": design.checked_on,
        "outside_theory": case.beam.outside_theory + [phrase for phrase, present in hardware.items() if present],
        "dimension": controller.dimension,
        "order": controller.order,
        "gain": controller.gain,
        "tuning": controller.tuning,
        "frequencies": controller.frequencies.tolist(),
        "n": design.n,
        "simulation_n": model.n,
        "sample_time": settings.sample_time,
        "delay": settings.delay,
        "max_sensitivity": bound if bound and stress["worst_peak_sensitivity"] <= bound else None,
        "tolerances": settings.widths if settings.is_tuned else None,
        "steady_state_error": run.steady_state_error(),
        "sampled_steady_state_error": as_run.error,
        "uncontrolled_error": uncontrolled_error,
        "peak_control": run.peak_control(case.spec.duration),
        "sampled_peak_control": sampled_peak_control(case, as_run.quick_loop(model), run),
        "steady_state_peak_control": run.steady_state_peak_control(),
        "stroke": max(map(stroke, case.reference)) or None,
        "settling_time": run.settling_time(),
        "period": run.period,
        "noise_gain": noise_gain(loop),
        "rms_noise_gain": sampled_rms_gain(as_run.loop),
        "delay_margin": delay if np.isfinite(delay) else None,
        **stress,
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in ("beam-helpers", "numpy", "scipy", "slycot", "control", "papermill")},
    }
