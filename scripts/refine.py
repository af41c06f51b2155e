"""Find what 46 states can do on the paper's beam, when its stiffness and its damping are known only roughly.

    python scripts/refine.py FOLDER [NAME ...] [--stiffness LOW HIGH] [--damping DAMPING ...]

The controller keeps the paper's internal model (G1, G2) and has four more states:

    K(s) = K1 (sI − G1)⁻¹ G2 + C4 (sI − A4)⁻¹ B4.

All 116 entries of K1, A4, B4 and C4 are free, so the result is no longer the paper's algorithm. BFGS moves them to
raise the worst margin, within bounds on the sensitivity at the outputs and at the inputs, and on the peak gain and the
RMS gain from sensor noise to the control. It starts from the result of `robust_controller`.

Each result is checked on finer models, at other values of E and at damping ratios between the given ones. It is written
to FOLDER/refined_NAME.npz if it is stable there and exceeds no bound by more than 5%. Any excess is reported, and makes
the exit status 1. The search is local, and takes another path with another linear algebra library, so
beam_helpers/controllers/ stores the results of one run.
"""

import argparse
import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import slycot
from numpy.linalg import inv, norm
from scipy import linalg, optimize, special

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.loop.closed_loop import Loop, feedback_matrix
from beam_helpers.loop.robustness import ZOOMS, sensitivities, summits
from beam_helpers.numerics import Array
from beam_helpers.numerics.threads import one_thread


@dataclass(frozen=True)
class Design:
    """What a controller is to achieve, and on which beams."""

    peak_factor: float  # the bound on the peak gain, as a multiple of that of the paper's controller on its own beam
    rms_factor: float  # the same for the RMS gain
    damping: Sequence[float | None] = (None,)  # each is one ratio for every mode, or None for the paper's d_kv and d_v
    stiffness: Sequence[float] = (0.8 * paper.BEAM.E, 1.2 * paper.BEAM.E)  # the lowest E and the highest


DESIGNS = {
    "quiet": Design(1, 1),
    "medium": Design(2, 4),
    "fast": Design(5, 20),
    "fastest": Design(20, 200),
    "light_damping": Design(1, 1, damping=(None, 0.005, 0.02)),
}
MAX_SENSITIVITY = 2.0
NEAR_MISS = 1.05  # a result is kept up to this multiple of a bound

SEARCHED_E, CHECKED_E = 11, 42  # evenly spaced values of E. The two grids share only their ends
SEARCHED_N, CHECKED_N = 10, paper.N_DESIGN  # basis functions
ROOM = 0.99  # the search aims at this share of each bound, since it sees only some frequencies and some beams

# Each stage has a sharpness of the soft minimum, a penalty on excess over the bounds, and a number of BFGS steps.
STAGES = [(20, 0.02, 150), (40, 0.2, 200), (80, 2, 300), (140, 20, 400), (200, 100, 400)]
UNSTABLE = 1e6  # a cost above that of any stable loop that the search meets, so that the line search steps back

# With ω = RATE·tan θ, equal steps in θ cover the whole axis. They are finest where the beam's sharp resonances are.
RATE = 50.0
ANGLES, ANGLE_STEP = np.linspace(0, np.pi / 2, 700, endpoint=False, retstep=True)
OMEGA = RATE * np.tan(ANGLES + ANGLE_STEP / 2)
WIDTHS = RATE * ANGLE_STEP * (1 + (OMEGA / RATE) ** 2)  # dω, for the midpoint rule

GAIN = 3000.0  # about the size of 1/P at the tracked frequencies
FASTEST_START = 500.0  # rad/s; a pole far beyond the beam's lowest modes has almost no gradient

G1, G2 = bh.internal_model(paper.FREQUENCIES, outputs=2)
MODEL, EXTRA = slice(len(G1)), slice(len(G1), None)  # the states of the internal model, and the other four
MODEL_RESPONSE = np.linalg.solve(1j * OMEGA[:, None, None] * np.eye(len(G1)) - G1, G2)


@dataclass(frozen=True)
class Entries:
    """The free entries of a controller, or the derivatives of a number with respect to them."""

    K1: Array
    A4: Array
    B4: Array
    C4: Array

    def flat(self) -> Array:
        return np.concatenate([self.K1.ravel(), self.A4.ravel(), self.B4.ravel(), self.C4.ravel()])

    @classmethod
    def from_flat(cls, numbers: Array) -> "Entries":
        r = paper.ORDER
        K1, A4, B4, C4 = np.split(numbers, np.cumsum([2 * len(G1), r * r, 2 * r]))
        return cls(K1.reshape(2, -1), A4.reshape(r, r), B4.reshape(r, 2), C4.reshape(2, r))

    def controller(self) -> bh.Controller:
        A = linalg.block_diag(G1, self.A4)
        return bh.Controller(A, np.vstack([G2, self.B4]), np.hstack([self.K1, self.C4]), paper.FREQUENCIES)

    def balanced(self) -> "Entries":
        """The same K(s), with the extra states as strongly driven by e as they are seen in u/GAIN."""
        r = paper.ORDER
        _, A4, B4, C4, _ = slycot.ab09ad("C", "B", "S", r, 2, 2, self.A4.copy(), self.B4.copy(), self.C4 / GAIN, nr=r)
        return Entries(self.K1, A4, B4, GAIN * C4)


