"""The paper's controller: Steps 1 to 4 put together."""

from __future__ import annotations  # so that help() shows the short names of the types

import bisect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..loop.closed_loop import close_loop, margin_of
from ..loop.controller import Controller
from ..loop.plant import Plant, check_plant
from ..numerics import Array, checks
from ..numerics.notices import DesignError, UnstableLoopWarning, warn
from ..numerics.threads import one_thread
from .gains import feedback_gain, observer_gain
from .hypotheses import check_transmission_zeros
from .internal_model import clean_frequencies, internal_model
from .truncation import Observer, balanced_observer

KEPT_MARGIN = 0.9  # the share of the unreduced margin that order="auto" keeps
SCAN_WORK = 10**9  # orders tried in turn × slow states³, which is a few seconds of eigenvalue problems
TOO_SENSITIVE = (
    "The design is so sensitive that rounding error destabilises it at every order. Lower alpha1 and alpha2, drop high "
    "frequencies, move the sensors and actuators apart, or give a stiff plant in modal coordinates."
)


def assemble_controller(frequencies: ArrayLike, K1: Array, observer: Observer) -> Controller:
    """Join the internal model and an observer into the controller of the paper's equation (3).

        ż₁ = G1 z₁ + G2 e
        ż₂ = (A + B K) z₂ + B K1 z₁ − L e
        u  = K1 z₁ + K z₂

    Parameters
    ----------
    frequencies : array_like
        The tracked frequencies in rad/s, as they were given to `internal_model`, which makes G1 and G2.
    K1 : ndarray of shape (actuators, internal model's states)
        The gain on the internal model, from `feedback_gain`.
    observer : Observer
        With the matrices A, B, L and K above: the result of `balanced_observer`, or of its `truncate`.

    Returns
    -------
    Controller
        On the state (z₁, z₂). Nothing has checked that it stabilises the plant; `close_loop` gives the margin.
    """
    G1, G2 = internal_model(frequencies, observer.L.shape[1])
    A = np.block([[G1, np.zeros((len(G1), len(observer.A)))], [observer.B @ K1, observer.A + observer.B @ observer.K]])
    B = np.vstack([G2, -observer.L])
    C = np.hstack([K1, observer.K])
    return Controller(A, B, C, clean_frequencies(frequencies), observer.hankel_singular_values)


