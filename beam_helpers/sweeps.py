"""Evaluate a function over many points, through joblib."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from .numerics.threads import one_thread


@dataclass(frozen=True)
class SweepResult:
    """The `value` at `point` or, if the function raised, None and the `error`."""

    point: Any
    value: Any = None
    error: str | None = None


def sweep(
    function: Callable[[Any], Any], points: Iterable[Any], *, n_jobs: int | None = None, progress: bool = True
) -> list[SweepResult]:
    """`function` at each point, in the order given, with the same result for any number of workers.

    `n_jobs` and the backend follow `joblib.parallel_config`, so `backend="dask"` there runs it on a cluster.
    """
    import joblib
    from tqdm import tqdm

    points = list(points)
    tasks = (joblib.delayed(_evaluate)(function, point) for point in points)
    results = joblib.Parallel(n_jobs=n_jobs, return_as="generator")(tasks)
    bar = tqdm(results, total=len(points), disable=not progress, unit="point")
    return [SweepResult(point, *result) for result, point in zip(bar, points, strict=True)]


def _evaluate(function: Callable[[Any], Any], point: Any) -> tuple[Any, str | None]:
    try:
        return one_thread(function)(point), None
    except Exception as error:
        return None, f"{type(error).__name__}: {error}"
