"""Our warnings, and every kind of refusal: the commands know a kernel's exception by its name alone, and look here.

A caller can collect the warnings; `catch_warnings` would affect every thread.
"""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_collector: ContextVar[list[Warning] | None] = ContextVar("collector", default=None)


class InputError(ValueError):
    """A refusal that is meant for the user: its message gives the cause and the cure. Any other error is a bug.

    Parameters
    ----------
    message : str, default ""
        What is wrong, and what to change.
    key : str or None, default None
        What is refused, which is kept as `key`: an argument such as "alpha2", or a key of a case file such as
        "controller.alpha2".
    """

    def __init__(self, message: str = "", key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class DesignError(InputError):
    """No controller can meet the request. It is an `InputError`, whose message says why and what to change.

    The usual causes are a shift at or beyond E/d_kv, a transmission zero at a tracked frequency, too few actuators, a
    slow pole that cannot be driven or seen, a bad weight or order, and a Riccati solution that fails its checks.
    """


class PoleError(InputError):
    """A transfer function was asked for at a pole, or too near to where its poles accumulate."""


class FunctionError(InputError):
    """A user's function raised, or returned something other than finite real numbers."""


class UnjudgedLoopError(InputError):
    """The loop is active at frequencies so high that its delay or its sampling cannot be worked out there."""


class UnstableLoopWarning(UserWarning):
    """The controller was built and is returned, but it does not stabilise the model that it was designed on.

    For a reduced controller, the message names an order that does.
    """


class AccuracyWarning(UserWarning):
    """A profile, a signal or a margin is less accurate than usual. The message states the accuracy reached."""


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