# BFGS sees each entry in a unit of its own typical size.
UNITS = Entries(
    K1=np.full((2, len(G1)), GAIN),
    A4=np.full((paper.ORDER, paper.ORDER), RATE),
    B4=np.full((paper.ORDER, 2), np.sqrt(RATE)),
    C4=np.full((2, paper.ORDER), GAIN * np.sqrt(RATE)),
).flat()


def adjoint(matrices: Array) -> Array:
    return matrices.conj().mT


def peak_excess(G: Array, bound: float) -> tuple[float, Array]:
    """The sum of log²(‖G‖/bound) over those of a stack of matrices that exceed the bound, and its gradient.

    The gradient W of a real function f of a complex matrix G is the matrix with df = Re tr(W* dG). That of ‖G‖ is u v*,
    with the leading singular vectors u and v.
    """
    suspects = norm(G, "fro", axis=(-2, -1)) > bound  # ‖G‖ is at most that norm, so the others need no SVD
    U, values, Vh = np.linalg.svd(G[suspects])
    largest = values[:, :1, None]
    excess = np.log(largest / bound).clip(min=0)
    gradient = np.zeros_like(G)
    gradient[suspects] = 2 * excess / largest * (U[:, :, :1] @ Vh[:, :1, :])
    return np.sum(excess**2), gradient


def rms_excess(G: Array, bound: float) -> tuple[float, Array]:
    """The same for the H2 norm, whose square is ∫ ‖G(iω)‖²_F dω/π over ω > 0. G is given at OMEGA, for each beam."""
    weights = WIDTHS[:, None, None] / np.pi
    squares = np.sum(weights * abs(G) ** 2, axis=(1, 2, 3), keepdims=True)
    excess = np.log(np.sqrt(squares) / bound).clip(min=0)
    return np.sum(excess**2), 2 * excess / squares * weights * G


class Problem:
    """The cost of a controller on the searched beams. Each method returns a number and its gradient."""

    def __init__(self, beams: Sequence[bh.Beam], max_peak_gain: float, max_rms_gain: float) -> None:
        self.max_peak_gain, self.max_rms_gain = max_peak_gain, max_rms_gain
        self.models = [bh.galerkin(beam, SEARCHED_N) for beam in beams]
        self.P = np.array([model.transfers(1j * OMEGA) for model in self.models])

    def soft_margin(self, entries: Entries, sharpness: float) -> tuple[float, Entries]:
        """−log Σ exp(sharpness · Re λ) / sharpness, over the eigenvalues λ of all the loops.

        It is smooth where two eigenvalues tie for the worst, and lies a little below the worst margin. An eigenvalue
        moves by dλ = w dA v, where v is its column of the eigenvector matrix V, and w is its row of V⁻¹.
        """
        controller = entries.controller()
        eigenvalues, V = np.linalg.eig([feedback_matrix(model, controller) for model in self.models])
        margin = -special.logsumexp(sharpness * eigenvalues.real) / sharpness
        shares = special.softmax(sharpness * eigenvalues.real)
        by_loop_matrix = -((V * shares[:, None, :]) @ inv(V)).real.mT

        # A loop's matrix is [[A, B·C_K], [B_K·C, A_K]], for a beam (A, B, C) and a controller (A_K, B_K, C_K).
        beam, own = slice(2 * SEARCHED_N), slice(2 * SEARCHED_N, None)
        B = np.array([model.B for model in self.models])
        C = np.array([model.C for model in self.models])
        by_A = np.sum(by_loop_matrix[:, own, own], axis=0)
        by_B = np.sum(by_loop_matrix[:, own, beam] @ C.mT, axis=0)
        by_C = np.sum(B.mT @ by_loop_matrix[:, beam, own], axis=0)
        return margin, Entries(K1=by_C[:, MODEL], A4=by_A[EXTRA, EXTRA], B4=by_B[EXTRA], C4=by_C[:, EXTRA])

    def excess(self, entries: Entries) -> tuple[float, Entries]:
        """The sum of the squared excesses over the four bounds."""
        resolvent = inv(1j * OMEGA[:, None, None] * np.eye(paper.ORDER) - entries.A4)
        driven, seen = resolvent @ entries.B4, entries.C4 @ resolvent
        P, K = self.P, entries.K1 @ MODEL_RESPONSE + entries.C4 @ driven
        S_out = inv(np.eye(2) - P @ K)
        noise = K @ S_out
        S_in = np.eye(2) + noise @ P  # which is (I − KP)⁻¹

        at_outputs, by_S_out = peak_excess(S_out, ROOM * MAX_SENSITIVITY)
        at_inputs, by_S_in = peak_excess(S_in, ROOM * MAX_SENSITIVITY)
        of_peak, by_peak = peak_excess(noise, ROOM * self.max_peak_gain)
        of_rms, by_rms = rms_excess(noise, ROOM * self.max_rms_gain)

        # The chain rule, with S_out = I + P·noise, S_in = I + noise·P and d(noise) = S_in dK S_out.
        by_noise = adjoint(P) @ by_S_out + by_S_in @ adjoint(P) + by_peak + by_rms
        by_K = np.sum(adjoint(S_in) @ by_noise @ adjoint(S_out), axis=0)
        # And with dK = dK1·MODEL_RESPONSE + seen·dA4·driven + seen·dB4 + dC4·driven.
        gradient = Entries(
            K1=np.sum(by_K @ adjoint(MODEL_RESPONSE), axis=0).real,
            A4=np.sum(adjoint(seen) @ by_K @ adjoint(driven), axis=0).real,
            B4=np.sum(adjoint(seen) @ by_K, axis=0).real,
            C4=np.sum(by_K @ adjoint(driven), axis=0).real,
        )
        return at_outputs + at_inputs + of_peak + of_rms, gradient

    def cost(self, point: Array, sharpness: float, penalty: float) -> tuple[float, Array]:
        """−log(soft margin) + penalty · excess, for the entries in their UNITS."""
        entries = Entries.from_flat(point * UNITS)
        margin, by_margin = self.soft_margin(entries, sharpness)
        if margin <= 0:
            return UNSTABLE - margin, -by_margin.flat() * UNITS
        excess, by_excess = self.excess(entries)
        gradient = -by_margin.flat() / margin + penalty * by_excess.flat()
        return -np.log(margin) + penalty * excess, gradient * UNITS


