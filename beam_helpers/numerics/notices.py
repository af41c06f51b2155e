"""Our errors and warnings. A caller can collect the warnings; `catch_warnings` would affect every thread."""

import contextlib
import traceback
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_collector: ContextVar[list[Warning] | None] = ContextVar("collector", default=None)


class DesignError(ValueError):
    """No controller can meet the request. It is a `ValueError`, whose message says why and what to change.

    The usual causes are a shift at or beyond E/d_kv, a transmission zero at a tracked frequency, too few actuators, a
    slow pole that cannot be driven or seen, a bad weight or order, and a Riccati solution that fails its checks.
    """


class PoleError(ValueError):
    """A transfer function was asked for at a pole, or too near to where its poles accumulate."""


class UnstableLoopWarning(UserWarning):
    """The controller was built and is returned, but it does not stabilise the model that it was designed on.

    For a reduced controller, the message names an order that does.
    """


class AccuracyWarning(UserWarning):
    """A profile, a signal or a margin is less accurate than usual. The message states the accuracy reached."""


def is_refusal(error: ValueError) -> bool:
    """Whether a caught error comes from one of the package's own `raise` statements, and so is meant for the user.

    Its class cannot tell: we refuse bad input with a plain `ValueError`, and NumPy answers our mistakes with one too.
    """
    origin = traceback.extract_tb(error.__traceback__)[-1]
    return Path(origin.filename).is_relative_to(PACKAGE) and (origin.line or "").startswith("raise ")


def warn(message: str, category: type[Warning] = UserWarning, stacklevel: int = 1) -> None:
    """`warnings.warn`, unless this thread is collecting."""
    notices = _collector.get()
    if notices is None:
        warnings.warn(message, category, stacklevel=stacklevel + 1)
    else:
        notices.append(category(message))


@contextlib.contextmanager
def collected() -> Iterator[list[Warning]]:
    """A list that receives this thread's calls of `warn`."""
    notices: list[Warning] = []
    token = _collector.set(notices)
    try:
        yield notices
    finally:
        _collector.reset(token)
