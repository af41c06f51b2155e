"""What a stable loop pays for its speed: sensitivity to model error, to noise and to delay.

SLICOT's AB13DD finds such peaks for a rational, continuous loop, and the tests compare with it. It knows no delay,
and its errors grow with the fastest mode, so the peaks are searched for along the frequency axis instead.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.linalg import eigvals, inv, norm, svdvals

from ..numerics import Array
from ..numerics.notices import InputError
from ..numerics.threads import one_thread
from .closed_loop import Loop, check_stable
from .controller import Controller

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


class StableLoop(AnyLoop, Protocol):
    """What the search for a crossing asks besides."""

    A: Array
    controller: Controller
    margin: float


@one_thread
def peak_sensitivity(loop: Loop) -> float:
    """The most by which the loop amplifies an error, at any frequency.

        ‖(I − PK)⁻¹‖∞ = max over ω of ‖(I − P(iω) K(iω))⁻¹‖

    P is the plant's transfer function, K the controller's, and the norm is the largest singular value. The loop stays
    stable if P becomes (I + Δ)⁻¹P, for any stable Δ that is smaller than the inverse of this peak.

    The `loop` is from `close_loop`, and is refused if it is unstable. Returns the peak, which is at least 1. Up to 2 is
    usual. With several sensors it depends on their relative units.
    """
    return sensitivity_peak(check_stable(loop))


@one_thread
def noise_gain(loop: Loop) -> float:
    """The peak gain from sensor noise to the control.

        ‖K (I − PK)⁻¹‖∞ = max over ω of ‖K(iω) (I − P(iω) K(iω))⁻¹‖

    P is the plant's transfer function, K the controller's, and the norm is the largest singular value. This is the gain
    for noise at the one worst frequency. Under white noise the RMS of u also depends on how wide the band of high gain
    is, so two loops with equal peaks can be very unequally noisy.

    The `loop` is from `close_loop`, and is refused if it is unstable. Returns the peak, in units of u per unit of y.
    """
    _, heights = summits(check_stable(loop), noise_gains, ZOOMS)
    return float(heights.max())


@one_thread
def rms_noise_gain(loop: Loop) -> float:
    """The RMS gain from white sensor noise to the control, over all frequencies and in continuous time.

        ‖K (I − PK)⁻¹‖₂ = √(∫ ‖K(iω) (I − P(iω) K(iω))⁻¹‖² dω / 2π)

    P is the plant's transfer function and K the controller's. The integral is over all real ω, with the Frobenius norm.
    This is the RMS of ‖u‖ if each sensor has independent noise of the two-sided spectral density 1. A real sensor's
    noise has a limited bandwidth, and then moves the control less.

    The `loop` is from `close_loop`, and is refused if it is unstable. Returns the gain, in units of u per unit of y,
    times √Hz.
    """
    sensors = len(check_stable(loop).model.C)
    from_noise, to_controls = loop.B[:, :sensors], loop.C[sensors:]  # noise enters as the references do
    gramian = loop.scales.lyapunov(to_controls.T @ to_controls)
    return float(np.sqrt(np.trace(from_noise.T @ gramian @ from_noise)))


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
    # The regular sweep goes well past the poles. The two ends are 3,000 times past them: (1/3000)² is 1e-7.
    low = 0.03 * sizes.min()
    high = min(10 * sizes.max(), loop.nyquist)
    lowest = low / 100
    highest = min(300 * high, loop.nyquist)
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
    is_summit = (values >= padded[:-2]) & (values >= padded[2:])
    places = np.flatnonzero(is_summit)
    places = places[np.argsort(-values[places])[:SUMMITS]]
    heights = values[places]
    left, top, right = omega.take([places - 1, places, places + 1], mode="clip")
    for _ in range(zooms):
        grids, step = np.linspace(left, right, 9, axis=1, retstep=True)  # eight steps, of which two are kept
        values = gains_at(loop, gain, grids)
        heights = np.maximum(heights, values.max(axis=1))
        top = left + step * values.argmax(axis=1)
        left = np.maximum(top - step, left)
        right = np.minimum(top + step, right)
    return top, heights


@one_thread
def delay_margin(loop: Loop) -> float:
    """The shortest delay, equal in all channels, that makes the loop unstable.

    A delay h puts a pole at iω if P(iω) K(iω) has the eigenvalue λ = exp(iωh). So the margin is the least arg(λ)/ω over
    all frequencies at which an eigenvalue has |λ| = 1, with arg(λ) taken from 0 to 2π.

    The `loop` is from `close_loop`, and is refused if it is unstable, or has a pole whose damping ratio is below 1e-10.
    Returns the delay in the plant's unit of time, or infinity if no delay makes the loop unstable.
    """
    poles = check_stable(loop).eigenvalues
    if (-poles.real < LEAST_DAMPING * poles.imag).any():
        raise InputError(
            f"The loop's margin, {loop.margin:.1e}, is too near rounding error for a delay margin to be found. "
            "Raise alpha2, or the low gain.",
            "loop",
        )

    _, longer = delay_changes(loop)
    return longer


def delay_changes(loop: StableLoop) -> tuple[float, float]:
    """The least times by which a shorter delay, and a longer one, turn an eigenvalue of P K to 1; or infinity."""
    crossings, loop_gains = _crossings(loop)
    phase_to_lose = np.angle(loop_gains) % (2 * np.pi)  # a delay only takes phase away, so −1° is 359° from failing
    shorter, longer = (2 * np.pi - phase_to_lose) / crossings, phase_to_lose / crossings
    return float(shorter.min(initial=np.inf)), float(longer.min(initial=np.inf))


def _crossings(loop: StableLoop) -> tuple[Array, Array]:
    """The frequencies at which P K has an eigenvalue λ of the size 1, and each λ.

    |λ| crosses 1 where the sensitivity's eigenvalue 1/(1 − λ) has the real part 1/2, so the crossings are sought on
    the same grid as the sensitivity's peaks. python-control's margins are for one channel only.
    """
    omega, excess = _resolved_excess(loop)
    steps, branches = np.nonzero(np.diff(excess > 0, axis=0))
    before, after = excess[steps, branches], excess[steps + 1, branches]
    crossings = omega[steps] + np.diff(omega)[steps] * before / (before - after)
    eigenvalues = _sensitivity_eigenvalues(loop, crossings)
    crossing_eigenvalues = eigenvalues[np.arange(len(crossings)), branches]
    return crossings, 1 - 1 / crossing_eigenvalues


def _resolved_excess(loop: StableLoop) -> tuple[Array, Array]:
    """Frequencies that resolve each crossing, and at each the real parts of the sensitivity's eigenvalues less 1/2."""

    def excess_at(omega: Array) -> Array:
        return _sensitivity_eigenvalues(loop, omega).real - 0.5

    # At a crossing, iω is an eigenvalue of the loop's A with the feedback turned by a phase, so a norm bounds it.
    bound = 2 * norm(loop.A) + 3 * norm(loop.controller.A)
    omega = np.union1d(frequency_grid(loop), loop.nyquist if np.isfinite(loop.nyquist) else bound)
    excess = excess_at(omega)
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
        excess = np.insert(excess, steps + 1, excess_at(middles), axis=0)
    return omega, excess


def _sensitivity_eigenvalues(loop: StableLoop, omega: Array) -> Array:
    """A row for each frequency, in order of their real parts."""
    P, K = loop.responses(omega - 1j * OFF_AXIS * loop.margin)
    return np.sort(1 / (1 - eigvals(P @ K)))
