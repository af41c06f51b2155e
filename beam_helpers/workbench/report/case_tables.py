"""Tables of what the case describes and what was designed for it, in which a slip of the pen should show."""

import numpy as np
from IPython.display import HTML

from ...loop.signals import Harmonics, Sampled
from ..case_file.case import Case
from ..case_file.schema import DistributionSpec
from ..instruments import beam_model
from ..study.study import Study
from ..study.verdict import hertz, number, percent
from .channels import channels
from .markup import block, element, listing, table

MODES = 6  # about as many as a tap test shows
ROUNDING = 1e-12  # of a sum over the modes, relative to its terms
TURN = 1 - 1e-9j  # puts a negative real gain at 180°, whatever the sign of its rounding error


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
    model = beam_model(study.loop.model)
    count = min(MODES, model.n // 2)  # the upper half of a model's modes are not the beam's
    rows = []
    for k in range(count):
        omega, zeta = model.natural_frequencies[k], model.damping_ratios[k]
        note = "measured" if k < len(study.case.beam.measured_frequencies) else ""
        rows.append([k + 1, f"{hertz(omega)} {note}".strip(), number(omega, 4), percent(zeta)])
    return table(["Mode", "Frequency in Hz", "In rad/s", "Damping ratio ζ"], rows)


def channel_table(case: Case) -> HTML:
    beam = case.beam
    rows = [(u.name, f"Actuator: {u.words}", "the controller's output") for u in channels("u", beam.actuator_loads)]
    for y, signal in zip(channels("y", beam.sensor_loads), case.reference, strict=True):
        rows.append((y.name, f"Sensor: {y.words}", f"to follow {_signal(signal)}"))
    for w, signal in zip(channels("w", beam.disturbance_loads), case.disturbance, strict=True):
        rows.append((w.name, f"Disturbance: {w.words}", _signal(signal)))
    rows += [("", "File read", reading) for reading in case.readings]
    return table(["Name", "What and where", "Signal"], rows)


def _signal(signal: Harmonics | Sampled) -> str:
    if isinstance(signal, Harmonics):
        terms = []
        for omega, sin, cos in zip(signal.frequencies, signal.sin, signal.cos, strict=True):
            wave = f"the amplitude {number(np.hypot(sin, cos), 4)} at {hertz(abs(omega))} Hz"
            terms.append(wave if omega else f"the constant {cos:g}")
        return listing(terms, " + ")
    repeat = f"with the period {signal.period:g}" if signal.period else "played once"
    return f"straight lines between {signal.values.min():g} and {signal.values.max():g}, {repeat}"


def controller_table(study: Study) -> HTML:
    """What was designed, and the beam's response on which it relies, from each actuator to each sensor."""
    summary, plant = study.summary, study.loop.model
    model = beam_model(plant)
    dimension, order = summary["dimension"], summary["order"]
    method = f"the paper's algorithm, {'tuned' if summary['tuning'] else 'with the weights that the case gives'}"
    if summary["gain"]:
        method = f"the internal model alone, with the low gain ε = {number(summary['gain'])}"
    states = f"Its dimension is {dimension}: {dimension - order} in the internal model and {order} in the observer."
    rows = []
    for omega in summary["frequencies"]:
        has_phase = np.abs(model.transfer(1j * omega)) > ROUNDING * model.gain_scale(omega)  # a gain of zero has none
        for (i, j), P in np.ndenumerate(plant.transfer(1j * omega)):
            if has_phase[i, j]:
                phase = np.angle(P * TURN, deg=True)
                rows.append([hertz(omega), f"u{j + 1} to y{i + 1}", number(abs(P)), f"{round(phase)}°"])
    return block(
        element("p", f"The controller is {method}. {states}"),
        element(
            "p",
            "It relies on the model's response at each tracked frequency, given here with any gains and sensors' "
            "filters, but without amplifiers, sampling or delay. Drive the beam with a sine at each before you close "
            "the loop: a phase that is 90° off, as on the other side of an antiresonance, can make the loop unstable.",
        ),
        table(["Tracked frequency in Hz", "From and to", "Gain", "Phase"], rows).data,
    )


def design_table(study: Study) -> HTML:
    """How the design settled as its model was refined; nothing if only one was made."""
    if len(study.designs) == 1:
        return block()
    rows = [[each.n, each.controller.order, number(each.margin, 4)] for each in study.designs]
    return table(["Basis functions of the design; the last is saved", "Observer's order r", "Checked margin"], rows)
