"""Tables of what the case describes and what was designed for it, in which a slip of the pen should show."""

import numpy as np
from IPython.display import HTML

from ...loop.signals import Harmonics, Sampled
from ..case_file.case import Case
from ..case_file.schema import DistributionSpec
from ..study.study import Study
from ..study.verdict import gain_unit, hertz, number, percent
from .channels import channels
from .markup import block, element, listing, table

MODES = 6  # about as many as a tap test shows
ROUNDING = 1e-12  # of a sum over the modes, relative to its terms
TURN = 1 - 1e-9j  # puts a negative real gain at 180°, whatever the sign of its rounding error


def beam_table(case: Case) -> HTML:
    """The beam as the case file describes it.

    Parameters
    ----------
    case : Case
        A study's `case`.

    Returns
    -------
    IPython.display.HTML
        A table of the supports, the section, the damping, and any measured frequencies, masses and springs.
    """
    beam, spec = case.beam, case.spec.beam
    rows = [
        ("Supports", f"{beam.supports[0]} at {beam.span[0]:g}, {beam.supports[1]} at {beam.span[1]:g}"),
        ("Elastic modulus E", f"{beam.E:g}"),
        ("Second moment of area I", _section(spec.I)),
        ("Mass per length", _section(spec.density)),
    ]
    if ratios := spec.damping_ratio:
        rule = "by mode, and the last for all higher ones" if len(ratios) > 1 else "in every mode"
        rows.append(("Damping ratio ζ", f"{listing(map(percent, ratios))} {rule}"))
    else:
        rows.append(("Damping", f"Kelvin–Voigt, with d_kv = {beam.d_kv:g} and d_v = {beam.d_v:g}"))
    if beam.measured_frequencies:
        rows.append(("Measured frequencies", f"{listing(map(hertz, beam.measured_frequencies))} Hz"))
    for mass in beam.masses:
        inertia = f", with the rotary inertia {mass.inertia:g}" if mass.inertia else ""
        rows.append((f"Mass at {mass.at:g}", f"{mass.mass:g}{inertia}"))
    for spring in spec.springs:
        rates = [f"{key} = {rate:g}" for key, rate in spring if rate and key != "at"]
        rows.append((f"Spring at {spring.at:g}", listing(rates)))
    return table(["Property", "Value"], rows)


def _section(spec: DistributionSpec) -> str:
    """I or the density, which may vary along the beam."""
    if spec.uniform:
        return f"{spec.uniform:g}"
    if spec.steps:
        return f"{_numbers(spec.steps.values)} from left to right, with steps at {_numbers(spec.steps.at)}"
    if spec.polynomial:
        return f"a polynomial in the position, with the coefficients {_numbers(spec.polynomial)}"
    return f"tabulated in {spec.csv}"


def _numbers(values: list[float]) -> str:
    return listing(f"{value:g}" for value in values)


def mode_table(study: Study) -> HTML:
    """The beam's lowest modes without control, to compare with a tap test.

    Parameters
    ----------
    study : Study
        The result of `beam_helpers.study`.

    Returns
    -------
    IPython.display.HTML
        A table of up to six modes, with each frequency in Hz and in rad/s, and each damping ratio.
    """
    model = study.model
    rows = []
    for k in range(min(MODES, model.n // 2)):  # the upper half of a model's modes are not the beam's
        omega, zeta = model.natural_frequencies[k], model.damping_ratios[k]
        note = " measured" if k < len(study.case.beam.measured_frequencies) else ""
        rows.append([k + 1, hertz(omega) + note, number(omega, 4), percent(zeta)])
    return table(["Mode", "Frequency in Hz", "In rad/s", "Damping ratio ζ"], rows)


def channel_table(case: Case) -> HTML:
    """The actuators, sensors and disturbances, with their signals.

    Parameters
    ----------
    case : Case
        A study's `case`.

    Returns
    -------
    IPython.display.HTML
        A table with a row for each channel, and one for each CSV file that says how it was read.
    """
    rows = [(u.name, f"Actuator: {u.words}", "the controller's output", u.quantity) for u in channels("u", case)]
    for y, signal in zip(channels("y", case), case.reference, strict=True):
        rows.append((y.name, f"Sensor: {y.words}", f"to follow {_signal(signal)}", y.quantity))
    for w, signal in zip(channels("w", case), case.disturbance, strict=True):
        rows.append((w.name, f"Disturbance: {w.words}", _signal(signal), w.quantity))
    rows += [("", "File read", reading, "") for reading in case.readings]
    return table(["Name", "What and where", "Signal", "Quantity"], rows)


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
    """What was designed, and the beam's response on which it relies.

    Parameters
    ----------
    study : Study
        The result of `beam_helpers.study`.

    Returns
    -------
    IPython.display.HTML
        The method and the controller's size; then a table of the gain and phase of P at each tracked frequency, from
        each actuator to each sensor. P has the gains and the sensors' filters, but no amplifiers, sampling or delay.
    """
    summary, model = study.summary, study.model
    dimension, order = summary["dimension"], summary["order"]
    method = f"the paper's algorithm, {'tuned' if summary['tuning'] else 'with the weights that the case gives'}"
    if summary["gain"]:
        method = f"the internal model alone, with the low gain ε = {number(summary['gain'])}"
    states = f"Its dimension is {dimension}: {dimension - order} in the internal model and {order} in the observer."
    beam, rows = study.case.spec.beam, []
    for omega in summary["frequencies"]:
        has_phase = abs(model.transfer(1j * omega)) > ROUNDING * model.gain_scale(omega)  # a gain of zero has none
        for (i, j), P in np.ndenumerate(study.loop.model.transfer(1j * omega)):
            if has_phase[i, j]:
                phase = np.angle(P * TURN, deg=True)
                gain = number(abs(P)) + gain_unit([beam.actuators[j]], [beam.sensors[i]])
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
    """How the design settled as its model was refined.

    Parameters
    ----------
    study : Study
        The result of `beam_helpers.study`.

    Returns
    -------
    IPython.display.HTML
        A table of n, the order r and the checked margin for each design; empty if only one was made.
    """
    if len(study.designs) == 1:
        return block()
    rows = [[each.n, each.controller.order, number(each.margin, 4)] for each in study.designs]
    return table(["Basis functions of the design; the last is saved", "Observer's order r", "Checked margin"], rows)
