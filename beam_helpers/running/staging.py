"""Replace a set of result files all at once, or not at all."""

import contextlib
import os
import signal
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path


@contextlib.contextmanager
def staged(out: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """An empty folder, whose files move to `out` if the block succeeds. Other files in `out` are left alone."""
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file. Name a folder for the results.")
    out = out.resolve()
    existing = next(folder for folder in (out, *out.parents) if folder.exists())
    # On the same file system as `out`, so that each move is a rename.
    with tempfile.TemporaryDirectory(prefix=".beam-helpers-", dir=existing) as name:
        new, old = Path(name, "new"), Path(name, "old")
        new.mkdir()
        old.mkdir()
        yield new
        names = sorted(path.name for path in new.iterdir() if path.is_file())
        for target in (out / name for name in names):
            if target.is_dir() or target in [path.resolve() for path in inputs]:
                raise ValueError(f"A result would replace {target}, an input or a folder. Choose another --out.")
        out.mkdir(parents=True, exist_ok=True)
        _swap(names, new, old, out)


def _swap(names: list[str], new: Path, old: Path, out: Path) -> None:
    moves = [(out / name, old / name) for name in names if os.path.lexists(out / name)]
    moves += [(new / name, out / name) for name in names]
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    done = []
    try:
        for source, target in moves:
            os.replace(source, target)
            done.append((source, target))
    except OSError:
        for source, target in reversed(done):
            os.replace(target, source)
        raise
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
