"""A YAML 1.2 file as plain data, with the line of every key."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError
from ruamel.yaml.resolver import VersionedResolver

from ...numerics.notices import warn
from ..tables.decoding import CaseError, read_text

# Each is far beyond a real case, and keeps the parser within a few seconds.
MAX_CASE_BYTES = 200_000
MAX_DEPTH = 20
MAX_VALUES = 20_000

# In Western text, characters beyond ASCII are accented letters and a few signs, and they make no run and no whole word.
NOT_WESTERN = re.compile(r"[^\0-\x7fÀ-ÿ°±²³µ·–—‘’„“”«»…€]|[À-ÿ]{3}|\b[À-ÿ]{2}\b")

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


class _Resolver(VersionedResolver):
    """YAML 1.2 makes .2e8 a number, but ruamel.yaml takes it for text (tests/test_case_files.py)."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if value and implicit[0] and re.fullmatch(r"[-+]?\.[0-9]+[eE][0-9]+", value):
            value = "0.0"
        return super().resolve(kind, value, implicit)


def read_document(path: Path) -> tuple[Any, dict[Location, int]]:
    text, guessed = read_text(path, MAX_CASE_BYTES)
    yaml = YAML(typ="safe", pure=True)
    yaml.Resolver = _Resolver
    try:
        lines = _survey(path.name, text, guessed)
        return yaml.load(text), lines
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
        if guessed:
            cure += " Save the file as UTF-8, too."
        raise CaseError(f"{path.name}{place}: this is not valid YAML: {problem}. {cure}") from None


def _survey(name: str, text: str, guessed: bool) -> dict[Location, int]:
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
        if guessed and isinstance(event, events.ScalarEvent) and NOT_WESTERN.search(event.value):
            warn(
                f"{where}: the file is not UTF-8, so its text was read in the Western code page, and "
                f"{event.value[:60]!r} may be garbled. Save the file as UTF-8.",
                stacklevel=2,
            )
        location = _locate(event, stack[-1], lines, where) if stack else ()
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


def _locate(event: Any, parent: _Open, lines: dict[Location, int], where: str) -> Location:
    """The place of the parent's next child. A mapping's children are its keys and values in turn."""
    index = parent.children
    parent.children += 1
    if not parent.is_mapping:
        return (*parent.location, index)
    if index % 2 == 0:
        if not isinstance(event, events.ScalarEvent):
            raise CaseError(f"{where}: a key must be a plain word.")
        parent.key = event.value
        # ruamel.yaml lets a duplicate pass in a mapping that merges another (tests/test_case_files.py).
        if first := lines.get((*parent.location, parent.key)):
            raise CaseError(f"{where}: duplicate key {parent.key!r}, also on line {first}. Keep one of them.")
    return (*parent.location, parent.key)
