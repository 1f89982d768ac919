"""Checks of arguments, with messages that name the value and the cure."""

from __future__ import annotations

import contextlib
import difflib
import math
import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import cirq
import numpy as np
import sympy

T = TypeVar("T")


def real(name: str, value: Any) -> float:
    """Returns a finite real number as a float."""
    if isinstance(value, sympy.Expr) and value.is_number and value.is_real:
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value!r}.")
    return float(value)


def parameter(name: str, value: Any) -> cirq.TParamVal:
    """Returns a finite real number or a sympy expression that has symbols in it."""
    if isinstance(value, sympy.Expr) and value.free_symbols:
        return value
    # Constants such as sympy.pi / 3 become floats, because qsim fails on them.
    return real(name, value)


def positive(name: str, value: Any) -> float:
    """Returns a finite number above zero."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above zero, got {value!r}.")
    return number


def integer(name: str, value: Any, minimum: int | None = None) -> int:
    """Returns a whole number that is at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if minimum is not None and int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Returns a boolean; the string "false" is not one."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be true or false, got {value!r}.")
    return bool(value)


def items(name: str, values: Any, length: int | None = None, per: str = "") -> tuple[Any, ...]:
    """Returns the entries of an ordered collection, which has one `per` thing if sized."""
    if isinstance(values, str | bytes | Mapping | set) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list, got {values!r}.")
    entries = tuple(values)
    if length is not None and len(entries) != length:
        raise ValueError(f"{name} has {len(entries)} entries; give {length}, one per {per}.")
    return entries


def choice(name: str, value: Any, options: Collection[T]) -> T:
    """Returns the one of `options` that equals `value`."""
    for option in options:
        if not isinstance(value, bool) and np.isscalar(value) and option == value:
            return option
    raise ValueError(f"{name} cannot be {value!r}. {suggest(value, options)}")


def suggest(value: Any, options: Collection[Any]) -> str:
    """A sentence that offers the nearest option, or else all of them."""
    close = difflib.get_close_matches(str(value), [str(option) for option in options], n=1)
    if close and isinstance(value, str) and close[0] != value:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from {', '.join(map(repr, options))}."


def instance(name: str, value: Any, kind: type[T], example: str) -> T:
    """Returns `value` if it is a `kind`."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {example}, got {value!r:.80}.")
    return value


def no_symbols(task: str, *values: Any) -> None:
    """Refuses values that still hold symbols."""
    names = sorted({name for value in values for name in cirq.parameter_names(value)})
    if names:
        raise ValueError(
            f"{task} needs numbers, but {', '.join(names)} has no value. "
            "Give it one with cirq.resolve_parameters."
        )


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Puts the name of a file, a table or a line in front of the errors that come from it."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{place}: {error}") from None
