"""Numbers as they are written in tables, with either decimal mark and with grouped thousands."""

import re

from ...numerics.checks import LARGEST


def _number(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?", re.ASCII)


NUMBER = {".": _number(".", thousands=","), ",": _number(",", thousands=".")}
PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}  # to Python's spelling

Cell = tuple[int, str]  # its line and its text


class LineError(Exception):
    """What is wrong on a line of a table."""

    def __init__(self, line: int, fault: str) -> None:
        super().__init__(f"line {line}: {fault}")


def is_number(text: str) -> bool:
    return bool(NUMBER["."].fullmatch(text) or NUMBER[","].fullmatch(text))


def likely_value(number: str) -> float:
    """For advice only, as it guesses that 1,250 has a decimal comma and 1.250 a decimal point."""
    marks = ",." if "," in number else ".,"
    return _value(number, next(mark for mark in marks if NUMBER[mark].fullmatch(number)))


def _value(number: str, mark: str) -> float:
    return float(number.translate(PLAIN[mark]))


def decimal_mark(cells: list[Cell], separator: str) -> str:
    """The mark that some number requires. 1,234 alone could be read both ways, and is never guessed."""
    required: dict[str, Cell] = {}
    doubtful: dict[str, Cell] = {}
    for line, cell in cells:
        fits = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell)]
        if len(fits) == 1:
            required.setdefault(fits[0], (line, cell))
        elif fits and (written := re.search("[.,]", cell)):
            doubtful.setdefault(written[0], (line, cell))
    if len(required) == 2:
        (other_line, other), (line, cell) = required.values()
        raise LineError(line, f"{cell} and {other} on line {other_line} have different decimal marks. Use one of them.")
    # Semicolons come from countries where 1.250 may mean 1250.
    known = next(iter(required), None if separator == ";" else ".")
    unsettled = [place for mark, place in doubtful.items() if mark != known]
    if unsettled:
        line, cell = unsettled[0]
        raise LineError(
            line,
            f"{cell} is ambiguous: its mark may be decimal or may group thousands. "
            'Add decimal: "," or decimal: "." beside csv in the case file.',
        )
    return known or "."


def to_numbers(cells: list[Cell], mark: str) -> list[float]:
    numbers = []
    for line, cell in cells:
        if not cell:
            raise LineError(line, "a value is missing. Fill the gap, or delete the row.")
        value = _value(cell, mark) if NUMBER[mark].fullmatch(cell) else None
        if value is None or abs(value) >= LARGEST:
            raise LineError(line, f"{cell[:40]!r} is not a finite number. Correct it, or delete the row.")
        numbers.append(value)
    return numbers
