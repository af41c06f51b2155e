"""A beam's actuators, sensors and disturbances by name, for the tables, the sketch and the legends."""

from ...model.loads import Load
from ..case_file.case import Case
from ..case_file.schema import ProfileSpec, SensorSpec
from ..case_file.units import Units
from ..wording import as_typed, labelled

# The words for a kind of load or sensor, and the quantity that its signal is, where these are not the kind's own name.
KINDS = {
    "point": ("a force", "force"),
    "moment": ("a moment", "moment"),
    "piezo": ("a piezo patch", "moment"),
    "patch": ("an even load", "load"),
    "profile": ("a distributed load", "load factor"),
    "average": ("the mean deflection", "deflection"),
    "curvature": ("the mean curvature", "curvature"),
}
ROLES = {"u": "actuator", "w": "disturbance", "y": "sensor", "e": "sensor"}


class Channel:
    """A load or a sensor, with `spec` as the case file gives it. With a gain, its signal is in volts."""

    def __init__(self, name: str, load: Load, spec: ProfileSpec | SensorSpec, units: Units) -> None:
        self.name, self.load, self.place, self.unit = name, load, load.place, units.of(spec)
        self.middle = (load.place[0] + load.place[-1]) / 2
        self.kind = spec.kind if load.kind == "deflection" else load.kind  # which may be a velocity or an acceleration
        self.words, quantity = KINDS.get(self.kind, (f"the {self.kind}", self.kind))
        self.quantity = labelled(quantity, self.unit)
        end = as_typed(load.place[-1], units.length)
        self.words += f" at {end}" if len(load.place) == 1 else f" from {load.place[0]:g} to {end}"
        if isinstance(spec, SensorSpec) and spec.bandwidth_hz:
            self.words += f", filtered at {spec.bandwidth_hz:g} Hz"
        if spec.given("gain"):
            self.words += f", with a gain of {as_typed(spec.gain, units.of_gain(spec))}"


def channels(letter: str, case: Case) -> list[Channel]:
    role = ROLES[letter]
    loads, specs = getattr(case.beam, f"{role}_loads"), getattr(case.spec.beam, f"{role}s")
    return [Channel(f"{letter}{i + 1}", load, specs[i], case.units) for i, load in enumerate(loads)]
