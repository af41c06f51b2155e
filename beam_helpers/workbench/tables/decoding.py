"""The one place where a user's file becomes text."""

import codecs
import re
from pathlib import Path

from ...numerics.notices import InputError


def read_text(path: Path, limit: int) -> tuple[str, bool]:
    """The file's text with plain line ends and spaces, and whether its encoding had to be guessed."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.", "path")
    if (size := path.stat().st_size) > limit:
        raise InputError(f"{path.name} has {size:,} bytes; the limit is {limit:,}.", "path")
    data = path.read_bytes()
    try:
        text, guessed = data.decode(_encoding(data)), False
    except UnicodeDecodeError:
        # Only labels and comments can differ between code pages; keys and numbers are ASCII in all of them.
        text, guessed = data.decode("cp1252", errors="replace"), True
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # byte-order marks, and the padding of DOS and of loggers
    if "\0" in text:
        raise InputError(f"{path.name} is not a text file. If it is a spreadsheet, save it as CSV.", "path")
    text = re.sub(r"\r+\n|\r", "\n", text)
    return re.sub("[\xa0\u2009\u202f]", " ", text), guessed


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:400]  # UTF-16 with no mark shows itself by the zero in every ASCII character
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 3:
            return name
    return "utf-8-sig"
