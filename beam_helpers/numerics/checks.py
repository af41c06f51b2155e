"""Argument checks. Each returns the clean value, or raises an error that names the argument and has it as its key.

The `name` opens the message. Where it is a phrase and not an argument's name, the caller gives the `key`.
"""

import reprlib
from collections.abc import Iterable
from numbers import Integral, Real
from operator import length_hint
from typing import Any, TypeVar

import numpy as np

from . import Array
from .notices import InputError

T = TypeVar("T")
LARGEST = 1e100  # products of three such numbers are still floats


def argument(name: str) -> str:
    """The argument itself, for the name of one of its entries such as sensors[0]."""
    return name.partition("[")[0]


def number(name: str, value: Any, error: type[InputError] = InputError, *, key: str | None = None) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(value) < LARGEST:  # type: ignore[operator]
        message = f"{name} must be a finite real number (below 1e100 in size), not {reprlib.repr(value)}."
        raise error(message, key or argument(name))
    return float(value)


def positive(name: str, value: object, error: type[InputError] = InputError, *, or_zero: bool = False) -> float:
    """Refuse a `value` unless it is a finite positive number or, with `or_zero`, zero.

    The refusal is an `error` that calls the value by its `name`. Returns the value as a float.
    """
    result = number(name, value, error)
    if result < 0 or (result == 0 and not or_zero):
        raise error(f"{name} must be {'zero or ' if or_zero else ''}positive, not {result:g}.", name)
    return result


def integer(
    name: str,
    value: object,
    low: int,
    high: int | None,
    error: type[InputError] = InputError,
    *,
    key: str | None = None,
) -> int:
    """Refuse a `value` unless it is a whole number from `low` to `high`, where None is no limit.

    The refusal is an `error` that calls the value by its `name`, which is its key unless a `key` is given. Returns the
    value as an int.
    """
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise error(f"{name} must be a whole number, not {reprlib.repr(value)}.", key or name)
    if int(value) < low or (high is not None and int(value) > high):
        allowed = f"{low} or more" if high is None else f"a value from {low} to {high}"
        raise error(f"{name} = {value} is outside the limits. Choose {allowed}.", key or name)
    return int(value)


def array(name: str, value: Any, error: type[InputError] = InputError, *, key: str | None = None) -> Array:
    """A finite real array of any shape, copied."""

    def refusal() -> InputError:
        return error(f"{name} must hold finite real numbers only, not {reprlib.repr(value)}.", key or name)

    try:
        result = np.array(value)
    except ValueError as uneven:  # NumPy's answer to rows of different lengths
        raise refusal() from uneven
    if result.dtype.kind not in "iuf" or not np.isfinite(result).all():
        raise refusal()
    return result.astype(float)


def vector(name: str, value: Any, limit: int, error: type[InputError] = InputError) -> Array:
    """From one to `limit` finite real numbers."""
    size = value.size if isinstance(value, np.ndarray) else length_hint(value)
    if size > limit:
        raise error(f"{name} has {size:,} entries; the limit is {limit:,}. Use fewer.", name)
    result = np.atleast_1d(array(name, value, error))
    if result.ndim != 1 or not result.size:
        raise error(f"{name} must be a flat list of at least one number; its shape is {result.shape}.", name)
    return result


def check_increasing(name: str, values: Array, *, strictly: bool, key: str | None = None) -> None:
    steps = np.diff(values)
    bad = np.flatnonzero(steps <= 0 if strictly else steps < 0)
    if bad.size:
        first, second = values[bad[0] : bad[0] + 2]
        raise InputError(f"{name} must increase, but {first:.15g} is followed by {second:.15g}.", key or name)


def listed(value: Any) -> tuple[Any, ...]:
    """The items of a list; a lone item counts as a list of one."""
    if value is None:
        return ()
    lone = callable(value) or isinstance(value, str) or not isinstance(value, Iterable)
    return (value,) if lone else tuple(value)


def complex_number(name: str, value: Any) -> complex:
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iufc" or not abs(value) < LARGEST:
        raise InputError(
            f"{name} must be one finite complex number (below 1e100 in size), not {reprlib.repr(value)}.", name
        )
    return complex(value)


def instance(name: str, value: Any, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}.", name)
    return value
