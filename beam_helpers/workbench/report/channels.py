"""A case's actuators, sensors and disturbances: what and where each is, for the tables, the sketch and the legends."""

from dataclasses import dataclass

from ...model.loads import Load
from ..case_file.case import Case
from ..case_file.schema import ProfileSpec
from .markup import listing

# For each key of a case file: the words for it, and the quantity that its signal is.
LOADS = {
    "point": ("a force", "force"),
    "moment": ("a moment", "moment"),
    "piezo": ("a piezo patch", "moment"),
    "patch": ("an even load", "load"),
    "polynomial": ("a polynomial load", "load factor"),
    "csv": ("a tabulated load", "load factor"),
}
SENSORS = {
    "deflection": ("the deflection", "deflection"),
    "average": ("the mean deflection", "deflection"),
    "slope": ("the slope", "slope"),
    "curvature": ("the mean curvature", "curvature"),
}


@dataclass(frozen=True)
class Part:
    """One channel, such as u1. `kind` is its key in the case file, and `place` is a position or two ends."""

    name: str
    kind: str
    place: tuple[float, ...]
    words: str
    quantity: str


def actuators(case: Case) -> list[Part]:
    return _loads("u", case.spec.beam.actuators, case.beam.actuator_loads)


def disturbances(case: Case) -> list[Part]:
    return _loads("w", case.spec.beam.disturbances, case.beam.disturbance_loads)


def sensors(case: Case) -> list[Part]:
    parts = []
    for i, spec in enumerate(case.spec.beam.sensors, 1):
        (kind,) = spec.given(*SENSORS)
        place = _place(getattr(spec, kind))
        words, quantity = SENSORS[kind]
        parts.append(Part(f"y{i}", kind, place, f"{words} {_where(place)}", quantity))
    return parts


def _loads(letter: str, specs: list[ProfileSpec], loads: list[Load]) -> list[Part]:
    parts = []
    for i, (spec, load) in enumerate(zip(specs, loads, strict=True), 1):
        (kind,) = spec.given(*LOADS)
        words, quantity = LOADS[kind]
        place = (load.edges[0], load.edges[-1]) if kind in ("polynomial", "csv") else _place(getattr(spec, kind))
        words = f"{words} {_where(place)}"
        if spec.polynomial:
            words += f", with the coefficients {listing(f'{c:g}' for c in spec.polynomial)}"
        elif spec.csv:
            words += f", from {spec.csv}"
        parts.append(Part(f"{letter}{i}", kind, place, words, quantity))
    return parts


def _place(given: float | list[float]) -> tuple[float, ...]:
    return tuple(given) if isinstance(given, list) else (given,)


def _where(place: tuple[float, ...]) -> str:
    return f"at {place[0]:g}" if len(place) == 1 else f"from {place[0]:g} to {place[1]:g}"
