"""The keys of a case file. docs/case-files.md describes each."""

import reprlib
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ...loop.plant import MAX_CHANNELS
from ...loop.signals import MAX_HARMONICS
from ...numerics import checks
from ...numerics.notices import InputError

MAX_SAMPLES = 200_000
MAX_TRACKED = 200  # harmonics, beside the constant
MAX_DESIGN_N, MAX_SIMULATION_N = 400, 500
DEFAULT_SENSITIVITY = 2.0  # guarantees a gain margin of 2 and a phase margin of 29°
DEFAULT_FREQUENCY_TOLERANCE, DEFAULT_DAMPING_TOLERANCE = 0.03, 0.5
CSV_OPTIONS = "columns", "decimal", "skip", "scale", "period", "repeat"
INSTRUMENT_OPTIONS = "gain", "bandwidth_hz"
DERIVATIVES = {"velocity": 1, "acceleration": 2}  # of the deflection, in time
MAX_GAIN = 1e15  # and its inverse is the least; no choice of units needs more

T = TypeVar("T")
Two = Annotated[list[T], Field(min_length=2, max_length=2)]
ForEachChannel = Annotated[list[T], Field(max_length=MAX_CHANNELS)]
Pair = Two[float]
Frequencies = Annotated[list[NonNegativeFloat], Field(min_length=1, max_length=MAX_TRACKED + 1)]
Coefficients = Annotated[list[float], Field(min_length=1, max_length=100)]
Numbers = Annotated[list[float], Field(min_length=1, max_length=MAX_HARMONICS)]
Fraction = Annotated[float, Field(ge=0, lt=1)]
Bandwidth = Annotated[float, Field(gt=0, lt=1e15)]


def _gain(value: float) -> float:
    if not 1 / MAX_GAIN <= abs(value) <= MAX_GAIN:
        raise InputError(
            f"a gain of {value:.15g} leaves the channel of no use. Give the volts per unit read, or the load per volt, "
            f"with either sign and a size from {1 / MAX_GAIN:g} to {MAX_GAIN:g}; or delete gain, which makes it 1",
            "gain",
        )
    return value


Gain = Annotated[float, AfterValidator(_gain)]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*")
    @classmethod
    def _of_a_usable_size(cls, value: Any, info: ValidationInfo) -> Any:
        """A larger number would overflow in the first few products."""
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, int | float) and abs(each) >= checks.LARGEST:
                raise InputError(
                    f"{reprlib.repr(each)} is too large to compute with. A number must be below 1e100 in size; "
                    "check its exponent and its unit",
                    info.field_name,
                )
        return value

    def given(self, *names: str) -> list[str]:
        return [name for name in names if name in self.model_fields_set and getattr(self, name) is not None]

    def in_radians(self, name: str) -> list[float]:
        """The frequencies that this key gives in rad/s, or its twin in Hz; none if neither does."""
        radians, hertz = getattr(self, name) or [], getattr(self, f"{name}_hz") or []
        if radians and hertz:
            raise InputError(f"give either {name} in rad/s, or {name}_hz", name)
        return radians + [2 * np.pi * each for each in hertz]


class Choice(Section):
    """One of several kinds of thing."""

    @property
    def kind(self) -> str:
        kinds = [name for name in type(self).model_fields if name not in CSV_OPTIONS + INSTRUMENT_OPTIONS]
        given = self.given(*kinds)
        if len(given) != 1:
            raise InputError(f"give exactly one of {', '.join(kinds)}", (given or kinds)[-1])
        return given[0]

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.kind != "csv" and (extra := self.given(*CSV_OPTIONS)):
            raise InputError(f"{extra[0]} belongs with csv; delete it here", extra[0])
        return self


class TableSpec(Choice):
    """A choice of which a CSV file is one kind."""

    csv: str | None = None
    columns: Two[PositiveInt] | None = None
    decimal: Literal[".", ","] | None = None
    skip: NonNegativeInt = 0
    scale: Two[PositiveFloat] = [1, 1]


class ProfileSpec(TableSpec):
    patch: Pair | None = None
    point: float | None = None
    piezo: Pair | None = None
    moment: float | None = None
    polynomial: Coefficients | None = None
    gain: Gain = 1


class StepsSpec(Section):
    at: list[float]
    values: list[PositiveFloat]


class DistributionSpec(TableSpec):
    uniform: PositiveFloat | None = None
    steps: StepsSpec | None = None
    polynomial: Coefficients | None = None


class SensorSpec(Choice):
    deflection: float | None = None
    slope: float | None = None
    curvature: Pair | None = None
    average: Pair | None = None
    velocity: float | None = None
    acceleration: float | None = None
    gain: Gain = 1
    bandwidth_hz: Bandwidth | None = None

    @model_validator(mode="after")
    def _filtered(self) -> Self:
        if self.kind in DERIVATIVES and not self.bandwidth_hz:
            raise InputError(
                f"a sensor of {self.kind} needs a filter, or ever higher modes would swamp its reading. Add "
                f"bandwidth_hz beside {self.kind}: the corner frequency of the sensor's own low-pass",
                "bandwidth_hz",
            )
        return self


class MassSpec(Section):
    at: float
    mass: NonNegativeFloat
    inertia: NonNegativeFloat = 0


class SpringSpec(Section):
    at: float
    stiffness: NonNegativeFloat = 0
    rotational: NonNegativeFloat = 0


