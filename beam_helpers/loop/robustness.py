"""What a stable loop pays for its speed: sensitivity to noise and to delay."""

import numpy as np
import slycot
from scipy import optimize

from ..numerics import checks
from ..numerics.checks import Array
from ..numerics.threads import one_thread
from .closed_loop import Loop


def _stable(loop: Loop) -> Loop:
    if checks.instance("loop", loop, Loop).margin <= 0:
        raise ValueError(f"The loop is unstable (margin {loop.margin:.4g}). Stabilise it first.")
    return loop


@one_thread
def noise_gain(loop: Loop) -> float:
    """The peak over frequency of the gain from sensor noise to u, ‖K (I − PK)⁻¹‖∞, by SLICOT's AB13DD."""
    scales, p = _stable(loop).scales, len(loop.model.C)
    k, B, C = scales.size, scales.left @ loop.B[:, :p], loop.C[p:] @ scales.right
    D = -(C[:, k:] / scales.fast) @ B[k:]  # the fast states answer at once
    return float(slycot.ab13dd("C", "I", "S", "D", k, p, len(C), scales.slow, np.eye(k), B[:k], C[:, :k], D, 1e-8)[0])


@one_thread
def delay_margin(loop: Loop) -> float:
    """The shortest delay, equal in all channels, that destabilises the loop; infinite if none does.

    python-control's margins are for one channel. With several, a delay h puts a pole at iω when an
    eigenvalue of P K (iω) equals exp(iωh).
    """
    model, controller = _stable(loop).model, loop.controller
    if loop.margin < 1e-10 * max(model.natural_frequencies[0], *controller.frequencies, 0):
        raise ValueError(
            f"The loop's margin, {loop.margin:.1e}, is too near rounding error for a delay margin to be found. "
            "Raise alpha2, or the low gain."
        )

    def eigenvalues(omega: Array) -> Array:
        P = np.array([model.transfer(1j * w) for w in omega])
        values = np.linalg.eigvals(P @ controller.transfers(1j * omega))
        return np.take_along_axis(values, np.argsort(np.abs(values)), axis=1)

    # The gain crosses 1 beside each pole of the internal model, at about the margin's distance, and at resonances.
    poles = np.concatenate([model.eigenvalues, controller.scales.eigenvalues, loop.eigenvalues])
    peaks = np.unique(poles.imag[np.abs(poles.real) < poles.imag])
    offsets = np.geomspace(1e-12, 0.5, 80)
    sweep = model.natural_frequencies[0] * np.geomspace(1e-12, 1e6, 1000)
    omega = np.unique(np.append(sweep, np.outer(peaks, 1 + np.append(offsets, -offsets))))
    omega = omega[np.abs(omega[:, None] - controller.frequencies).min(axis=1, initial=np.inf) > 1e-13 * omega]
    delays = []
    for i, j in np.argwhere(np.diff(np.abs(eigenvalues(omega)) > 1, axis=0)):
        w = optimize.brentq(lambda w, j: abs(eigenvalues(np.array([w]))[0, j]) - 1, *omega[i : i + 2], (j,), 1e-300)
        delays.append(np.angle(eigenvalues(np.array([w]))[0, j]) % (2 * np.pi) / w)
    return float(min(delays, default=np.inf))