@one_thread
def reduced_order_controller(
    model: Plant,
    frequencies: ArrayLike,
    order: int | str | None = "auto",
    *,
    alpha1: float = 2.0,
    alpha2: float = 0.8,
    Q0: ArrayLike = 1.0,
    Q1: ArrayLike = 1.0,
    Q2: ArrayLike = 1.0,
    R1: ArrayLike = 1.0,
    R2: ArrayLike = 1.0,
    weights: str = "coefficients",
) -> Controller:
    """Design the paper's controller: an internal model, and an observer of low order that stabilises the loop.

    This is Section 3.2 of arXiv:2104.08025. With the error e = y − y_ref, the controller is

        ż₁ = G1 z₁ + G2 e                          the internal model, with poles at ±iω for each tracked ω
        ż₂ = (Ar + Br Kr) z₂ + Br K1 z₁ − Lr e     the observer, reduced to r states
        u  = K1 z₁ + Kr z₂

    Any loop that it stabilises drives e to zero, for all references and disturbances at the tracked frequencies. Its
    gains come from two Riccati equations for the plant ẋ = A x + B u, y = C x + D u, in which * is the adjoint:

        (A + α₁) Σ + Σ (A + α₁)ᵀ − Σ Cᵀ R1⁻¹ C Σ + Q1 Q1* = 0,              L = −Σ Cᵀ R1⁻¹
        (As + α₂)ᵀ Π + Π (As + α₂) − Π Bs R2⁻¹ Bsᵀ Π + diag(Q0ᵀ Q0, Q2* Q2) = 0,    (K1, K2) = −R2⁻¹ Bsᵀ Π

    Here As = [[G1, G2 C], [0, A]] and Bs = [[G2 D], [B]]. Balanced truncation of (A + L C, [B + L D, L], K2) then gives
    (Ar, [Br, Lr], Kr). The shifts and weights default to the paper's.

    Parameters
    ----------
    model : Plant
        What to design on: a beam's model from `galerkin`, or a plant from `plant`. It needs at least as many actuators
        as sensors. Below, `states` is its number of states, which is 2n for a beam.
    frequencies : array_like
        The frequencies to track and to reject, in rad/s and in any order. Include 0 for constant signals.
    order : int, "auto" or None, default "auto"
        r, the number of states that the observer keeps, from 1 up. None keeps them all. "auto" takes the smallest r
        that keeps 90% of the unreduced controller's margin on a model with 30 more basis functions or, for a plant from
        `plant`, on that plant.
    alpha1 : float, default 2
        α₁, the observer's shift: before the reduction, its estimate of x converges at least at this rate.
    alpha2 : float, default 0.8
        α₂, the feedback's shift. Before the reduction, the loop's margin on `model` is above the smaller shift. Larger
        shifts ask for larger gains. With Kelvin–Voigt damping, both must be below E/d_kv.
    Q0 : float or array_like of shape (k, internal model's states), default 1
        The feedback's weight on the internal model: the cost that it minimises has the term ‖Q0 z₁‖². Raise it to
        remove the error sooner. Each Q is a factor, so doubling it quadruples its term. A number stands for that
        multiple of the identity, and k is any size.
    Q1 : float or array_like of shape (states, k), default 1
        The observer's weight on the plant's states. It acts as the size of a noise that drives them in a Kalman filter.
        Raise it for a faster observer, with a larger L.
    Q2 : float or array_like of shape (k, states), default 1
        The feedback's weight on the plant's states: the cost has the term ‖Q2 x‖². Raise it to damp the plant more.
        For a beam, `Q1` and `Q2` act on the paper's state (α, α̇): the basis functions' coefficients and their rates.
    R1 : float or array_like of shape (sensors, sensors), default 1
        The observer's weight on the sensors, symmetric and positive definite. It acts as the covariance of their noise.
        Raise it to trust them less, with a smaller L.
    R2 : float or array_like of shape (actuators, actuators), default 1
        The feedback's weight on the control, symmetric and positive definite: the cost has the term uᵀ R2 u. Raise it
        for a gentler control, as far as `alpha2` allows.
    weights : {"coefficients", "energy"}, default "coefficients"
        The inner product in which the adjoints of `Q1` and `Q2` are taken. "coefficients" takes transposes, as the
        scripts of the paper's authors do, and the design then drifts with n. "energy" takes the beam's energy, as the
        paper's text does, and converges as n grows: prefer it for your own beam. It needs a beam, and changes only a Q
        that is a number or square.

    Returns
    -------
    Controller
        With the internal model's states first. It was checked on `model`; `exact_margin` checks it on the PDE.

    Raises
    ------
    DesignError
        If a shift cannot be reached, a tracked frequency is a transmission zero, there are too few actuators, a weight
        is not valid, `order` is above what the observer needs, or a Riccati solution fails its checks.

    Warns
    -----
    UnstableLoopWarning
        If the reduced controller does not stabilise `model`. The message names an order that does.

    See Also
    --------
    robust_controller : Chooses the shifts and weights for a range of beams.
    internal_model, observer_gain, feedback_gain, balanced_observer, assemble_controller : The steps, one by one.

    Notes
    -----
    The shifts set the least gains. A weight has little effect until it asks for more than its shift does, so change
    it by factors of ten.

    On a large model, "auto" tries only the lowest orders in turn: 125 at 200 states, and 8 at 500. Bisection then finds
    an r that passes while r − 1 does not. If no r passes, the controller is not reduced.

    For a plant from `plant`, the weights act on the states as given, so scale those sensibly or give matrices. If the
    design fails on badly scaled states, as SciPy's `tf2ss` gives, and `Q1` and `Q2` are numbers, it is repeated on
    states that are scaled to one size. The weights then act on those.

    Examples
    --------
    >>> model = bh.galerkin(bh.paper.BEAM, n=39)
    >>> controller = bh.reduced_order_controller(model, np.pi * np.arange(11), order=4)
    >>> controller.dimension
    46
    >>> round(bh.close_loop(model, controller).margin, 3)
    1.283
    """
    observer = {"alpha1": alpha1, "Q1": Q1, "R1": R1, "weights": weights}
    feedback = {"alpha2": alpha2, "Q0": Q0, "Q2": Q2, "R2": R2, "weights": weights}
    _check_order(order, check_plant(model))
    try:
        return _design(model, frequencies, order, observer, feedback)
    except DesignError as error:
        # Equal weights on states of very unequal sizes ask for absurd gains, as in SciPy's companion forms.
        scaled = model.rescaled()
        if scaled is model:
            raise
        if np.ndim(Q1) or np.ndim(Q2):
            raise DesignError(
                f"{error} The plant's states are badly scaled too; scalar Q1 and Q2 mend that.", error.key
            ) from None
    return _design(scaled, frequencies, order, observer, feedback)


