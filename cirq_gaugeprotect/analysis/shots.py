"""Shots held in memory, from whichever form the user has."""

from __future__ import annotations

import collections
import dataclasses
import functools
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import cirq
import numpy as np
import pandas as pd

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect.analysis.readers import columns
from cirq_gaugeprotect.theory.model import MEASUREMENT_KEY

BIT_ORDERS = ("model", "reversed")
ShotsLike: TypeAlias = np.ndarray | cirq.Result | pd.DataFrame | Mapping[Any, int] | Sequence[Any]

_ROWS = 2048  # Shots that are transposed at a time, so that they stay in the cache.


@dataclasses.dataclass(frozen=True)
class Shots:
    """Bits with a row per qubit and a column per record, and how often each record was seen."""

    bits: np.ndarray
    counts: np.ndarray
    _histograms: dict[tuple[int, ...], np.ndarray] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def total(self) -> int:
        return int(self.counts.sum())

    @functools.cached_property
    def _is_plain(self) -> bool:
        return bool(np.all(self.counts == 1))

    def marginal(self, rows: Sequence[int]) -> Shots:
        """The same shots as up to 16 qubits see them: a record for each of their patterns."""
        size = 2 ** len(rows)
        if tuple(rows) not in self._histograms:
            histogram = np.zeros(size)
            for block in blocks(len(self.counts)):
                index = patterns(self.bits[:, block], rows)
                if self._is_plain and size <= 8:  # Several times faster than `bincount`.
                    histogram += [np.count_nonzero(index == pattern) for pattern in range(size)]
                else:
                    histogram += np.bincount(index, self.counts[block], size)
            self._histograms[tuple(rows)] = histogram
        records = np.zeros((len(self.bits), size), np.uint8)
        records[list(rows)] = all_patterns(len(rows))
        return Shots(records, self._histograms[tuple(rows)])


def blocks(count: int) -> list[slice]:
    """Stretches of shots that stay in the cache, which keeps the time linear in their number."""
    return [slice(start, start + 2**16) for start in range(0, count, 2**16)]


def patterns(bits: np.ndarray, rows: Sequence[int]) -> np.ndarray:
    """The bits of up to 16 qubits as one number per record, the first most significant."""
    index: np.ndarray = np.zeros(bits.shape[1], np.uint8 if len(rows) <= 8 else np.uint16)
    for row in rows:
        index += index
        index += bits[row]
    return index


def all_patterns(width: int) -> np.ndarray:
    return np.arange(2**width) >> np.arange(width)[::-1, None] & 1


def as_shots(
    data: ShotsLike | Shots,
    qubits: Sequence[cirq.Qid],
    key: str | None = None,
    bit_order: str | None = None,
) -> Shots:
    """Checks the user's data and brings it into the order of `qubits`."""
    if isinstance(data, Shots):
        return data
    if bit_order is not None:
        _checks.choice("bit_order", bit_order, BIT_ORDERS)
    counts = None
    if isinstance(data, cirq.Result):
        data = result_bits(data, qubits, key)
    elif isinstance(data, pd.DataFrame):
        data, counts = _from_frame(data, qubits, key)
    elif isinstance(data, pd.Series) and (data.name == "count" or data.index.dtype.kind == "O"):
        counts, data = data.tolist(), data.index.tolist()  # From `value_counts`.
    elif isinstance(data, pd.Series) and data.dtype.kind in "iuf":
        raise ValueError(
            "A Series of numbers could hold shots or counts. Pass .to_numpy() for shots, or "
            ".to_dict() for counts."
        )
    elif isinstance(data, Mapping):
        counts, data = list(data.values()), list(data)
    elif isinstance(data, str) or not hasattr(data, "__len__"):
        raise TypeError(
            f"The shots must be an array, a cirq.Result, a DataFrame or a dictionary of counts, "
            f"got {data!r:.60}. For a file, call read_shots first."
        )
    if len(data) == 0:
        raise ValueError("There are no shots. Give at least one.")
    bits = _transposed(bit_array(data, len(qubits), bit_order))
    weights = np.ones(bits.shape[1]) if counts is None else checked_counts(counts)
    if not weights.all():
        bits, weights = bits.compress(weights > 0, axis=1), weights[weights > 0]
    return Shots(bits[::-1] if bit_order == "reversed" else bits, weights)


def result_bits(result: cirq.Result, qubits: Sequence[cirq.Qid], key: str | None) -> np.ndarray:
    """The measurement of that key, or of "lattice", or the only one, or one per qubit."""
    records = result.records
    if key is None and MEASUREMENT_KEY not in records and all(str(q) in records for q in qubits):
        found = np.concatenate([records[str(qubit)] for qubit in qubits], axis=2)
    else:
        key = key or (next(iter(records)) if len(records) == 1 else MEASUREMENT_KEY)
        if key not in records:
            raise ValueError(
                f"No measurement has the key {key!r}. Give a key from {list(records)}."
            )
        found = records[key]
    if found.shape[1] != 1:
        raise ValueError(
            f"The qubits are measured {found.shape[1]} times in a shot. "
            "Pass one of them, as result.records[key][:, index]."
        )
    return found[:, 0]