def entries_of(controller: bh.Controller) -> Entries:
    """A controller of the paper's form, in which the internal model drives the other states, with the two uncoupled.

    The new extra states are z₂ − T z₁, where T G1 − A4 T is the block of A that couples them.
    """
    A4, C4 = controller.A[EXTRA, EXTRA], controller.C[:, EXTRA]
    T = linalg.solve_sylvester(-A4, G1, controller.A[EXTRA, MODEL])
    return Entries(K1=controller.C[:, MODEL] + C4 @ T, A4=A4, B4=controller.B[EXTRA] - T @ G2, C4=C4)


def slowed(entries: Entries) -> Entries:
    """With no extra pole faster than FASTEST_START, and the same static gain C4 A4⁻¹ B4."""
    poles, V = np.linalg.eig(entries.A4)
    factors = np.minimum(1, FASTEST_START / abs(poles))
    slowing = ((V * factors) @ inv(V)).real
    return dataclasses.replace(entries, A4=slowing @ entries.A4, B4=slowing @ entries.B4)


def refine(entries: Entries, problem: Problem) -> Entries:
    """BFGS, in stages. The first are smooth and lenient, so that it can travel; the last are sharp and strict."""
    for sharpness, penalty, steps in STAGES:
        start = entries.balanced().flat() / UNITS
        found = optimize.minimize(
            problem.cost, start, args=(sharpness, penalty), method="BFGS", jac=True, options={"maxiter": steps}
        )
        entries = Entries.from_flat(found.x * UNITS)
        print(f"  sharpness {sharpness}, penalty {penalty}: cost {found.fun:.4f} after {found.nit} steps", flush=True)
    return entries.balanced()


def input_sensitivity(loop: Loop) -> float:
    """‖(I − KP)⁻¹‖∞."""
    _, heights = summits(loop, lambda P, K: sensitivities(K, P), ZOOMS)
    return float(heights.max())


def beam_with(E: float, ratio: float | None) -> bh.Beam:
    if ratio is None:
        return dataclasses.replace(paper.BEAM, E=E)
    return dataclasses.replace(paper.BEAM, E=E, d_kv=0, d_v=0, damping_ratio=ratio)


def searched_beams(design: Design) -> list[bh.Beam]:
    low, high = design.stiffness
    return [beam_with(E, ratio) for ratio in design.damping for E in np.linspace(low, high, SEARCHED_E)]


