"""A YAML 1.2 file as plain data, with the line of every key."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, nodes
from ruamel.yaml.constructor import ConstructorError, SafeConstructor
from ruamel.yaml.error import YAMLError
from ruamel.yaml.resolver import VersionedResolver

from ...numerics.notices import InputError, warn
from ..tables.decoding import read_text

# Each is far beyond a real case, and keeps the parser within a few seconds.
MAX_CASE_BYTES = 200_000
MAX_DEPTH = 20
MAX_VALUES = 20_000
TOO_LARGE = f"with its aliases expanded, it passes the limit: {MAX_VALUES:,} values, or nesting {MAX_DEPTH} deep."
PLAIN_TAG = re.compile(r"tag:yaml.org,2002:(map|seq|str|int|float|bool|null|timestamp|value)")

# In Western text, characters beyond ASCII are accented letters and a few signs, and they make no run and no whole word.
NOT_WESTERN = re.compile(r"[^\0-\x7fÀ-ÿ°±²³µ·–—‘’„“”«»…€]|[À-ÿ]{3}|\b[À-ÿ]{2}\b")

Location = tuple[str | int, ...]


class _Resolver(VersionedResolver):
    """YAML 1.2 makes .2e8 a number, but ruamel.yaml takes it for text (tests/workbench/test_case_files.py)."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if value and implicit[0] and re.fullmatch(r"[-+]?\.[0-9]+[eE][0-9]+", value):
            value = "0.0"
        return super().resolve(kind, value, implicit)


class _Constructor(SafeConstructor):
    def construct_object(self, node: Any, deep: bool = False) -> Any:
        if node.tag.endswith("timestamp"):  # no key takes a date, so what looks like one is a title or a name
            return node.value
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError):  # as for !!bool maybe; ruamel.yaml gives these no line
            problem = f"{node.value[:40]!r} is not the number or truth value that its form or !!tag calls for"
            raise ConstructorError(problem=problem, problem_mark=node.start_mark) from None


def key_at(location: Location) -> str:
    """Such as beam.sensors[0]. For the file as a whole it is "path", the argument of `study`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".") or "path"


def read_document(path: Path) -> tuple[Any, dict[Location, int]]:
    text, guessed = read_text(path, MAX_CASE_BYTES)
    yaml = YAML(typ="safe", pure=True)
    yaml.Resolver, yaml.Constructor = _Resolver, _Constructor
    if re.search(r"(?m)^%YAML\s+(?!1\.2)\d", text):
        raise InputError(f"{path.name}: case files are YAML 1.2. Delete the %YAML line.", "path")
    lines: dict[Location, int] = {}
    with _reading_yaml(path.name, text, guessed):
        root = yaml.compose(text)
    if root:
        _survey(path.name, root, (), lines, guessed)
    with _reading_yaml(path.name, text, guessed):
        return yaml.load(text), lines


@contextmanager
def _reading_yaml(name: str, text: str, guessed: bool) -> Iterator[None]:
    """For calls of ruamel.yaml alone, which answers some faulty files with errors that are not its own."""
    try:
        yield
    except RecursionError:
        raise InputError(f"{name}: {TOO_LARGE}", "path") from None
    except (YAMLError, ValueError, TypeError, AssertionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        cure = (
            "Indent with spaces, not tabs."
            if mark and text[mark.index : mark.index + 1] == "\t"
            else "Check the indentation and brackets, and quote any text that has a colon."
        )
        if guessed:
            cure += " Save the file as UTF-8, too."
        raise InputError(f"{name}{place}: this is not valid YAML: {problem}. {cure}", "path") from error


def _survey(name: str, node: Any, location: Location, lines: dict[Location, int], guessed: bool) -> None:
    """Note the lines of a node and of all below it, and enforce the limits, before anything is built."""
    lines.setdefault(location, node.start_mark.line + 1)
    where = f"{name}, line {lines[location]}"
    if len(lines) > MAX_VALUES or len(location) > MAX_DEPTH:
        raise InputError(f"{where}: {TOO_LARGE}", "path")
    if not PLAIN_TAG.fullmatch(str(node.tag)):
        raise InputError(f"{where}: a case file is plain data and takes no !tags. Delete the tag.", key_at(location))
    if isinstance(node, nodes.SequenceNode):
        for index, item in enumerate(node.value):
            _survey(name, item, (*location, index), lines, guessed)
    elif isinstance(node, nodes.MappingNode):
        for key, value in node.value:
            where = f"{name}, line {key.start_mark.line + 1}"
            if not isinstance(key, nodes.ScalarNode):
                raise InputError(f"{where}: a key must be a plain word.", key_at(location))
            # ruamel.yaml lets a duplicate pass in a mapping that merges another (tests/workbench/test_case_files.py).
            if first := lines.get((*location, key.value)):
                message = f"{where}: duplicate key {key.value!r}, also on line {first}. Keep one of them."
                raise InputError(message, key_at((*location, key.value)))
            lines[*location, key.value] = key.start_mark.line + 1
            _survey(name, value, (*location, key.value), lines, guessed)
    elif guessed and NOT_WESTERN.search(node.value):
        warn(
            f"{where}: the file is not UTF-8, so its text was read in the Western code page, and "
            f"{node.value[:60]!r} may be garbled. Save the file as UTF-8."
        )
