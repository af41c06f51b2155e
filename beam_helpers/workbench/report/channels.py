"""A beam's actuators, sensors and disturbances by name, for the tables, the sketch and the legends."""

from dataclasses import dataclass

from ...model.loads import Load

# For each kind of load: the words for it, and the quantity that its signal is.
KINDS = {
    "point": ("a force", "force"),
    "moment": ("a moment", "moment"),
    "piezo": ("a piezo patch", "moment"),
    "patch": ("an even load", "load"),
    "profile": ("a distributed load", "load factor"),
    "deflection": ("the deflection", "deflection"),
    "average": ("the mean deflection", "deflection"),
    "slope": ("the slope", "slope"),
    "curvature": ("the mean curvature", "curvature"),
}


@dataclass(frozen=True)
class Channel:
    name: str
    load: Load
    words: str
    quantity: str


def channels(letter: str, loads: list[Load]) -> list[Channel]:
    found = []
    for i, load in enumerate(loads, 1):
        words, quantity = KINDS[load.kind]
        where = ("at {:g}" if len(load.place) == 1 else "from {:g} to {:g}").format(*load.place)
        found.append(Channel(f"{letter}{i}", load, f"{words} {where}", quantity))
    return found
