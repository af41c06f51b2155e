"""The description of a beam."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..loop.plant import MAX_CHANNELS
from ..numerics import Array, checks
from . import measured
from .distributions import check_distribution
from .loads import Load, Profile, check_profile, check_sensors, deflection, resolve
from .modal import mode_roots
from .structure import Mass, Spring, Structure, check_attachments
from .supports import check_holding, check_supports, is_held, uniform_roots

MIN_N = 2


@dataclass(frozen=True, kw_only=True)
class Beam(Structure):
    """density·v_tt + (E·I·v_ξξ + d_kv·I·v_ξξt)_ξξ + d_v·v_t = Σ actuators·u + Σ disturbances·w, y = sensors(v).

    Any consistent units will do. `density` is the mass per length; it and `I` may be functions of position.
    `damping_ratio` stands instead of `d_kv` and `d_v`, which are then 0. `measured_frequencies` are in rad/s.
    """

    d_kv: float = 0.0
    d_v: float = 0.0
    actuators: Sequence[Profile]
    sensors: Sequence[float | Load]
    disturbances: Sequence[Profile] = ()
    damping_ratio: float | Sequence[float] | None = None
    measured_frequencies: Sequence[float] = ()

    def __post_init__(self) -> None:
        fields = vars(self)  # the dataclass is frozen
        fields["E"] = checks.positive("E", self.E)
        fields["span"] = check_span(self.span)
        for name in ("I", "density"):
            fields[name] = check_distribution(name, fields[name], self.span)
        fields["masses"] = check_attachments("masses", self.masses, Mass, self.span)
        fields["springs"] = check_attachments("springs", self.springs, Spring, self.span)
        fields["supports"] = check_supports(self.supports)
        self._check_damping()
        self._check_scales()
        check_holding(self)
        self._check_channels()
        fields["measured_frequencies"] = measured.check_frequencies(self.measured_frequencies)
        if self.measured_frequencies:
            measured.check_near(self.measured_frequencies, self._replaced_frequencies)

    def _check_damping(self) -> None:
        fields = vars(self)
        for name in ("d_kv", "d_v"):
            fields[name] = 0.0 if fields[name] is None else checks.number(name, fields[name])
        if self.damping_ratio is not None:
            if self.d_kv or self.d_v:
                raise ValueError(
                    "damping_ratio stands instead of d_kv and d_v. Give one kind of damping: leave out d_kv and d_v, "
                    "or leave out damping_ratio."
                )
            fields["damping_ratio"] = measured.check_damping_ratio(self.damping_ratio)
        elif self.d_kv <= 0:
            raise ValueError(
                f"d_kv must be positive, not {self.d_kv:g}, unless damping_ratio is given instead of d_kv and d_v. "
                "For a real beam, give the measured damping_ratio."
            )
        checks.positive("d_v", self.d_v, or_zero=True)
        lightest, heaviest = self.density_along.extremes
        if self.d_v and (lightest < heaviest or any(body.mass or body.inertia for body in self.masses)):
            raise ValueError(
                "d_v would couple the modes of a beam with point masses or a varying density. Give damping_ratio "
                "instead of d_kv and d_v, or leave out d_v."
            )

    def _check_scales(self) -> None:
        """The limits keep n⁸ times any rate within the range of a float. Logarithms cannot overflow on the way."""
        E, I, density, length = np.log10([self.E, self.I_along.mean, self.density_along.mean, self.length])
        rate = (E + I - density - 4 * length) / 2
        if abs(rate) > 20:
            fault = f"The rate sqrt(E·I/(density·length⁴)) is 1e{rate:.0f}, outside 1e-20 to 1e20"
        elif self.d_kv and not -6 <= (limit := E - np.log10(self.d_kv) - rate) <= 12:
            fault = f"E/d_kv is 1e{limit:.0f} times the rate sqrt(E·I/(density·length⁴)), outside 1e-6 to 1e12"
        elif self.d_v and np.log10(self.d_v) - density - rate > 6:
            fault = "d_v/density is over 1e6 times the rate sqrt(E·I/(density·length⁴))"
        else:
            return
        raise ValueError(f"The beam's constants do not describe a physical beam; check their units. {fault}.")

    def _check_channels(self) -> None:
        fields = vars(self)
        fields["sensors"] = check_sensors(self.sensors, self.span)
        for i, sensor in enumerate(self.sensor_loads):
            if is_held(self, sensor):
                x = sensor.place[0]
                end = self.supports[x > sum(self.span) / 2]
                raise ValueError(f"sensors[{i}], at {x:g}, is on a {end} support, which never moves. Move it inward.")
        for name, least in (("actuators", 1), ("disturbances", 0)):
            fields[name] = checks.listed(fields[name])
            checks.integer(f"The number of {name}", len(fields[name]), least, MAX_CHANNELS)
            for i, profile in enumerate(fields[name]):
                check_profile(f"{name}[{i}]", profile, self.span)

    # Its parts, each in one form.

    @cached_property
    def sensor_loads(self) -> list[Load]:
        """Each sensor as the load whose work it reads."""
        return [sensor if isinstance(sensor, Load) else deflection(sensor) for sensor in self.sensors]

    @cached_property
    def actuator_loads(self) -> list[Load]:
        return [resolve(f"actuators[{i}]", profile, self.span) for i, profile in enumerate(self.actuators)]

    @cached_property
    def disturbance_loads(self) -> list[Load]:
        return [resolve(f"disturbances[{i}]", profile, self.span) for i, profile in enumerate(self.disturbances)]

    def to_reference(self, x: Array | Sequence[float]) -> Array:
        """Positions on the span, mapped to [−1, 1]."""
        return np.clip((np.asarray(x) - self.span[0]) / (self.length / 2) - 1, -1, 1)

    def inside(self, x: Array) -> Array:
        """Positions kept off the very ends, where a profile may be singular and where rounding could put them."""
        return np.clip(x, *np.nextafter(self.span, self.span[::-1]))

    # What kind of beam it is.

    def _features(self, count: int) -> list[str]:
        """Those that it has of the first few in this list, which runs from the most disruptive down."""
        features = {
            "a section that varies": callable(self.I) or callable(self.density),
            "point masses": self.masses,
            "springs": self.springs,
            "damping ratios in place of Kelvin–Voigt damping": self.damping_ratio,
            "measured natural frequencies": self.measured_frequencies,
            "sensors that read something other than a point's deflection": Load in map(type, self.sensors),
            "supports other than two clamps": self.supports != ("clamped", "clamped"),
            "concentrated forces or moments": any(load.forces or load.moments for load in self._given_loads),
        }
        return [phrase for phrase in list(features)[:count] if features[phrase]]

    @property
    def irregularities(self) -> list[str]:
        """What makes its modes differ from a uniform beam's."""
        return self._features(3)

    @property
    def beyond_exact_solution(self) -> list[str]:
        """What keeps `exact_transfer` and `exact_margin` from working."""
        return self._features(6)

    @property
    def has_exact_solution(self) -> bool:
        return not self.beyond_exact_solution

    @property
    def outside_theory(self) -> list[str]:
        """What the paper's analysis, of a uniform clamped beam with distributed loads, does not cover."""
        return self._features(8)

    @property
    def is_plain(self) -> bool:
        """Whether its model is one polynomial from end to end, as the paper's is."""
        kinds = {load.kind for load in self._given_loads}
        return self.has_exact_solution and kinds <= {"profile", "patch", "point", "piezo"}

    @property
    def _given_loads(self) -> list[Load]:
        return [load for load in (*self.actuators, *self.disturbances) if isinstance(load, Load)]

    @property
    def least_n(self) -> int:
        """The smallest n that `galerkin` takes: room for each measured mode, and a static shape for each channel."""
        if self.is_plain:
            return MIN_N
        return max(len(self.measured_frequencies), 1) + len(self.sensors) + len(self.actuators) + len(self.disturbances)

    # Its modes.

    def split_modes(self, count: int) -> Any:
        from .irregular.split import split_modes

        structure = Structure(**{name: getattr(self, name) for name in Structure.__dataclass_fields__})
        return split_modes(structure, [x for load in self.sensor_loads + self._given_loads for x in load.place], count)

    def computed_frequencies(self, count: int) -> Array:
        """The first natural frequencies, before any measured ones replace them."""
        if self.irregularities:
            return 1 / self.split_modes(count).slowness[:count]
        wave_factor = np.sqrt(self.E * self.I_along.mean / self.density_along.mean)
        return (uniform_roots(self.supports, count) / self.length) ** 2 * wave_factor

    @cached_property
    def _replaced_frequencies(self) -> Array:
        return self.computed_frequencies(len(self.measured_frequencies))

    def damping(self, omega: Array) -> Array:
        """d in η̈ + d·η̇ + ω²η = 0 for each mode. With damping ratios, `omega` must start at the first mode."""
        if self.damping_ratio is not None:
            return 2 * measured.by_mode(self.damping_ratio, len(omega)) * omega
        return self.d_kv / self.E * omega**2 + self.d_v / self.density_along.mean

    def mode_eigenvalues(self, omega: Array) -> Array:
        """Both eigenvalues of each mode; row 0 holds the one further right."""
        return mode_roots(omega, self.damping(omega))

    def scaled(
        self, E: float = 1.0, I: float = 1.0, density: float = 1.0, d_kv: float = 1.0, d_v: float = 1.0
    ) -> "Beam":
        """The beam with these properties multiplied, and its masses and springs as they are.

        Damping ratios take the factor on d_kv. Measured frequencies move as the computed ones do.
        """
        beam = copy.copy(self)
        fields = vars(beam)
        del fields["I_along"], fields["density_along"]  # cached by the checks, and about to change
        fields["actuator_loads"], fields["disturbance_loads"] = self.actuator_loads, self.disturbance_loads
        for name, factor in {"E": E, "I": I, "density": density, "d_kv": d_kv, "d_v": d_v}.items():
            factor = checks.positive(f"The factor on {name}", factor, or_zero=name == "d_v")
            value = fields[name]
            fields[name] = replace(value, factor=value.factor * factor) if callable(value) else value * factor
        if isinstance(self.damping_ratio, tuple):
            fields["damping_ratio"] = tuple(d_kv * ratio for ratio in self.damping_ratio)
        elif isinstance(self.damping_ratio, float):
            fields["damping_ratio"] = d_kv * self.damping_ratio
        if self.measured_frequencies:
            fields["_replaced_frequencies"] = beam.computed_frequencies(len(self.measured_frequencies))
            change = beam._replaced_frequencies / self._replaced_frequencies
            # Sorted, since two close modes of a beam on springs may pass each other.
            fields["measured_frequencies"] = tuple(np.sort(change * self.measured_frequencies).tolist())
        return beam


def check_span(value: Any) -> tuple[float, float]:
    ends = checks.vector("span", value, 100).tolist()
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"span must be the left end and then a larger right end, not {ends}.")
    return ends[0], ends[1]
