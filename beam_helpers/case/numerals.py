"""Numbers as they are written in tables, with either decimal mark and with grouped thousands."""

import re

NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}

Cell = tuple[int, str]  # its line and its text


class LineError(Exception):
    """A line number and what is wrong there."""


def is_number(text: str) -> bool:
    return bool(NUMBER["."].fullmatch(text) or NUMBER[","].fullmatch(text))


def _decimal_mark(cells: list[Cell], delimiter: str) -> str:
    """The mark that some number requires. 1,234 alone could be read both ways, and is never guessed."""
    needed: dict[str, Cell] = {}
    doubtful: dict[str, Cell] = {}
    for line, cell in cells:
        if marks := [mark for mark in ".," if mark in cell]:
            fits = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell)]
            if fits:
                (needed if len(fits) == 1 else doubtful).setdefault(
                    (fits if len(fits) == 1 else marks)[0], (line, cell)
                )
    if len(needed) == 2:
        (line, cell), (other_line, other) = sorted(needed.values(), reverse=True)
        raise LineError(line, f"{cell} and {other} on line {other_line} have different decimal marks. Use one of them.")
    mark = next(iter(needed), None if delimiter == ";" else ".")
    for line, cell in (place for other, place in doubtful.items() if other != mark):
        raise LineError(
            line,
            f"{cell} is ambiguous: its mark may be decimal or may group thousands. "
            'Add decimal: "," or decimal: "." beside csv in the case file.',
        )
    return mark or "."


def to_numbers(cells: list[Cell], decimal: str | None, delimiter: str) -> list[float]:
    mark = decimal or _decimal_mark(cells, delimiter)
    plain = str.maketrans(dict.fromkeys("., '’") | {mark: "."})
    numbers = []
    for line, cell in cells:
        if not cell:
            raise LineError(line, "a value is missing. Fill the gap, or delete the row.")
        if not NUMBER[mark].fullmatch(cell) or not abs(value := float(cell.translate(plain))) < 1e100:
            raise LineError(line, f"{cell[:40]!r} is not a finite number. Correct it, or delete the row.")
        numbers.append(value)
    return numbers
