"""Evaluate a function over many points, through joblib."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import joblib
from tqdm import tqdm

from ..numerics.threads import one_thread


@dataclass(frozen=True)
class SweepResult:
    """The `value` at `point` or, if the function raised, None and the `error`."""

    point: Any
    value: Any = None
    error: str | None = None


@one_thread  # for the whole sweep, so that workers that are threads all see the same setting
def sweep(
    function: Callable[[Any], Any], points: Iterable[Any], *, n_jobs: int | None = None, progress: bool = True
) -> list[SweepResult]:
    """`function` at each point, in the order given, with the same result for any number of workers.

    `n_jobs` and the backend follow `joblib.parallel_config`, so `backend="dask"` there runs it on a cluster.
    """

    class Parallel(joblib.Parallel):
        def print_progress(self) -> None:  # the multiprocessing backend cannot yield results for a bar to count
            bar.update(self.n_completed_tasks - bar.n)

    points = list(points)
    tasks = [_portable(functools.partial(_evaluate, function, point)) for point in points]
    with tqdm(total=len(points), disable=not progress, unit="point") as bar:
        results = Parallel(n_jobs=n_jobs)(joblib.delayed(task)() for task in tasks)
    return [SweepResult(point, result.value, result.error) for point, result in zip(points, results, strict=True)]


def _evaluate(function: Callable[[Any], Any], point: Any) -> Any:
    """The result without its point, which the caller has."""
    try:
        return _portable(SweepResult(None, value=one_thread(function)(point)))
    except Exception as error:
        return SweepResult(None, error=f"{type(error).__name__}: {error}")


def _portable(thing: Any) -> Any:
    """The multiprocessing backend uses plain pickle, which refuses a lambda, or a beam whose load is one."""
    return joblib.wrap_non_picklable_objects(thing)
