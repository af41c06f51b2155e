"""From the keys under `beam` to the parts of a `Beam`, and to its instruments."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...loop.signals import sampled
from ...model import loads
from ...model.distributions import MAX_PIECES, Distribution, check_distribution, check_positive, graded
from ...model.structure import mass, spring
from ...numerics import Array, checks
from ...numerics.notices import InputError
from ..instruments import Sensor
from .schema import DERIVATIVES, BeamSpec, DistributionSpec, ProfileSpec, SensorSpec, StepsSpec

MAX_PROFILE_ROWS = 5000
COVERED = 1e-3  # a table's ends may miss the beam's by this share of its length, as positions are rounded

ReadTable = Callable[[Any, int], tuple[Array, Array]]  # positions and values, from a csv key and a limit on the rows


def plain_fields(spec: BeamSpec) -> dict[str, Any]:
    """The fields of a `Beam`. Its loads, its sensors, I and the density are still as the file gives them."""
    fields = dict(spec, measured_frequencies=spec.in_radians("measured_frequencies"))
    del fields["measured_frequencies_hz"]
    fields["masses"] = [mass(**dict(body)) for body in spec.masses]
    fields["springs"] = [spring(**dict(support)) for support in spec.springs]
    return fields


def instruments(spec: BeamSpec) -> dict[str, Any]:
    """The fields of `Instruments` that the channels give; none, if no channel has a gain or a filter."""
    sensors = tuple(Sensor(each.gain, DERIVATIVES.get(each.kind, 0), each.bandwidth_hz) for each in spec.sensors)
    actuator_gains = tuple(each.gain for each in spec.actuators)
    disturbance_gains = tuple(each.gain for each in spec.disturbances)
    if {*sensors, *actuator_gains, *disturbance_gains} == {Sensor(), 1}:
        return {}
    return {"sensors": sensors, "actuator_gains": actuator_gains, "disturbance_gains": disturbance_gains}


def load(spec: ProfileSpec | SensorSpec, read: ReadTable) -> loads.Profile:
    """An actuator, a disturbance or a sensor. Most keys are named like the function that makes it."""
    value = getattr(spec, spec.kind)
    if spec.kind in ("deflection", *DERIVATIVES):  # the instruments take the derivative
        return value
    if spec.kind == "polynomial":
        return np.polynomial.Polynomial(value)
    if spec.kind == "csv":
        x, values = read(spec, MAX_PROFILE_ROWS)
        return loads.Load(sampled(x, values), tuple(x.tolist()))
    return getattr(loads, spec.kind)(*checks.listed(value))


def distribution(name: str, spec: DistributionSpec, span: loads.Span, read: ReadTable) -> float | Distribution:
    if spec.uniform:
        return spec.uniform
    if spec.steps:
        return _steps(name, spec.steps, span)
    if spec.polynomial:
        return check_distribution(name, np.polynomial.Polynomial(spec.polynomial), span)
    return _table(name, *read(spec, MAX_PIECES), span)


def _steps(name: str, spec: StepsSpec, span: loads.Span) -> Distribution:
    """values[0] up to at[0], values[1] from there up to at[1], and so on."""
    at, values = np.array(spec.at), np.array(spec.values)
    if len(values) != len(at) + 1:
        raise InputError(
            f"{len(at)} steps make {len(at) + 1} sections, but there are {len(values)} values. Give one value for "
            "each section, from left to right.",
            name,
        )
    checks.check_increasing("The steps' positions", at, strictly=True, key=name)
    if (off := at[(at < span[0]) | (at > span[1])]).size:
        raise InputError(f"The step at {off[0]:.15g} is off the beam. Keep it within the span {list(span)}.", name)
    check_positive(name, np.append(span[0], at), values)
    return graded(name, partial(_step_values, at, values), np.union1d(at, span))


def _table(name: str, x: Array, values: Array, span: loads.Span) -> Distribution:
    """Straight lines through the values."""
    if abs(x[[0, -1]] - span).max() > COVERED * (span[1] - span[0]):
        raise InputError(
            f"The positions run from {x[0]:g} to {x[-1]:g}, but the span is {list(span)}. Give {name} from end to "
            "end; for another unit of length, add scale.",
            name,
        )
    check_positive(name, x, values)
    return graded(name, sampled(x, values), np.union1d(np.clip(x, *span), span))


def _step_values(at: Array, values: Array, x: Array) -> Array:
    return values[np.searchsorted(at, x, side="right")]
