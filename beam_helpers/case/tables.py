"""Two columns of numbers from a CSV file, as people, spreadsheets and instruments save it."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from ..numerics.checks import Array
from .numerals import LineError, decimal_mark, is_number, likely_value, to_numbers
from .rows import Row, split_rows
from .text import CaseError, read_text

MAX_CSV_BYTES = 20_000_000
LOOK_AHEAD = 1000  # rows: enough to tell what a column holds, and quick at the limit

# Headers, once any unit in brackets is removed.
TIME = r"t(_s)?|(?i:(elapsed[ _])?time(stamp)?([ _/]+m?s(ec)?)?)"
POSITION = r"xi?(_m)?|(?i:position([ _/]+m?m)?)"
COUNTER = (
    r"[ink#]|(?i:(sequence|seq|index|idx|sample|point|scan|frame|row|count|number|no|nr)s?[ _.]*(no\.?|number|#)?)"
)
# Titles under which instruments state the time between samples, or its inverse.
STEP = re.compile(r"(?i)(x|sampl(e|ing)|time)?[ _]?(increment|interval|step)|sampl(e|ing)[ _]period|delta[ _]?[xt]|dt")
RATE = re.compile(r"(?i)sampl(e|ing)[ _]?(rate|frequency)|fs")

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
        table = _from_first_sample(body, columns or _usual_columns(body))
        titles = [row for row in rows if row.line < table[0].line]
        headers = _headers(titles, table[0], separator)
        columns = columns or _choose_columns(table, headers, name, separator)
        table = _to_last_sample(table, columns, limit)
        cells = [(row.line, row.cell(column)) for row in table for column in columns]
        mark = decimal or decimal_mark(cells, separator)
        x, values = np.reshape(to_numbers(cells, mark), (-1, 2)).T
        _check_increasing(x, table)
        if not scaled and np.all(x % 1 == 0) and columns[0] not in _named(headers, name):
            _check_not_counter(x, table[0], columns[0], titles, headers)
    except LineError as error:
        raise CaseError(f"{path.name}, {error}") from None
    return x, values, columns


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not is_number(cell) and not NO_VALUE.fullmatch(cell)


def _usual_columns(rows: list[Row]) -> list[int]:
    """Two of the columns in which most rows have their numbers. Rows near the end vote, as titles are at the top."""
    layouts = Counter(found for row in rows[::-1][:LOOK_AHEAD] if len(found := row.numeric_columns()) >= 2)
    return list(layouts.most_common(1)[0][0][-2:]) if layouts else [1, 2]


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


def _to_last_sample(rows: list[Row], columns: list[int], limit: int) -> list[Row]:
    """Without closing words, and without the rows that only a longer table beside this one fills."""
    end = len(rows)
    while not (_may_be_sample(last := rows[end - 1], columns) or any(re.search(r"\d", last.cell(c)) for c in columns)):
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


def _headers(titles: list[Row], sample: Row, separator: str) -> list[list[str]]:
    """The last three titles (names, units, a remark) with no units in brackets, if they line up with the samples."""
    headers = []
    for row in titles[-3:]:
        cells = [re.sub(r"^[#%](?=.)|\(.*?\)|\[.*?\]", "", cell).strip() for cell in row.cells]
        if separator == " ":
            cells = [cell for cell in cells if cell]
        if len(cells) == len(sample.cells) or (separator != " " and not any(map(is_number, cells)) and cells[1:]):
            headers.append(cells)
    return headers


def _named(headers: list[list[str]], name: str) -> list[int]:
    return [column for cells in headers for column, cell in enumerate(cells, 1) if re.fullmatch(name, cell)]


def _choose_columns(table: list[Row], headers: list[list[str]], name: str, separator: str) -> list[int]:
    """The two columns that hold numbers; empty ones and notes are passed over."""
    found = sorted({column for row in table for column in row.numeric_columns()})
    named = _named([cells for cells in headers if len(cells) == len(table[0].cells)], name)
    if named and named[0] not in found and found[0] not in named:
        cell = table[0].cell(named[0])
        raise LineError(
            table[0].line, f"{cell[:40]!r} is not a plain number, though its header names it as the time or position."
        )
    if len(found) > 2:
        raise LineError(
            table[0].line,
            f"there are {len(found)} columns of numbers where two are expected. "
            + _advice(table, found, named, separator),
        )
    return sorted(found, key=lambda column: column not in named)


def _advice(table: list[Row], columns: list[int], named: list[int], separator: str) -> str:
    """What each column starts with, and the likeliest pair."""
    listing = "; ".join(
        f"column {column} starts {' '.join(row.cell(column) for row in table[:3])[:40]!r}" for column in columns[:8]
    )
    pair = _likeliest_pair(table, columns, named)
    advice = f"Name the time or position and the value in the case file, as in columns: {pair} ({listing})."
    if separator == "," and not any("." in cell for row in table for cell in row.cells):
        return f"If the numbers have decimal commas, separate the columns by semicolons. If not: {advice}"
    return advice


def _likeliest_pair(table: list[Row], columns: list[int], named: list[int]) -> list[int]:
    """Notes beside a table do not fill their column. Time rises, and is rather not a count. Its values follow it."""
    steps = {}
    for column in columns:
        cells = [row.cell(column) for row in table[:LOOK_AHEAD]]
        if all(map(is_number, cells)):
            steps[column] = np.diff([likely_value(cell) for cell in cells])
    rising = [column for column in steps if np.all(steps[column] > 0)]
    rising.sort(key=lambda column: bool(np.all(steps[column] == 1)))
    x = (named + rising + columns)[0]
    others = [column for column in columns if column != x]
    return [x, min(others, key=lambda column: (column not in steps, column < x))]


def _check_increasing(x: Array, table: list[Row]) -> None:
    faults = np.flatnonzero(np.diff(x) <= 0)
    if faults.size:
        k = faults[0]
        fault = "runs backwards. Sort the rows" if x[k + 1] < x[k] else "repeats. For a step, use two close values"
        raise LineError(table[k + 1].line, f"{x[k + 1]:g} follows {x[k]:g}: time or position {fault}.")


def _check_not_counter(x: Array, first: Row, column: int, titles: list[Row], headers: list[list[str]]) -> None:
    """Refuse whole numbers whose header calls them a count, or that rise by ones where the titles give another step."""
    step = _stated_step(titles)
    is_called_count = column in _named([cells for cells in headers if not any(map(is_number, cells))], COUNTER)
    if step != 1 and (is_called_count or (step and np.all(np.diff(x) == 1))):
        raise LineError(
            first.line,
            f"column {column} seems to count the samples. Give the step between samples beside csv in the case file, "
            f"as in scale: [{step or 'STEP'}, 1]. If it is the time already, head it t, or x for a position.",
        )


def _stated_step(titles: list[Row]) -> float | None:
    """The number beside or below a title such as Increment."""
    for row, below in zip(titles, titles[1:] + titles[-1:], strict=False):
        for column, cell in enumerate(row.cells, 1):
            label = re.sub(r"[(\[](s|Hz)[)\]]|[:=]", "", cell).strip()
            stated = [likely_value(text) for text in (row.cell(column + 1), below.cell(column)) if is_number(text)]
            if stated and stated[0] > 0:
                if STEP.fullmatch(label):
                    return stated[0]
                if RATE.fullmatch(label):
                    return 1 / stated[0]
    return None
