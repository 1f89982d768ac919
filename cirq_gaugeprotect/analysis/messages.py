"""Messages about users' data, which quote at most a line of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection
from typing import Any

import numpy as np


def quote(value: Any, limit: int = 60) -> str:
    """The start of a single value, or else its type. The cost does not grow with its size."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int) and value.bit_length() > 3 * limit:
        return f"about 1e{math.log10(abs(value)):.0f}"
    if isinstance(value, str | bytes):
        return repr(value[:limit])[: limit + 20] + "…" * (len(value) > limit)
    if value is None or isinstance(value, int | float | complex):
        return repr(value)
    return f"a {type(value).__name__}"


def listed(values: Collection[Any], most: int = 4) -> str:
    """The first few of some names or values."""
    shown = ", ".join(quote(value, 24) for value in itertools.islice(values, most))
    return shown + f" and {len(values) - most} more" * (len(values) > most)