def _bare(key: str) -> BeforeValidator:
    """A bare value stands for {key: value}."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


Distribution = Annotated[DistributionSpec, _bare("uniform")]
Sensor = Annotated[SensorSpec, _bare("deflection")]


class TriangleSpec(Section):
    period: PositiveFloat
    low: float = 0
    high: float = 1


class HarmonicsSpec(Section):
    frequencies: Numbers | None = None
    frequencies_hz: Numbers | None = None
    sin: Numbers | None = None
    cos: Numbers | None = None


class SignalSpec(TableSpec):
    constant: float | None = None
    triangle: TriangleSpec | None = None
    harmonics: HarmonicsSpec | None = None
    period: PositiveFloat | None = None
    repeat: bool = True


Signal = Annotated[SignalSpec, _bare("constant")]
BARE_KEYS = ("constant", "uniform", "deflection")


def _ratios(value: Any) -> Any:
    if isinstance(value, dict):
        raise InputError(
            "give one ratio, or a list of them in the order of the modes, as in [0.007, 0.01]", "damping_ratio"
        )
    return value if value is None or isinstance(value, list) else [value]


class BeamSpec(Section):
    E: PositiveFloat
    I: Distribution
    density: Distribution = DistributionSpec(uniform=1)
    d_kv: PositiveFloat | None = None
    d_v: NonNegativeFloat = 0
    damping_ratio: Annotated[Numbers | None, BeforeValidator(_ratios)] = None
    measured_frequencies: Numbers | None = None
    measured_frequencies_hz: Numbers | None = None
    span: Pair = [-1, 1]
    supports: Two[Literal["clamped", "pinned", "free"]] = ["clamped"] * 2
    actuators: ForEachChannel[ProfileSpec]
    masses: list[MassSpec] = []
    springs: list[SpringSpec] = []
    sensors: ForEachChannel[Sensor]
    disturbances: ForEachChannel[ProfileSpec] = []


class Tolerances(Section):
    frequency: Fraction = 0
    damping: Fraction = 0
    gain: Fraction = 0
    E: Fraction = 0
    I: Fraction = 0
    density: Fraction = 0
    d_kv: Fraction = 0
    d_v: Fraction = 0


def _order(value: Any) -> Any:
    if value not in ("auto", None) and (type(value) is not int or value < 1):
        raise InputError(
            f"write a positive whole number, auto, or null for no reduction, not {reprlib.repr(value)}", "order"
        )
    return value


class ControllerSpec(Section):
    type: Literal["tuned", "reduced_order", "low_gain"] = "reduced_order"
    period: PositiveFloat | None = None
    harmonics: int | None = Field(None, ge=0, le=MAX_TRACKED)
    frequencies: Frequencies | None = None
    frequencies_hz: Frequencies | None = None
    n: int | None = Field(None, ge=2, le=MAX_DESIGN_N)
    order: Annotated[int | str | None, BeforeValidator(_order)] = "auto"
    alpha1: NonNegativeFloat = 2
    alpha2: NonNegativeFloat = 0.8
    weights: Literal["energy", "coefficients"] = "energy"
    Q0: PositiveFloat = 1
    Q1: NonNegativeFloat = 1
    Q2: NonNegativeFloat = 1
    R1: PositiveFloat = 1
    R2: PositiveFloat = 1
    gain: PositiveFloat | None = None
    tolerances: Tolerances | None = None
    max_noise_gain: PositiveFloat | None = None
    max_sensitivity: float | None = Field(None, gt=1)
    sample_time: PositiveFloat | None = None
    delay: NonNegativeFloat = 0
    bandwidth_hz: Bandwidth | None = None

    @property
    def is_tuned(self) -> bool:
        return self.type == "tuned" or self.tolerances is not None

    @property
    def sensitivity_bound(self) -> float | None:
        return (self.max_sensitivity or DEFAULT_SENSITIVITY) if self.is_tuned else None

    @property
    def widths(self) -> dict[str, float]:
        """The tolerances that are not zero. `type: tuned` adds a default for each kind that the case leaves open."""
        widths = self.tolerances.model_dump(exclude_unset=True) if self.tolerances else {}
        if self.type == "tuned" and not widths.keys() & {"frequency", "E", "I", "density"}:
            widths["frequency"] = DEFAULT_FREQUENCY_TOLERANCE
        if self.type == "tuned" and not widths.keys() & {"damping", "d_kv"}:
            widths["damping"] = DEFAULT_DAMPING_TOLERANCE
        return {key: widths[key] for key in Tolerances.model_fields if widths.get(key)}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.given("period", "harmonics", "frequencies", "frequencies_hz")
        if given not in (["period", "harmonics"], ["frequencies"], ["frequencies_hz"]):
            raise InputError(
                "give either period with harmonics, or frequencies in rad/s, or frequencies_hz",
                (given or ["frequencies"])[-1],
            )
        if self.gain and self.type != "low_gain":
            raise InputError("gain belongs to the low-gain controller; add type: low_gain, or delete gain", "gain")
        if self.is_tuned and (self.type == "low_gain" or self.order is None):
            raise InputError(
                "tuning and tolerances need a reduced-order controller, not type: low_gain or order: null",
                "type" if self.type == "low_gain" else "order",
            )
        if not self.is_tuned and (bounds := self.given("max_noise_gain", "max_sensitivity")):
            raise InputError(f"{bounds[0]} bounds the tuning; add type: tuned or tolerances, or delete it", bounds[0])
        return self


class CaseSpec(Section):
    title: str | None = Field(None, max_length=200)
    units: Literal["SI"] | None = None
    beam: BeamSpec
    controller: ControllerSpec
    reference: ForEachChannel[Signal] = []
    disturbance: ForEachChannel[Signal] | None = None
    duration: PositiveFloat
    samples: int | None = Field(None, ge=2, le=MAX_SAMPLES)
    simulation_n: int | None = Field(None, ge=2, le=MAX_SIMULATION_N)
