"""From a case file to a beam, frequencies and signals."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from ...loop.signals import Harmonics, Sampled, harmonics, sampled, triangle
from ...model.beam import Beam, check_span
from ...numerics import Array, Function
from ...numerics.notices import InputError
from ..sampling.timing import Timing
from ..tables.columns import POSITION, TIME
from ..tables.samples import read_columns
from ..wording import as_typed
from . import beam_keys
from .document import Location, key_at, read_document
from .mistakes import explain
from .schema import DERIVATIVES, MAX_SAMPLES, BeamSpec, CaseSpec, ControllerSpec, SignalSpec, TableSpec
from .units import Units

MOST_FAULTS = 8  # in one message; later ones often follow from the first
LONGEST_KEY = 100  # characters of a key that a message repeats
ROUNDED_PERIOD = 1e-5  # a file's last time may miss the period by this share, if it was saved with six digits
LAST_GAP = 1.5  # steps that a file may fall short of the period: its last sample may be left out, but no more
ROWS_PER_CYCLE = 40  # of response.csv, which then miss a sine's crest by 0.3% at most


def _printable(text: str, instead: str) -> str:
    return "".join(c if c.isprintable() else instead for c in text)


class Case:
    """`spec` is the validated file; `files` are all the files read, and `readings` say what each CSV file gave."""

    def __init__(self, path: Path) -> None:
        self.files = [path.absolute()]
        self.readings: list[str] = []
        data, self._lines = read_document(path)
        try:
            self.spec = spec = CaseSpec.model_validate(data)
        except ValidationError as error:
            faults = [self._fault(text, *self._within(location, key)) for location, text, key in explain(error)]
            raise InputError("\n".join(map(str, faults[:MOST_FAULTS])), faults[0].key) from None
        self.title = _printable(spec.title or path.name, " ")
        self.units = Units(spec)

        settings = spec.controller
        self.frequencies = np.unique(settings.in_radians("frequencies"))
        if settings.period and settings.harmonics is not None:
            self.frequencies = 2 * np.pi / settings.period * np.arange(settings.harmonics + 1)
        # The internal model holds each frequency in every channel, so one of these rules out frequency 0.
        self.blind_sensors = [sensor.kind for sensor in spec.beam.sensors if sensor.kind in DERIVATIVES]
        if self.blind_sensors and not self.frequencies[0]:
            raise self._unseen_constant()
        instruments = beam_keys.instruments(spec.beam)
        self.timing = Timing(settings.sample_time, settings.delay, bandwidth_hz=settings.bandwidth_hz, **instruments)
        with self._at("controller"):
            self.timing.check(self.frequencies)
        if settings.type == "tuned" and (step := settings.sample_time) and step >= spec.duration:
            advice = f"{step:g} is longer than the whole run; for a rate of {step:g} Hz, write {1 / step:.3g}"
            raise self._fault(advice, "controller", "sample_time")
        self.beam = self._beam(spec.beam)
        if "d_v" in settings.widths and not self.beam.d_v:
            advice = "the beam has no d_v, so this would vary nothing. Delete it, or write damping for all damping"
            raise self._fault(advice, "controller", "tolerances", "d_v")
        if not spec.reference and not spec.disturbance:
            raise self._fault("this key is missing; add it, or a disturbance", "reference")
        self.reference = self._signals("reference", spec.reference, "sensors")
        self.disturbance = self._signals("disturbance", spec.disturbance, "disturbances")
        self.signals = self.reference + self.disturbance
        # Cycles per unit of time of the fastest signal or tracked frequency.
        self.cycle_rate = max(self.frequencies.max() / (2 * np.pi), *(1 / s.shortest_period for s in self.signals))
        # By default the steps are a whole number of thousands, and at least two, so that the times are round numbers.
        steps = ROWS_PER_CYCLE * self.cycle_rate * spec.duration
        thousands = max(np.ceil(steps / 1000 - 1e-9), 2)  # a whole number, up to rounding, stays whole
        self.times = np.linspace(0, spec.duration, spec.samples or int(min(1000 * thousands + 1, MAX_SAMPLES)))

    def _unseen_constant(self) -> InputError:
        keys = self.spec.controller.given("harmonics", "period", "frequencies", "frequencies_hz")
        cure = "To hold a set point, measure a deflection, a slope or a curvature instead"
        if others := [f"{omega / (2 * np.pi):.12g}" for omega in self.frequencies[1:]]:
            cure = f"Leave it out: in place of {' and '.join(keys)}, write frequencies_hz: [{', '.join(others)}]"
        fault = f"a sensor of {self.blind_sensors[0]} cannot see a constant, so the frequency 0 cannot be tracked"
        return self._fault(f"{fault}. {cure}", "controller", keys[0])

    def _fault(self, text: str, *location: str | int) -> InputError:
        """The error for the key at this location. It names the key's line or, if that is missing, its section's."""
        section = location
        while section and section not in self._lines:
            section = section[:-1]
        key = _printable(key_at(location)[:LONGEST_KEY], "?")
        where = f"{self.files[0].name}, line {self._lines.get(section, 1)}"
        return InputError(f"{where}: {key if location else 'the case'}: {text}", key)

    def _within(self, location: Location, name: str | None) -> Location:
        """The key in the file that gives this argument, just below the location; without one, the location itself."""
        keys = [key for key in (name, f"{name}_hz") if key and (*location, key) in self._lines]
        return (*location, *keys[:1])

    @contextmanager
    def _at(self, *location: str | int) -> Iterator[None]:
        """What is refused within is the fault of the key here, or of the one below it that the error names."""
        try:
            yield
        except InputError as error:
            raise self._fault(str(error), *self._within(location, error.key)) from error

    def key_for(self, argument: str | None) -> str:
        """The case's key for an argument that a design or a check has refused. By default it is the controller."""
        stand_ins = {"model": "beam", "beams": "tolerances", "t": "duration"}
        name = stand_ins.get(argument or "", argument)
        if name == "frequencies" and self.spec.controller.period:
            name = "harmonics"
        for section, spec in (("controller",), ControllerSpec), (("beam",), BeamSpec), ((), CaseSpec):
            if name in spec.model_fields:
                return key_at((*section, f"{name}_hz" if (*section, f"{name}_hz") in self._lines else name))
        return "controller"

    def _each(self, build: Function, specs: list[Any], *location: str) -> Iterator[Any]:
        for i, spec in enumerate(specs):
            with self._at(*location, i):
                yield build(spec)

    def _table(self, spec: TableSpec, limit: int, name: str, unit: str = "") -> tuple[Array, Array]:
        """`name` is `TIME` or `POSITION`, and `unit` is that of the values."""
        self.files.append(self.files[0].parent / str(spec.csv).replace("\\", "/"))
        x, values, columns = read_columns(
            self.files[-1], limit, spec.columns, spec.decimal, name, skip=spec.skip, scaled=spec.scale[0] != 1
        )
        x, values = x * spec.scale[0], values * spec.scale[1]
        x_unit = self.units.time if name == TIME else self.units.length
        self.readings.append(
            f"{spec.csv!r}: {len(x)} rows; column {columns[0]} runs from {x[0]:g} to {as_typed(x[-1], x_unit)}, "
            f"and column {columns[1]} lies between {values.min():g} and {as_typed(values.max(), unit)}"
        )
        return x, values

    def _beam(self, spec: BeamSpec) -> Beam:
        read = functools.partial(self._table, name=POSITION)
        with self._at("beam"):
            span = check_span(spec.span)
            fields = beam_keys.plain_fields(spec)
        for name, unit in ("I", "m⁴"), ("density", "kg/m"):
            read_section = functools.partial(read, unit=self.units.si(unit))
            with self._at("beam", name):
                fields[name] = beam_keys.distribution(name, getattr(spec, name), span, read_section)
        for name in ("actuators", "disturbances", "sensors"):
            fields[name] = list(self._each(lambda load: beam_keys.load(load, read), getattr(spec, name), "beam", name))
        with self._at("beam"):
            return Beam(**fields)

    def _signals(self, name: str, specs: list[SignalSpec] | None, kind: str) -> list[Harmonics | Sampled]:
        count = len(getattr(self.beam, kind))
        specs = specs or [SignalSpec(constant=0)] * count
        if len(specs) != count:
            raise self._fault(f"{len(specs)} signals for {count} {kind}; give one for each", name)
        with_units = list(zip(specs, getattr(self.units, kind), strict=True))
        return list(self._each(lambda each: self._signal(*each), with_units, name))

    def _signal(self, spec: SignalSpec, unit: str) -> Harmonics | Sampled:
        if spec.constant is not None:
            return harmonics([0], cos=[spec.constant])
        if waves := spec.harmonics:
            if not (omega := waves.in_radians("frequencies")):
                raise InputError("harmonics needs frequencies in rad/s, or frequencies_hz", "harmonics")
            return harmonics(omega, waves.sin, waves.cos)
        signal = triangle(**dict(spec.triangle)) if spec.triangle else self._sampled(spec, unit)
        signal.corners(0, self.spec.duration)  # refuses too many
        return signal

    def _sampled(self, spec: SignalSpec, unit: str) -> Sampled:
        t, values = self._table(spec, MAX_SAMPLES, TIME, unit)
        if not spec.repeat:
            if spec.period:
                raise InputError("a signal with repeat: false has no period; delete one of the two", "period")
            if t[0] >= self.spec.duration:
                raise InputError(
                    f"{spec.csv} begins at the time {t[0]:g}, after the run has ended; count time from 0", "csv"
                )
            return sampled(t, values)
        covered = t[-1] - t[0]
        period = spec.period or self.spec.controller.period or covered
        if abs(covered - period) < ROUNDED_PERIOD * period and t[-2] < t[0] + period:
            t[-1] = t[0] + period
        elif covered > period or (not spec.period and period - covered > LAST_GAP * np.diff(t).max()):
            raise InputError(
                f"{spec.csv} covers a time of {covered:g}, but the period is {period:g}. Give one period, in "
                "the case's unit of time; or add the file's own period, or repeat: false, beside csv.",
                "csv",
            )
        return sampled(t, values, period)
