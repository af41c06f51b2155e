"""A beam's actuators, sensors and disturbances by name, for the tables, the sketch and the legends."""

from typing import Any

from ...model.loads import Load
from ..case_file.case import Case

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

    def __init__(self, name: str, load: Load, spec: Any) -> None:
        self.name, self.load, self.place = name, load, load.place
        self.middle = (load.place[0] + load.place[-1]) / 2
        self.kind = spec.kind if load.kind == "deflection" else load.kind  # which may be a velocity or an acceleration
        self.words, self.quantity = KINDS.get(self.kind, (f"the {self.kind}", self.kind))
        self.words += (" at {:g}" if len(load.place) == 1 else " from {:g} to {:g}").format(*load.place)
        if spec.given("bandwidth_hz"):
            self.words += f", filtered at {spec.bandwidth_hz:g} Hz"
        if spec.given("gain"):
            self.words += f", with a gain of {spec.gain:g}"
            self.quantity += " (V)"


def channels(letter: str, case: Case) -> list[Channel]:
    role = ROLES[letter]
    loads, specs = getattr(case.beam, f"{role}_loads"), getattr(case.spec.beam, f"{role}s")
    return [Channel(f"{letter}{i + 1}", load, specs[i]) for i, load in enumerate(loads)]
