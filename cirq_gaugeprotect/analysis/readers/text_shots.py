"""Shots from text: a bitstring a line, or a table as people and spreadsheets save it."""

from __future__ import annotations

import csv
import re
import warnings
from collections.abc import Sequence

import cirq

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect.analysis.readers import columns
from cirq_gaugeprotect.analysis.readers.cells import Cells

_DELIMITERS = "\t;,|:"
_NUMERIC = re.compile(r"""(true|false|0b|\de[-+]?\d|[-+\d\s.,;:|'"=\[\]()<>⟩])*""", re.IGNORECASE)

Line = tuple[int, str]


def read_text(
    text: str, qubits: Sequence[cirq.Qid], cells: Cells, key: str | None
) -> tuple[list[str], list[int] | None]:
    """Returns a bitstring per row and, if the table has them, the rows' counts."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t;,|"\xa0-') and not line.lstrip(' "').startswith(("# ", "##", "```"))
    ]
    start = next(
        (i for i, (_, line) in enumerate(lines) if _is_data(line, cells.width)), len(lines)
    )
    for index, (_, line) in enumerate(lines[:5]):
        # Numbers above a plain header are a title, unless they could be a shot.
        names = [
            name for name in re.split(rf"[{_DELIMITERS}]", line.replace('"', "")) if name.strip()
        ]
        could_be_shots = any(_holds_a_shot(earlier, cells) for _, earlier in lines[:index])
        if (
            index > start
            and names
            and not could_be_shots
            and (
                all(map(columns.is_known, names))
                or (len(names) >= cells.width and not _is_data(line, cells.width))
            )
        ):
            start = index + 1
    if cells.integers and lines and lines[0][1].strip() == "0":
        raise ValueError(
            f"line {lines[0][0]}: This 0 could be a shot or a header from pandas. Remove it, or "
            "put the header 'outcome' above it."
        )
    if start == len(lines):
        raise ValueError("There are no shots in it. It needs bitstrings, or a column per qubit.")
    above, rows = lines[:start], lines[start:]
    for number, line in above:
        if re.search(rf"\b[01]{{{cells.width}}}\b", line):
            warnings.warn(
                f"Line {number}, {line!r:.80}, is taken as a title, not a shot.", stacklevel=3
            )
    delimiter = _delimiter(rows[0][1])
    sample = [_split(line, delimiter) for _, line in rows[:50]]
    header = _header(above, delimiter, len(sample[0]), cells.width)
    if delimiter is None:
        return _read_spaced(rows, header, above, cells)
    with _checks.located(f"line {above[-1][0] if header else rows[0][0]}"):
        layout = columns.from_header(header, qubits, key) if header else _unnamed(sample, cells)
    if cells.integers and layout.bits == [1] and layout.counts is None and key is None:
        with _checks.located(f"line {rows[0][0]}"):
            _require_index([row[0] for row in sample])
    size = len(header or sample[0])
    # Rows that end in nothing but single bits need no parsing, which matters for large files.
    lead, mark = size - cells.width, re.escape(delimiter)
    is_plain = layout.counts is None and layout.bits == list(range(lead, size))
    plain = re.compile(rf"(?:\d*{mark}){{{max(lead, 0)}}}((?:[01]{mark}){{{cells.width - 1}}}[01])")
    words, counts = [], []
    for number, line in rows:
        if is_plain and (match := plain.fullmatch(line)):
            words.append(match[1][::2])
        elif not (header and line.lstrip("\ufeff") == above[-1][1]):  # Joined files repeat it.
            with _checks.located(f"line {number}"):
                row = _split(line, delimiter)
                if len(row) != size:
                    raise ValueError(
                        f"The row has {len(row)} filled columns, and {size} are expected."
                    )
                if len(layout.bits) == 1:
                    words.append(cells.word(row[layout.bits[0]]))
                else:
                    words.append("".join(cells.bit(row[column]) for column in layout.bits))
                if layout.counts is not None:
                    counts.append(cells.count(row[layout.counts]))
    columns.warn_if_tally(words, layout.ignored)
    return words, None if layout.counts is None else counts


def _holds_a_shot(line: str, cells: Cells) -> bool:
    return line.strip().isdigit() or len(re.findall("[01]", line)) >= max(
        cells.width - 1, 0.45 * len(line)
    )


def _is_data(line: str, width: int) -> bool:
    """A line of numbers, or one with a slip in it: that must not pass for a title and be lost."""
    row = [cell for cell in re.split(rf"[{_DELIMITERS}\s]", line.replace('"', "")) if cell]
    if _is_index(row) and (len(row) > 2 or line.lstrip('"')[:1] in _DELIMITERS):
        return False  # The numbered columns of pandas.
    if (
        len(row) > 2
        and row[:-1] == [str(k) for k in range(len(row) - 1)]
        and columns.is_known(row[-1])
    ):
        return False
    if _NUMERIC.fullmatch(line):
        return True
    delimited = [cell.strip(' "') for cell in re.split(r"[\t;,|]", line)]
    if any(len(cell) == width and not cell.strip("01") for cell in delimited):
        return True
    if 2 * sum(cell.lower() in ("0", "1", "0.0", "1.0", "true", "false") for cell in row) > width:
        return True
    characters = re.sub(r"\W", "", line)
    is_mostly_bits = 3 * (characters.count("0") + characters.count("1")) >= 2 * len(characters) > 0
    return is_mostly_bits or bool(row and re.fullmatch("[01]{3,}", row[0]) and len(row) <= 2)


def _delimiter(line: str) -> str | None:
    if re.fullmatch(r"\s*(\d,\d+E\+\d+|\|[01 ]+[>⟩])\s*", line, re.IGNORECASE):
        return None  # One number with a decimal comma, or a ket.
    unquoted = re.sub(r'"[^"]*"', "", line)
    return next((delimiter for delimiter in _DELIMITERS if delimiter in unquoted), None)


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    try:
        row = [
            c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise ValueError(f"The row cannot be split into columns: {error}.") from None
    while row and not row[-1]:
        row.pop()
    return row


def _header(above: Sequence[Line], delimiter: str | None, size: int, width: int) -> list[str]:
    """The names of the columns, if the last line above the data has them and is not a title."""
    if not above:
        return []
    names = _split(above[-1][1], delimiter)
    if delimiter is None:
        return names if len(names) == width or all(map(columns.is_known, names)) else []
    if len(names) == size - 1 and size > 2 and not any(map(columns.is_known, names)):
        return ["", *names]  # R leaves out the name of its index column.
    filled = sum(map(bool, names))
    is_title = filled == 1 and names[0] and size > 1
    is_sentence = len(names) != size and filled < width and not any(map(columns.is_known, names))
    return [] if is_title or is_sentence else names


def _is_index(column: Sequence[str]) -> bool:
    return any(list(column) == [str(k + first) for k in range(len(column))] for first in (0, 1))


def _require_index(column: Sequence[str]) -> None:
    if not _is_index(column):
        raise ValueError(
            "The first column is not a running index, so it may hold the shots and the second "
            "their counts. Name the columns 'outcome' and 'count', or remove one."
        )


def _unnamed(sample: Sequence[list[str]], cells: Cells) -> columns.Layout:
    """The layout of a table with no header, where only one reading is possible."""
    size, firsts = len(sample[0]), [row[0] for row in sample]
    is_indexed = len(sample) > 2 and _is_index(firsts)
    columns_left = list(range(is_indexed or not any(firsts), size))
    if len(columns_left) == 1 or (len(columns_left) == cells.width and not cells.integers):
        return columns.Layout(columns_left, None)
    if len(columns_left) == 2 and not cells.integers:
        word, count = columns_left
        if max(len(row[word]) for row in sample if len(row) > word) >= cells.width:
            return columns.Layout([word], count)
    raise ValueError(
        f"The row has {size} columns, and the model has {cells.width} qubits. Check the model, or "
        "add a header that names the columns: 'bitstring' or one per qubit, 'count' and 'index'."
    )


def _read_spaced(
    rows: Sequence[Line], header: list[str], above: Sequence[Line], cells: Cells
) -> tuple[list[str], list[int] | None]:
    """Lines with no delimiter: a bitstring that may hold spaces, and perhaps a count after it."""
    if len(header) == 2 and columns.is_count(header[0]):
        rows = [(n, " ".join([*line.split()[1:], *line.split()[:1]])) for n, line in rows]
    has_counts = any(map(columns.is_count, header)) and len(header) == 2
    if not header and not cells.integers:
        sample = [line.split() for _, line in rows[:50]]
        with_count = [parts for parts in sample if len(parts) == 2 and len(parts[0]) == cells.width]
        has_counts = 2 * len(with_count) > len(sample)
    if len(header) == cells.width:
        with _checks.located(f"line {above[-1][0]}"):
            columns.require_order(header)
    words, counts = [], []
    for number, line in rows:
        if len(line) == cells.width and not (has_counts or cells.integers or line.strip("01")):
            words.append(line)
        elif not (above and line.lstrip("\ufeff") == above[-1][1]):
            with _checks.located(f"line {number}"):
                parts = line.split()
                if has_counts:
                    if len(parts) < 2:
                        raise ValueError(f"{line.strip()!r} has no count, unlike the other rows.")
                    counts.append(cells.count(parts.pop()))
                is_per_qubit = len(parts) == cells.width and not set(line) & set("[]()")
                words.append(
                    "".join(map(cells.bit, parts)) if is_per_qubit else cells.word(" ".join(parts))
                )
    return words, counts if has_counts else None
