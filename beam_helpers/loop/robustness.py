"""What a stable loop pays for its speed: sensitivity to model error, to noise and to delay.

SLICOT's AB13DD finds such peaks for a rational, continuous loop, and the tests compare with it. It knows no delay,
and its errors grow with the fastest mode, so the peaks are searched for along the frequency axis instead.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..numerics import Array
from ..numerics.threads import one_thread
from .closed_loop import Loop, check_stable

PER_DECADE = 12  # points of the search for a peak; away from the poles, no peak is narrow enough to pass between them
AROUND_A_POLE = np.array([-2, -1, -0.4, 0, 0.4, 1, 2])  # in widths of its peak, whose top is then missed by 2% at most
SUMMITS = 24  # of the grid are refined. It misses no summit by enough to rank it lower than that
ZOOMS = 8  # each narrows a peak's bracket fourfold, and so gains more than a digit of its height

CROSSINGS_PER_DECADE = 30  # points of the search for the frequencies at which the loop's gain is 1
OFFSETS = np.geomspace(1e-12, 0.5, 40)  # from each resonance, relative to its frequency; each is twice the last
LEAST_DAMPING = 100 * OFFSETS[0]  # the offsets cannot resolve a closed-loop pole with a smaller damping ratio
HALVINGS = 16  # of the steps near a crossing, after which a straight line finds it to about twelve digits
MAX_HALVED = 10_000  # steps at a time. Only rounding noise asks for more, and the highest frequencies matter most
UNIT_GAIN = 1 + 1e-13  # a gain that stays at 1 but for rounding does not cross it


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
    """Rising frequencies between which every peak of a closed-loop gain can be bracketed.

    The gain's only singularities are the closed-loop poles, so a sharp peak lies within a few widths of one. Below
    the smallest pole the gain is a power series in ω², and above the largest a series in 1/ω². One long step therefore
    covers each end, out to where the series has reached its limit to seven digits.
    """
    poles, sizes = loop.eigenvalues, np.abs(loop.eigenvalues)
    low, high = 0.03 * sizes.min(), min(10 * sizes.max(), loop.nyquist)
    lowest, highest = low / 100, min(300 * high, loop.nyquist)
    resonant = poles[poles.imag > -0.5 * poles.real]
    near_poles = resonant.imag[:, None] + resonant.real[:, None] * AROUND_A_POLE
    omega = np.concatenate([[lowest, highest], _sweep(low, high, PER_DECADE), near_poles.ravel()])
    omega = np.sort(omega.clip(lowest, highest))

    # A repeated pole gives each of its points twice. Rounding would decide which twin is higher, and mislead a bracket.
    least_damping = (np.abs(poles.real) / sizes).min()
    is_distinct = np.diff(omega, prepend=0) > 1e-3 * least_damping * omega
    return omega[is_distinct]


def _sweep(low: float, high: float, per_decade: int) -> Array:
    decades = abs(np.log10(high / low))
    return np.geomspace(low, high, int(per_decade * decades) + 2)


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
    best = values.max()

    padded = np.pad(values, 1)
    summits = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    summits = summits[np.argsort(-values[summits])[:SUMMITS]]
    left, right = omega.take([summits - 1, summits + 1], mode="clip")
    for _ in range(zooms):
        grids, step = np.linspace(left, right, 9, axis=1, retstep=True)
        values = gains(grids)
        best = max(best, values.max())
        top = left + step * values.argmax(axis=1)
        left, right = np.maximum(top - step, left), np.minimum(top + step, right)
    return float(best)


@one_thread
def delay_margin(loop: Loop) -> float:
    """The shortest delay h, equal in all channels, that destabilises the loop; infinite if none does.

    It puts a pole at an iω where P K has the eigenvalue exp(iωh). python-control's margins are for one channel only.
    """
    poles = check_stable(loop).eigenvalues
    if (-poles.real < LEAST_DAMPING * poles.imag).any():
        raise ValueError(
            f"The loop's margin, {loop.margin:.1e}, is too near rounding error for a delay margin to be found. "
            "Raise alpha2, or the low gain."
        )

    def loop_gains(omega: Array) -> Array:
        """The eigenvalues of P K at each frequency, from the smallest to the largest."""
        P, K = loop.responses(omega)
        values = np.linalg.eigvals(P @ K)
        return np.take_along_axis(values, np.argsort(np.abs(values)), axis=1)

    def excess(omega: Array) -> Array:
        """Zero where an eigenvalue has the size 1. It levels out at ±1 far from there."""
        sizes = np.abs(loop_gains(omega))
        return (sizes - UNIT_GAIN) / (sizes + 1)

    omega = _crossing_grid(loop)
    values = excess(omega)
    for _ in range(HALVINGS):
        # A hump may cross twice within one step, so halve the steps around any value that is small beside its changes.
        changes = np.abs(np.diff(values, axis=0))
        is_near = (np.abs(values[1:-1]) < changes[:-1] + changes[1:]).any(axis=1)
        near = np.flatnonzero(is_near)
        steps = np.union1d(near, near + 1)[-MAX_HALVED:]
        middles = (omega[steps] + omega[steps + 1]) / 2
        omega = np.insert(omega, steps + 1, middles)
        values = np.insert(values, steps + 1, excess(middles), axis=0)

    steps, branches = np.nonzero(np.diff(values > 0, axis=0))
    before, after = values[steps, branches], values[steps + 1, branches]
    crossings = omega[steps] + np.diff(omega)[steps] * before / (before - after)
    phases = np.angle(loop_gains(crossings)[np.arange(len(steps)), branches])
    return float(np.min(phases % (2 * np.pi) / crossings, initial=np.inf))


def _crossing_grid(loop: Loop) -> Array:
    """Rising frequencies that cover all those at which an eigenvalue of P K has the size 1."""
    plant, controller = loop.model, loop.controller
    # At a crossing, iω is an eigenvalue of the loop's A with the feedback turned by some phase. That A is the open
    # loop's plus the turned feedback, so it has a norm below this, and no eigenvalue is larger than a norm.
    highest = 2 * np.linalg.norm(loop.A) + 3 * np.linalg.norm(controller.A)
    # The sensitivity is 0 at an open-loop pole on the axis, and at least 1/2 at a crossing. It changes no faster than
    # by about its peak over a distance of the margin. So no crossing is this near to such a pole, where rounding would
    # swamp the smaller eigenvalues of P K. And this near to frequency 0, the gain has its static size to six digits.
    nearest = 1e-3 * loop.margin / sensitivity_peak(loop, zooms=0)

    open_loop = np.concatenate([plant.eigenvalues, controller.scales.eigenvalues])
    poles = np.concatenate([open_loop, loop.eigenvalues])
    resonances = poles.imag[np.abs(poles.real) < poles.imag]
    near_resonances = np.outer(resonances, 1 + np.append(OFFSETS, -OFFSETS))
    omega = np.union1d(_sweep(nearest, highest, CROSSINGS_PER_DECADE), near_resonances)

    on_axis = open_loop[np.abs(open_loop.real) < OFFSETS[0] * open_loop.imag]
    distances = np.abs(omega[:, None] - on_axis.imag)
    return omega[(distances > nearest).all(axis=1)]
