"""The text of a CSV file as rows of cells.

`csv.Sniffer` takes decimal commas for separators (tests/test_libraries.py), so the separator is found here.
"""

import csv
import re
from typing import NamedTuple

from .numerals import NUMBER, LineError, is_number

MAX_LINE = 10_000  # far beyond any sample, and well within the csv module's limit on a cell
MAX_TITLE_LINES = 1000  # instruments write some tens
COMMENT = re.compile(r"\s*[#%](\s|$)")  # unlike a spreadsheet's #REF!


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool

    def cell(self, column: int) -> str:
        """Columns count from 1. A short row is empty beyond its end."""
        return self.cells[column - 1] if column <= len(self.cells) else ""

    def numeric_columns(self) -> tuple[int, ...]:
        return tuple(column for column, cell in enumerate(self.cells, 1) if is_number(cell))


def split_rows(text: str, limit: int, decimal: str | None, skip: int) -> tuple[list[Row], str]:
    """The rows that are not empty, after the first `skip` lines, and their separator."""
    lines = _lines(text, limit, skip)
    body = [(number, line) for number, line in lines.items() if not COMMENT.match(line)]
    ends = dict(body[:100] + body[-100:])  # enough to outvote the titles
    separator = _separator(list(ends.values()))
    if separator == "," and _commas_are_decimal_too(ends, decimal):
        separator = ";"
        lines = {number: re.sub(r",(\s|$)", ";", line) for number, line in lines.items()}
    rows = []
    for number, line in _join_notes(lines, separator).items():
        comment = COMMENT.match(line)
        cells = _cells(line[comment.end() :] if comment else line, separator)
        if any(cells):
            rows.append(Row(number, cells, bool(comment)))
    return rows, separator


def _lines(text: str, limit: int, skip: int) -> dict[int, str]:
    too_many = f"the limit is {limit:,} rows. Keep fewer samples."
    if text.count("\n") > 3 * limit + MAX_TITLE_LINES:  # some programs put empty lines between rows
        raise LineError(limit + 1, too_many)
    lines = {}
    for number, line in enumerate(text.split("\n")[skip:], skip + 1):
        if len(line) > MAX_LINE:
            raise LineError(number, f"the line has over {MAX_LINE:,} characters. Put one sample on each line.")
        if line.strip(" \t,;|"):
            lines[number] = line
        if len(lines) > limit + MAX_TITLE_LINES:
            raise LineError(number, too_many)
    return lines


def _cells(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _has_two_numbers(line: str, separator: str) -> bool:
    cells = _cells(line, separator)
    if separator == " " and any(cell.startswith(",") or cell.endswith(",") for cell in cells):
        return False  # "0, 5" is separated by its comma
    return sum(map(is_number, cells)) >= 2


def _separator(lines: list[str]) -> str:
    """The first that finds two numbers in over half as many lines as the best. A comma may be a decimal mark."""
    votes = {separator: sum(_has_two_numbers(line, separator) for line in lines) for separator in "\t;| ,"}
    return next((separator for separator, count in votes.items() if count > max(votes.values()) / 2), ",")


def _commas_are_decimal_too(lines: dict[int, str], decimal: str | None) -> bool:
    """Plot digitisers write 0,05, 1,5 for two numbers. That could be four, so only `decimal` decides."""
    if decimal == "." or any("." in cell and is_number(cell) for line in lines.values() for cell in _cells(line, ",")):
        return False
    for number, line in lines.items():
        numbers = [cell for cell in re.split(r",\s+|,$", line.strip()) if NUMBER[","].fullmatch(cell.strip())]
        if len(numbers) >= 2 and any("," in cell for cell in numbers):
            if decimal is None:
                raise LineError(
                    number,
                    f"{line[:60]!r} seems to have decimal commas as well as commas between its columns. If so, add "
                    'decimal: "," beside csv in the case file. If every comma separates, give "." instead.',
                )
            return True
    return False


def _join_notes(lines: dict[int, str], separator: str) -> dict[int, str]:
    """The lines, with each quoted note that runs over several of them put on the one where it starts.

    The csv module would also join the rows between two stray quotes, such as ditto marks, and so lose samples.
    So a note ends before any line that may be a sample.
    """
    opens_note = re.compile(rf'(^|[{separator}]) *"([^"]|"")*$')
    joined: dict[int, str] = {}
    note: list[int] = []  # the lines so far of a note that is still open
    for number, line in lines.items():
        joined[number] = line
        if note and _may_be_sample(line.partition('"')[0], separator):
            note = []
        elif note:
            note.append(number)
            if line.count('"') % 2:  # the note closes, though another may open
                number = note[0]
                joined[number] = line = " ".join([joined.pop(part) for part in note])
                note = []
        if not note and line.count('"') % 2 and opens_note.search(line):
            note = [] if _has_two_numbers(line.rpartition('"')[2], separator) else [number]
    return joined


def _may_be_sample(line: str, separator: str) -> bool:
    cells = _cells(line, separator)
    return len(cells) >= 2 and any(map(is_number, cells))
