"""What the columns of a table hold: which is the time or position, which the value, and which only counts."""

import re
from collections import Counter

import numpy as np

from ...numerics import Array
from .numerals import LineError, is_number, likely_value
from .rows import Row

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


def usual_columns(rows: list[Row]) -> list[int]:
    """Two of the columns in which most rows have their numbers. Rows near the end vote, as titles are at the top."""
    layouts = [row.numeric_columns() for row in reversed(rows[-LOOK_AHEAD:])]
    votes = Counter(layout for layout in layouts if len(layout) >= 2)
    if not votes:
        return [1, 2]
    usual, _ = votes.most_common(1)[0]
    return list(usual[-2:])


def header_rows(titles: list[Row], sample: Row, separator: str) -> list[list[str]]:
    """The last three titles (names, units, a remark) with no units in brackets, if they line up with the samples."""
    headers = []
    for row in titles[-3:]:
        cells = [re.sub(r"^[#%](?=.)|\(.*?\)|\[.*?\]", "", cell).strip() for cell in row.cells]
        if separator == " ":
            cells = [cell for cell in cells if cell]
        if len(cells) == len(sample.cells) or (separator != " " and not any(map(is_number, cells)) and cells[1:]):
            headers.append(cells)
    return headers


def columns_named(headers: list[list[str]], name: str) -> list[int]:
    return [column for cells in headers for column, cell in enumerate(cells, 1) if re.fullmatch(name, cell)]


def choose_columns(table: list[Row], headers: list[list[str]], name: str, separator: str) -> list[int]:
    """The two columns that hold numbers; empty ones and notes are passed over."""
    found = sorted({column for row in table for column in row.numeric_columns()})
    named = columns_named([cells for cells in headers if len(cells) == len(table[0].cells)], name)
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


def check_not_counter(x: Array, first: Row, column: int, titles: list[Row], headers: list[list[str]]) -> None:
    """Refuse whole numbers whose header calls them a count, or that rise by ones where the titles give another step."""
    step = _stated_step(titles)
    is_called_count = column in columns_named([cells for cells in headers if not any(map(is_number, cells))], COUNTER)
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
