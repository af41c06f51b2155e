"""Two columns of numbers from a CSV file, as people, spreadsheets and instruments save it."""

import re
from pathlib import Path

import numpy as np

from ...numerics import Array
from ...numerics.notices import InputError
from .columns import TIME, check_not_counter, choose_columns, columns_named, header_rows, usual_columns
from .decoding import read_text
from .numerals import LineError, decimal_mark, is_number, to_numbers
from .rows import Row, split_rows

MAX_CSV_BYTES = 20_000_000

NO_VALUE = re.compile(r"#\S+[!?]|#?n/?a|nan|null|none|error|-?inf(inity)?|#+", re.IGNORECASE)
SETTING = re.compile(r"#?[^\W\d]{4}\D*")  # as in Samples,3; anything shorter may be a mistyped number


def read_columns(
    path: Path,
    limit: int,
    columns: list[int] | None = None,
    decimal: str | None = None,
    name: str = TIME,
    *,
    skip: int = 0,
    scaled: bool = False,
) -> tuple[Array, Array, list[int]]:
    """(x, values, the columns read) from at most `limit` rows after the first `skip` lines, with x increasing.

    `columns` count from 1. Without them, x is the first column of numbers, or the one whose header matches `name`.
    A column that only counts the samples is refused as x, unless the caller says that it will be `scaled`.
    """
    text, _ = read_text(path, MAX_CSV_BYTES)
    try:
        rows, separator = split_rows(text.replace("\u2212", "-"), limit, decimal, skip)
        body = [row for row in rows if not row.is_comment]
        table = _from_first_sample(body, columns or usual_columns(body))
        titles = [row for row in rows if row.line < table[0].line]
        headers = header_rows(titles, table[0], separator)
        columns = columns or choose_columns(table, headers, name, separator)
        table = _to_last_sample(table, columns, limit)
        cells = [(row.line, row.cell(column)) for row in table for column in columns]
        mark = decimal or decimal_mark(cells, separator)
        x, values = np.reshape(to_numbers(cells, mark), (-1, 2)).T
        _check_increasing(x, table)
        if not scaled and np.all(x % 1 == 0) and columns[0] not in columns_named(headers, name):
            check_not_counter(x, table[0], columns[0], titles, headers)
    except LineError as error:
        raise InputError(f"{path.name}, {error}", "path") from None
    return x, values, columns


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not is_number(cell) and not NO_VALUE.fullmatch(cell)


def _from_first_sample(rows: list[Row], columns: list[int]) -> list[Row]:
    """The rows below the titles. A faulty first sample stays among them, so that it is refused and not lost."""
    complete = [k for k, row in enumerate(rows) if all(is_number(row.cell(column)) for column in columns)]
    if not complete or complete[0] == len(rows) - 1:
        last = rows[-1] if rows else Row(1, [], False)
        raise LineError(
            last.line,
            f"fewer than two rows have plain numbers in columns {min(columns)} and {max(columns)}; this one reads "
            f"{' '.join(last.cells)[:60]!r}. Give each sample its time or position, as in 0.5,1.2, with no units, "
            "percent signs or clock times.",
        )
    # Settings such as Samples,3,3 have numbers too, but they start with a word and stand above the header.
    unlabelled = next((k for k in complete if not _is_word(rows[k].cell(1))), 0)
    header = max((k for k in range(unlabelled) if all(_is_word(rows[k].cell(c)) for c in columns)), default=-1)
    first = next(k for k in complete if k > header)
    while first > 0 and _may_be_sample(rows[first - 1], columns):
        first -= 1
    return rows[first:]


def _may_be_sample(row: Row, columns: list[int]) -> bool:
    left, right = (row.cell(column) for column in sorted(columns))
    if SETTING.fullmatch(left) and _is_word(left):
        return False
    return any(is_number(cell) or NO_VALUE.fullmatch(cell) for cell in (left, right))


def _is_closing(row: Row, columns: list[int]) -> bool:
    has_digits = any(re.search(r"\d", row.cell(column)) for column in columns)
    return not has_digits and not _may_be_sample(row, columns)


def _to_last_sample(rows: list[Row], columns: list[int], limit: int) -> list[Row]:
    """Without closing words, and without the rows that only a longer table beside this one fills."""
    end = len(rows)
    while _is_closing(rows[end - 1], columns):
        end -= 1
    if end < 2:
        raise LineError(rows[0].line, "fewer than two rows have numbers. Give at least two samples.")
    if end > limit:
        raise LineError(rows[limit].line, f"the limit is {limit:,} rows. Keep fewer samples.")
    for above, row in zip(rows, rows[1:end], strict=False):
        if all(_is_word(row.cell(column)) for column in columns):
            raise LineError(
                row.line,
                f"{row.cell(columns[0])[:40]!r} is not a finite number, but line {above.line} was read as a sample. "
                f"If the table starts below, add skip: {row.line - 1} beside csv in the case file. "
                "Otherwise delete the row.",
            )
    return rows[:end]


def _check_increasing(x: Array, table: list[Row]) -> None:
    faults = np.flatnonzero(np.diff(x) <= 0)
    if faults.size:
        k = faults[0]
        fault = "runs backwards. Sort the rows" if x[k + 1] < x[k] else "repeats. For a step, use two close values"
        raise LineError(table[k + 1].line, f"{x[k + 1]:g} follows {x[k]:g}: time or position {fault}.")
