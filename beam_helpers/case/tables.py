"""Two columns of numbers from a CSV file, as people and spreadsheets save it.

`csv.Sniffer` takes decimal commas for separators (tests/test_libraries.py), so the dialect is found here.
"""

import csv
import re
from pathlib import Path

import numpy as np

from ..numerics.checks import Array
from .text import CaseError, read_text

MAX_BYTES = 20_000_000
MAX_LINE = 10_000

NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}
NO_VALUE = re.compile(r"#\S+[!?]|#?n/?a|nan|#+", re.IGNORECASE)
Row = tuple[int, list[str]]


def read_columns(
    path: Path, limit: int, columns: list[int] | None = None, decimal: str | None = None, names: str = "t|time"
) -> tuple[Array, Array]:
    """(x, values) with x increasing, from at most `limit` rows.

    `columns` count from 1. Without them, x is the first column, unless the header gives the second one of `names`.
    """
    text = read_text(path, MAX_BYTES).replace("\u2212", "-")
    if text.count("\n") > 3 * limit + 1000:
        raise CaseError(f"{path.name} has too many lines; the limit is {limit:,} rows. Keep fewer samples.")
    try:
        lines = [(i, line) for i, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
        lines = [(i, line) for i, line in lines if not re.match(r"\s*#(\s|$)", line)]  # a comment, unlike #REF!
        if len(lines) > limit + 100:
            raise _Fault(lines[limit][0], f"the limit is {limit:,} rows. Keep fewer samples.")
        for i, line in lines:
            if len(line) > MAX_LINE:
                raise _Fault(i, f"the line has over {MAX_LINE:,} characters. Put one sample on each line.")
        delimiter = _delimiter([line for _, line in lines[:100] + lines[-100:]])
        header, rows = _data([(i, _cells(line, delimiter)) for i, line in lines], columns)
        columns = columns or _columns(header, rows, names)
        rows = [(i, [cells[c - 1] if c <= len(cells) else "" for c in columns]) for i, cells in rows]
        x, values = _numbers(rows, decimal or _decimal_mark(rows, delimiter)).T
        for k in np.flatnonzero(np.diff(x) <= 0)[:1]:
            fault = "runs backwards" if x[k + 1] < x[k] else "repeats"
            raise _Fault(rows[k + 1][0], f"{x[k + 1]:g} follows {x[k]:g}: time or position {fault}. It must increase.")
    except _Fault as error:
        raise CaseError("{}, line {}: {}".format(path.name, *error.args)) from None
    return x, values


class _Fault(Exception):
    """A line number and what is wrong there."""


def _is_number(cell: str) -> bool:
    return bool(NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell))


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _delimiter(lines: list[str]) -> str:
    """The one that gives most lines with two numbers. A comma comes last, since it may be a decimal mark."""

    def score(delimiter: str) -> int:
        rows = (_cells(line, delimiter) for line in lines)
        if delimiter == " ":  # "0, 5" is separated by its comma
            rows = (row for row in rows if not any(cell.endswith(",") or cell.startswith(",") for cell in row))
        return sum(sum(map(_is_number, row)) >= 2 for row in rows)

    scores = {delimiter: score(delimiter) for delimiter in "\t;| ,"}
    return next(delimiter for delimiter, count in scores.items() if 2 * count >= max(scores.values()))


def _data(rows: list[Row], columns: list[int] | None) -> tuple[list[str], list[Row]]:
    """The header, and the rows below it. A faulty first row must not pass for a title."""

    def wanted(cells: list[str]) -> list[str]:
        return [cells[c - 1] for c in columns if c <= len(cells)] if columns else [cell for cell in cells if cell]

    first = next((k for k, (_, cells) in enumerate(rows) if sum(map(_is_number, wanted(cells))) >= 2), len(rows))
    if len(rows) - first < 2:
        raise _Fault(rows[-1][0] if rows else 1, "found fewer than two rows with two numbers each, such as 0.5,1.2.")
    while first and any(_is_number(cell) or NO_VALUE.fullmatch(cell) for cell in wanted(rows[first - 1][1])):
        first -= 1
    return rows[first - 1][1] if first else [], rows[first:]


def _columns(header: list[str], rows: list[Row], names: str) -> list[int]:
    """The two columns that hold numbers; empty ones and notes are passed over."""
    found: dict[int, int] = {}
    for line, cells in rows:
        found |= {c: line for c, cell in enumerate(cells, 1) if c not in found and _is_number(cell)}
    columns = sorted(found)
    if len(columns) > 2:
        raise _Fault(
            sorted(found.values())[2],
            f"there are {len(columns)} columns of numbers where two are expected. Name the two in the case file, as "
            "in columns: [1, 2]. If the numbers have decimal commas, separate the columns by semicolons.",
        )
    named = [c <= len(header) and bool(re.match(rf"({names})(?![a-z])", header[c - 1].lower())) for c in columns]
    return columns[::-1] if named == [False, True] else columns


def _decimal_mark(rows: list[Row], delimiter: str) -> str:
    """The mark that some number requires. 1,234 alone could be read both ways, and is never guessed."""
    needed: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cell in ((line, cell) for line, cells in rows for cell in cells):
        if marks := [mark for mark in ".," if mark in cell]:
            fits = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell)]
            if fits:
                (needed if len(fits) == 1 else doubtful).setdefault(
                    (fits if len(fits) == 1 else marks)[0], (line, cell)
                )
    if len(needed) == 2:
        (line, cell), (other_line, other) = sorted(needed.values(), reverse=True)
        raise _Fault(line, f"{cell} and {other} on line {other_line} have different decimal marks. Use one of them.")
    mark = next(iter(needed), None if delimiter == ";" else ".")
    for line, cell in (place for other, place in doubtful.items() if other != mark):
        raise _Fault(
            line,
            f"{cell} is ambiguous: its mark may be decimal or may group thousands. "
            'Add decimal: "," or decimal: "." beside csv in the case file.',
        )
    return mark or "."


def _numbers(rows: list[Row], mark: str) -> Array:
    plain = str.maketrans(dict.fromkeys("., '’") | {mark: "."})
    numbers = []
    for line, cell in ((line, cell) for line, cells in rows for cell in cells):
        if not cell:
            raise _Fault(line, "a value is missing. Fill the gap, or delete the row.")
        if not NUMBER[mark].fullmatch(cell) or not abs(value := float(cell.translate(plain))) < 1e100:
            raise _Fault(line, f"{cell[:40]!r} is not a finite number. Correct it, or delete the row.")
        numbers.append(value)
    return np.reshape(numbers, (-1, 2))
