"""Closed-loop responses with no time-stepping error."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np

from ..numerics import Array, checks
from ..numerics.piecewise import Vectorised, breakpoints, gauss
from ..numerics.propagation import Propagator
from ..numerics.threads import one_thread
from .closed_loop import Loop
from .plant import Plant
from .signals import MAX_SAMPLES, Harmonics, Sampled, Signal, harmonics

MAX_STORED = 200_000_000  # samples × states of the plant
DEGREE = 7  # of the pieces that stand for a general function of t
CHUNK = 128  # steps at a time, few enough to stay in the cache

Signals = Sequence[Signal] | Signal | None


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    """Arrays of channels by time: `outputs` is y, `inputs` is u and `error` is y − y_ref."""

    t: Array
    outputs: Array
    inputs: Array
    reference: Array
    _states: Array
    _model: Plant

    @property
    def error(self) -> Array:
        return self.outputs - self.reference

    def deflection(self, xi: Any) -> Array:
        """v(ξ, t), positions by time."""
        return self._model.deflection_matrix(xi) @ self._states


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
    t, start = _times(loop, t), checks.number("start", start)
    if t[0] < start:
        raise ValueError(f"t begins at {t[0]:g}, before the initial state at {start:g}. Pass start={t[0]:g}.")
    x = _initial("initial_state", initial_state, "plant", len(loop.model.A))
    if initial_deflection is not None or initial_velocity is not None:
        if initial_state is not None:
            raise ValueError("Give initial_state, or an initial deflection and velocity, but not both.")
        x = loop.model.state_of_shape(initial_deflection, initial_velocity)
    x = np.append(x, _initial("initial_controller_state", initial_controller_state, "controller", len(loop.A) - len(x)))
    run = _Run(loop, _signals(loop, reference, disturbance), start, t[-1])
    return run.respond(t, run.system.left @ x - run.waves(np.array([start]))[0])


@one_thread
def steady_state(loop: Loop, t: Any, reference: Signals = None, disturbance: Signals = None) -> Response:
    """The motion that remains when every transient has died out. Samples with no period count as their last value."""
    t, signals = _times(loop, t), _signals(loop, reference, disturbance)
    if loop.margin <= 0:
        raise ValueError(f"The loop is unstable (margin {loop.margin:.4g}), so it has no steady state.")
    for name, signal in signals.items():
        if not isinstance(signal, Harmonics | Sampled):
            raise ValueError(f"{name} is a general function, with no known steady state. Use harmonics or sampled.")
        if isinstance(signal, Sampled) and not signal.period:
            signals[name] = harmonics([0], cos=signal.values[-1:])
    run = _Run(loop, signals, t[0], t[-1], resonance=0)
    z = rest = np.zeros(len(run.system.B), complex)
    for channel, signal in run.pieces.items():
        assert isinstance(signal, Sampled) and signal.period
        end = t[0] + signal.period
        grid = np.concatenate([t[:1], signal.corners(t[0], end), [end]])
        for _, states in run.march(grid, rest, {channel: signal}):
            last = states[-1]
        z = z + run.system.periodic(last, signal.period)
    return run.respond(t, z)


def _initial(name: str, value: Any, owner: str, states: int) -> Array:
    state = np.zeros(states) if value is None else checks.array(name, value)
    if state.shape != (states,):
        raise ValueError(f"{name} has shape {state.shape}; the {owner} has {states} states.")
    return state


def _times(loop: Loop, t: Any) -> Array:
    limit = min(MAX_SAMPLES, MAX_STORED // len(checks.instance("loop", loop, Loop).model.A))
    t = checks.vector("t", t, limit)
    checks.check_increasing("t", t, strictly=False)
    return t


def _signals(loop: Loop, reference: Signals, disturbance: Signals) -> dict[str, Callable[[Any], Any]]:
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


class _Run:
    """The state is the harmonics' particular solution, `waves`, plus a part that marches over the pieces."""

    def __init__(
        self, loop: Loop, signals: dict[str, Callable[[Any], Any]], start: float, stop: float, resonance: float = 1e-4
    ) -> None:
        self.loop, self.system = loop, Propagator(loop.scales, loop.B)
        self.signals: list[Callable[[Array], Array]] = []
        self.pieces: dict[int, Callable[[Array], Array]] = {}
        self.corners = [np.array([start])]
        s, amplitudes = [np.empty(0, complex)], [np.empty((0, len(signals)), complex)]
        for channel, (name, signal) in enumerate(signals.items()):
            # At a closed-loop pole there is no particular solution, so such a harmonic is fitted like any function.
            if isinstance(signal, Harmonics) and (
                np.abs(np.subtract.outer(loop.eigenvalues, 1j * signal.frequencies)).min() * (stop - start) >= resonance
            ):
                half = np.outer(signal.cos - 1j * signal.sin, np.arange(len(signals)) == channel) / 2
                s += [1j * signal.frequencies, -1j * signal.frequencies]
                amplitudes += [half, half.conj()]
            elif isinstance(signal, Sampled):
                self.pieces[channel] = signal
                self.corners.append(signal.corners(start, stop))
            else:
                self.pieces[channel] = signal = Vectorised.of(name, signal, start, stop)
                if stop > start:
                    scan = 20 if signal.takes_arrays else 19
                    edges = breakpoints(
                        signal, start, stop, degree=DEGREE, tolerance=1e-10, scan=scan, budget=300_000, causal=True
                    )
                    self.corners.append(edges)
            self.signals.append(signal)
        self.s = np.concatenate(s)
        self.particular = self.system.harmonic(self.s, np.concatenate(amplitudes))

    def waves(self, t: Array) -> Array:
        return np.exp(np.outer(t, self.s)) @ self.particular

    def march(self, grid: Array, z: Array, pieces: dict[int, Any]) -> Iterator[tuple[Array, Array]]:
        """Yield times of the grid and the states at them, a chunk at a time."""
        terms = 2 if all(isinstance(signal, Sampled) for signal in pieces.values()) else DEGREE + 1
        fractions = gauss(np.array([0.0, 1.0]), terms)[0]  # interior points, so a jump at a corner does no harm
        to_series = np.linalg.inv([fractions**j / factorial(j) for j in range(terms)])
        yield grid[:1], z[None]
        for i in range(0, len(grid) - 1, CHUNK):
            times = grid[i : i + CHUNK + 1]
            steps = np.diff(times)
            inputs = np.zeros((len(steps), terms, len(self.signals)))
            for channel, signal in pieces.items():
                inputs[:, :, channel] = signal(times[:-1, None] + steps[:, None] * fractions) @ to_series
            states = self.system.advance(z, steps, inputs)
            z = states[-1]
            yield times[1:], states

    def respond(self, t: Array, z: Array) -> Response:
        model = self.loop.model
        p, m = len(model.C), model.B.shape[1]
        right = self.system.right
        rows = np.vstack([self.loop.C @ right, right[: len(model.A)]])
        result = np.empty((len(rows), len(t)))
        with np.errstate(over="ignore", invalid="ignore"):
            for times, states in self.march(np.unique(np.concatenate([t, *self.corners])), z, self.pieces):
                wanted = slice(np.searchsorted(t, times[0]), np.searchsorted(t, times[-1], "right"))
                states = states[np.searchsorted(times, t[wanted])] + self.waves(t[wanted])
                result[:, wanted] = (rows @ states.T).real
        if not np.isfinite(result).all():
            raise ValueError(
                f"The response overflows: the loop's margin is {self.loop.margin:.4g}. "
                "Stabilise the loop, or simulate a shorter time."
            )
        signals = np.array([signal(t) for signal in self.signals])
        outputs = result[:p] + model.Dd @ signals[p:]
        return Response(t, outputs, result[p : p + m], signals[:p], result[p + m :], model)
