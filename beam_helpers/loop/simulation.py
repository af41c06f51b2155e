"""Closed-loop responses with no time-stepping error."""

from __future__ import annotations  # so that help() shows the short names of the types

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array, Function, checks
from ..numerics.notices import InputError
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
    """A loop's motion, as `simulate` and `steady_state` return it.

    Attributes
    ----------
    t : ndarray of shape (times,)
        The times that were asked for.
    outputs : ndarray of shape (sensors, times)
        y, what the sensors read.
    inputs : ndarray of shape (actuators, times)
        u, the control.
    reference : ndarray of shape (sensors, times)
        y_ref, which y should follow.
    error : ndarray of shape (sensors, times)
        e = y − y_ref.
    """

    t: Array
    outputs: Array
    inputs: Array
    reference: Array
    _run: _Run

    @property
    def error(self) -> Array:
        return self.outputs - self.reference

    @one_thread
    def deflection(self, xi: ArrayLike) -> Array:
        """The beam's deflection v(ξ, t) at the response's times.

        A response stores no states, so each call repeats the simulation: ask for all positions at once.

        Parameters
        ----------
        xi : float or array_like of shape (positions,)
            Positions ξ within the beam's span.

        Returns
        -------
        ndarray of shape (positions, times)
            The deflections. For a single number ξ, the shape is (times,).

        Raises
        ------
        InputError
            If a position is off the beam, or the plant is not a beam's model.
        """
        shapes = self._run.model.deflection_matrix(xi)
        rows = shapes.reshape(-1, shapes.shape[-1])
        plant_states = self._run.system.right[: rows.shape[1]]
        return self._run.observe(rows @ plant_states).reshape(*shapes.shape[:-1], len(self._run.t))


@one_thread
def simulate(
    loop: Loop,
    t: ArrayLike,
    reference: Signals = None,
    disturbance: Signals = None,
    *,
    initial_deflection: Function | float | None = None,
    initial_velocity: Function | float | None = None,
    initial_state: ArrayLike | None = None,
    initial_controller_state: ArrayLike | None = None,
    start: float = 0.0,
) -> Response:
    """The loop's response to references and disturbances, from an initial state. By default it starts at rest at t = 0.

    The loop's equation is solved in closed form from one corner of the signals to the next, so there is no time step,
    and the result does not depend on how fine `t` is.

    Parameters
    ----------
    loop : Loop
        From `close_loop`, stable or not.
    t : array_like of shape (times,)
        The times at which to look: in ascending order, none before `start`, and at most 1,000,000.
    reference : list of signals, optional
        y_ref, with a signal for each sensor; by default zero. A signal is a number, the result of `harmonics`,
        `triangle` or `sampled`, or any function of t. A single signal needs no list.
    disturbance : list of signals, optional
        w, with a signal for each of the plant's disturbances; by default zero.
    initial_deflection : callable, optional
        The beam's deflection at `start`, as a function of position. The model takes the nearest shape that it has.
    initial_velocity : callable, optional
        Its velocity at `start`, in the same way.
    initial_state : array_like of shape (plant's states,), optional
        The plant's state x at `start`, instead of those two.
    initial_controller_state : array_like of shape (controller's dimension,), optional
        The controller's state z at `start`.
    start : float, default 0
        The time at which the initial state applies. It need not be `t[0]`.

    Returns
    -------
    Response
        With `t`; `outputs`, `inputs`, `reference` and `error`, each with a row for each channel and a column for each
        time; and `deflection(xi)`.

    Raises
    ------
    InputError
        If the signals or the initial states do not fit the loop, or an unstable loop's response overflows.

    Warns
    -----
    AccuracyWarning
        If a function is too rough or too fast to resolve. The message states the accuracy reached.

    Notes
    -----
    Numbers, harmonics, triangles and samples are followed exactly. Any other function is first fitted by polynomial
    pieces, to about 1e-10 of its size so far. It is scanned at 500,000 points or more from `start` to `t[-1]`, so a
    pulse that is shorter than their spacing can be missed: give such a pulse by `sampled`.

    Examples
    --------
    >>> model = bh.galerkin(bh.paper.BEAM)
    >>> loop = bh.close_loop(model, bh.reduced_order_controller(model, [0, np.pi]))
    >>> response = bh.simulate(loop, [0, 10, 20], reference=[0.5, bh.harmonics([np.pi], cos=[0.1])])
    >>> response.outputs[:, -1].round(4).tolist()
    [0.5, 0.1]
    """
    t = _times(t)
    start = checks.number("start", start)
    checks.instance("loop", loop, Loop)
    model, controller = loop.model, loop.controller
    if t[0] < start:
        raise InputError(
            f"t begins at {t[0]:.15g}, before the initial state at {start:.15g}. Pass start={t[0]}.", "start"
        )
    x = _initial("initial_state", initial_state, "plant", len(model.A))
    if initial_deflection is not None or initial_velocity is not None:
        if initial_state is not None:
            raise InputError(
                "Give initial_state, or an initial deflection and velocity, but not both.", "initial_state"
            )
        x = model.state_of_shape(initial_deflection, initial_velocity)
    z = _initial("initial_controller_state", initial_controller_state, "controller", controller.dimension)

    named = _signals(loop, reference, disturbance)
    signals = [_as_input(loop, name, signal, start, t[-1]) for name, signal in named.items()]
    return respond(loop, t, signals, start, np.concatenate([x, z]))


