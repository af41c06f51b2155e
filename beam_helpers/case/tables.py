"""Two columns of numbers from a CSV file, as people and spreadsheets save it.

`csv.Sniffer` takes decimal commas for separators (tests/test_libraries.py), so the dialect is found here.
"""

import csv
import re
from collections import Counter
from pathlib import Path

import numpy as np

from ..numerics.checks import Array
from .numerals import LineError, is_number, to_numbers
from .text import CaseError, read_text

MAX_BYTES = 20_000_000
MAX_LINE = 10_000

# Headers that name the independent column, once any unit in brackets is removed.
TIME = r"t(_s)?|(?i:(elapsed[ _])?time(stamp)?([ _/]+m?s(ec)?)?)"
POSITION = r"xi?(_m)?|(?i:position([ _/]+m?m)?)"
NO_VALUE = re.compile(r"#\S+[!?]|#?n/?a|nan|null|none|error|-?inf(inity)?|#+", re.IGNORECASE)
COMMENT = re.compile(r"\s*[#%](\s|$)")  # unlike a spreadsheet's #REF!

Row = tuple[int, list[str]]


def read_columns(
    path: Path, limit: int, columns: list[int] | None = None, decimal: str | None = None, name: str = TIME
) -> tuple[Array, Array, list[int]]:
    """(x, values, the columns read) from at most `limit` rows, with x increasing.

    `columns` count from 1. Without them, x is the first column of numbers, or the one whose header matches `name`.
    """
    text = read_text(path, MAX_BYTES).replace("\u2212", "-")
    if text.count("\n") > 3 * limit + 1000:
        raise CaseError(f"{path.name} has too many lines; the limit is {limit:,} rows. Keep fewer samples.")
    try:
        lines = [(i, line) for i, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
        if len(lines) > limit + 100:
            raise LineError(lines[limit][0], f"the limit is {limit:,} rows. Keep fewer samples.")
        for i, line in lines:
            if len(line) > MAX_LINE:
                raise LineError(i, f"the line has over {MAX_LINE:,} characters. Put one sample on each line.")
        body = [(i, line) for i, line in lines if not COMMENT.match(line)]
        delimiter = _delimiter([line for _, line in body[:100] + body[-100:]])
        rows = _data([(i, _cells(line, delimiter)) for i, line in body], columns)
        above = [re.sub(r"^\s*[#%]|\(.*?\)|\[.*?\]", "", line) for i, line in lines if i < rows[0][0]]
        columns = columns or _columns([_cells(line, delimiter) for line in above[-3:]], rows, name)
        cells = [(i, row[c - 1] if c <= len(row) else "") for i, row in rows for c in columns]
        x, values = np.reshape(to_numbers(cells, decimal, delimiter), (-1, 2)).T
        for k in np.flatnonzero(np.diff(x) <= 0)[:1]:
            fault = "runs backwards. Sort the rows" if x[k + 1] < x[k] else "repeats. For a step, use two close values"
            raise LineError(rows[k + 1][0], f"{x[k + 1]:g} follows {x[k]:g}: time or position {fault}.")
    except LineError as error:
        raise CaseError("{}, line {}: {}".format(path.name, *error.args)) from None
    return x, values, columns


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _delimiter(lines: list[str]) -> str:
    """The one that gives most lines with two numbers. A comma comes last, since it may be a decimal mark."""

    def score(delimiter: str) -> int:
        rows = (_cells(line, delimiter) for line in lines)
        if delimiter == " ":  # "0, 5" is separated by its comma
            rows = (row for row in rows if not any(cell.endswith(",") or cell.startswith(",") for cell in row))
        return sum(len(_numeric(row)) >= 2 for row in rows)

    scores = {delimiter: score(delimiter) for delimiter in "\t;| ,"}
    return next(
        delimiter for delimiter, count in scores.items() if 2 * count > max(scores.values()) or delimiter == ","
    )


def _numeric(cells: list[str]) -> tuple[int, ...]:
    return tuple(c for c, cell in enumerate(cells, 1) if is_number(cell))


def _data(rows: list[Row], columns: list[int] | None) -> list[Row]:
    """The rows between the titles and any closing words. A faulty first or last row must not pass for those."""
    patterns = Counter(found for _, cells in rows[::-1][:1000] if len(found := _numeric(cells)) >= 2)
    wanted = sorted(columns or max(patterns, key=patterns.__getitem__, default=(1, 2)))
    first = next((k for k, (_, cells) in enumerate(rows) if set(wanted) <= set(_numeric(cells))), len(rows))
    if len(rows) - first < 2:
        line, cells = rows[-1] if rows else (1, [])
        raise LineError(
            line,
            f"fewer than two rows have plain numbers in columns {wanted[0]} and {wanted[1]}; this one reads "
            f"{' '.join(cells)[:60]!r}. Write rows such as 0.5,1.2, with no units, percent signs or clock times.",
        )

    def is_sample(cells: list[str]) -> bool:
        cells = [cells[c - 1] if c <= len(cells) else "" for c in wanted]
        is_label = re.match(r"#?[^\W\d]{4}\D*$", cells[0]) and not NO_VALUE.fullmatch(cells[0])
        return not is_label and any(is_number(cell) or NO_VALUE.fullmatch(cell) for cell in cells)

    last = len(rows)
    while first and is_sample(rows[first - 1][1]):
        first -= 1
    while not is_sample(rows[last - 1][1]) and not re.search(r"\d", "".join(rows[last - 1][1])):
        last -= 1
    return rows[first:last]


def _columns(headers: list[list[str]], rows: list[Row], name: str) -> list[int]:
    """The two columns that hold numbers; empty ones and notes are passed over."""
    found: dict[int, int] = {}
    for line, cells in rows:
        found |= {c: line for c in _numeric(cells) if c not in found}
    columns = sorted(found)
    aligned = [header for header in headers if len(header) == len(rows[0][1])]
    named = [c for header in aligned for c, cell in enumerate(header, 1) if re.fullmatch(name, cell)]
    x = columns[0] if columns[0] in named or not named else named[0]
    if x not in columns:
        raise LineError(
            rows[0][0],
            f"{rows[0][1][x - 1][:40]!r} is not a plain number, though its header names it as the time or position.",
        )
    others = sorted(set(columns) - {x}, key=lambda c: (c < x, c))
    if len(others) > 1:
        raise LineError(
            sorted(found.values())[2],
            f"there are {len(columns)} columns of numbers where two are expected. Name the two in the case file, as "
            f"in columns: {[x, others[0]]}. If the numbers have decimal commas, separate the columns by semicolons.",
        )
    return [x, others[0]]
