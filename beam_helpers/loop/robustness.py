"""What a stable loop pays for its speed: sensitivity to model error, to noise and to delay.

SLICOT's AB13DD finds such peaks for a rational, continuous loop, and the tests compare with it. It knows no delay,
and its errors grow with the fastest mode, so the peaks are searched for along the frequency axis instead.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import optimize

from ..numerics import Array
from ..numerics.threads import one_thread
from .closed_loop import Loop, check_stable

ZOOMS = 8  # each narrows a peak's bracket fourfold, and so gains more than a digit of its height


class AnyLoop(Protocol):
    """What the search for a peak asks of a loop, which may be a sampled one."""

    eigenvalues: Array
    nyquist: float

    def responses(self, omega: Array) -> tuple[Array, Array]: ...


@one_thread
def peak_sensitivity(loop: Loop) -> float:
    """‖(I − PK)⁻¹‖∞. The loop stays stable if P becomes (I + Δ)⁻¹P, for any stable Δ smaller than its inverse."""
    return sensitivity_peak(check_stable(loop))


@one_thread
def noise_gain(loop: Loop) -> float:
    """‖K (I − PK)⁻¹‖∞, the peak over frequency of the gain from sensor noise to u."""
    return noise_peak(check_stable(loop))


def sensitivities(P: Array, K: Array) -> Array:
    """‖(I − PK)⁻¹‖ for each of a stack of P and K."""
    difference = np.eye(P.shape[1]) - P @ K
    if P.shape[1] == 1:  # far quicker than an SVD, which matters in a search
        return 1 / np.abs(difference[:, 0, 0])
    return 1 / np.linalg.svd(difference, compute_uv=False)[:, -1]


def sensitivity_peak(loop: AnyLoop, zooms: int = ZOOMS) -> float:
    return max(_peak(loop, sensitivities, zooms), 1.0)  # K rolls off, so the sensitivity tends to I


def noise_peak(loop: AnyLoop, zooms: int = ZOOMS) -> float:
    def gain(P: Array, K: Array) -> Array:
        return np.linalg.norm(K @ np.linalg.inv(np.eye(P.shape[1]) - P @ K), 2, axis=(1, 2))

    return _peak(loop, gain, zooms)


def frequency_grid(loop: AnyLoop) -> Array:
    """Rising frequencies at which to look for peaks. A sharp one lies within a few widths of a closed-loop pole."""
    poles = loop.eigenvalues[loop.eigenvalues.imag > -0.5 * loop.eigenvalues.real]
    near_poles = poles.imag[:, None] + poles.real[:, None] * [-2, -1, -0.4, 0, 0.4, 1, 2]
    sizes = np.abs(loop.eigenvalues)
    low, high = 0.03 * sizes.min(), min(10 * sizes.max(), loop.nyquist)
    sweep = np.geomspace(low, high, int(12 * abs(np.log10(high / low))) + 2)
    static = low / 100  # the gains there are those at frequency 0, which may be a pole of K, to seven digits
    return np.unique(np.concatenate([[static], sweep, near_poles.ravel()]).clip(static, high))


def _peak(loop: AnyLoop, gain: Callable[[Array, Array], Array], zooms: int) -> float:
    """The largest gain(P, K) over frequency."""

    def gains(omega: Array) -> Array:
        P, K = loop.responses(omega.ravel())
        finite = np.isfinite(P).all(axis=(1, 2)) & np.isfinite(K).all(axis=(1, 2))
        values = np.zeros(omega.size)
        values[finite] = gain(P[finite], K[finite])
        return values.reshape(omega.shape)

    omega = frequency_grid(loop)
    values = gains(omega)

    padded = np.pad(values, 1)
    summits = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    summits = summits[np.argsort(-values[summits])[:24]]  # the grid misses no summit by enough to rank it lower
    left, right = omega[np.maximum(summits - 1, 0)], omega[np.minimum(summits + 1, len(omega) - 1)]
    best = values.max()
    for _ in range(zooms):
        grids = np.linspace(left, right, 9, axis=1)
        values = gains(grids)
        best = max(best, values.max())
        top, step = grids[np.arange(len(grids)), values.argmax(axis=1)], (right - left) / 8
        left, right = np.maximum(top - step, left), np.minimum(top + step, right)
    return float(best)


@one_thread
def delay_margin(loop: Loop) -> float:
    """The shortest delay h, equal in all channels, that destabilises the loop; infinite if none does.

    It puts a pole at an iω where P K has the eigenvalue exp(iωh). python-control's margins are for one channel only.
    """
    plant, controller = check_stable(loop).model, loop.controller
    if loop.margin < 1e-10 * max(plant.rate, *controller.frequencies, 0):  # the offsets below reach no nearer
        raise ValueError(
            f"The loop's margin, {loop.margin:.1e}, is too near rounding error for a delay margin to be found. "
            "Raise alpha2, or the low gain."
        )

    def loop_gains(omega: Array) -> Array:
        """The eigenvalues of P K at each frequency, from the smallest to the largest."""
        P, K = loop.responses(omega)
        values = np.linalg.eigvals(P @ K)
        return np.take_along_axis(values, np.argsort(np.abs(values)), axis=1)

    def excess(omega: float, branch: int) -> float:
        return abs(loop_gains(np.array([omega]))[0, branch]) - 1

    # The gain crosses 1 beside each pole of the internal model, at about the margin's distance, and at resonances.
    open_loop = np.concatenate([plant.eigenvalues, controller.scales.eigenvalues])
    poles = np.concatenate([open_loop, loop.eigenvalues])
    peaks = np.unique(poles.imag[np.abs(poles.real) < poles.imag])
    offsets = np.geomspace(1e-12, 0.5, 40)
    sweep = np.geomspace(1e-12 * plant.rate, 1e6 * max(plant.rate, loop.margin), 1000)
    omega = np.unique(np.append(sweep, np.outer(peaks, 1 + np.append(offsets, -offsets))))
    on_axis = open_loop[np.abs(open_loop.real) <= 1e-13 * np.abs(open_loop)]
    # Much nearer to a pole on the axis there is no crossing, and rounding swamps the smaller eigenvalues of P K.
    distance = np.abs(1j * omega[:, None] - np.append(on_axis, 0)).min(axis=1)
    omega = omega[distance > 1e-3 * loop.margin]

    delays = []
    for i, branch in np.argwhere(np.diff(np.abs(loop_gains(omega)) > 1, axis=0)):
        crossing = optimize.brentq(excess, omega[i], omega[i + 1], args=(branch,), xtol=np.finfo(float).tiny)
        phase = np.angle(loop_gains(np.array([crossing]))[0, branch])
        delays.append(phase % (2 * np.pi) / crossing)
    return float(min(delays, default=np.inf))
