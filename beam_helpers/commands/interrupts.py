"""Ctrl-C or a closed terminal, at any moment: undo what has been started, say so in one line, and exit.

A KeyboardInterrupt would not do. Raised during an import it may come out as an ImportError, raised in a finaliser it
is printed and dropped, and a second one cuts the cleaning up short. So the handler raises nothing and never returns.
"""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator

EXIT_STATUS = 130  # as shells report a command that Ctrl-C ended

_cleanups: list[Callable[[], object]] = []
_too_late = False
# Held while something is being started, and by the handler for good, so that no thread starts anything behind it.
starting = threading.RLock()


@contextlib.contextmanager
def handled(*, until_exit: bool) -> Iterator[None]:
    """Handle the signals in this block. After it, restore the earlier handlers or ignore the signals `until_exit`."""
    global _too_late
    _too_late = False
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, _stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_IGN if until_exit else handler)


@contextlib.contextmanager
def cleanup(undo: Callable[[], object]) -> Iterator[None]:
    """Call `undo` when the block ends, or when the command is interrupted inside it. It may be called twice."""
    _cleanups.append(undo)
    try:
        yield
    finally:
        undo()
        _cleanups.remove(undo)


def ignore_from_now() -> None:
    """Let the command finish: it is about to replace earlier results, and must not stop halfway."""
    global _too_late
    _too_late = True


def _stop(*_: object) -> None:
    if _too_late:
        return
    ignore_from_now()
    try:
        starting.acquire()
        for undo in _cleanups[::-1]:
            undo()
        # Not print, which the signal may have interrupted.
        os.write(2, b"beam-helpers: interrupted; earlier results are unchanged.\n")
    finally:
        os._exit(EXIT_STATUS)
