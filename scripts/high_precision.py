"""Recompute the reference values of the tests: the design of arXiv:2104.08025 in 320-bit arithmetic.

It shares no code with beam_helpers, and uses no floating-point library. The model is exact, from integrals of
polynomials. The rest follows the paper step by step in its own coordinates, and leaves their bad scaling to the spare
digits. Only the midpoints of FLINT's intervals are kept, so the residuals of the matrix equations are checked instead.
"""

import json
import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq, fmpq_mat, fmpq_poly, fmpz_poly

ctx.prec = 320
TOLERANCE = 1e-40  # far beyond a double's 16 digits, and far within the 96 that we carry
METHOD = (
    "The paper's algorithm on its coefficient form, run in 320-bit arithmetic independently of this package and "
    "rounded to doubles. `make high-precision` writes this file."
)

E, D_KV, D_V = 10, fmpq(1, 100), fmpq(2, 5)  # and I = 1
SENSORS = [fmpq(-3, 5), fmpq(3, 10)]
LOAD_POWERS = [(2, 6), (6, 2), (2, 2)]  # (a, b) in (1 + ξ)ᵃ(1 − ξ)ᵇ/3, for two actuators and the disturbance
HARMONICS, ALPHA1, ALPHA2 = 10, 2, fmpq(4, 5)

ORDERS: dict[int, list[int | None]] = {39: [3, 4, 5, 6, None], 69: [4]}  # for each n; None does not reduce
N_SIMULATION = 69
STEPS_PER_SECOND = 25  # so that each stored time and each corner of the triangle falls on a step
STORED_STEPS = [0, 2, 10, 26, 50, 90, 200, 380, 400]

Matrix = Any  # one of FLINT's kinds
System = tuple[Matrix, Matrix, Matrix]


def zeros(rows: int, columns: int) -> Matrix:
    return arb_mat(rows, columns)


def eye(size: int) -> Matrix:
    return arb_mat([[int(i == j) for j in range(size)] for i in range(size)])


def block(bands: list[list[Matrix]]) -> Matrix:
    rows = []
    for band in bands:
        for pieces in zip(*(matrix.tolist() for matrix in band), strict=True):
            rows.append([entry for piece in pieces for entry in piece])
    return arb_mat(rows)


def part(X: Matrix, rows: slice = slice(None), columns: slice = slice(None)) -> Matrix:
    return arb_mat([row[columns] for row in X.tolist()[rows]])


def norm(X: Matrix) -> float:
    return math.hypot(*map(float, X.entries()))


def solve(A: Matrix, B: Matrix) -> Matrix:
    return A.mid().solve(B.mid(), algorithm="approx")


