"""The paper's design by stock solvers on the coefficient form: a yardstick for the benchmark and the tests.

Nothing here is verified, and from about n = 60 the result is wrong. Notebook 03 explains the steps.
"""

import control
import numpy as np
from scipy import linalg

import beam_helpers as bh
from beam_helpers import paper


def _slycot_care(A: np.ndarray, B: np.ndarray, Q: np.ndarray, R: np.ndarray) -> np.ndarray:
    return control.care(A, B, Q, R, method="slycot")[0]


def stock_controller(A: np.ndarray, B: np.ndarray, C: np.ndarray, solver: str = "scipy") -> bh.Controller:
    """Steps 1 to 4 for `model.coefficient_form()`, with the Riccati solver of "scipy" or "slycot"."""
    care = {"scipy": linalg.solve_continuous_are, "slycot": _slycot_care}[solver]
    G1, G2 = bh.internal_model(paper.FREQUENCIES, len(C))
    (n, m), k = B.shape, len(G1)
    As = np.block([[G1, G2 @ C], [np.zeros((n, k)), A]])
    Bs = np.vstack([np.zeros((k, m)), B])
    Sigma = care(A.T + paper.ALPHA1 * np.eye(n), C.T, np.eye(n), np.eye(len(C)))
    Pi = care(As + paper.ALPHA2 * np.eye(k + n), Bs, np.eye(k + n), np.eye(m))
    L = -Sigma @ C.T
    K1, K2 = np.hsplit(-Bs.T @ Pi, [k])
    reduced = control.balred(control.ss(A + L @ C, np.hstack([B, L]), K2, 0), paper.ORDER)
    Br, Lr = np.hsplit(reduced.B, [m])
    dynamics = np.block([[G1, np.zeros((k, paper.ORDER))], [Br @ K1, reduced.A + Br @ reduced.C]])
    return bh.Controller(dynamics, np.vstack([G2, -Lr]), np.hstack([K1, reduced.C]), paper.FREQUENCIES)
