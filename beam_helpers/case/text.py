"""The one place where a user's file becomes text."""

import codecs
import re
from pathlib import Path


class CaseError(ValueError):
    """A case file, or a file that it names, cannot be used. The message says where and why."""


def read_text(path: Path, limit: int) -> str:
    """The file's text with plain line ends and spaces, in whichever encoding it was saved."""
    if not path.is_file():
        raise CaseError(f"There is no file {path}.")
    if (size := path.stat().st_size) > limit:
        raise CaseError(f"{path.name} has {size:,} bytes; the limit is {limit:,}.")
    data = path.read_bytes()
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Only labels and comments can differ between code pages; keys and numbers are ASCII in all of them.
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise CaseError(f"{path.name} is not a text file. If it is a spreadsheet, save it as CSV.")
    return re.sub("[\xa0\u2009\u202f]", " ", re.sub(r"\r+\n|\r", "\n", text))


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:400]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 3:
            return name
    return "utf-8-sig"
