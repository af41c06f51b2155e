"""Our errors and warnings. A caller can collect the warnings; `catch_warnings` would affect every thread."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_collector: ContextVar[list[Warning] | None] = ContextVar("collector", default=None)


class DesignError(ValueError):
    """No controller can meet the request. The message says why, and what to change."""


class UnstableLoopWarning(UserWarning):
    """The controller was built, but it does not stabilise its model."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than usual; the message states the accuracy reached."""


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