def _design(
    model: Plant, frequencies: ArrayLike, order: int | str | None, observer: dict, feedback: dict
) -> Controller:
    G1, G2 = internal_model(frequencies, len(model.C))
    check_transmission_zeros(model, frequencies)
    L, _ = observer_gain(model, **observer)
    K1, K2, _ = feedback_gain(model, G1, G2, **feedback)
    balanced = balanced_observer(model, L, K2)
    full = Observer(model.A + L @ model.C, model.B + L @ model.D, L, K2, balanced.hankel_singular_values)
    orders = range(1, len(balanced.A) + 1)

    def build(r: Any) -> Controller:
        return assemble_controller(frequencies, K1, full if r is None else balanced.truncate(r))

    if order == "auto":
        return _smallest_adequate(model, build, orders)
    controller = build(order)
    margin = margin_of(model, controller)
    if margin <= 0:
        higher_orders = orders[controller.order :]
        stable = _lowest(lambda r: margin_of(model, build(r)) > 0, higher_orders, model)
        if stable is None and margin_of(model, build(None)) <= 0:
            raise DesignError(TOO_SENSITIVE, "model")
        warn(
            f"With order = {order} the loop is unstable (margin {margin:.4g}). order = {stable} stabilises it.",
            UnstableLoopWarning,
            stacklevel=4,
        )
    return controller


def _check_order(order: Any, model: Plant) -> None:
    if isinstance(order, str):
        if order != "auto":
            raise DesignError(f'order must be a whole number, None or "auto", not {order!r}.', "order")
    elif order is not None and checks.integer("order", order, 1, None, DesignError) > len(model.A):
        raise DesignError(
            f"order = {order} is above the minimal order, which is at most the model's {len(model.A)} states. "
            "Choose a lower order, or None for no reduction.",
            "order",
        )


def _smallest_adequate(model: Plant, build: Callable[[int | None], Controller], orders: range) -> Controller:
    finer = model.finer()
    unreduced = margin_of(finer, build(None))
    if unreduced <= 0 and finer is model:
        raise DesignError(TOO_SENSITIVE, "model")
    if unreduced <= 0:
        raise DesignError(
            f"Even unreduced, the controller does not stabilise a finer model (margin {unreduced:.4g} on "
            f"{len(finer.A)} states). Raise the model's resolution n, or lower alpha1 and alpha2.",
            "model",
        )

    def adequate(order: int) -> bool:
        controller = build(order)
        if margin_of(finer, controller) < KEPT_MARGIN * unreduced:
            return False
        return finer is model or margin_of(model, controller) > 0

    controller = build(_lowest(adequate, orders, model))
    close_loop(model, controller)  # warns if the margins behind this choice cannot be trusted
    return controller


def _lowest(passes: Callable[[int], bool], orders: range, model: Plant) -> int | None:
    """The lowest order that passes, if any does.

    A higher order may fail where a lower one passed, so they are tried in turn while that is affordable. Bisection
    then finds an order that passes and whose predecessor does not.
    """
    affordable = max(SCAN_WORK // model.scales.size**3, 8)  # the lowest few are the likeliest, at any cost
    for order in orders[:affordable]:
        if passes(order):
            return order
    rest = orders[affordable:]
    place = bisect.bisect_left(rest, True, key=passes)
    return rest[place] if place < len(rest) else None
