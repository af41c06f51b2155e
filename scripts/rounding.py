"""Solve the control Riccati equation of arXiv:2104.08025 as MATLAB's `are` does, on a library of that period.

Each draw changes A_N at rounding level, as another order of operations would. The rest is the design of the authors'
scripts, computed accurately. Nothing is fitted. Notebook 06 explains the method and shows the table, and
beam_helpers/published/README.md describes its columns.

That library is Intel's MKL, on which MATLAB relies; which version the authors had is not known.
The script runs only on Linux on x86-64, with MKL 2018.0.3 on LD_LIBRARY_PATH; `make rounding` sets that up.
"""

import ctypes
import sys

import numpy as np
from scipy import linalg, optimize

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.design.truncation import matched_at_zero

DRAWS = 400
COLUMN_MAJOR = 102  # LAPACKE's code for Fortran's layout
TRIPLED = [bh.harmonics([np.pi, 3 * np.pi], sin=[3, 0], cos=[0, 3 * 0.4])]  # the scripts' disturbance


def mkl_schur(H: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The real Schur form H = U T Uᵀ, unsorted, by MKL's DGEES."""
    n, T, U = len(H), np.array(H, order="F"), np.empty(H.shape, order="F")
    real, imaginary, selected = np.empty(n), np.empty(n), np.zeros(1, np.int32)
    arguments = None, n, T.ctypes, n, selected.ctypes, real.ctypes, imaginary.ctypes, U.ctypes, n
    if ctypes.CDLL("libmkl_rt.so").LAPACKE_dgees(COLUMN_MAJOR, ctypes.c_char(b"V"), ctypes.c_char(b"N"), *arguments):
        raise ArithmeticError("MKL found no Schur form.")
    return T, U


def are(A: np.ndarray, G: np.ndarray, Q: np.ndarray) -> tuple[np.ndarray, float]:
    """X with AᵀX + XA − XGX + Q = 0, from the stable subspace of the unscaled Hamiltonian; and that solve's δ."""
    H = np.block([[A, -G], [-Q, -A.T]])
    T, U = mkl_schur(H)
    delta = backward_error(H, T, U)
    T, U = linalg.rsf2csf(T, U)
    U = linalg.lapack.ztrsen(np.diag(T).real < 0, T, U, job="N")[1]
    upper, lower = np.vsplit(U[:, : len(A)], 2)
    return np.linalg.solve(upper.T, lower.T).T.real, delta


def backward_error(H: np.ndarray, T: np.ndarray, U: np.ndarray) -> float:
    """δ: what the Hamiltonian U T Uᵀ, whose Schur form was really found, adds to the first entry of G.

    The sum is taken in extended precision, so that its own rounding is not counted.
    """
    column = len(H) // 2  # where the block −G begins
    return float(H[0, column] - U[0].astype(np.longdouble) @ T @ U[column])


def main(path: str) -> None:
    model, fine_model = bh.galerkin(paper.BEAM, paper.N_DESIGN), bh.galerkin(paper.BEAM, paper.N_SIMULATION)
    (A, B, C), (G1, G2) = model.coefficient_form(), bh.internal_model(paper.FREQUENCIES, outputs=2)
    L, _ = bh.observer_gain(model, alpha1=paper.ALPHA1)
    Bs = np.vstack([np.zeros_like(G2), B])
    points, (t, outputs) = paper.published_eigenvalues(), paper.published_curves(2)

    rows = []
    for draw in range(DRAWS):
        nudged = A * (1 + 2e-16 * np.random.default_rng(draw).normal(size=A.shape))
        As, identity = np.block([[G1, G2 @ C], [np.zeros((len(A), len(G1))), nudged]]), np.eye(len(Bs))
        Pi, delta = are(As + paper.ALPHA2 * identity, Bs @ Bs.T, identity)
        K1, K2 = np.hsplit(-Bs.T @ Pi, [len(G1)])

        observer = matched_at_zero(bh.balanced_observer(model, L, K2 @ model.to_coefficients), paper.ORDER)
        loop = bh.close_loop(fine_model, bh.assemble_controller(paper.FREQUENCIES, K1, observer))

        _, partners = optimize.linear_sum_assignment(np.abs(points[:, None] - loop.eigenvalues) ** 2)
        matched = np.sum(np.abs(loop.eigenvalues[partners].real - points.real) < 0.02)
        difference = np.abs(bh.simulate(loop, t, paper.REFERENCE, TRIPLED).outputs - outputs).max()
        # The two integrators end near −2α₂, on the real axis or just beside it. Rounding moves one of them.
        pair = loop.eigenvalues[np.abs(loop.eigenvalues.imag) < 1][:2].real
        pole = pair[np.abs(pair + 2 * paper.ALPHA2).argmax()]
        rows.append([draw, pole, loop.margin, matched, difference, delta])

    header = "draw,real_pole,margin,figure_1_matches,figure_2_difference,delta"
    np.savetxt(path, rows, "%d,%.4f,%.4f,%d,%.2e,%.3e", header=header, comments="")
    poles = np.percentile(np.array(rows)[:, 1], [0, 5, 50, 95, 100])
    print(f"Wrote {DRAWS} draws to {path}. The real pole's least, 5%, median, 95% and greatest: {poles.round(2)}")


if __name__ == "__main__":
    main(sys.argv[1])