def bit_array(data: Any, width: int, bit_order: str | None) -> np.ndarray:
    """A row per shot, from rows of bits, from bitstrings, or from integers of a stated order."""
    if not isinstance(data, np.ndarray):
        data = list(data)
        if isinstance(data[0], str | numbers.Integral):
            data = np.array(data, dtype=object)  # Python's integers have no limit of 64 bits.
        elif len({np.shape(row) for row in data}) > 1:
            raise ValueError(f"The shots differ in length. Each needs {width} bits.")
    array = np.asarray(data)
    if array.ndim == 1:
        array = _unpack(array.tolist(), width, bit_order)
    if array.ndim != 2 or array.shape[1] != width:
        hint = " Transpose it." if array.ndim == 2 and array.shape[0] == width else ""
        raise ValueError(
            f"The shots have the shape {array.shape}, but the model has {width} qubits, so it "
            f"must be (shots, {width}).{hint}"
        )
    return array


def _unpack(entries: list[Any], width: int, bit_order: str | None) -> np.ndarray:
    words = []
    for index, entry in enumerate(entries):
        if isinstance(entry, numbers.Integral) and not isinstance(entry, bool):
            if bit_order is None:
                raise ValueError(
                    f"Shot {index} is the integer {entry}. For base-ten integers state bit_order: "
                    "'model' if the first qubit is the most significant, as in Cirq, or "
                    f"'reversed'. Bits go in an array of the shape (shots, {width}), and "
                    "bitstrings must be read as text, with dtype=str in pandas."
                )
            if not 0 <= int(entry) < 2**width:
                raise ValueError(f"Shot {index} is {entry}, which does not fit in {width} bits.")
            entry = format(int(entry), f"0{width}b")
        word = "".join(entry.split()) if isinstance(entry, str) else ""
        if len(word) != width or word.strip("01"):
            raise ValueError(f"Shot {index} is {entry!r}. It must be {width} bits, each 0 or 1.")
        words.append(word)
    return words_to_bits(words, width)


def words_to_bits(words: Sequence[str], width: int) -> np.ndarray:
    return np.frombuffer("".join(words).encode(), np.uint8).reshape(-1, width) - ord("0")


def checked_counts(counts: Any) -> np.ndarray:
    for count in counts:
        is_number = isinstance(count, numbers.Real) and not isinstance(count, bool)
        if not is_number or not 0 <= count < 2**53 or count != int(count):
            raise ValueError(
                f"A count must be a whole number of shots, got {count!r}. Probabilities do not "
                "say how many shots there were, which the error bar needs."
            )
    if not any(counts):
        raise ValueError("There are no shots: every count is zero.")
    return np.array(counts, dtype=float)


def _transposed(array: np.ndarray) -> np.ndarray:
    bits = np.empty(array.shape[::-1], np.uint8)
    for start in range(0, len(array), _ROWS):
        block = array[start : start + _ROWS]
        if block.dtype.kind in "OU":
            block = np.where(block == "0", 0, np.where(block == "1", 1, block.astype(object)))
            block = np.where(pd.isna(block), np.nan, block)
        ones = block == 1
        if block.dtype != bool and not (valid := ones | (block == 0)).all():
            row, column = np.argwhere(~valid)[0]
            raise ValueError(
                f"Shot {start + row} has the value {block[row].tolist()[column]!r} for qubit "
                f"{column}. Bits must be 0 or 1, and 0 is spin up."
            )
        bits[:, start : start + _ROWS] = ones.T
    return bits


def _from_frame(
    frame: pd.DataFrame, qubits: Sequence[cirq.Qid], key: str | None
) -> tuple[Any, list[Any] | None]:
    if len(frame.columns) == 1 and columns.is_count(str(frame.columns[0])):
        return frame.index.tolist(), frame.iloc[:, 0].tolist()
    names = [str(name) for name in frame.columns]
    if duplicated := [name for name, count in collections.Counter(names).items() if count > 1]:
        raise ValueError(f"The table has two columns named {duplicated[0]!r}. Rename one.")
    if key is None and MEASUREMENT_KEY in names and not any(map(columns.is_count, names)):
        key = MEASUREMENT_KEY
    layout = columns.from_header(names, qubits, key)
    counts = None if layout.counts is None else frame.iloc[:, layout.counts].tolist()
    if len(layout.bits) > 1:
        return frame.iloc[:, layout.bits].to_numpy(), counts
    entries = frame.iloc[:, layout.bits[0]].tolist()
    if names[layout.bits[0]] != MEASUREMENT_KEY:
        columns.warn_if_tally(entries, layout.ignored)
    else:
        # This is `cirq.Result.data`, whose integers have the first qubit most significant.
        entries = [
            format(e, f"0{len(qubits)}b") if isinstance(e, numbers.Integral) else e for e in entries
        ]
    return entries, counts
