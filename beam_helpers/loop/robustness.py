"""What a stable loop pays for its speed: sensitivity to model error, to noise and to delay.

SLICOT's AB13DD finds such peaks for a rational, continuous loop, and the tests compare with it. It knows no delay,
and its errors grow with the fastest mode, so the peaks are searched for along the frequency axis instead.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.linalg import eigvals, inv, norm, svdvals

from ..numerics import Array
from ..numerics.threads import one_thread
from .closed_loop import Loop, check_stable

PER_DECADE = 12  # points of the search for a peak; away from the poles, no peak is narrow enough to pass between them
AROUND_A_POLE = np.array([-2, -1, -0.4, 0, 0.4, 1, 2])  # in widths of its peak, whose top is then missed by 2% at most
SUMMITS = 24  # of the grid are refined. It misses no summit by enough to rank it lower than that
ZOOMS = 8  # each narrows a peak's bracket fourfold, and so gains more than a digit of its height

LEAST_DAMPING = 1e-10  # a closed-loop pole with a smaller damping ratio has a peak only a few floats wide
OFF_AXIS = 1e-12  # of the margin; this far right of the axis P and K are finite, and the sensitivity is still the same
RESOLVED = 1e-8  # over a change this small, a straight line finds even a grazing crossing to seven digits
HALVINGS = 50  # by then a step is down to the spacing of floats
MAX_HALVED = 2000  # steps at a time. Only rounding noise asks for more, and the highest frequencies matter most

Gain = Callable[[Array, Array], Array]  # from stacks of P and K to a number for each frequency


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
    _, heights = summits(check_stable(loop), noise_gains, ZOOMS)
    return float(heights.max())


def sensitivities(P: Array, K: Array) -> Array:
    """‖(I − PK)⁻¹‖ for each of a stack of P and K."""
    difference = np.eye(P.shape[1]) - P @ K
    if P.shape[1] == 1:  # far quicker than an SVD, which matters in a search
        return 1 / abs(difference[:, 0, 0])
    return 1 / svdvals(difference)[:, -1]


def noise_gains(P: Array, K: Array) -> Array:
    """‖K (I − PK)⁻¹‖ for each of a stack of P and K."""
    return norm(K @ inv(np.eye(P.shape[1]) - P @ K), 2, axis=(1, 2))


def sensitivity_peak(loop: AnyLoop, zooms: int = ZOOMS) -> float:
    _, heights = summits(loop, sensitivities, zooms)
    return float(heights.max(initial=1))  # K rolls off, so the sensitivity tends to I


def frequency_grid(loop: AnyLoop) -> Array:
    """Rising frequencies between which every peak of a closed-loop gain can be bracketed.

    The gain's only singularities are the closed-loop poles, so a sharp peak lies within a few widths of one. Below
    the smallest pole the gain is a power series in ω², and above the largest a series in 1/ω². One long step therefore
    covers each end, out to where the series has reached its limit to seven digits.
    """
    poles, sizes = loop.eigenvalues, abs(loop.eigenvalues)
    low, high = 0.03 * sizes.min(), min(10 * sizes.max(), loop.nyquist)  # the regular sweep, well past the poles
    lowest, highest = low / 100, min(300 * high, loop.nyquist)  # 3,000 times past them: (1/3000)² is 1e-7
    resonant = poles[poles.imag > -0.5 * poles.real]  # the others make no peak sharper than the sweep resolves
    near_poles = resonant.imag[:, None] + resonant.real[:, None] * AROUND_A_POLE
    decades = abs(np.log10(high / low))
    sweep = np.geomspace(low, high, int(PER_DECADE * decades) + 2)
    omega = np.concatenate([[lowest, highest], sweep, near_poles.ravel()])
    omega = np.sort(omega.clip(lowest, highest))

    # A repeated pole gives each of its points twice. Rounding would decide which twin is higher, and mislead a bracket.
    least_damping = (abs(poles.real) / sizes).min()
    is_distinct = np.diff(omega, prepend=0) > 1e-3 * least_damping * omega  # apart by a thousandth of the sharpest peak
    return omega[is_distinct]


def gains_at(loop: AnyLoop, gain: Gain, omega: Array) -> Array:
    """gain(P, K) at each frequency, or −∞ at a pole on the axis."""
    P, K = loop.responses(omega.ravel())
    finite = np.isfinite(P).all(axis=(1, 2)) & np.isfinite(K).all(axis=(1, 2))
    values = np.full(omega.size, -np.inf)
    values[finite] = gain(P[finite], K[finite])
    return values.reshape(omega.shape)


def summits(loop: AnyLoop, gain: Gain, zooms: int) -> tuple[Array, Array]:
    """The frequencies and the heights of the highest local maxima of gain(P, K)."""
    omega = frequency_grid(loop)
    values = gains_at(loop, gain, omega)
    padded = np.pad(values, 1, "edge")
    places = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    places = places[np.argsort(-values[places])[:SUMMITS]]
    heights = values[places]
    left, top, right = omega.take([places - 1, places, places + 1], mode="clip")
    for _ in range(zooms):
        grids, step = np.linspace(left, right, 9, axis=1, retstep=True)  # eight steps, of which two are kept
        values = gains_at(loop, gain, grids)
        heights = np.maximum(heights, values.max(axis=1))
        top = left + step * values.argmax(axis=1)
        left, right = np.maximum(top - step, left), np.minimum(top + step, right)
    return top, heights


@one_thread
def delay_margin(loop: Loop) -> float:
    """The shortest delay h, equal in all channels, that destabilises the loop; infinite if none does.

    It puts a pole at an iω where P K has the eigenvalue λ = exp(iωh). |λ| crosses 1 where the sensitivity's eigenvalue
    1/(1 − λ) has the real part 1/2, so the crossings are sought on the same grid as the sensitivity's peaks.
    python-control's margins are for one channel only.
    """
    poles = check_stable(loop).eigenvalues
    if (-poles.real < LEAST_DAMPING * poles.imag).any():
        raise ValueError(
            f"The loop's margin, {loop.margin:.1e}, is too near rounding error for a delay margin to be found. "
            "Raise alpha2, or the low gain."
        )

    def eigenvalues(omega: Array) -> Array:
        """Those of the sensitivity at each frequency, in order of their real parts."""
        P, K = loop.responses(omega - 1j * OFF_AXIS * loop.margin)
        return np.sort(1 / (1 - eigvals(P @ K)))

    # At a crossing, iω is an eigenvalue of the loop's A with the feedback turned by a phase, so a norm bounds it.
    bound = 2 * norm(loop.A) + 3 * norm(loop.controller.A)
    omega = np.union1d(frequency_grid(loop), bound)
    excess = eigenvalues(omega).real - 0.5
    for _ in range(HALVINGS):
        # A hump may cross twice within one step, so halve the steps around any value that is small beside its changes.
        changes = abs(np.diff(excess, axis=0))
        is_near = changes[:-1] + changes[1:] > abs(excess[1:-1]) + RESOLVED
        near = np.nonzero(is_near)[0]
        if not near.size:
            break
        steps = np.union1d(near, near + 1)[-MAX_HALVED:]
        middles = np.sqrt(omega[steps] * omega[steps + 1])
        omega = np.insert(omega, steps + 1, middles)
        excess = np.insert(excess, steps + 1, eigenvalues(middles).real - 0.5, axis=0)

    steps, branches = np.nonzero(np.diff(excess > 0, axis=0))
    before, after = excess[steps, branches], excess[steps + 1, branches]
    crossings = omega[steps] + np.diff(omega)[steps] * before / (before - after)
    loop_gains = 1 - 1 / eigenvalues(crossings)[np.arange(len(steps)), branches]
    delays = np.angle(loop_gains) % (2 * np.pi) / crossings
    return float(delays.min(initial=np.inf))