def checked_beams(design: Design) -> list[bh.Beam]:
    """With more values of E, and with a damping ratio between each two of the design's."""
    ratios = sorted(ratio for ratio in design.damping if ratio is not None)
    between = [np.sqrt(lighter * heavier) for lighter, heavier in itertools.pairwise(ratios)]
    low, high = design.stiffness
    return [beam_with(E, ratio) for ratio in [*design.damping, *between] for E in np.linspace(low, high, CHECKED_E)]


def shares_of_bounds(loops: Sequence[Loop], problem: Problem) -> dict[str, float]:
    """Each measure's worst value in these stable loops, over its bound. None is computed as the search computes it."""
    checks = [
        ("peak sensitivity at the outputs", bh.peak_sensitivity, MAX_SENSITIVITY),
        ("peak sensitivity at the inputs", input_sensitivity, MAX_SENSITIVITY),
        ("peak gain", bh.noise_gain, problem.max_peak_gain),
        ("RMS gain", bh.rms_noise_gain, problem.max_rms_gain),
    ]
    shares = {}
    for name, measure, bound in checks:
        worst = max(map(measure, loops))
        print(f"  {name} {worst:.6g}, with the bound {bound:.6g}")
        shares[name] = worst / bound
    return shares


def check_and_save(controller: bh.Controller, design: Design, problem: Problem, path: Path) -> str | None:
    """Write the controller unless it is far from its bounds. Return what is wrong with it, if anything is."""
    loops = [bh.close_loop(bh.galerkin(beam, CHECKED_N), controller) for beam in checked_beams(design)]
    margin = min(loop.margin for loop in loops)
    print(f"  margin {margin:.6g}")
    if margin <= 0:
        return f"{path} was not written: a checked loop is unstable. Ask for a narrower range of beams."
    shares = shares_of_bounds(loops, problem)
    missed = ", ".join(f"the {name} by {100 * (share - 1):.3g}%" for name, share in shares.items() if share > 1)
    if max(shares.values()) > NEAR_MISS:
        return f"{path} was not written: it misses a bound: {missed}. Ask for a louder design or for fewer beams."
    bh.save_controller(controller, path)
    return f"{path} was written, but it just misses a bound: {missed}. Lower ROOM, or add a stage." if missed else None


def problem_of(design: Design) -> Problem:
    model = bh.galerkin(paper.BEAM, paper.N_DESIGN)
    original = bh.close_loop(model, bh.reduced_order_controller(model, paper.FREQUENCIES, paper.ORDER))
    peak_gain, rms_gain = bh.noise_gain(original), bh.rms_noise_gain(original)
    return Problem(searched_beams(design), design.peak_factor * peak_gain, design.rms_factor * rms_gain)


def tuned_start(design: Design, problem: Problem) -> Entries:
    """The paper's algorithm, tuned for the same stiffnesses and peak gain. From an unstable start BFGS may not recover.

    It is tuned with the paper's damping. With a ratio of 0.5% it cannot meet the bounds, but its loops stay stable.
    """
    beams = searched_beams(dataclasses.replace(design, damping=[None]))
    tuned = bh.robust_controller(
        beams, paper.FREQUENCIES, paper.ORDER, max_sensitivity=MAX_SENSITIVITY, max_noise_gain=problem.max_peak_gain
    )
    return slowed(entries_of(tuned))


def damping(text: str) -> float | None:
    return None if text == "paper" else float(text)


def read_command_line() -> tuple[Path, dict[str, Design]]:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(DESIGNS)}; by default all")
    parser.add_argument(
        "--stiffness", nargs=2, type=float, metavar=("LOW", "HIGH"), help="the range of E; by default 8 12"
    )
    parser.add_argument(
        "--damping",
        nargs="+",
        type=damping,
        help="each is 'paper', or one ratio for every mode; by default paper, and paper 0.005 0.02 for light_damping",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(DESIGNS):
        parser.error(f"there is no design called {min(unknown)!r}. Choose from {', '.join(DESIGNS)}.")
    beams = {option: given for option in ("stiffness", "damping") if (given := getattr(arguments, option))}
    return arguments.folder, {name: dataclasses.replace(DESIGNS[name], **beams) for name in arguments.names or DESIGNS}


@one_thread
def main() -> None:
    folder, designs = read_command_line()
    folder.mkdir(parents=True, exist_ok=True)
    faults = []
    for name, design in designs.items():
        print(name, flush=True)
        try:
            problem = problem_of(design)
            start = tuned_start(design, problem)
        except bh.InputError as refusal:
            faults.append(f"The design {name!r} cannot start on these beams. {refusal}")
            continue
        controller = refine(start, problem).controller()
        if fault := check_and_save(controller, design, problem, folder / f"refined_{name}.npz"):
            faults.append(fault)
    if faults:
        raise SystemExit("\n".join(faults))


if __name__ == "__main__":
    main()
