"""Tables of what the case describes and what was designed for it, in which a slip of the pen should show."""

from typing import Any

import numpy as np
from IPython.display import HTML

from ...loop.signals import Harmonics, Sampled
from ..case_file.case import Case
from ..case_file.schema import DistributionSpec, SignalSpec
from ..study.study import Study
from . import channels
from .markup import hertz, listing, number, percent, table

MODES = 6
METHODS = {
    "reduced_order": "the paper's algorithm, with the weights and shifts below",
    "low_gain": "the low-gain controller: an internal model alone",
    "robust": "the paper's algorithm, tuned for the worst margin over the tolerances",
    "tuned": "the paper's algorithm, tuned for the worst margin over the tolerances",
}


def beam_table(case: Case) -> HTML:
    beam, spec = case.beam, case.spec.beam
    rows = [
        ("Supports", f"{beam.supports[0]} at {beam.span[0]:g}, {beam.supports[1]} at {beam.span[1]:g}"),
        ("Elastic modulus E", f"{beam.E:g}"),
        ("Second moment of area I", _section(spec.I)),
        ("Mass per length", _section(spec.density)),
    ]
    if beam.damping_ratio is None:
        rows.append(("Damping", f"Kelvin–Voigt, with d_kv = {beam.d_kv:g} and d_v = {beam.d_v:g}"))
    else:
        ratios = listing(map(percent, np.atleast_1d(beam.damping_ratio)))
        rule = "by mode, and the last for all higher ones" if np.size(beam.damping_ratio) > 1 else "in every mode"
        rows.append(("Damping ratio ζ", f"{ratios} {rule}"))
    if beam.measured_frequencies:
        rows.append(("Measured frequencies", f"{listing(map(hertz, beam.measured_frequencies))} Hz"))
    for mass in beam.masses:
        inertia = f", with the rotary inertia {mass.inertia:g}" if mass.inertia else ""
        rows.append((f"Mass at {mass.at:g}", f"{mass.mass:g}{inertia}"))
    for spring in beam.springs:
        rates = {"stiffness": spring.stiffness, "rotational stiffness": spring.rotational}
        rows.append((f"Spring at {spring.at:g}", listing(f"{name} {rate:g}" for name, rate in rates.items() if rate)))
    return table(["Property", "Value"], rows)


def _section(spec: DistributionSpec) -> str:
    """I or the density, which may vary along the beam."""
    if spec.uniform:
        return f"{spec.uniform:g}"
    if spec.steps:
        values, places = (listing(f"{x:g}" for x in numbers) for numbers in (spec.steps.values, spec.steps.at))
        return f"{values} from left to right, with steps at {places}"
    if spec.polynomial:
        return f"a polynomial in the position, with the coefficients {listing(f'{c:g}' for c in spec.polynomial)}"
    return f"tabulated in {spec.csv}"


def mode_table(study: Study) -> HTML:
    model: Any = study.loop.model
    count = min(MODES, model.n // 2)  # the upper half of a model's modes are not the beam's
    rows = []
    for k in range(count):
        omega, zeta = model.natural_frequencies[k], model.damping_ratios[k]
        note = "measured" if k < len(study.case.beam.measured_frequencies) else ""
        rows.append([k + 1, f"{hertz(omega)} {note}".strip(), number(omega, 4), percent(zeta)])
    return table(["Mode", "Frequency in Hz", "In rad/s", "Damping ratio ζ"], rows)


def channel_table(case: Case) -> HTML:
    rows = [(part.name, f"Actuator: {part.words}", "the controller's output") for part in channels.actuators(case)]
    for part, spec, signal in zip(channels.sensors(case), case.spec.reference, case.reference, strict=True):
        rows.append((part.name, f"Sensor: {part.words}", f"to follow {_signal(spec, signal)}"))
    specs = case.spec.disturbance or [SignalSpec(constant=0)] * len(case.disturbance)
    for part, given, signal in zip(channels.disturbances(case), specs, case.disturbance, strict=True):
        rows.append((part.name, f"Disturbance: {part.words}", _signal(given, signal)))
    rows += [("", "File read", reading) for reading in case.readings]
    return table(["Name", "What and where", "Signal"], rows)


def _signal(spec: SignalSpec, signal: Harmonics | Sampled) -> str:
    if isinstance(signal, Harmonics):
        terms = []
        for omega, sin, cos in zip(signal.frequencies, signal.sin, signal.cos, strict=True):
            wave = f"the amplitude {number(np.hypot(sin, cos), 4)} at {hertz(abs(omega))} Hz"
            terms.append(wave if omega else f"the constant {cos:g}")
        return listing(terms, " + ")
    shape = "a triangle wave" if spec.triangle else f"the path in {spec.csv},"
    repeat = f"with the period {signal.period:g}" if signal.period else "played once"
    return f"{shape} between {signal.values.min():g} and {signal.values.max():g}, {repeat}"


def controller_table(study: Study) -> HTML:
    summary, settings = study.summary, study.case.spec.controller
    dimension, order = summary["dimension"], summary["order"]
    rows = [
        ("Method", METHODS[summary["controller"]]),
        ("Tracked frequencies", f"{listing(map(hertz, summary['frequencies']))} Hz"),
        ("States", f"{dimension}: {dimension - order} in the internal model and {order} in the observer"),
        ("Sample time", f"{summary['sample_time']:g}" if summary["sample_time"] else "none: continuous time"),
    ]
    if summary["delay"]:
        rows.append(("Delay", f"{summary['delay']:g}"))
    if summary["tolerances"] is not None:
        widths = summary["tolerances"].items()
        rows.append(("Tolerances", listing(f"{name} ±{percent(width)}" for name, width in widths if width) or "none"))
    if summary["gain"]:
        rows.append(("Low gain ε", number(summary["gain"])))
    elif summary["tuning"]:
        rows.append(("The tuning chose", _assignments(summary["tuning"])))
    else:
        rows.append(("Shifts", _assignments(settings.model_dump(include={"alpha1", "alpha2"}))))
        weights = _assignments(settings.model_dump(include={"Q0", "Q1", "Q2", "R1", "R2"}))
        rows.append((f"Weights, on the {settings.weights}", weights))
    return table(["Setting", "Value"], rows)


def _assignments(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {number(value)}" for name, value in values.items())


def design_table(study: Study) -> HTML:
    rows = []
    for design in study.designs:
        margins = number(design.model_margin, 4), number(design.margin, 4)
        rows.append([design.n, design.controller.order, *margins, design.checked_on])
    return table(["n", "Observer's order r", "Margin on that model", "Checked margin", "Checked on"], rows)