@one_thread
def steady_state(loop: Loop, t: ArrayLike, reference: Signals = None, disturbance: Signals = None) -> Response:
    """The motion of a stable loop that remains when every transient has died out.

    It is found directly, with no long simulation. Its error is zero for signals at the tracked frequencies, so it shows
    what the other frequencies leave.

    Parameters
    ----------
    loop : Loop
        A stable loop from `close_loop`.
    t : array_like of shape (times,)
        The times at which to look, in ascending order, on the signals' own clock. One period is enough.
    reference : list of signals, optional
        y_ref, with a signal for each sensor; by default zero. A signal is a number, or the result of `harmonics`,
        `triangle` or `sampled`. Samples with no period count as their last value.
    disturbance : list of signals, optional
        w, with a signal for each of the plant's disturbances; by default zero.

    Returns
    -------
    Response
        As from `simulate`.

    Raises
    ------
    InputError
        If the loop is unstable, or a signal is any other function of t, whose future is not known.
    """
    t = _times(t)
    signals: list[Harmonics | Sampled] = []
    for name, signal in _signals(check_stable(loop), reference, disturbance).items():
        if not isinstance(signal, Harmonics | Sampled):
            raise InputError(
                f"{name} is a general function, with no known steady state. Use harmonics or sampled.",
                checks.argument(name),
            )
        signals.append(signal.final_value() if isinstance(signal, Sampled) and not signal.period else signal)
    return respond(loop, t, signals, t[0], None)


def states(response: Response) -> Array:
    """The loop's (x, z) at each of the response's times."""
    return response._run.observe(response._run.system.right)


def _times(t: ArrayLike) -> Array:
    t = checks.vector("t", t, MAX_TIMES)
    checks.check_increasing("t", t, strictly=False)
    return t


def _initial(name: str, value: Any, owner: str, states: int) -> Array:
    state = np.zeros(states) if value is None else checks.array(name, value)
    if state.shape != (states,):
        raise InputError(f"{name} has shape {state.shape}; the {owner} has {states} states.", name)
    return state


def _signals(loop: Loop, reference: Signals, disturbance: Signals) -> dict[str, Function]:
    signals = {}
    for name, given, kind, count in (
        ("reference", reference, "sensors", len(loop.model.C)),
        ("disturbance", disturbance, "disturbances", loop.model.Bd.shape[1]),
    ):
        items = checks.listed(given) or (0,) * count
        if len(items) != count:
            raise InputError(
                f"{name} has {len(items)} signals, but the {loop.model.name} has {count} {kind}. Give one for each.",
                name,
            )
        for i, item in enumerate(items):
            label = f"{name}[{i}]"
            signals[label] = item if callable(item) else harmonics([0], cos=[checks.number(label, item)])
    return signals


def _as_input(loop: Loop, name: str, signal: Function, start: float, stop: float) -> Input:
    """The signal itself if the response to it has a closed form; otherwise a function that is to be fitted."""
    if isinstance(signal, Sampled):
        return signal
    if isinstance(signal, Harmonics) and not _resonates(loop, signal, stop - start):
        return signal
    return Vectorised.of(name, signal, start, stop)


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
            raise InputError(
                f"The response overflows: the loop's margin is {self.margin:.4g}. "
                "Stabilise the loop, or simulate a shorter time.",
                "loop",
            )
        return result

    def _periodic_state(self, start: float) -> Array:
        """The marching part's state at `start` from which the response to each repeating signal repeats too."""
        rest = np.zeros(len(self.system.B), complex)
        state = rest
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
