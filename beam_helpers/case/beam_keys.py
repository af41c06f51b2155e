"""From the keys under `beam` to the parts of a `Beam`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..loop.signals import sampled
from ..model import distributions, loads
from ..model.attachments import mass, spring
from ..numerics import Array
from .schema import BeamSpec, Choice, DistributionSpec, ProfileSpec, SensorSpec

MAX_PROFILE_ROWS = 5000

ReadTable = Callable[[Choice, int], tuple[Array, Array]]  # positions and values, from a csv key and a limit on the rows


def plain_fields(spec: BeamSpec) -> dict[str, Any]:
    """The fields of a `Beam` that the schema has checked in full."""
    fields = {name: getattr(spec, name) for name in ("E", "d_kv", "d_v", "span", "supports", "damping_ratio")}
    hertz = spec.measured_frequencies_hz
    fields["measured_frequencies"] = 2 * np.pi * np.array(hertz) if hertz else spec.measured_frequencies
    fields["masses"] = [mass(**dict(body)) for body in spec.masses]
    fields["springs"] = [spring(**dict(support)) for support in spec.springs]
    return fields


def profile(spec: ProfileSpec, read: ReadTable) -> loads.Profile:
    if spec.patch:
        return loads.patch(*spec.patch)
    if spec.piezo:
        return loads.piezo(*spec.piezo)
    if spec.point is not None:
        return loads.point(spec.point)
    if spec.moment is not None:
        return loads.moment(spec.moment)
    if spec.polynomial:
        return np.polynomial.Polynomial(spec.polynomial)
    x, values = read(spec, MAX_PROFILE_ROWS)
    return loads.Load(sampled(x, values), tuple(x.tolist()))


def sensor(spec: SensorSpec) -> float | loads.Load | None:
    if spec.slope is not None:
        return loads.slope(spec.slope)
    if spec.curvature:
        return loads.curvature(*spec.curvature)
    if spec.average:
        return loads.average(*spec.average)
    return spec.deflection


def distribution(
    name: str, spec: DistributionSpec, span: tuple[float, float], read: ReadTable
) -> float | distributions.Distribution:
    if spec.uniform:
        return spec.uniform
    if spec.steps:
        return distributions.steps(name, spec.steps.at, spec.steps.values, span)
    if spec.polynomial:
        return distributions.check_distribution(name, np.polynomial.Polynomial(spec.polynomial), span)
    return distributions.table(name, *read(spec, distributions.MAX_PIECES), span)
