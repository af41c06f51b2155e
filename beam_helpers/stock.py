"""The paper's design by stock solvers on the coefficient form: a yardstick for notebook 03 and the benchmark.

Nothing here is verified, and from about n = 60 the result is wrong. Do not design with it.
"""

from collections.abc import Callable

import control
import numpy as np
from scipy import linalg

from . import paper
from .design.internal_model import internal_model
from .design.reduced_order import assemble_controller
from .design.truncation import Observer
from .loop.controller import Controller
from .model.galerkin import Model
from .numerics.checks import Array
from .numerics.threads import one_thread

SOLVERS: dict[str, Callable[[Array, Array, Array, Array], Array]] = {
    "scipy": linalg.solve_continuous_are,
    "slycot": lambda A, B, Q, R: control.care(A, B, Q, R, method="slycot")[0],
}


@one_thread
def stock_controller(model: Model, solver: str = "scipy") -> Controller:
    A, B, C = model.coefficient_form()
    G1, G2 = internal_model(paper.FREQUENCIES, len(C))
    (n, m), p, k = B.shape, len(C), len(G1)
    As, Bs = np.block([[G1, G2 @ C], [np.zeros((n, k)), A]]), np.vstack([np.zeros((k, m)), B])
    L = -SOLVERS[solver](A.T + paper.ALPHA1 * np.eye(n), C.T, np.eye(n), np.eye(p)) @ C.T
    K = -Bs.T @ SOLVERS[solver](As + paper.ALPHA2 * np.eye(k + n), Bs, np.eye(k + n), np.eye(m))
    reduced = control.balred(control.ss(A + L @ C, np.hstack([B, L]), K[:, k:], 0), paper.ORDER)
    observer = Observer(reduced.A, reduced.B[:, :m], reduced.B[:, m:], reduced.C, np.empty(0))
    return assemble_controller(paper.FREQUENCIES, K[:, :k], observer)
