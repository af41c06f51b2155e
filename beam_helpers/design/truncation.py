"""Step 4: balanced truncation, by SLICOT's AB09AD."""

from dataclasses import dataclass

import numpy as np
import slycot
from numpy.linalg import norm, solve
from slycot.exceptions import SlycotError

from ..loop.plant import Plant
from ..numerics import Array, checks
from ..numerics.notices import DesignError
from ..numerics.threads import one_thread
from ..numerics.timescales import TimeScales

NEGLIGIBLE = 1e-11  # of the static gain; the gains that the observer is made of are no more accurate


@dataclass(frozen=True, eq=False)
class Observer:
    """The system (A, [B, L], K) of Step 4, which maps (u, −e) to the observer's share of u.

    `hankel_singular_values` are those of the unreduced system; values below rounding error may be given as 0.
    """

    A: Array
    B: Array
    L: Array
    K: Array
    hankel_singular_values: Array

    def truncate(self, order: int) -> "Observer":
        """The first `order` states; for a balanced system, this is balanced truncation."""
        r = checks.integer("order", order, 1, 10**9, DesignError)
        if not len(self.A):
            raise DesignError(
                f"order = {r} is above the minimal order, 0: the observer adds nothing to u, as when the plant's "
                'states are neither driven nor seen. Choose order="auto", or None for no reduction.'
            )
        if r > len(self.A):
            raise DesignError(
                f"order = {r} is above the minimal order, {len(self.A)}: the further Hankel singular values are "
                f"zero to rounding error. Choose an order up to {len(self.A)}, or None for no reduction."
            )
        return Observer(self.A[:r, :r], self.B[:r], self.L[:r], self.K[:, :r], self.hankel_singular_values)


@one_thread
def balanced_observer(model: Plant, L: Array, K2: Array) -> Observer:
    """A balanced, minimal realisation of (A + L C, [B + L D, L], K2).

    `control.balred` neither scales the states nor returns the Hankel singular values, and
    `control.hsvd` returns complex ones here (tests/test_libraries.py), so SLICOT is called directly.
    """
    scales = TimeScales(model.A + L @ model.C, model.rate)
    k, m = scales.size, model.B.shape[1]
    A, B, C = scales.separated(np.hstack([model.B + L @ model.D, L]), K2)
    # A fast state adds at most |b||c|/|λ| to the transfer function. Those that add next to nothing
    # are dropped first, because their size would cost the slow states their accuracy.
    static = norm(C[:, :k] @ solve(scales.slow, B[:k]))
    shares = norm(B[k:], axis=1) * norm(C[:, k:], axis=0) / -scales.fast
    kept = np.flatnonzero(np.cumsum(shares) > NEGLIGIBLE * static)
    states = np.append(k + kept, np.arange(k))
    A = A[np.ix_(states, states)]
    try:  # continuous time, the square-root method that balances, and scaling first
        _, A, B, K, values = slycot.ab09ad("C", "B", "S", len(A), B.shape[1], len(C), A, B[states], C[:, states])
    except SlycotError:
        slowest, fastest = -scales.eigenvalues[0].real, abs(scales.eigenvalues).max()
        is_slow = slowest < 1e-3 * model.rate  # even by the plant's own standard
        cure = "Raise alpha1." if is_slow else "Scale the plant's states to one size, or lower Q1."
        raise DesignError(
            f"The observer cannot be reduced: rounding cannot tell its decay rate {slowest:.3g} from zero, beside a "
            f"pole of the size {fastest:.3g}. {cure}"
        ) from None
    return Observer(A, B[:, :m], B[:, m:], K, np.pad(values, (0, len(model.A) - len(values))))
