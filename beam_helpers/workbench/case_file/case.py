"""From a case file to a beam, frequencies and signals."""

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from ...loop.signals import Harmonics, Sampled, harmonics, sampled, triangle
from ...model.beam import Beam, check_span
from ...numerics import Array
from ..tables.columns import POSITION, TIME
from ..tables.decoding import CaseError
from ..tables.samples import read_columns
from ..timing import Timing
from . import beam_keys
from .document import Location, read_document
from .mistakes import explain
from .schema import DERIVATIVES, MAX_SAMPLES, BeamSpec, CaseSpec, SignalSpec, TableSpec

MOST_FAULTS = 8  # in one message; later ones often follow from the first
ROWS_PER_CYCLE = 40  # of response.csv, which then miss a sine's crest by 0.3% at most


class Case:
    """`spec` is the validated file; `files` are all the files read, and `readings` say what each CSV file gave."""

    def __init__(self, path: Path) -> None:
        self.files = [path.absolute()]
        self.readings: list[str] = []
        data, self._lines = read_document(path)
        try:
            self.spec = spec = CaseSpec.model_validate(data)
        except ValidationError as error:
            raise CaseError("\n".join(self._message(*fault) for fault in explain(error)[:MOST_FAULTS])) from None
        self.title = "".join(c if c.isprintable() else " " for c in spec.title or path.name)

        settings = spec.controller
        if settings.period and settings.harmonics is not None:
            self.frequencies = 2 * np.pi / settings.period * np.arange(settings.harmonics + 1)
        elif settings.frequencies_hz:
            self.frequencies = 2 * np.pi * np.unique(settings.frequencies_hz)
        else:
            self.frequencies = np.unique(np.array(settings.frequencies))
        self._check_constants_are_seen()
        instruments = beam_keys.instruments(spec.beam)
        self.timing = Timing(settings.sample_time, settings.delay, bandwidth_hz=settings.bandwidth_hz, **instruments)
        self._at(("controller", "sample_time"), lambda: Timing(settings.sample_time).check(self.frequencies))
        self._at(("controller", "delay"), lambda: self.timing.check(self.frequencies))
        if settings.type == "tuned" and (step := settings.sample_time) and step >= spec.duration:
            advice = f"{step:g} is longer than the whole run; for a rate of {step:g} Hz, write {1 / step:.3g}"
            raise CaseError(self._message(("controller", "sample_time"), advice))
        self.beam = self._beam(spec.beam)
        if "d_v" in settings.widths and not self.beam.d_v:
            advice = "the beam has no d_v, so this would vary nothing. Delete it, or write damping for all damping"
            raise CaseError(self._message(("controller", "tolerances", "d_v"), advice))
        if not spec.reference and not spec.disturbance:
            raise CaseError(self._message(("reference",), "this key is missing; add it, or a disturbance"))
        self.reference = self._signals("reference", spec.reference, "sensors")
        self.disturbance = self._signals("disturbance", spec.disturbance, "disturbances")
        self.signals = self.reference + self.disturbance
        # Cycles per unit of time of the fastest signal or tracked frequency.
        self.cycle_rate = max(self.frequencies.max() / (2 * np.pi), *(1 / s.shortest_period for s in self.signals))
        self.times = np.linspace(0, spec.duration, spec.samples or self._default_samples())

    def _default_samples(self) -> int:
        """The steps are a whole number of thousands, and at least two, so that the times are round numbers."""
        steps = ROWS_PER_CYCLE * self.cycle_rate * self.spec.duration
        thousands = max(np.ceil(steps / 1000 - 1e-9), 2)  # a whole number, up to rounding, stays whole
        return int(min(1000 * thousands + 1, MAX_SAMPLES))

    def _check_constants_are_seen(self) -> None:
        """The internal model holds each frequency in every channel, so one blind sensor rules out frequency 0."""
        blind = [sensor.kind for sensor in self.spec.beam.sensors if sensor.kind in DERIVATIVES]
        if not blind or self.frequencies[0]:
            return
        key = self.spec.controller.given("harmonics", "frequencies", "frequencies_hz")[0]
        cure = "To hold a set point, measure a deflection, a slope or a curvature instead"
        if others := [f"{omega / (2 * np.pi):.12g}" for omega in self.frequencies[1:]]:
            replaced = "period and harmonics, which include 0" if key == "harmonics" else "this list"
            cure = f"Leave it out: write frequencies_hz: [{', '.join(others)}] instead of {replaced}"
        fault = f"a sensor of {blind[0]} cannot see a constant, so the frequency 0 cannot be tracked"
        raise CaseError(self._message(("controller", key), f"{fault}. {cure}"))

    def _message(self, location: Location, text: str) -> str:
        line = next((self._lines[location[:k]] for k in range(len(location), 0, -1) if location[:k] in self._lines), 1)
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
        key = "".join(c if c.isprintable() else "?" for c in key[:100])
        return f"{self.files[0].name}, line {line}: {key or 'the case'}: {text}"

    def _at(self, location: Location, build: Callable[[], Any]) -> Any:
        try:
            return build()
        except ValueError as error:
            raise CaseError(self._message(location, str(error))) from None

    def _each(self, location: Location, build: Callable[[Any], Any], specs: list[Any]) -> list[Any]:
        return [self._at((*location, i), functools.partial(build, spec)) for i, spec in enumerate(specs)]

    def _table(self, spec: TableSpec, limit: int, name: str) -> tuple[Array, Array]:
        self.files.append(self.files[0].parent / str(spec.csv).replace("\\", "/"))
        x, values, columns = read_columns(
            self.files[-1], limit, spec.columns, spec.decimal, name, skip=spec.skip, scaled=spec.scale[0] != 1
        )
        x, values = x * spec.scale[0], values * spec.scale[1]
        self.readings.append(
            f"{spec.csv!r}: {len(x)} rows; column {columns[0]} runs from {x[0]:g} to {x[-1]:g}, "
            f"and column {columns[1]} lies between {values.min():g} and {values.max():g}"
        )
        return x, values

    def _beam(self, spec: BeamSpec) -> Beam:
        read = functools.partial(self._table, name=POSITION)
        span = self._at(("beam", "span"), lambda: check_span(spec.span))
        fields = beam_keys.plain_fields(spec)
        for name in ("I", "density"):
            build = functools.partial(beam_keys.distribution, name, getattr(spec, name), span, read)
            fields[name] = self._at(("beam", name), build)
        for name in ("actuators", "disturbances", "sensors"):
            fields[name] = self._each(("beam", name), lambda load: beam_keys.load(load, read), getattr(spec, name))
        try:
            return Beam(**fields)
        except ValueError as error:
            # A beam's message starts with the field at fault, which leads to its line.
            field = re.split(r"\W", str(error))[0]
            keys = [key for key in spec.model_fields_set if key.removesuffix("_hz") == field]
            raise CaseError(self._message(("beam", *keys[:1]), str(error))) from None

    def _signals(self, name: str, specs: list[SignalSpec] | None, kind: str) -> list[Harmonics | Sampled]:
        count = len(getattr(self.beam, kind))
        specs = specs or [SignalSpec(constant=0)] * count
        if len(specs) != count:
            raise CaseError(self._message((name,), f"{len(specs)} signals for {count} {kind}; give one for each"))
        return self._each((name,), self._signal, specs)

    def _signal(self, spec: SignalSpec) -> Harmonics | Sampled:
        if spec.constant is not None:
            return harmonics([0], cos=[spec.constant])
        if waves := spec.harmonics:
            omega = waves.frequencies or 2 * np.pi * np.array(waves.frequencies_hz)
            return harmonics(omega, waves.sin, waves.cos)
        signal = triangle(**dict(spec.triangle)) if spec.triangle else self._sampled(spec)
        signal.corners(0, self.spec.duration)  # refuses too many
        return signal

    def _sampled(self, spec: SignalSpec) -> Sampled:
        t, values = self._table(spec, MAX_SAMPLES, TIME)
        if not spec.repeat:
            if spec.period:
                raise ValueError("a signal with repeat: false has no period; delete one of the two")
            if t[0] >= self.spec.duration:
                raise ValueError(f"{spec.csv} begins at the time {t[0]:g}, after the run has ended; count time from 0")
            return sampled(t, values)
        covered = t[-1] - t[0]
        period = spec.period or self.spec.controller.period or covered
        if abs(covered - period) < 1e-5 * period and t[-2] < t[0] + period:  # the last time was rounded when saved
            t[-1] = t[0] + period
        elif covered > period or (not spec.period and period - covered > 1.5 * np.diff(t).max()):
            raise ValueError(
                f"{spec.csv} covers a time of {covered:g}, but the period is {period:g}. Give one period, in "
                "the case's unit of time; or add the file's own period, or repeat: false, beside csv."
            )
        return sampled(t, values, period)
