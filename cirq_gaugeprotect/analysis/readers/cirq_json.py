"""The bits in Cirq's JSON of a result. Nothing that the file names is ever instantiated."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cirq_gaugeprotect._checks import quote
from cirq_gaugeprotect.analysis.readers import arrays
from cirq_gaugeprotect.analysis.readers.column import Column


def unpack(content: Mapping[str, Any]) -> Any:
    """The measurements of a result as columns, or a DataFrame as pandas would write it."""
    if content["cirq_type"] == "pandas.DataFrame":
        parts = {name: content.get(name) for name in ("columns", "index", "data")}
        return {
            n: part.get("data") if isinstance(part, dict) else part for n, part in parts.items()
        }
    records = content.get("records", content.get("measurements"))
    if not isinstance(records, Mapping):
        raise ValueError("This Cirq JSON is not one cirq.Result. Save each result by itself.")
    columns = [Column(str(key), _digits(key, packed)) for key, packed in records.items()]
    if len({len(column) for column in columns}) > 1:
        raise ValueError("The result is damaged: its keys differ in their number of shots.")
    return columns


def parameters(content: Mapping[str, Any]) -> dict[str, Any]:
    """The values of a result's symbols, as far as they can be made out."""
    try:
        pairs = content["params"]["param_dict"]
        return {name["name"] if isinstance(name, dict) else name: value for name, value in pairs}
    except (KeyError, TypeError, ValueError):
        return {}


def _digits(key: str, packed: Any) -> np.ndarray:
    try:
        data, is_binary = bytes.fromhex(packed["packed_digits"]), packed["binary"]
        shape = tuple(int(size) for size in packed["shape"][:4]) if is_binary else ()
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"The result's measurement {quote(key)} is damaged.") from None
    if is_binary:
        size = math.prod(shape)
        if min(shape, default=0) <= 0 or (size + 7) // 8 != len(data):
            raise ValueError(
                f"The result's measurement {quote(key)} is damaged or empty: its shape is "
                f"({', '.join(map(quote, shape))}), and it holds {len(data)} bytes."
            )
        digits = np.unpackbits(np.frombuffer(data, np.uint8), count=size).reshape(shape)
    else:
        digits = arrays.load(io.BytesIO(data), len(data))
    if digits.ndim not in (2, 3):
        raise ValueError(f"The result's measurement {quote(key)} has the shape {digits.shape}.")
    return digits[:, 0] if digits.ndim == 3 and digits.shape[1] == 1 else digits