def weighted_products(left: list[fmpq_poly], right: list[fmpq_poly]) -> Matrix:
    """∫ p·q·(1 − ξ²)^(−1/2) dξ / π over [−1, 1], exactly, with a row for each p and a column for each q."""
    size = max(p.degree() for p in left + right) + 1
    moments = [fmpq(math.comb(m, m // 2), 2**m) if m % 2 == 0 else 0 for m in range(2 * size)]
    P, Q = (fmpq_mat([[p[m] for m in range(size)] for p in side]) for side in (left, right))
    return P * fmpq_mat([moments[m : m + size] for m in range(size)]) * Q.transpose()


def beam(n: int) -> tuple[System, Matrix]:
    """(A, B, C) on the state (α, α̇) of n basis functions, and the disturbance's column."""
    T = [fmpq_poly(fmpz_poly.chebyshev_t(k)) for k in range(n + 4)]
    basis = [T[k] - fmpq(2 * (k + 2), k + 3) * T[k + 2] + fmpq(k + 1, k + 3) * T[k + 4] for k in range(n)]
    fourth_derivatives = [phi.derivative().derivative().derivative().derivative() for phi in basis]
    loads = [fmpq_poly([1, 1]) ** a * fmpq_poly([1, -1]) ** b / 3 for a, b in LOAD_POWERS]
    M = weighted_products(basis, basis)
    F = weighted_products(basis, fourth_derivatives)  # the paper's F, integrated twice by parts
    stiffness = arb_mat(M.solve(F))
    A = block([[zeros(n, n), eye(n)], [-E * stiffness, -stiffness * arb(D_KV) - eye(n) * arb(D_V)]])
    inputs = block([[zeros(n, 3)], [arb_mat(M.solve(weighted_products(basis, loads)))]])
    C = block([[arb_mat([[phi(x) for phi in basis] for x in SENSORS]), zeros(2, n)]])
    return (A, part(inputs, columns=slice(2)), C), part(inputs, columns=slice(2, 3))


def internal_model() -> tuple[Matrix, Matrix]:
    """Step 1: G1 and G2 for two outputs and the frequencies kπ."""
    size = 2 + 4 * HARMONICS
    G1, G2 = zeros(size, size), zeros(size, 2)
    for output in range(2):
        G2[output, output] = 1
        for k in range(1, HARMONICS + 1):
            i = 4 * k - 2 + output
            G1[i, i + 2], G1[i + 2, i] = k * arb.pi(), -k * arb.pi()
            G2[i, output] = 1
    return G1, G2


def matrix_sign(Z: Matrix) -> Matrix:
    """By Newton's iteration, scaled so that eigenvalues of very different sizes take few steps."""
    identity = eye(Z.nrows())
    for _ in range(100):  # it converges quadratically, unless an eigenvalue lies on the imaginary axis
        inverse = solve(Z, identity)
        if norm(Z - inverse) < TOLERANCE * norm(Z):
            return ((Z + inverse) / 2).mid()
        scale = arb(math.sqrt(norm(inverse) / norm(Z)))
        Z = ((Z * scale + inverse / scale) / 2).mid()
    raise ArithmeticError("The sign iteration did not converge.")


def riccati(A: Matrix, G: Matrix, Q: Matrix) -> Matrix:
    """The stabilising X of AᵀX + XA − XGX + Q = 0. With G = 0 this is Lyapunov's equation."""
    n = A.nrows()
    # The columns of [I; X] span the Hamiltonian's stable subspace, on which its sign is −1.
    W = matrix_sign(block([[A, -G], [-Q, -A.transpose()]])) + eye(2 * n)
    left, right = part(W, columns=slice(n)), part(W, columns=slice(n, None))
    X = -solve(right.transpose() * right, right.transpose() * left)  # 2n consistent equations for each n unknowns
    if norm(A.transpose() * X + X * A - X * G * X + Q) > TOLERANCE * norm(Q):
        raise ArithmeticError("A Riccati equation was not solved. Raise the precision.")
    return X


def gains(plant: System) -> tuple[Matrix, Matrix, Matrix]:
    """Step 3: L, K1 and K2, with every weight an identity matrix."""
    A, B, C = plant
    G1, G2 = internal_model()
    n, k = A.nrows(), G1.nrows()
    Sigma = riccati(A.transpose() + ALPHA1 * eye(n), C.transpose() * C, eye(n))
    As, Bs = block([[G1, G2 * C], [zeros(n, k), A]]), block([[zeros(k, 2)], [B]])
    Pi = riccati(As + eye(k + n) * arb(ALPHA2), Bs * Bs.transpose(), eye(k + n))
    K = -Bs.transpose() * Pi
    return -Sigma * C.transpose(), part(K, columns=slice(k)), part(K, columns=slice(k, None))


def balance(system: System) -> tuple[list[float], Matrix, Matrix]:
    """The ten largest Hankel singular values, and the right and left eigenvectors of PQ that belong to them."""
    A, B, C = system
    n = A.nrows()
    P = riccati(A.transpose(), zeros(n, n), B * B.transpose())
    Q = riccati(A, zeros(n, n), C.transpose() * C)
    squares, vectors = acb_mat((P * Q).mid()).eig(right=True, algorithm="approx")
    largest = sorted(range(n), key=lambda j: -float(squares[j].real))[:10]
    V = arb_mat([[(vectors[i, j] / vectors[0, j]).real for j in largest] for i in range(n)])
    return [float(squares[j].real.sqrt()) for j in largest], V, Q * V


def truncate(system: System, V: Matrix, W: Matrix, order: int) -> System:
    """Step 4, as a projection: the balanced truncation in other coordinates."""
    A, B, C = system
    V, W = part(V, columns=slice(order)), part(W, columns=slice(order))
    back = solve(W.transpose() * V, W.transpose())
    return back * A * V, back * B, C * V


def assemble(observer: System, K1: Matrix) -> System:
    """The paper's controller, from e to u."""
    AL, inputs, K2 = observer
    BL, L = part(inputs, columns=slice(2)), part(inputs, columns=slice(2, 4))
    G1, G2 = internal_model()
    A = block([[G1, zeros(G1.nrows(), AL.nrows())], [BL * K1, AL + BL * K2]])
    return A, block([[G2], [-L]]), block([[K1, K2]])


def closed_loop(plant: System, controller: System) -> Matrix:
    (A, B, C), (Ac, Bc, Cc) = plant, controller
    return block([[A, B * Cc], [Bc * C, Ac]])


def margin(plant: System, controller: System) -> float:
    poles = acb_mat(closed_loop(plant, controller).mid()).eig(algorithm="approx")
    return -max(float(pole.real) for pole in poles)


def transfer(system: System, s: acb) -> dict[str, Any]:
    A, B, C = map(acb_mat, system)
    rows = (C * solve(acb_mat(eye(A.nrows())) * s - A, B)).tolist()
    return {name: [[float(getattr(z, name)) for z in row] for row in rows] for name in ("real", "imag")}


def response(controller: System) -> dict[str, Any]:
    """y and u from rest. Six more states make the signals: the triangle, its slope, and sin and cos of πt and 3πt."""
    plant, Bd = beam(N_SIMULATION)
    C, (_, Bc, Cc) = plant[2], controller
    n, k = C.ncols(), Cc.ncols()
    S = zeros(6, 6)
    S[0, 1] = 1
    for i, omega in ((2, arb.pi()), (4, 3 * arb.pi())):
        S[i, i + 1], S[i + 1, i] = omega, -omega
    reference = arb_mat([[1, 0, 0, 0, 0, 0], [0] * 6])
    disturbance = arb_mat([[0, 0, 1, 0, 0, fmpq(2, 5)]])
    forcing = block([[Bd * disturbance], [-Bc * reference]])
    whole = block([[closed_loop(plant, controller), forcing], [zeros(6, n + k), S]])
    advance = (whole / STEPS_PER_SECOND).mid().exp().mid()

    state = arb_mat(n + k + 6, 1, [0] * (n + k) + [fmpq(1, 10), fmpq(2, 5), 0, 1, 0, 1])
    stored = []
    for step in range(1, max(STORED_STEPS) + 2):
        if step - 1 in STORED_STEPS:
            stored.append(state)
        state = (advance * state).mid()
        if step % STEPS_PER_SECOND == 0:  # the triangle turns
            state[n + k + 1, 0] *= -1
    states = block([stored])
    outputs, inputs = C * part(states, slice(n)), Cc * part(states, slice(n, n + k))
    return {
        "t": [step / STEPS_PER_SECOND for step in STORED_STEPS],
        "outputs": [list(map(float, row)) for row in outputs.tolist()],
        "inputs": [list(map(float, row)) for row in inputs.tolist()],
    }


def design(n: int) -> dict[str, Any]:
    print(f"n = {n}: gains and Gramians", flush=True)
    plant, _ = beam(n)
    A, B, C = plant
    L, K1, K2 = gains(plant)
    observer = A + L * C, block([[B, L]]), K2
    singular_values, V, W = balance(observer)
    orders: dict[str, Any] = {}
    for order in ORDERS[n]:
        print(f"n = {n}: order {order or 'full'}", flush=True)
        controller = assemble(truncate(observer, V, W, order) if order else observer, K1)
        figures = {"margin": margin(plant, controller), "controller_at_5i": transfer(controller, acb(0, 5))}
        if (n, order) == (39, 4):
            figures["response"] = response(controller)
        orders[str(order or "full")] = figures
    return {"hankel_singular_values": singular_values, "orders": orders}


def numbers(tree: Any) -> Iterator[float]:
    if isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from numbers(branch)
    elif not isinstance(tree, str):
        yield tree


def main(path: Path) -> None:
    before = list(numbers(json.loads(path.read_text()))) if path.exists() else []
    result = {"method": METHOD} | {f"n{n}": design(n) for n in ORDERS}
    text = json.dumps(result, indent=1)
    path.write_text(re.sub(r"\[([^][]*)\]", lambda row: f"[{' '.join(row[1].split())}]", text) + "\n")  # a row a line
    after = list(numbers(result))
    print(f"Wrote {len(after)} numbers to {path}")
    if len(before) == len(after):
        moved = [abs(a - b) / max(abs(a), abs(b)) for a, b in zip(before, after, strict=True) if a != b]
        print(f"{len(moved)} have changed, by at most {max(moved, default=0):.1e} of their size")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
