"""Step 4: balanced truncation, by SLICOT's AB09AD.

`control.balred` neither scales the states nor returns the Hankel singular values, and `control.hsvd` returns complex
ones here (tests/test_libraries.py), so SLICOT is called directly.
"""

from dataclasses import dataclass, replace

import numpy as np
import slycot
from numpy.linalg import norm, solve
from slycot.exceptions import SlycotArithmeticError

from ..loop.plant import Plant
from ..numerics import Array, checks
from ..numerics.notices import DesignError
from ..numerics.threads import one_thread
from ..numerics.timescales import TimeScales

NEGLIGIBLE = 1e-11  # of the static gain; the gains that the observer is made of are no more accurate


@dataclass(frozen=True, eq=False)
class Observer:
    """The observer of Step 4, as `balanced_observer` returns it: ż = A z + B u − L e, which adds K z to the control.

    Attributes
    ----------
    A : ndarray of shape (order, order)
        Its state matrix.
    B : ndarray of shape (order, actuators)
        How the control drives it.
    L : ndarray of shape (order, sensors)
        How the error drives it.
    K : ndarray of shape (actuators, order)
        The feedback gain on its states.
    hankel_singular_values : ndarray
        How much each state of the unreduced observer matters, in descending order. There is one for each state of the
        plant; those below rounding error may be given as 0.
    """

    A: Array
    B: Array
    L: Array
    K: Array
    hankel_singular_values: Array

    def truncate(self, order: int) -> "Observer":
        """Keep the first states, which for a balanced observer is balanced truncation.

        Its transfer function then changes, at any frequency, by at most twice the sum of the Hankel singular values
        that are left out.

        Parameters
        ----------
        order : int
            r, the number of states to keep, from 1 to the number that it has.

        Returns
        -------
        Observer
            With r states, and the same `hankel_singular_values`.

        Raises
        ------
        DesignError
            If it has fewer than r states.
        """
        r = checks.integer("order", order, 1, None, DesignError)
        if not len(self.A):
            raise DesignError(
                f"order = {r} is above the minimal order, 0: the observer adds nothing to u, as when the plant's "
                'states are neither driven nor seen. Choose order="auto", or None for no reduction.',
                "order",
            )
        if r > len(self.A):
            raise DesignError(
                f"order = {r} is above the minimal order, {len(self.A)}: the further Hankel singular values are "
                f"zero to rounding error. Choose an order up to {len(self.A)}, or None for no reduction.",
                "order",
            )
        return Observer(self.A[:r, :r], self.B[:r], self.L[:r], self.K[:, :r], self.hankel_singular_values)


@one_thread
def balanced_observer(model: Plant, L: Array, K2: Array) -> Observer:
    """Step 4 of the design: the observer with its states in order of importance, ready to be truncated.

    It is a balanced, minimal realisation of the system (A + L C, [B + L D, L], K2). Balanced means that its two
    Gramians are equal and diagonal. Their entries, the Hankel singular values, say how much each state matters.

    Parameters
    ----------
    model : Plant
        A beam's model from `galerkin`, or a plant from `plant`, with the matrices A, B, C and D.
    L : ndarray of shape (states, sensors)
        From `observer_gain`.
    K2 : ndarray of shape (actuators, states)
        From `feedback_gain`.

    Returns
    -------
    Observer
        With `A`, `B`, `L`, `K`, `hankel_singular_values` and `truncate(order)`. States whose share is rounding error
        are left out, so it has none at all if it adds nothing to u.

    Raises
    ------
    DesignError
        If A + L C is unstable, or stable by no more than rounding error.
    """
    scales = TimeScales(model.A + L @ model.C, model.rate)
    k, m = scales.size, model.B.shape[1]
    A, B, C = scales.separated(np.hstack([model.B + L @ model.D, L]), K2)
    # A fast state adds at most |b||c|/|λ| to the transfer function. Those that add next to nothing
    # are dropped first, because their size would cost the slow states their accuracy.
    static = norm(C[:, :k] @ solve(scales.slow, B[:k]))
    shares = norm(B[k:], axis=1) * norm(C[:, k:], axis=0) / -scales.fast
    kept = np.flatnonzero(np.cumsum(shares) > NEGLIGIBLE * static)
    states = np.concatenate([k + kept, np.arange(k)])
    A, B, C = A[np.ix_(states, states)], B[states], C[:, states]
    try:  # continuous time, the square-root method that balances, and scaling first
        _, A, B, K, values = slycot.ab09ad("C", "B", "S", len(A), B.shape[1], len(C), A, B, C)
    except SlycotArithmeticError:
        slowest, fastest = -scales.eigenvalues[0].real, abs(scales.eigenvalues).max()
        is_slow = slowest < 1e-3 * model.rate  # even by the plant's own standard
        cure = "Raise alpha1." if is_slow else "Scale the plant's states to one size, or lower Q1."
        raise DesignError(
            f"The observer cannot be reduced: rounding cannot tell its decay rate {slowest:.3g} from zero, beside a "
            f"pole of the size {fastest:.3g}. {cure}",
            "model",
        ) from None
    values = np.pad(values, (0, len(model.A) - len(values)))  # zeros for the states that were dropped
    return Observer(A, B[:, :m], B[:, m:], K, values)


def matched_at_zero(observer: Observer, order: int) -> Observer:
    """Reduce a balanced observer as the scripts of the paper's authors do, in place of the text's truncation.

    MATLAB's `balred` takes the weakest states to be always at their steady values, instead of zero. That keeps the gain
    at frequency zero, by means of a feedthrough. The scripts then drop the feedthrough, and so does this function.

    Parameters
    ----------
    observer : Observer
        From `balanced_observer`.
    order : int
        r, the number of states to keep, from 1 to the number that it has.

    Returns
    -------
    Observer
        With r states, for `assemble_controller`.
    """
    kept = observer.truncate(order)
    r, m = kept.B.shape
    A, B, K = observer.A, np.hstack([observer.B, observer.L]), observer.K
    # With ż = A z + B v, the weak states are steady at −A₂₂⁻¹ (A₂₁ z₁ + B₂ v).
    from_states, from_inputs = -solve(A[r:, r:], A[r:, :r]), -solve(A[r:, r:], B[r:])
    Br, Lr = np.hsplit(B[:r] + A[:r, r:] @ from_inputs, [m])
    return replace(kept, A=kept.A + A[:r, r:] @ from_states, B=Br, L=Lr, K=kept.K + K[:, r:] @ from_states)
