"""Works out from a table's header which columns hold the bits and which the counts."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import cirq

from cirq_gaugeprotect.theory.model import MEASUREMENT_KEY

_COUNT = re.compile(r"counts?|shots|num shots|n shots|freq(uency)?|occurrences|repetitions")
_WORD = re.compile(rf"bit ?strings?|bits|states?|outcomes?|results?|samples?|{MEASUREMENT_KEY}")
_INDEX = re.compile(r"|unnamed.*|index|idx|id|row|shot( (id|index|number|no\.?))?|rep(etition)?")


class Layout(NamedTuple):
    """The columns of the bits in the model's order, or the one column of whole bitstrings."""

    bits: list[int]
    counts: int | None
    ignored: tuple[str, ...] = ()


def is_known(name: str) -> bool:
    """Whether a column's name says that it holds bitstrings, counts or an index."""
    return any(pattern.fullmatch(_plain(name)) for pattern in (_COUNT, _WORD, _INDEX))


def from_header(names: Sequence[str], qubits: Sequence[cirq.Qid], key: str | None = None) -> Layout:
    """Finds the columns, and refuses a header that could be read in two ways."""
    plain = [_plain(name) for name in names]
    counts = [i for i, name in enumerate(plain) if _COUNT.fullmatch(name)]
    if len(counts) > 1:
        raise ValueError(
            f"Both {names[counts[0]]!r} and {names[counts[1]]!r} name counts. Keep one."
        )
    count = counts[0] if counts else None
    rest = [i for i, name in enumerate(plain) if i != count and not _INDEX.fullmatch(name)]
    if key is not None:
        if key not in names:
            raise ValueError(f"No column is named {key!r}. Give a key from {list(names)}.")
        chosen = list(names).index(key)
        ignored = tuple(names[i] for i in rest if i != chosen and count is None)
        return Layout([chosen], None if chosen == count else count, ignored)
    if [plain[i] for i in rest] == ["0", "1"] and count is None:
        raise ValueError("The columns '0' and '1' need names. Call them 'bitstring' and 'count'.")
    others = [i for i in range(len(names)) if i != count]
    if len(rest) == 1 or len(others) == 1:  # Counts by an unnamed index are counts of shots.
        return Layout(rest or others, count)
    by_qubit = [plain.index(name) for q in qubits if (name := _plain(str(q))) in plain]
    if len(rest) != len(qubits):
        raise ValueError(
            f"The table has {len(rest)} columns besides index and count, "
            f"{[names[i] for i in rest]!r:.100}. It needs one of bitstrings, or one for each of "
            f"the model's {len(qubits)} qubits. Check the model, name a column of counts "
            "'count', and remove any others."
        )
    if len(by_qubit) == len(qubits):
        return Layout(by_qubit, count)
    require_order([names[i] for i in rest])
    return Layout(rest, count)


def require_order(names: Sequence[str]) -> None:
    """Refuses names such as q0, q1, q10, q2, whose positions and numbers disagree."""
    numbered = [re.fullmatch(r"(\D*)(\d+)(\D*)", _plain(name)) for name in names]
    if all(numbered) and len({(m[1], m[3]) for m in numbered if m}) == 1:
        numbers = [int(m[2]) for m in numbered if m]
        if numbers != sorted(set(numbers)):
            raise ValueError(
                f"The columns {list(names)!r:.100} are not in the order of their numbers. "
                "Put them in the order of the model's qubits, and number them so."
            )


def warn_if_tally(entries: Sequence[object], ignored: Sequence[str]) -> None:
    """A table in which no shot repeats may well keep its counts in a column that we pass over."""
    if ignored and len(set(entries)) == len(entries):
        warnings.warn(
            f"Each row counts as one shot, and {list(ignored)} is ignored. If that column holds "
            "counts, name it 'count'.",
            stacklevel=2,
        )


def is_count(name: str) -> bool:
    return bool(_COUNT.fullmatch(_plain(name)))


def _plain(name: str) -> str:
    return " ".join(name.replace("_", " ").lower().split())
