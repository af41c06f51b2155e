"""The description of a beam."""

from __future__ import annotations  # so that help() shows the short names of the types

import copy
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..loop.plant import MAX_CHANNELS
from ..numerics import Array, checks
from ..numerics.notices import InputError
from . import measured
from .distributions import Distribution, check_distribution
from .loads import Load, Profile, Span, check_profile, check_sensors, deflection, resolve
from .modal import mode_roots
from .structure import Mass, Spring, Structure, check_attachments
from .supports import check_holding, check_supports, is_held, uniform_roots

MIN_N = 2


@dataclass(frozen=True, kw_only=True)
class Beam(Structure):
    """An Euler–Bernoulli beam, with its damping, its actuators and its sensors.

    The deflection v at the position ξ obeys

        density·v_tt + (E·I·v_ξξ + d_kv·I·v_ξξt)_ξξ + d_v·v_t = Σ actuators[i]·u[i] + Σ disturbances[j]·w[j],

    and the outputs y are what the sensors read of v. Any consistent units will do; those below are SI. Give the damping
    in one way: as `d_kv`, with `d_v` if you like, or as `damping_ratio`. A beam is frozen, so vary it with
    `dataclasses.replace`. `galerkin` makes its model.

    Parameters
    ----------
    E : float
        The elastic modulus, in Pa.
    I : float or callable
        The second moment of area, in m⁴. It may be a positive function of position, which may jump.
    density : float or callable, default 1
        The mass per length, in kg/m. It may vary as `I` may.
    span : (float, float), default (-1, 1)
        The positions of the left and the right end, in m.
    supports : (str, str), default ("clamped", "clamped")
        The left and the right end, each "clamped", "pinned" or "free". With the springs, they must hold the beam.
    masses : list, optional
        Bodies on the beam, each from `mass`.
    springs : list, optional
        Springs to the ground, each from `spring`.
    d_kv : float, default 0
        Kelvin–Voigt damping, in Pa·s, which acts on the springs too. It must be positive unless `damping_ratio` is
        given. A mode of the frequency ω gets the damping ratio d_kv·ω/(2E) + d_v/(2·density·ω).
    d_v : float, default 0
        Viscous damping, in N·s/m². It is refused with masses or a varying density, where it would couple the modes.
    actuators : list
        A profile for each control u, which is its load per length: a function of position, a number, or the result of
        `patch`, `point`, `piezo` or `moment`. A design needs at least as many actuators as sensors.
    sensors : list
        What each output y reads: a position, for the deflection there, or the result of `slope`, `curvature` or
        `average`.
    disturbances : list, optional
        A profile for each disturbance w, as for the actuators.
    damping_ratio : float or list of float, optional
        The modes' damping ratio ζ, as a fraction: one value, or a list by mode whose last value holds for the rest.
        Give this for a real beam. Kelvin–Voigt damping that is fitted to one mode overdamps the higher ones.
    measured_frequencies : list of float, optional
        The lowest natural frequencies in rad/s, in order. They replace the computed ones, and the higher ones are
        scaled like the last. The mode shapes and the masses stay.

    Raises
    ------
    InputError
        If a value is not physical, a part is off the beam, a sensor is on a support, or nothing holds the beam. Also if
        a measured frequency is off the computed one by more than a factor of 2; from 1.5 it draws a warning.

    Notes
    -----
    A profile, `I` or `density` may be kinked or discontinuous, and may use `math` or `if`. It is scanned at 65,536
    points, so a feature narrower than their spacing can be missed: use `patch`, `point` or `mass` for it. A beam scans
    its functions once, so they must not change afterwards.

    Examples
    --------
    >>> strip = bh.Beam(
    ...     E=2.1e11, I=2e-11, density=0.471, span=(0, 0.5), supports=("clamped", "free"),
    ...     actuators=[bh.piezo(0.02, 0.12)], sensors=[0.5], damping_ratio=0.007,
    ... )
    >>> bh.exact_frequencies(strip, 2).round(1).tolist()
    [42.0, 263.2]
    """

    d_kv: float = 0.0
    d_v: float = 0.0
    actuators: Sequence[Profile]
    sensors: Sequence[float | Load]
    disturbances: Sequence[Profile] = ()
    damping_ratio: float | Sequence[float] | None = None
    measured_frequencies: Sequence[float] = ()

    def __post_init__(self) -> None:
        self._set("E", checks.positive("E", self.E))
        self._set("span", check_span(self.span))
        for name in ("I", "density"):
            self._set(name, check_distribution(name, getattr(self, name), self.span))
        self._set("masses", check_attachments("masses", self.masses, Mass, self.span))
        self._set("springs", check_attachments("springs", self.springs, Spring, self.span))
        self._set("supports", check_supports(self.supports))
        self._check_damping()
        self._check_scales()
        check_holding(self)
        self._check_channels()
        self._set("measured_frequencies", measured.check_frequencies(self.measured_frequencies))
        if self.measured_frequencies:
            measured.check_near(self.measured_frequencies, self._corrections)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)  # the one way to put a checked value into a frozen dataclass

    def _check_damping(self) -> None:
        for name, value in ("d_kv", self.d_kv), ("d_v", self.d_v):
            self._set(name, 0.0 if value is None else checks.number(name, value))
        if self.damping_ratio is not None:
            if self.d_kv or self.d_v:
                raise InputError(
                    "damping_ratio stands instead of d_kv and d_v. Give one kind of damping: leave out d_kv and d_v, "
                    "or leave out damping_ratio.",
                    "damping_ratio",
                )
            self._set("damping_ratio", measured.check_damping_ratio(self.damping_ratio))
        elif self.d_kv <= 0:
            raise InputError(
                f"d_kv must be positive, not {self.d_kv:g}, unless damping_ratio is given instead of d_kv and d_v. "
                "For a real beam, give the measured damping_ratio.",
                "d_kv",
            )
        checks.positive("d_v", self.d_v, or_zero=True)
        lightest, heaviest = self.density_along.extremes
        if self.d_v and (lightest < heaviest or any(body.mass or body.inertia for body in self.masses)):
            raise InputError(
                "d_v would couple the modes of a beam with point masses or a varying density. Give damping_ratio "
                "instead of d_kv and d_v, or leave out d_v.",
                "d_v",
            )

    def _check_scales(self) -> None:
        """The limits keep n⁸ times any rate within the range of a float. Logarithms cannot overflow on the way."""
        E, I, density, length = np.log10([self.E, self.I_along.mean, self.density_along.mean, self.length])
        rate = (E + I - density - 4 * length) / 2  # like all the bounds below, a power of ten
        limit = E - np.log10(self.d_kv) - rate if self.d_kv else 0  # E/d_kv, in units of that rate
        if abs(rate) > 20:
            key = "beam"  # any of the four may be to blame
            fault = f"The rate sqrt(E·I/(density·length⁴)) is 1e{rate:.0f}, outside 1e-20 to 1e20"
        elif not -6 <= limit <= 12:
            key = "d_kv"
            fault = f"E/d_kv is 1e{limit:.0f} times the rate sqrt(E·I/(density·length⁴)), outside 1e-6 to 1e12"
        elif self.d_v and np.log10(self.d_v) - density - rate > 6:
            key = "d_v"
            fault = "d_v/density is over 1e6 times the rate sqrt(E·I/(density·length⁴))"
        else:
            return
        raise InputError(f"The beam's constants do not describe a physical beam; check their units. {fault}.", key)

    def _check_channels(self) -> None:
        self._set("sensors", check_sensors(self.sensors, self.span))
        for i, sensor in enumerate(self.sensor_loads):
            if is_held(self, sensor):
                x = sensor.place[0]
                left, right = self.supports
                end = right if x > sum(self.span) / 2 else left
                raise InputError(
                    f"sensors[{i}], at {x:g}, is on a {end} support, which never moves. Move it inward.", "sensors"
                )
        for name, least in (("actuators", 1), ("disturbances", 0)):
            profiles = checks.listed(getattr(self, name))
            checks.integer(f"The number of {name}", len(profiles), least, MAX_CHANNELS, key=name)
            self._set(name, profiles)
            for i, profile in enumerate(profiles):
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

    @property
    def irregularities(self) -> list[str]:
        """What makes its modes differ from a uniform beam's."""
        return _present(
            ("a section that varies", callable(self.I) or callable(self.density)),
            ("point masses", self.masses),
            ("springs", self.springs),
        )

    @property
    def beyond_exact_solution(self) -> list[str]:
        """What keeps `exact_transfer` and `exact_margin` from working."""
        has_other_sensors = any(isinstance(sensor, Load) for sensor in self.sensors)
        return self.irregularities + _present(
            ("damping ratios in place of Kelvin–Voigt damping", self.damping_ratio),
            ("measured natural frequencies", self.measured_frequencies),
            ("sensors that read something other than a point's deflection", has_other_sensors),
        )

    @property
    def has_exact_solution(self) -> bool:
        return not self.beyond_exact_solution

    @property
    def outside_theory(self) -> list[str]:
        """What the paper's analysis, of a uniform clamped beam with distributed loads, does not cover."""
        return self.beyond_exact_solution + _present(
            ("supports other than two clamps", self.supports != ("clamped", "clamped")),
            ("concentrated forces or moments", any(load.is_concentrated for load in self._given_loads)),
        )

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

        # The modes are cached by the structure alone, so beams that differ only in their damping share them.
        structure = Structure(**{field.name: getattr(self, field.name) for field in fields(Structure)})
        places = [x for load in self.sensor_loads + self._given_loads for x in load.place]
        return split_modes(structure, places, count)

    def computed_frequencies(self, count: int) -> Array:
        """The first natural frequencies, before any measured ones replace them."""
        if self.irregularities:
            return 1 / self.split_modes(count).slowness[:count]
        wave_factor = np.sqrt(self.rigidity / self.density_along.mean)
        return (uniform_roots(self.supports, count) / self.length) ** 2 * wave_factor

    @cached_property
    def _corrections(self) -> Array:
        """Each measured frequency over the computed one."""
        return self.measured_frequencies / self.computed_frequencies(len(self.measured_frequencies))

    @property
    def limit_rate(self) -> float:
        """With Kelvin–Voigt damping, the spectrum accumulates at minus this."""
        return self.E / self.d_kv

    def damping(self, omega: Array) -> Array:
        """d in η̈ + d·η̇ + ω²η = 0 for each mode. With damping ratios, `omega` must start at the first mode."""
        if self.damping_ratio is not None:
            return 2 * measured.by_mode(self.damping_ratio, len(omega)) * omega
        return self.d_kv / self.E * omega**2 + self.d_v / self.density_along.mean

    def mode_eigenvalues(self, omega: Array) -> Array:
        """Both eigenvalues of each mode: the roots λ of λ² + d·λ + ω² = 0.

        The damping d is d_kv·ω²/E + d_v/density, or 2ζω with a damping ratio ζ.

        Parameters
        ----------
        omega : ndarray of shape (modes,)
            Natural frequencies in rad/s, as from `exact_frequencies`. With a list of damping ratios, they must start
            at the first mode.

        Returns
        -------
        ndarray of shape (2, modes)
            Complex. Row 0 holds the root that is further right or, of a complex pair, the one above the real axis.
        """
        return mode_roots(omega, self.damping(omega))

    def scaled(self, E: float = 1.0, I: float = 1.0, density: float = 1.0, d_kv: float = 1.0, d_v: float = 1.0) -> Beam:
        """The beam with these properties multiplied, and its masses and springs as they are.

        Damping ratios take the factor on d_kv. Measured frequencies move as the computed ones do.
        """
        beam = copy.copy(self)  # it shares the scanned loads and the corrections, and repeats no warning
        for name, factor in {"E": E, "I": I, "density": density, "d_kv": d_kv, "d_v": d_v}.items():
            factor = checks.positive(name, factor, or_zero=name == "d_v")
            value = getattr(self, name)
            if isinstance(value, Distribution):
                beam._set(name, replace(value, factor=value.factor * factor))
            else:
                beam._set(name, value * factor)
        if isinstance(self.damping_ratio, tuple):
            beam._set("damping_ratio", tuple(d_kv * ratio for ratio in self.damping_ratio))
        elif isinstance(self.damping_ratio, float):
            beam._set("damping_ratio", d_kv * self.damping_ratio)
        if self.measured_frequencies:
            moved = self._corrections * beam.computed_frequencies(len(self.measured_frequencies))
            # Sorted, since two close modes of a beam on springs may pass each other.
            beam._set("measured_frequencies", tuple(sorted(moved.tolist())))
        return beam


def _present(*features: tuple[str, Any]) -> list[str]:
    return [phrase for phrase, is_present in features if is_present]


def check_span(value: Any) -> Span:
    ends = checks.vector("span", value, 100).tolist()  # any list that is short enough to quote
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"span must be the left end and then a larger right end, not {ends}.", "span")
    return ends[0], ends[1]
