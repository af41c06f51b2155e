"""Time the paper's whole job beside the stock route, then at ten times each size. See docs/performance.md."""

import dataclasses
import json
import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import integrate, linalg
from threadpoolctl import threadpool_limits

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.numerics import Array

REFERENCE = json.loads((Path(__file__).parents[1] / "tests/data/high_precision.json").read_text())["n39"]["orders"]["4"]
ROUNDS = 7


def ours(n: int = 39, fine: int = 69, q: int = 10, samples: int = 601, order: int = 4) -> tuple[float, Array]:
    beam = dataclasses.replace(paper.BEAM)  # a new object, so its profiles are resolved again
    controller = bh.reduced_order_controller(bh.galerkin(beam, n), np.pi * np.arange(q + 1), order)
    loop = bh.close_loop(bh.galerkin(beam, fine), controller)
    return loop.margin, bh.simulate(loop, np.linspace(0, 16, samples), paper.REFERENCE, paper.DISTURBANCE).outputs


def stock() -> tuple[float, Array]:
    from stock import stock_controller  # here, to keep python-control out of the memory figures

    beam = dataclasses.replace(paper.BEAM)
    controller = stock_controller(*bh.galerkin(beam, 39).coefficient_form())
    fine = bh.galerkin(beam, 69)
    A, B, C = fine.coefficient_form()
    loop = np.block([[A, B @ controller.C], [controller.B @ C, controller.A]])
    inputs = linalg.block_diag(fine.to_coefficients @ fine.Bd, -controller.B[:, :1])

    def slope(t: float, x: Array) -> Array:
        signals = np.sin(np.pi * t) + 0.4 * np.cos(3 * np.pi * t), 0.5 - 0.4 * abs(t % 2 - 1)
        return loop @ x + inputs @ signals

    solution = integrate.solve_ivp(
        slope, (0, 16), np.zeros(len(loop)), "BDF", paper.TIMES, jac=loop, rtol=1e-6, atol=1e-9
    )
    return -np.linalg.eigvals(loop).real.max(), C @ solution.y[: len(A)]


def loop_matrix() -> Array:
    """The paper's closed loop as a reader would write it down, on the coefficients of the finer model."""
    controller = bh.reduced_order_controller(bh.galerkin(paper.BEAM, 39), paper.FREQUENCIES, 4)
    A, B, C = bh.galerkin(paper.BEAM, 69).coefficient_form()
    return np.block([[A, B @ controller.C], [controller.B @ C, controller.A]])


def timed(job: Callable[[], object]) -> float:
    """Processor time, which other work on the machine disturbs less than the clock's. Each job runs on one thread."""
    start = time.process_time()
    job()
    return time.process_time() - start


def compare() -> None:
    samples = np.rint(np.array(REFERENCE["response"]["t"]) / paper.TIMES[1]).astype(int)
    results = {job: job() for job in (ours, stock)}  # also warms up imports and BLAS
    matrix = loop_matrix()

    def eigendecomposition() -> object:
        return np.linalg.eig(matrix)

    jobs = ours, eigendecomposition, stock
    rounds = [{job: timed(job) for job in jobs} for _ in range(ROUNDS)]
    medians = {job: statistics.median(times[job] for times in rounds) for job in jobs}
    print(f"{'route':<8}{'seconds':>9}{'margin error':>15}{'output error':>15}")
    for job, (margin, outputs) in results.items():
        errors = abs(margin - REFERENCE["margin"]), np.abs(outputs[:, samples] - REFERENCE["response"]["outputs"]).max()
        print(f"{job.__name__:<8}{medians[job]:>9.3f}{errors[0]:>15.1e}{errors[1]:>15.1e}")
    print(f"speed-up {medians[stock] / medians[ours]:.1f} (medians of {ROUNDS} alternating rounds)")
    cost = medians[ours] / medians[eigendecomposition]
    print(f"our job costs {cost:.1f} eigendecompositions of the closed loop, which has {len(matrix)} states")


def measure(sizes: dict[str, int]) -> tuple[float, float, float]:
    ours(n=12, fine=12, samples=2)
    start = time.perf_counter()
    margin, _ = ours(**sizes)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, peak, margin


def scale_up() -> None:
    cases: dict[str, dict[str, int]] = {
        "paper": {},
        "n = 390 and 690": {"n": 390, "fine": 690},
        "q = 100, r = 10": {"q": 100, "order": 10},
        "6,010 samples": {"samples": 6010},
    }
    print(f"{'size':<18}{'seconds':>9}{'peak MiB':>10}{'margin':>11}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:  # a fresh process for each peak
        for name, sizes in cases.items():
            seconds, peak, margin = pool.apply(measure, [sizes])
            print(f"{name:<18}{seconds:>9.3f}{peak:>10.0f}{margin:>11.6f}", flush=True)


if __name__ == "__main__":
    scale_up()
    print()
    with threadpool_limits(1):
        compare()
