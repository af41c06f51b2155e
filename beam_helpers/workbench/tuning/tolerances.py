"""The beams that a case's tolerances allow, as plants."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from ...model.beam import Beam
from ...model.galerkin import galerkin
from ...model.modal import ModalPlant
from ..modes import lightly_damped, varied

BEAM_KEYS, MODE_KEYS = ("E", "I", "density", "d_kv", "d_v"), ("frequency", "damping", "gain")
# Keys that push the loop the same way are moved together while searching, which keeps the plants few.
AXES = {
    "stiffness": ("frequency", "E", "I"),
    "mass": ("density",),
    "damping": ("damping", "d_kv", "d_v"),
    "gain": ("gain",),
}
FREQUENCY_STEP = 0.015  # a lightly damped mode is about this wide, so nothing hides between plants this near
MOST_STEPS = 4  # to each side; in a wider range, the verification fills in
RANDOM_POINTS = 6  # random points, as a check that the extremes are the worst

Point = dict[str, float]  # for each key, a place from −1 to 1 within its tolerance


@dataclass(frozen=True)
class Box:
    """A beam and the fraction by which each property may be off. With `guarded`, higher modes may be lightly damped."""

    beam: Beam
    widths: dict[str, float]
    n: int
    guarded: bool = False

    def beam_at(self, point: Point) -> Beam:
        return self.beam.scaled(*self._factors(BEAM_KEYS, point))

    def plants(self, points: list[Point]) -> list[ModalPlant]:
        """The plant at each point and, if guarded, its lightly damped twin where that is the harder case."""
        model = functools.cache(lambda *factors: galerkin(self.beam.scaled(*factors), self.n))
        plants = [varied(model(*self._factors(BEAM_KEYS, at)), *self._factors(MODE_KEYS, at)) for at in points]
        if not self.guarded:
            return plants
        less_damped = [sum(point.get(key, 0) for key in AXES["damping"]) <= 0 for point in points]
        return [lightly_damped(plant) for plant in itertools.compress(plants, less_damped)] + plants

    def corners(self) -> list[Point]:
        return _corners([(key,) for key in self.widths])

    def extremes(self) -> list[Point]:
        """The corners that the `AXES` span, and the least damped beams from the softest to the stiffest."""
        axes = [keys for keys in AXES.values() if self.widths.keys() & keys]
        return _corners(axes) + [_along(place) for place in self._places()[1:-1]]

    def between(self) -> list[Point]:
        """Points that `extremes` does not have: halfway along its line, and seeded ones anywhere inside."""
        places = self._places()
        inside = np.random.default_rng(0).uniform(-1, 1, (RANDOM_POINTS if self.widths else 0, len(self.widths)))
        halfway = [_along(place) for place in (places[1:] + places[:-1]) / 2]
        return halfway + [dict(zip(self.widths, row, strict=True)) for row in inside]

    def _places(self) -> np.ndarray:
        # A frequency goes with the square root of E, of I and of the density.
        spread = sum(self.widths.get(key, 0) for key in ("E", "I", "density")) / 2 + self.widths.get("frequency", 0)
        steps = min(int(np.ceil(spread / FREQUENCY_STEP)), MOST_STEPS)
        return np.linspace(-1, 1, 2 * steps + 1)

    def _factors(self, keys: tuple[str, ...], point: Point) -> list[float]:
        return [1 + point.get(key, 0) * self.widths.get(key, 0) for key in keys]


def _corners(axes: list[tuple[str, ...]]) -> list[Point]:
    """Each way to put the keys of every axis at one end of their tolerances."""
    points: list[Point] = [{}]
    for keys in axes:
        points = [point | dict.fromkeys(keys, end) for point in points for end in (-1, 1)]
    return points


def _along(place: float) -> Point:
    """The least damped beam at this place between the softest and the stiffest."""
    return dict.fromkeys(AXES["stiffness"], place) | {"density": -place} | dict.fromkeys(AXES["damping"], -1.0)
