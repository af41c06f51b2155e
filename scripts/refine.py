"""Find what 46 states can do on the paper's beam, when its stiffness E is known only to ±20%.

    python scripts/refine.py FOLDER [NAME ...]

The controller keeps the paper's internal model (G1, G2) and has four more states:

    K(s) = K1 (sI − G1)⁻¹ G2 + C4 (sI − A4)⁻¹ B4.

All 116 entries of K1, A4, B4 and C4 are free, so the result is no longer the paper's algorithm. BFGS moves them to
raise the worst margin, within bounds on the sensitivity at the outputs and at the inputs, and on the peak gain and the
RMS gain from sensor noise to the control. It starts from the result of `robust_controller`.

Each result is checked on finer models and at other values of E, and is written to FOLDER/refined_NAME.npz only if it
keeps its bounds there. The search is local, and takes another path with another linear algebra library, so
beam_helpers/controllers/ stores the results of one run.
"""

import argparse
import dataclasses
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

MAX_SENSITIVITY = 2.0
# Bounds on the peak gain and on the RMS gain, as multiples of those of the paper's controller on its own beam.
LOUDNESS = {"quiet": (1, 1), "medium": (2, 4), "fast": (5, 20), "fastest": (20, 200)}

SEARCHED_E = paper.BEAM.E * np.linspace(0.8, 1.2, 11)
CHECKED_E = paper.BEAM.E * np.linspace(0.8, 1.2, 42)  # only the two ends are among the searched values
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

    def __init__(self, max_peak_gain: float, max_rms_gain: float) -> None:
        self.max_peak_gain, self.max_rms_gain = max_peak_gain, max_rms_gain
        self.models = [bh.galerkin(dataclasses.replace(paper.BEAM, E=E), SEARCHED_N) for E in SEARCHED_E]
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


def keeps_its_bounds(controller: bh.Controller, problem: Problem) -> bool:
    """Print the worst figures on the checked beams, none of them computed as the search computes it."""
    models = [bh.galerkin(dataclasses.replace(paper.BEAM, E=E), CHECKED_N) for E in CHECKED_E]
    loops = [bh.close_loop(model, controller) for model in models]
    margin = min(loop.margin for loop in loops)
    print(f"  margin {margin:.4f}")
    if margin <= 0:
        return False
    checks = [
        ("peak sensitivity at the outputs", bh.peak_sensitivity, MAX_SENSITIVITY),
        ("peak sensitivity at the inputs", input_sensitivity, MAX_SENSITIVITY),
        ("peak gain", bh.noise_gain, problem.max_peak_gain),
        ("RMS gain", bh.rms_noise_gain, problem.max_rms_gain),
    ]
    kept = []
    for name, measure, bound in checks:
        worst = max(map(measure, loops))
        print(f"  {name} {worst:.6g}, with the bound {bound:.6g}")
        kept.append(worst <= bound)
    return all(kept)


def problem_named(name: str) -> Problem:
    model = bh.galerkin(paper.BEAM, paper.N_DESIGN)
    original = bh.close_loop(model, bh.reduced_order_controller(model, paper.FREQUENCIES, paper.ORDER))
    peak_factor, rms_factor = LOUDNESS[name]
    return Problem(peak_factor * bh.noise_gain(original), rms_factor * bh.rms_noise_gain(original))


def tuned_start(problem: Problem) -> Entries:
    """The paper's algorithm, tuned for the same beams and peak gain. From an unstable start BFGS does not recover."""
    beams = [model.beam for model in problem.models]
    tuned = bh.robust_controller(
        beams, paper.FREQUENCIES, paper.ORDER, max_sensitivity=MAX_SENSITIVITY, max_noise_gain=problem.max_peak_gain
    )
    return slowed(entries_of(tuned))


@one_thread
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(LOUDNESS)}; by default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(LOUDNESS):
        parser.error(f"there is no design called {min(unknown)!r}. Choose from {', '.join(LOUDNESS)}.")
    arguments.folder.mkdir(parents=True, exist_ok=True)

    for name in arguments.names or LOUDNESS:
        print(name, flush=True)
        problem = problem_named(name)
        controller = refine(tuned_start(problem), problem).controller()
        if not keeps_its_bounds(controller, problem):
            raise SystemExit(f"The design {name!r} misses a bound, so it was not written. Lower ROOM, or add a stage.")
        bh.save_controller(controller, arguments.folder / f"refined_{name}.npz")


if __name__ == "__main__":
    main()
