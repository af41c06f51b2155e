"""Messages for the mistakes made in a case file's keys."""

import difflib
import reprlib
from typing import Any, get_args

from pydantic import ValidationError

from ...numerics.notices import InputError
from .document import Location
from .schema import BARE_KEYS, BeamSpec, CaseSpec, ControllerSpec, Section

# What was wanted, for each kind of fault that pydantic finds. The fields are those of the fault's context.
WANTED = {
    "model_type": "expected keys with values",
    "list_type": "expected a list",
    "float_type": "expected a number",
    "finite_number": "expected a finite number",
    "int_type": "expected a whole number",
    "bool_type": "expected true or false",
    "string_type": "expected text",
    "string_too_long": "expected at most {max_length} characters",
    "literal_error": "expected {expected}",
    "greater_than": "it must be greater than {gt:g}",
    "greater_than_equal": "it must be {ge:g} or more",
    "less_than": "it must be less than {lt:g}",
    "less_than_equal": "it must be at most {le:g}",
}


def explain(error: ValidationError) -> list[tuple[Location, str, str | None]]:
    """Each fault's place, a sentence that suggests the fix, and the key that a check of ours has named, if any.

    Unknown keys come first, as they cause others.
    """
    faults = []
    for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden"):
        location, kind, value, context = fault["loc"], fault["type"], fault["input"], fault.get("ctx", {})
        key = None
        if kind in ("extra_forbidden", "invalid_key"):
            text = _unknown_key(location)
        elif kind == "missing":
            text = "this key is missing; add it"
        elif kind in ("value_error", "assertion_error"):
            if not isinstance(context["error"], InputError):  # pydantic takes a bug in a check for a fault of the file
                raise context["error"]
            text, key = str(context["error"]), context["error"].key
        elif kind == "too_long":
            most = context["max_length"]
            text = f"it has {len(value):,} entries, and takes at most {most:,}; delete {len(value) - most:,}"
        elif kind == "too_short":
            least = context["min_length"]
            text = f"it needs at least {least} {'entry' if least == 1 else 'entries'}, but has {len(value)}"
        else:
            wanted = WANTED.get(kind, "expected another kind of value").format(**context)
            text = f"{wanted}, but found {'nothing' if value is None else reprlib.repr(value)}"
            if "tolerances" in location[:-1]:
                text += "; write a fraction, such as 0.1 for 10%"
            elif "damping_ratio" in location:
                text += "; write a fraction, such as 0.005 for 0.5%"
            elif location[-1:] == ("uniform",) and kind == "float_type":
                text += "; write a plain number with no units, {steps: ...}, {polynomial: ...} or {csv: ...}"
            elif location == ("units",):
                text += "; for any other consistent units, delete this key"
            elif location[-1:] == ("constant",):
                text += "; a signal is a number, {csv: ...}, {triangle: ...} or {harmonics: ...}; there are no formulas"
            elif kind in ("float_type", "int_type") and isinstance(value, str):
                text += "; write a plain number such as 2.1e11 or 5, with no quotes, units, commas or formulas"
            elif kind == "list_type":
                text += "; put it in square brackets"
            elif kind == "string_type":
                text += "; put it in quotes"
        if "columns" in location:
            text += "; give two column numbers, as in columns: [1, 2]"
        if location and location[-1] in BARE_KEYS and kind != "extra_forbidden":  # a key that the user never typed
            location = location[:-1]
        faults.append((location, text, key))
    return faults


def _unknown_key(location: Location) -> str:
    key = str(location[-1])
    section: type[Section] = CaseSpec
    for part in location[:-1]:
        if isinstance(part, str):
            (section,) = _sections_in(section.model_fields[part].annotation)
    known = {name.lower(): name for name in section.model_fields}
    # Only between the large sections is a key likely to be misplaced, rather than meant differently.
    large: dict[str, type[Section]] = {"beam": BeamSpec, "controller": ControllerSpec}
    homes = [f"under {name}" for name, home in large.items() if key in home.model_fields and len(location) <= 2]
    if key == "length" and section is BeamSpec:
        return "unknown key; give the two ends instead, as in span: [0, 0.3]"
    if close := difflib.get_close_matches(key.lower(), known, 1, cutoff=0.7):
        return f"unknown key; did you mean {known[close[0]]}?"
    if key in CaseSpec.model_fields or homes:
        return f"unknown key here; move it {'to the top level' if key in CaseSpec.model_fields else homes[0]}"
    return f"unknown key; the keys here are {', '.join(known.values())}"


def _sections_in(annotation: Any) -> list[type[Section]]:
    if hasattr(annotation, "model_fields") and not get_args(annotation):
        return [annotation]
    return [section for part in get_args(annotation) for section in _sections_in(part)]
