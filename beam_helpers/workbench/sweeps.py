"""Evaluate a function over many points, through joblib."""

import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import joblib
from tqdm import tqdm

from ..numerics.threads import one_thread

Point = TypeVar("Point")


@dataclass(frozen=True)
class SweepResult:
    """What `sweep` found at one point.

    Attributes
    ----------
    point : object
        The point, as it was given.
    value : object
        What the function returned; None if it failed.
    error : str or None
        Why it failed, such as the exception's class and message; None if it did not.
    """

    point: Any
    value: Any = None
    error: str | None = None


@one_thread  # for the whole sweep, so that workers that are threads all see the same setting
def sweep(
    function: Callable[[Point], object], points: Iterable[Point], *, n_jobs: int | None = None, progress: bool = True
) -> list[SweepResult]:
    """Evaluate a function at many points, in parallel if you like, and go on past the points at which it fails.

    The results are the same for any number of workers. Any exception counts as a failure of its point, a mistake in the
    function too, so look at each result's `error`. So does a point or a value that cannot be pickled on its way to or
    from a worker.

    Parameters
    ----------
    function : callable
        It takes one point. It may be a lambda, or be defined in a notebook.
    points : iterable
        The points, which may be of any kind, such as numbers or beams.
    n_jobs : int, optional
        The number of workers, or −1 for one on each core. The default and the backend follow `joblib.parallel_config`;
        without it, the points run in turn in this process.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    list of SweepResult
        One for each point, in the order given, with `point`, `value` and `error`.

    Examples
    --------
    >>> results = bh.sweep(lambda x: 1 / x, [2, 0], progress=False)
    >>> [(result.value, result.error) for result in results]
    [(0.5, None), (None, 'ZeroDivisionError: division by zero')]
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
