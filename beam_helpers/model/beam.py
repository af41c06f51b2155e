"""The description of a beam."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..loop.plant import MAX_CHANNELS
from ..numerics import Array, checks
from . import measured
from .loads import Load, Profile, check_profile, resolve
from .modal import mode_roots
from .supports import END_CONDITIONS, uniform_roots

MIN_N = 2


@dataclass(frozen=True, kw_only=True)
class Beam:
    """density·v_tt + (E·I·v_ξξ + d_kv·I·v_ξξt)_ξξ + d_v·v_t = Σ actuators·u + Σ disturbances·w, y = v(sensors).

    Any consistent units will do. `density` is the mass per length.
    """

    E: float
    I: float
    d_kv: float = 0.0
    d_v: float = 0.0
    actuators: Sequence[Profile]
    sensors: Sequence[float]
    disturbances: Sequence[Profile] = ()
    density: float = 1.0
    span: tuple[float, float] = (-1.0, 1.0)
    supports: tuple[str, str] = ("clamped", "clamped")
    damping_ratio: float | Sequence[float] | None = None
    measured_frequencies: Sequence[float] = ()

    def __post_init__(self) -> None:
        fields = vars(self)  # the dataclass is frozen
        for name in ("E", "I", "density"):
            fields[name] = checks.positive(name, fields[name])
        self._check_damping()
        fields["span"] = tuple(checks.vector("span", self.span, 100).tolist())
        if len(self.span) != 2 or self.span[0] >= self.span[1]:
            raise ValueError(f"span must be the left end and then a larger right end, not {list(self.span)}.")
        fields["supports"] = checks.listed(self.supports)
        fields["sensors"] = tuple(checks.vector("sensors", self.sensors, MAX_CHANNELS).tolist())
        self._check_supports()
        self._check_sensors()
        self._check_scales()
        for name in ("actuators", "disturbances"):
            fields[name] = checks.listed(fields[name])
            checks.integer(f"The number of {name}", len(fields[name]), int(name == "actuators"), MAX_CHANNELS)
            for i, profile in enumerate(fields[name]):
                check_profile(f"{name}[{i}]", profile, self.span)
        fields["measured_frequencies"] = measured.check_frequencies(self.measured_frequencies)
        if self.measured_frequencies:
            measured.check_near(self.measured_frequencies, self.computed_frequencies(len(self.measured_frequencies)))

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

    def _check_supports(self) -> None:
        if len(self.supports) != 2 or not all(isinstance(end, str) and end in END_CONDITIONS for end in self.supports):
            raise ValueError(f"supports must be two of clamped, pinned and free, not {list(self.supports)}.")
        if "free" in self.supports and "clamped" not in self.supports:
            raise ValueError(
                f"supports {list(self.supports)} do not hold the beam: it could move as a rigid body. "
                "Clamp one end, or pin both."
            )

    def _check_sensors(self) -> None:
        for x in self.sensors:
            distances = (x - self.span[0], self.span[1] - x)
            if min(distances) < -1e-12 * self.length:
                raise ValueError(f"The sensor at {x:g} is off the beam. Keep it within the span {list(self.span)}.")
            for distance, end in zip(distances, self.supports, strict=True):
                if end != "free" and distance <= 1e-12 * self.length:
                    raise ValueError(f"The sensor at {x:g} is on a {end} support, which never moves. Move it inward.")

    def _check_scales(self) -> None:
        log_rate = (np.log10([self.E, self.I, self.density, self.length]) @ [1, 1, -1, -4]) / 2
        log_limit = np.log10(self.E) - np.log10(self.d_kv) - log_rate if self.d_kv else 0
        log_viscous = np.log10(self.d_v or 1e-300) - np.log10(self.density) - log_rate
        if abs(log_rate) > 20 or not -6 <= log_limit <= 12 or log_viscous > 6:
            raise ValueError(
                "E, I, density, span, d_kv and d_v do not describe a physical beam; check their units. The rate "
                f"sqrt(E·I/(density·length⁴)) is 1e{log_rate:.0f} (limits 1e-20 to 1e20), E/d_kv is 1e{log_limit:.0f} "
                "times that rate (limits 1e-6 to 1e12), and d_v/density may be at most 1e6 times it."
            )

    @property
    def length(self) -> float:
        return self.span[1] - self.span[0]

    @property
    def has_exact_solution(self) -> bool:
        """Whether `exact_transfer` and `exact_margin` work."""
        return self.damping_ratio is None and not self.measured_frequencies

    @property
    def outside_theory(self) -> list[str]:
        """What about this beam the paper's theory does not cover."""
        loads = [load for load in (*self.actuators, *self.disturbances) if isinstance(load, Load)]
        features = {
            "damping ratios in place of Kelvin–Voigt damping": self.damping_ratio is not None,
            "measured natural frequencies": bool(self.measured_frequencies),
            "supports other than two clamps": self.supports != ("clamped", "clamped"),
            "concentrated forces or moments": any(load.forces or load.moments for load in loads),
        }
        return [phrase for phrase, present in features.items() if present]

    @property
    def least_n(self) -> int:
        """The smallest n that `galerkin` takes."""
        return max(MIN_N, len(self.measured_frequencies))

    def scaled(
        self, E: float = 1.0, I: float = 1.0, density: float = 1.0, d_kv: float = 1.0, d_v: float = 1.0
    ) -> "Beam":
        """The beam with these properties multiplied. Damping ratios stand in for d_kv, and take its factor."""
        factors = {"E": E, "I": I, "density": density, "d_kv": d_kv, "d_v": d_v}
        beam = copy.copy(self)
        fields = vars(beam)
        fields["actuator_loads"], fields["disturbance_loads"] = self.actuator_loads, self.disturbance_loads
        for name, factor in factors.items():
            fields[name] = fields[name] * checks.positive(f"The factor on {name}", factor, or_zero=name == "d_v")
        if isinstance(self.damping_ratio, tuple):
            fields["damping_ratio"] = tuple(d_kv * ratio for ratio in self.damping_ratio)
        elif isinstance(self.damping_ratio, float):
            fields["damping_ratio"] = d_kv * self.damping_ratio
        if count := len(self.measured_frequencies):
            change = beam.computed_frequencies(count) / self.computed_frequencies(count)
            fields["measured_frequencies"] = tuple((change * self.measured_frequencies).tolist())
        return beam

    def computed_frequencies(self, count: int) -> Array:
        """The first natural frequencies, before any measured ones replace them."""
        return (uniform_roots(self.supports, count) / self.length) ** 2 * np.sqrt(self.E * self.I / self.density)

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

    def damping(self, omega: Array) -> Array:
        """d in η̈ + d·η̇ + ω²η = 0, the equation of each mode; `omega` lists them from the first one up."""
        if self.damping_ratio is not None:
            return 2 * measured.by_mode(self.damping_ratio, len(omega)) * omega
        return self.d_kv / self.E * omega**2 + self.d_v / self.density

    def mode_eigenvalues(self, omega: Array) -> Array:
        """Both eigenvalues of each mode; row 0 holds the one further right."""
        return mode_roots(omega, self.damping(omega))
