"""Reading a sequence of coefficients c_j without losing its exact values."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable
from fractions import Fraction

from cirq_gaugeprotect import _checks

Coefficient = int | float | Fraction
Coefficients = Iterable[Coefficient | str]


def checked_coefficients(
    coefficients: Coefficients, length: int | None = None
) -> tuple[Coefficient, ...]:
    """Keeps integers and fractions exact. A string such as "115/146" is a fraction."""
    values = tuple(map(_checked, _checks.items("coefficients", coefficients, length, "site")))
    if not any(values):
        raise ValueError(
            f"coefficients needs an entry that is not zero, got {list(values)}. "
            "For no protection, set its strength to 0."
        )
    return values


def _checked(value: object) -> Coefficient:
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d+(/0*[1-9]\d*)?\s*", value):
        value = Fraction(value)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        exact = Fraction(int(value.numerator), int(value.denominator))
        return exact.numerator if exact.denominator == 1 else exact
    return _checks.real("Each coefficient", value)
