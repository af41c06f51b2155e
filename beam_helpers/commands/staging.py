"""Replace a set of result files all at once, or not at all."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..numerics.notices import InputError
from . import interrupts


@contextlib.contextmanager
def scratch(parent: Path, mode: int = 0o700) -> Iterator[Path]:
    """A new folder in `parent`, which is removed afterwards, even after Ctrl-C."""
    folder = parent / f".beam-helpers-{uuid.uuid4().hex}"
    with interrupts.cleanup(lambda: shutil.rmtree(folder, ignore_errors=True)):
        try:
            with interrupts.starting:
                folder.mkdir(mode)
        except OSError as error:
            message = f"Nothing can be written in {parent}: {error.strerror}. Choose another folder."
            raise InputError(message, "out") from None
        yield folder


@contextlib.contextmanager
def staged(out: Path, inputs: Sequence[Path] = (), outdated: Iterable[str] = ()) -> Iterator[Path]:
    """An empty folder, whose files move to `out` if the block succeeds.

    The files of `out` that are named in `outdated` are then removed, unless they are replaced. Others are left alone.
    """
    out = out.resolve()
    existing = next(folder for folder in (out, *out.parents) if folder.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file. Name a folder for the results.", "out")
    # On the same file system as `out`, so that each move is a rename. With the usual mode, because on Windows a
    # file that is moved out of a private folder stays private.
    with scratch(existing, mode=0o777) as folder:
        new, old = folder / "new", folder / "old"
        new.mkdir()
        old.mkdir()
        yield new

        written = sorted(path.name for path in new.iterdir() if path.is_file())
        replaced = [name for name in sorted({*written, *outdated}) if os.path.lexists(out / name)]
        for path in (out / name for name in replaced):
            # Not by name, as a file system may ignore case.
            if path.is_dir() or (path.exists() and any(read.exists() and path.samefile(read) for read in inputs)):
                raise InputError(f"A result would replace {path}, an input or a folder. Choose another --out.", "out")
        interrupts.ignore_from_now()
        out.mkdir(parents=True, exist_ok=True)
        set_aside = [(out / name, old / name) for name in replaced]
        bring_in = [(new / name, out / name) for name in written]
        _move_all(set_aside + bring_in)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move or, if one fails, take back those already made."""
    done = []
    try:
        for source, target in moves:
            os.replace(source, target)
            done.append((source, target))
    except OSError:
        for source, target in reversed(done):
            os.replace(target, source)
        raise
