"""Reading a sequence of coefficients c_j without losing its exact values."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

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


def as_integers(coefficients: Coefficients, length: int) -> tuple[list[int], int]:
    """Proportional integers, and the largest |Σ c_j g_j| in their unit that counts as zero.

    That is 0 for integers and fractions. For floats it is a few times their rounding error, so
    that 115/146 + 31/146 − 1 is zero however it was rounded.
    """
    given = _checks.items("coefficients", coefficients, length, "site")
    values = checked_coefficients(given)
    exact = [Fraction(value) for value in values]
    scale = math.lcm(*(value.denominator for value in exact))
    integers = [int(value * scale) for value in exact]
    if not any(isinstance(v, float) and not (v.is_integer() and abs(v) < 2**53) for v in values):
        return integers, 0
    precision = max(np.finfo(type(v) if isinstance(v, np.floating) else float).eps for v in given)
    return integers, int(4 * Fraction(float(precision)) * sum(map(abs, integers)))
