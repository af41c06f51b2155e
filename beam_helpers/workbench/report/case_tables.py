"""Tables of what the case describes and what was designed for it, in which a slip of the pen should show."""

import numpy as np
from IPython.display import HTML

from ...loop.signals import Harmonics, Sampled
from ..case_file.case import Case
from ..case_file.schema import DistributionSpec
from ..case_file.units import Units, ratio
from ..study.study import Study
from ..wording import DOWN, amount, as_typed, hertz, number, percent
from .channels import channels
from .markup import block, element, listing, table

ROUNDING = 1e-12  # of a sum over the modes, relative to its terms
TURN = 1 - 1e-9j  # puts a negative real gain at 180°, whatever the sign of its rounding error


def beam_table(case: Case) -> HTML:
    """The beam as a study's `case` describes it.

    Returns a table of the supports, the section, the damping, and any measured frequencies, masses and springs.
    """
    beam, spec, units = case.beam, case.spec.beam, case.units

    def given(value: float, unit: str) -> str:
        return as_typed(value, units.si(unit))

    ends = [f"{end} at {given(x, 'm')}" for end, x in zip(beam.supports, beam.span, strict=True)]
    rows = [
        ("Supports", listing(ends)),
        ("Elastic modulus E", given(beam.E, "Pa")),
        ("Second moment of area I", _section(spec.I, units.si("m⁴"), units.length)),
        ("Mass per length", _section(spec.density, units.si("kg/m"), units.length)),
    ]
    if ratios := spec.damping_ratio:
        rule = "by mode, and the last for all higher ones" if len(ratios) > 1 else "in every mode"
        rows.append(("Damping ratio ζ", f"{listing(map(percent, ratios))} {rule}"))
    else:
        constants = f"d_kv = {given(beam.d_kv, 'Pa·s')} and d_v = {given(beam.d_v, 'N·s/m²')}"
        rows.append(("Damping", f"Kelvin–Voigt, with {constants}"))
    if beam.measured_frequencies:
        rows.append(("Measured frequencies", f"{listing(map(hertz, beam.measured_frequencies))} Hz"))
    for mass in beam.masses:
        inertia = f", with the rotary inertia {given(mass.inertia, 'kg·m²')}" if mass.inertia else ""
        rows.append((f"Mass at {given(mass.at, 'm')}", given(mass.mass, "kg") + inertia))
    for spring in spec.springs:
        kinds = ("stiffness", spring.stiffness, "N/m"), ("rotational", spring.rotational, "N·m/rad")
        rates = [f"{key} = {given(rate, unit)}" for key, rate, unit in kinds if rate]
        rows.append((f"Spring at {given(spring.at, 'm')}", listing(rates)))
    return table(["Property", "Value"], rows)


def _section(spec: DistributionSpec, unit: str, length: str) -> str:
    """I or the density, which may vary along the beam."""
    if spec.uniform:
        return as_typed(spec.uniform, unit)
    if spec.steps:
        values, places = _numbers(spec.steps.values, unit), _numbers(spec.steps.at, length)
        return f"{values} from left to right, with steps at {places}"
    if spec.polynomial:
        in_units = f"; it gives {unit} from {length}" if unit else ""
        return f"a polynomial in the position, with the coefficients {_numbers(spec.polynomial, '')}{in_units}"
    return f"tabulated in {spec.csv}"


def _numbers(values: list[float], unit: str) -> str:
    return listing(as_typed(value, unit) for value in values)


def mode_table(study: Study) -> HTML:
    """The lowest modes of a `study`'s beam without control, to compare with a tap test.

    Returns a table of up to six modes, with each frequency in Hz and in rad/s, and each damping ratio.
    """
    rows = []
    for k, omega in enumerate(study.summary["natural_frequencies"]):
        note = " measured" if k < len(study.case.beam.measured_frequencies) else ""
        rows.append([k + 1, hertz(omega) + note, number(omega, 4), percent(study.model.damping_ratios[k])])
    return table(["Mode", "Frequency in Hz", "In rad/s", "Damping ratio ζ"], rows)


def channel_table(case: Case) -> HTML:
    """The actuators, sensors and disturbances of a study's `case`, with their signals.

    Returns a table with a row for each channel, and one for each CSV file that says how it was read.
    """
    rows = [(u.name, f"Actuator: {u.words}", "the controller's output", u.quantity) for u in channels("u", case)]
    for y, signal in zip(channels("y", case), case.reference, strict=True):
        rows.append((y.name, f"Sensor: {y.words}", f"to follow {_signal(signal, y.unit, case.units)}", y.quantity))
    for w, signal in zip(channels("w", case), case.disturbance, strict=True):
        rows.append((w.name, f"Disturbance: {w.words}", _signal(signal, w.unit, case.units), w.quantity))
    rows += [("", "File read", reading, "") for reading in case.readings]
    return table(["Name", "What and where", "Signal", "Quantity"], rows)


def _signal(signal: Harmonics | Sampled, unit: str, units: Units) -> str:
    if isinstance(signal, Harmonics):
        terms = []
        for omega, sin, cos in zip(signal.frequencies, signal.sin, signal.cos, strict=True):
            wave = f"the amplitude {amount(np.hypot(sin, cos), unit, 4)} at {hertz(abs(omega))} Hz"
            terms.append(wave if omega else f"the constant {as_typed(cos, unit)}")
        return listing(terms, " + ")
    repeat = f"with the period {as_typed(signal.period, units.time)}" if signal.period else "played once"
    return f"straight lines between {signal.values.min():g} and {as_typed(signal.values.max(), unit)}, {repeat}"


def controller_table(study: Study) -> HTML:
    """What a `study` has designed, and the beam's response on which that relies.

    Returns the method and the controller's size; then a table of the gain and phase of P at each tracked frequency,
    from each actuator to each sensor. P has the gains and the sensors' filters, but no amplifiers, sampling or delay.
    """
    summary, model, units = study.summary, study.model, study.case.units
    dimension, order = summary["dimension"], summary["order"]
    method = f"the paper's algorithm, {'tuned' if summary['tuning'] else 'with the weights that the case gives'}"
    if summary["gain"]:
        method = f"the internal model alone, with the low gain ε = {amount(summary['gain'], units.rate)}"
    states = f"Its dimension is {dimension}: {dimension - order} in the internal model and {order} in the observer."
    rows = []
    for omega in summary["frequencies"]:
        has_phase = abs(model.transfer(1j * omega)) > ROUNDING * model.gain_scale(omega)  # a gain of zero has none
        for (i, j), P in np.ndenumerate(study.loop.model.transfer(1j * omega)):
            if has_phase[i, j]:
                phase = np.angle(P * TURN, deg=True)
                gain = amount(abs(P), ratio(units.sensors[i], units.actuators[j]))
                rows.append([hertz(omega), f"u{j + 1} to y{i + 1}", gain, f"{round(phase)}°"])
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
    """How a `study`'s design settled as its model was refined.

    Returns a table of n, the order r and the checked margin for each design; it is empty if only one was made.
    """
    if len(study.designs) == 1:
        return block()
    unit = study.case.units.rate
    rows = [[each.n, each.controller.order, amount(each.margin, unit, 4, DOWN)] for each in study.designs]
    return table(["Basis functions of the design; the last is saved", "Observer's order r", "Checked margin"], rows)
