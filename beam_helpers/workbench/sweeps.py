"""Evaluate a function over many points, through joblib."""

import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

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
    tasks = [_Parcel((function, point)) for point in points]
    with tqdm(total=len(points), disable=not progress, unit="point") as bar:
        results = Parallel(n_jobs=n_jobs)(joblib.delayed(_evaluate)(task) for task in tasks)
    return [SweepResult(point, *result) for point, result in zip(points, results, strict=True)]


class _Parcel(NamedTuple):
    """What goes to a worker or comes back from it. Content that cannot be pickled arrives as an error instead."""

    content: Any
    error: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # The multiprocessing backend uses plain pickle, which refuses a lambda, or a beam whose load is one.
        portable = joblib.wrap_non_picklable_objects(list(self), keep_wrapper=False)
        try:
            pickle.loads(pickle.dumps(portable))  # a failure on the way would take the whole sweep with it
        except Exception as error:
            return _Parcel, (None, f"It cannot pass between processes: {error}. Use plain data, or n_jobs=1.")
        return _Parcel._make, (portable,)


def _evaluate(task: _Parcel) -> _Parcel:
    if task.error:
        return task
    function, point = task.content
    try:
        return _Parcel(one_thread(function)(point))
    except Exception as error:
        return _Parcel(None, f"{type(error).__name__}: {error}")
