"""The paper's controller: Steps 1 to 4 put together."""

import bisect
from collections.abc import Callable
from typing import Any

import numpy as np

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


def assemble_controller(frequencies: Any, K1: Array, observer: Observer) -> Controller:
    """Equation (3): ż₁ = G1 z₁ + G2 e, ż₂ = (A + B K) z₂ + B K1 z₁ − L e, u = K1 z₁ + K z₂."""
    G1, G2 = internal_model(frequencies, observer.L.shape[1])
    A = np.block([[G1, np.zeros((len(G1), len(observer.A)))], [observer.B @ K1, observer.A + observer.B @ observer.K]])
    B, C = np.vstack([G2, -observer.L]), np.hstack([K1, observer.K])
    return Controller(A, B, C, clean_frequencies(frequencies), observer.hankel_singular_values)


@one_thread
def reduced_order_controller(
    model: Plant,
    frequencies: Any,
    order: int | str | None = "auto",
    *,
    alpha1: float = 2.0,
    alpha2: float = 0.8,
    Q0: Any = 1.0,
    Q1: Any = 1.0,
    Q2: Any = 1.0,
    R1: Any = 1.0,
    R2: Any = 1.0,
    weights: str = "coefficients",
) -> Controller:
    """The controller of Section 3.2 for `frequencies` in rad/s. The shifts and weights default to the paper's.

    `order` is r, None for no reduction, or "auto" for the smallest r that keeps 90% of the unreduced
    controller's margin on a finer model. Raises `DesignError` if there is no controller, and warns
    with `UnstableLoopWarning` if the reduced one does not stabilise `model`.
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
            raise DesignError(f"{error} The plant's states are badly scaled too; scalar Q1 and Q2 mend that.") from None
    return _design(scaled, frequencies, order, observer, feedback)


def _design(model: Plant, frequencies: Any, order: int | str | None, observer: dict, feedback: dict) -> Controller:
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
    if (margin := margin_of(model, controller)) <= 0:
        stable = _lowest(lambda r: margin_of(model, build(r)) > 0, orders[controller.order :], model)
        if stable is None and margin_of(model, build(None)) <= 0:
            raise DesignError(TOO_SENSITIVE)
        warn(
            f"With order = {order} the loop is unstable (margin {margin:.4g}). order = {stable} stabilises it.",
            UnstableLoopWarning,
            stacklevel=4,
        )
    return controller


def _check_order(order: Any, model: Plant) -> None:
    if isinstance(order, str):
        if order != "auto":
            raise DesignError(f'order must be a whole number, None or "auto", not {order!r}.')
    elif order is not None and checks.integer("order", order, 1, 10**9, DesignError) > len(model.A):
        raise DesignError(
            f"order = {order} is above the minimal order, which is at most the model's {len(model.A)} states. "
            "Choose a lower order, or None for no reduction."
        )


def _smallest_adequate(model: Plant, build: Callable[[int | None], Controller], orders: range) -> Controller:
    finer = model.finer()
    unreduced = margin_of(finer, build(None))
    if unreduced <= 0 and finer is model:
        raise DesignError(TOO_SENSITIVE)
    if unreduced <= 0:
        raise DesignError(
            f"Even unreduced, the controller does not stabilise a finer model (margin {unreduced:.4g} on "
            f"{len(finer.A)} states). Raise the model's resolution n, or lower alpha1 and alpha2."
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
