"""The units of a case. A channel with a gain is in volts; any other unit is known only with `units: SI`."""

from ..wording import NEAREST, amount
from .schema import CaseSpec, ProfileSpec, SensorSpec

# Of a channel's signal, by its kind. A profile counts as a pure shape, so its signal is a load per length.
SI = {
    "point": "N",
    "moment": "N·m",
    "piezo": "N·m",
    "patch": "N/m",
    "polynomial": "N/m",
    "csv": "N/m",
    "deflection": "m",
    "average": "m",
    "slope": "rad",
    "curvature": "1/m",
    "velocity": "m/s",
    "acceleration": "m/s²",
}
SHORT_TIME = 0.1  # seconds; a shorter lag reads better in ms


class Units:
    """Each is empty if it is not known. `y` and `u` are for a figure over all the sensors, or all the actuators."""

    def __init__(self, spec: CaseSpec) -> None:
        self.is_si = spec.units == "SI"
        self.time, self.rate, self.length = self.si("s"), self.si("1/s"), self.si("m")
        self.sensors = [self.of(each) for each in spec.beam.sensors]
        self.actuators = [self.of(each) for each in spec.beam.actuators]
        self.disturbances = [self.of(each) for each in spec.beam.disturbances]
        self.y, self.u = _any_of(self.sensors), _any_of(self.actuators)

    def si(self, unit: str) -> str:
        return unit if self.is_si else ""

    def of(self, channel: ProfileSpec | SensorSpec) -> str:
        return "V" if channel.given("gain") else self.si(SI[channel.kind])

    def of_gain(self, channel: ProfileSpec | SensorSpec) -> str:
        """A sensor gives volts, and an actuator or a disturbance takes them."""
        own = SI[channel.kind]
        return self.si(ratio("V", own) if isinstance(channel, SensorSpec) else ratio(own, "V"))

    def lag(self, time: float, digits: int = 3, rounding: str = NEAREST) -> str:
        """A delay or another short time, with its unit."""
        if self.is_si and time < SHORT_TIME:
            return amount(1000 * time, "ms", digits, rounding)
        return amount(time, self.time, digits, rounding)


def _any_of(units: list[str]) -> str:
    return " or ".join(dict.fromkeys(units)) if all(units) else ""


def ratio(above: str, below: str) -> str:
    """What is known of the unit of a gain."""
    if above and below:
        return "/".join(unit if unit.isalpha() else f"({unit})" for unit in (above, below))
    if above:
        return f"{above} per unit"
    return f"per {below}" if below else ""
