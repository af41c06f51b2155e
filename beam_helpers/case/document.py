"""A YAML 1.2 file as plain data, with the line of every key."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from .text import CaseError, read_text

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 200_000, 20, 20_000

Location = tuple[str | int, ...]


@dataclass
class _Open:
    """A mapping or list that is being read."""

    location: Location
    is_mapping: bool
    anchor: str | None
    first_value: int
    children: int = 0
    key: str = ""
    keys: set[str] = field(default_factory=set)


def read_document(path: Path) -> tuple[Any, dict[Location, int]]:
    text = read_text(path, MAX_BYTES)
    try:
        lines = _survey(path.name, text)
        return YAML(typ="safe", pure=True).load(text), lines
    except CaseError:
        raise
    except (YAMLError, ValueError, TypeError, AssertionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        cure = (
            "Indent with spaces, not tabs."
            if "'\\t'" in problem
            else "Check the indentation and brackets, and quote any text that has a colon."
        )
        raise CaseError(f"{path.name}{place}: this is not valid YAML: {problem}. {cure}") from None


def _survey(name: str, text: str) -> dict[Location, int]:
    """Enforce the limits on the parser's events, before anything is built or any alias expanded."""
    lines: dict[Location, int] = {}
    stack: list[_Open] = []
    sizes: dict[str | None, int] = {}
    values = 0
    for event in YAML(typ="safe", pure=True).parse(text):
        where = f"{name}, line {event.start_mark.line + 1}"
        if isinstance(event, events.DocumentStartEvent) and event.version not in (None, (1, 2)):
            raise CaseError(f"{where}: case files are YAML 1.2. Delete the %YAML line.")
        if isinstance(event, events.CollectionEndEvent):
            closed = stack.pop()
            sizes[closed.anchor] = values - closed.first_value
        if not isinstance(event, events.NodeEvent):
            continue
        if getattr(event, "tag", None):
            raise CaseError(f"{where}: a case file is plain data and takes no !tags. Delete the tag.")
        location: Location = ()
        if stack:
            parent = stack[-1]
            if parent.is_mapping and parent.children % 2 == 0:
                if not isinstance(event, events.ScalarEvent):
                    raise CaseError(f"{where}: a key must be a plain word.")
                if event.value in parent.keys:
                    first = lines[*parent.location, event.value]
                    raise CaseError(f"{where}: duplicate key {event.value!r}, also on line {first}. Keep one of them.")
                parent.key = event.value
                parent.keys.add(event.value)
            location = (*parent.location, parent.key if parent.is_mapping else parent.children)
            parent.children += 1
        lines.setdefault(location, event.start_mark.line + 1)
        if isinstance(event, events.CollectionStartEvent):
            stack.append(_Open(location, isinstance(event, events.MappingStartEvent), event.anchor, values))
            sizes[event.anchor] = MAX_VALUES  # an alias inside its own anchor has no end
        values += sizes.get(event.anchor, 1) if isinstance(event, events.AliasEvent) else 1
        if len(stack) > MAX_DEPTH:
            raise CaseError(f"{where}: the nesting is deeper than the limit of {MAX_DEPTH} levels.")
        if values > MAX_VALUES:
            raise CaseError(f"{where}: with its aliases expanded, the file passes the limit of {MAX_VALUES:,} values.")
    return lines
