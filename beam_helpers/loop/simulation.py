"""Closed-loop responses with no time-stepping error."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np

from ..numerics import Array, Function, checks
from ..numerics.piecewise import Vectorised, breakpoints, gauss
from ..numerics.propagation import CHUNK
from ..numerics.threads import one_thread
from .closed_loop import Loop, check_stable
from .signals import MAX_TIMES, Harmonics, Sampled, SignalLike, harmonics, spectrum

SIGNAL_DEGREE = 7  # of the pieces that stand for a general function of t
MAX_SIGNAL_PIECES = 300_000  # of one such function, which then take a few seconds to march over
BATCH = 8192  # steps fitted at a time, since a scalar function's values pass through a list, which is bulky
# A harmonic that drifts from a closed-loop pole by fewer radians than this, over the whole run, is in resonance. Its
# particular solution would be so large that subtracting the transient from it would cost over four digits.
RESONANCE = 1e-4

Input = Harmonics | Sampled | Vectorised  # a signal as a run takes it
Signals = Sequence[SignalLike] | SignalLike | None


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    """Arrays of channels by time: `outputs` is y, `inputs` is u and `error` is y − y_ref."""

    t: Array
    outputs: Array
    inputs: Array
    reference: Array
    _run: "_Run"

    @property
    def error(self) -> Array:
        return self.outputs - self.reference

    @one_thread
    def deflection(self, xi: Any) -> Array:
        """v(ξ, t), positions by time. No states are stored, so each call takes about as long as the simulation did."""
        shapes = self._run.model.deflection_matrix(xi)
        rows = shapes.reshape(-1, shapes.shape[-1])
        plant_states = self._run.system.right[: rows.shape[1]]
        return self._run.observe(rows @ plant_states).reshape(*shapes.shape[:-1], len(self._run.t))


@one_thread
def simulate(
    loop: Loop,
    t: Any,
    reference: Signals = None,
    disturbance: Signals = None,
    *,
    initial_deflection: Any = None,
    initial_velocity: Any = None,
    initial_state: Any = None,
    initial_controller_state: Any = None,
    start: float = 0.0,
) -> Response:
    """The response at the times t, from an initial state at the time `start` (by default, rest at 0).

    Numbers, harmonics, triangles and samples are followed exactly. Any other function of t is first
    fitted by piecewise polynomials, to about 1e-10 of its size so far, however coarse the grid t is.
    """
    t, start = _times(t), checks.number("start", start)
    model, controller = checks.instance("loop", loop, Loop).model, loop.controller
    if t[0] < start:
        raise ValueError(f"t begins at {t[0]:g}, before the initial state at {start:g}. Pass start={t[0]:g}.")
    x = _initial("initial_state", initial_state, "plant", len(model.A))
    if initial_deflection is not None or initial_velocity is not None:
        if initial_state is not None:
            raise ValueError("Give initial_state, or an initial deflection and velocity, but not both.")
        x = model.state_of_shape(initial_deflection, initial_velocity)
    z = _initial("initial_controller_state", initial_controller_state, "controller", controller.dimension)

    signals: list[Input] = []
    for name, signal in _signals(loop, reference, disturbance).items():
        if isinstance(signal, Sampled) or (
            isinstance(signal, Harmonics) and not _resonates(loop, signal, t[-1] - start)
        ):
            signals.append(signal)
        else:
            signals.append(Vectorised.of(name, signal, start, t[-1]))
    return respond(loop, t, signals, start, np.append(x, z))


@one_thread
def steady_state(loop: Loop, t: Any, reference: Signals = None, disturbance: Signals = None) -> Response:
    """The motion that remains when every transient has died out. Samples with no period count as their last value."""
    t = _times(t)
    signals: list[Harmonics | Sampled] = []
    for name, signal in _signals(check_stable(loop), reference, disturbance).items():
        if not isinstance(signal, Harmonics | Sampled):
            raise ValueError(f"{name} is a general function, with no known steady state. Use harmonics or sampled.")
        signals.append(signal.final_value() if isinstance(signal, Sampled) and not signal.period else signal)
    return respond(loop, t, signals, t[0], None)


def states(response: Response) -> Array:
    """The loop's (x, z) at each of the response's times."""
    return response._run.observe(response._run.system.right)


def _times(t: Any) -> Array:
    t = checks.vector("t", t, MAX_TIMES)
    checks.check_increasing("t", t, strictly=False)
    return t


def _initial(name: str, value: Any, owner: str, states: int) -> Array:
    state = np.zeros(states) if value is None else checks.array(name, value)
    if state.shape != (states,):
        raise ValueError(f"{name} has shape {state.shape}; the {owner} has {states} states.")
    return state


def _signals(loop: Loop, reference: Signals, disturbance: Signals) -> dict[str, Function]:
    signals = {}
    for name, given, kind, count in (
        ("reference", reference, "sensors", len(loop.model.C)),
        ("disturbance", disturbance, "disturbances", loop.model.Bd.shape[1]),
    ):
        items = checks.listed(given) or (0,) * count
        if len(items) != count:
            raise ValueError(
                f"{name} has {len(items)} signals, but the {loop.model.name} has {count} {kind}. Give one for each."
            )
        for i, item in enumerate(items):
            label = f"{name}[{i}]"
            signals[label] = item if callable(item) else harmonics([0], cos=[checks.number(label, item)])
    return signals


def _resonates(loop: Loop, signal: Harmonics, duration: float) -> bool:
    distances = abs(loop.eigenvalues[:, None] - 1j * signal.frequencies)
    return distances.min() * duration < RESONANCE


def respond(loop: Loop, t: Array, signals: Sequence[Input], start: float, state: Array | None) -> Response:
    """The response to the references followed by the disturbances, with no checks. See `_Run`."""
    run = _Run(loop, t, signals, start, state)
    values = np.array([signal(t) for signal in signals])
    channels = run.observe(loop.C @ run.system.right) + loop.D @ values
    sensors = len(loop.model.C)
    return Response(t, channels[:sensors], channels[sensors:], values[:sensors], run)


class _Run:
    """A simulation that can be repeated to observe something else. It keeps its own copy of all that it needs.

    The state is the harmonics' particular solution plus a part that marches over a grid, which holds the times t and
    every corner of the other signals. With no `state` at the time `start`, the run starts in the steady state.
    """

    def __init__(self, loop: Loop, t: Array, signals: Sequence[Input], start: float, state: Array | None) -> None:
        self.model, self.system = loop.model, loop.propagator
        self.t = t.copy()
        waves = {channel: signal for channel, signal in enumerate(signals) if isinstance(signal, Harmonics)}
        self.frequencies, self.amplitudes = spectrum(waves, len(signals))
        self.sampled = {i: copy.deepcopy(signal) for i, signal in enumerate(signals) if isinstance(signal, Sampled)}
        functions = {i: signal for i, signal in enumerate(signals) if isinstance(signal, Vectorised)}

        corners = [signal.corners(start, t[-1]) for signal in self.sampled.values()]
        corners += [_piece_edges(function, start, t[-1]) for function in functions.values()]
        self.grid = np.unique(np.concatenate([[start], t, *corners]))
        self.polynomials = {channel: _polynomials(function, self.grid) for channel, function in functions.items()}

        if state is None:
            self.initial = self._periodic_state(start)
        else:
            nothing = self.system.right[:0]
            particular, _ = self.system.harmonic(self.frequencies, self.amplitudes, nothing, start)
            self.initial = self.system.left @ state - particular
        self.margin = loop.margin

    def observe(self, C: Array) -> Array:
        """Re(C z) at the times t, for the state z in the propagator's coordinates."""
        t = self.t
        _, phasors = self.system.harmonic(self.frequencies, self.amplitudes, C)
        result = np.empty((len(C), len(t)))
        with np.errstate(over="ignore", invalid="ignore"):
            for times, states in self._march(self.grid, self.initial, self.sampled):
                wanted = slice(np.searchsorted(t, times[0]), np.searchsorted(t, times[-1], "right"))
                marched = states[np.searchsorted(times, t[wanted])] @ C.T
                waves = np.exp(1j * np.outer(t[wanted], self.frequencies)) @ phasors
                result[:, wanted] = (marched + waves).real.T
        if not np.isfinite(result).all():
            raise ValueError(
                f"The response overflows: the loop's margin is {self.margin:.4g}. "
                "Stabilise the loop, or simulate a shorter time."
            )
        return result

    def _periodic_state(self, start: float) -> Array:
        """The marching part's state at `start` from which the response to each repeating signal repeats too."""
        state = rest = np.zeros(len(self.system.B), complex)
        for channel, signal in self.sampled.items():
            assert signal.period
            end = start + signal.period
            grid = np.concatenate([[start], signal.corners(start, end), [end]])
            for _, states in self._march(grid, rest, {channel: signal}):
                after_one_period = states[-1]
            state = state + self.system.periodic(after_one_period, signal.period)
        return state

    def _march(self, grid: Array, z: Array, sampled: dict[int, Sampled]) -> Iterator[tuple[Array, Array]]:
        """Yield times of the grid and the states at them, a chunk at a time."""
        terms = SIGNAL_DEGREE + 1 if self.polynomials else 2
        yield grid[:1], z[None]
        for first in range(0, len(grid) - 1, CHUNK):
            times = grid[first : first + CHUNK + 1]
            inputs = np.zeros((len(times) - 1, terms, self.system.B.shape[1]))
            for channel, signal in sampled.items():
                inputs[:, :2, channel] = signal.lines(times)
            for channel, series in self.polynomials.items():
                inputs[:, :, channel] = series[first : first + CHUNK]
            states = self.system.advance(z, np.diff(times), inputs)
            z = states[-1]
            yield times[1:], states


def _piece_edges(function: Vectorised, start: float, stop: float) -> Array:
    if stop == start:
        return np.empty(0)
    scan = 20 if function.takes_arrays else 19  # 2¹⁹ calls of a scalar function take a fraction of a second
    return breakpoints(
        function, start, stop, degree=SIGNAL_DEGREE, tolerance=1e-10, scan=scan, budget=MAX_SIGNAL_PIECES, causal=True
    )


def _polynomials(function: Vectorised, grid: Array) -> Array:
    """Rows c with function = Σⱼ c[j] τʲ/j! at the fraction τ of each step of the grid."""
    fractions, _ = gauss(np.array([0.0, 1.0]), SIGNAL_DEGREE + 1)  # interior points, so a jump at a corner does no harm
    to_series = np.linalg.inv([fractions**j / factorial(j) for j in range(SIGNAL_DEGREE + 1)])
    series = np.empty((len(grid) - 1, SIGNAL_DEGREE + 1))
    for first in range(0, len(series), BATCH):
        times = grid[first : first + BATCH + 1]
        nodes = times[:-1, None] + np.diff(times)[:, None] * fractions
        series[first : first + BATCH] = function(nodes) @ to_series
    return series
