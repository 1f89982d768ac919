"""`read_shots`: users' files of shots, in any of the usual formats."""

from __future__ import annotations

import collections
import json
import re
import zipfile
from pathlib import Path
from typing import Any

import cirq
import numpy as np

from cirq_gaugeprotect import _checks, _files, _machine
from cirq_gaugeprotect.analysis.readers import columns, text_shots
from cirq_gaugeprotect.analysis.readers.cells import Cells
from cirq_gaugeprotect.analysis.run_directory import MANIFEST, Run
from cirq_gaugeprotect.analysis.shots import (
    BIT_ORDERS,
    as_shots,
    checked_counts,
    result_bits,
    words_to_bits,
)
from cirq_gaugeprotect.theory.model import MEASUREMENT_KEY, Constraints
from cirq_gaugeprotect.theory.symmetry import ConstraintsLike, as_constraints

MAX_BYTES = 4 * 2**30
# An object, a list of lists with commas or of strings, or a single list: not numpy's printout.
_JSON = re.compile(r'\s*(\{|\[\s*["{\]]|\[\s*\[\s*[\w.]+\s*,|\[[^\[\]]*\]\s*$)')


def read_shots(
    path: _files.PathLike,
    model: ConstraintsLike,
    *,
    bit_order: str | None = None,
    integers: bool = False,
    key: str | None = None,
    step: int | None = None,
    bare: bool = False,
) -> np.ndarray | dict[str, int]:
    """Reads shots from text, CSV, TSV, JSON, `.npy`, `.npz` or a run directory, up to 4 GiB.

    Args:
        path: The file. Its content decides the format, not its name.
        model: Gives the number of qubits.
        bit_order: As in `estimate_violation`. It is never guessed.
        integers: The shots in a text or JSON file are base-ten integers. Needs a `bit_order`.
        key: Which measurement, array or column to take, where there are several.
        step: In a run directory, the depth to take.
        bare: In a run directory, take the comparison without protection.

    Returns:
        An array with a row per shot or, if the file holds counts, a dictionary from bitstrings to
        counts. Either is in the model's order, so do not state the order again.
    """
    path, model = Path(path), as_constraints(model)
    qubits = model.qubits
    if bit_order is not None:
        _checks.choice("bit_order", bit_order, BIT_ORDERS)
    if _checks.flag("integers", integers) and bit_order is None:
        raise ValueError(
            "Base-ten shots need a bit order: 'model' if the first qubit is the most significant, "
            "or 'reversed' if it is the least."
        )
    if path.is_dir() or path.name == MANIFEST:
        return _from_run(path if path.is_dir() else path.parent, model, step, bare, bit_order)
    if step is not None or bare:
        raise ValueError(f"{path} is not a run directory, so it has no steps to choose from.")
    with _checks.located(path):
        _require_size(path.stat().st_size, 1)
        with path.open("rb") as file:
            start = file.read(6)
        if start.startswith((b"\x93NUMPY", b"PK")):
            data, counts = _from_numpy(path, key)
        else:
            _require_size(path.stat().st_size, 6)
            text, cells = _files.decode(path.read_bytes()), Cells(len(qubits), integers)
            if "\0" in text or start.startswith(b"\x1f\x8b"):
                raise ValueError("This is not text, .npy or .npz. Unpack it, or export it as CSV.")
            if title := re.match(r"(?:[A-Za-z#/][^\n]*\n\s*){1,5}(?=\{)", text):
                text = "\n" * title[0].count("\n") + text[title.end() :]
            if _JSON.match(text):
                data, counts = _from_json(text, model, cells, key)
            else:
                words, counts = text_shots.read_text(text, qubits, cells, key)
                data = words_to_bits(words, len(qubits))
        bits = as_shots(data, qubits, bit_order=bit_order).bits.T
        if counts is None:
            return bits
        if len(counts) != len(bits):
            raise ValueError(f"It has {len(bits)} shots and {len(counts)} counts. Give one each.")
        totals: collections.Counter[str] = collections.Counter()
        for row, count in zip(bits + ord("0"), counts, strict=True):
            totals[row.tobytes().decode()] += count
        return dict(totals)


def _require_size(size: int, copies: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"It holds {_machine.format_bytes(size)}, and the limit is 4 GiB. Split it, or store "
            "the shots as counts."
        )
    _machine.require_memory(size * copies, "Reading these shots", "Split the file.")


def _from_run(
    directory: Path, model: Constraints, step: int | None, bare: bool, bit_order: str | None
) -> np.ndarray:
    run = Run.load(directory)
    if len(run.header["qubits"]) != len(model.qubits) or bit_order == "reversed":
        raise ValueError(
            f"{directory} holds {len(run.header['qubits'])} qubits in the model's order. "
            "Use its own model, load_run(directory).quench.model, and no bit_order."
        )
    jobs = [
        j for j in run.jobs if j.state == "done" and j.task.kind == ("bare" if bare else "main")
    ]
    steps = sorted({job.task.step for job in jobs})
    if step not in steps and (step is not None or len(steps) != 1):
        raise ValueError(f"{directory} has such shots at the steps {steps}. Give one as step.")
    return np.concatenate([run.read_shots(job) for job in jobs if step in (None, job.task.step)])


def _from_numpy(path: Path, key: str | None) -> tuple[np.ndarray, list[int] | None]:
    try:
        if not zipfile.is_zipfile(path):
            return np.load(path, mmap_mode="r", allow_pickle=False), None
        with zipfile.ZipFile(path) as archive:
            entries = {entry.filename: entry.file_size for entry in archive.infolist()}
        names = [name.removesuffix(".npy") for name in entries if name.endswith(".npy")]
    except (ValueError, EOFError, zipfile.BadZipFile) as error:
        raise _unreadable(error) from None
    if not names:
        raise ValueError("This is a workbook or another archive. Export the shots as CSV.")
    if "packed_bits" in names:
        raise ValueError("This is one job of a run directory. Give the directory.")
    tally = next(filter(columns.is_count, set(names) - {key, "shots"}), None)
    others = [name for name in names if name != tally]
    name = key or (others[0] if len(others) == 1 else MEASUREMENT_KEY)
    if name not in names:
        raise ValueError(f"It holds the arrays {names}. Give the one with the shots as key.")
    _require_size(sum(entries[f"{each}.npy"] for each in (name, tally) if each), 3)
    try:
        with np.load(path, allow_pickle=False) as arrays:
            data, counts = arrays[name], arrays[tally] if tally else np.zeros(())
    except Exception as error:  # A damaged archive can fail in zipfile, zlib or numpy.
        raise _unreadable(error) from None
    # A single number of that name is the total.
    return data, checked_counts(counts.tolist()).astype(int).tolist() if counts.ndim else None


def _unreadable(error: Exception) -> ValueError:
    return ValueError(
        f"It is damaged or holds pickled objects, which are never loaded ({error}). "
        "Save a plain array of bool or int."
    )


class _Pairs(list):
    """A JSON object as its pairs, so that a bitstring that is listed twice counts twice."""


def _from_json(
    text: str, model: Constraints, cells: Cells, key: str | None
) -> tuple[Any, list[int] | None]:
    try:
        if '"cirq_type"' in text:
            return _from_result(json.loads(text), model, key), None
        content = json.loads(text, object_pairs_hook=_Pairs, parse_float=str, parse_int=str)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: This is not valid JSON: {error.msg}.") from None
    except RecursionError:
        raise ValueError("It is nested too deeply to hold shots.") from None
    if isinstance(content, _Pairs):
        named = dict(content)
        if key is not None and key not in named:
            raise ValueError(f"It has no entry {key!r}. Give a key from {list(named)!r:.100}.")
        lists = {name: value for name, value in named.items() if type(value) is list}
        if tally := next(filter(columns.is_count, lists.keys() - {key, "shots"}), None):
            shots = [lists[name] for name in lists if name != tally and key in (None, name)]
            if len(shots) != 1 or len(shots[0]) != len(lists[tally]):
                raise ValueError(
                    f"{tally!r} needs one list of shots of its length. Give that as key."
                )
            content = _Pairs(zip(shots[0], lists[tally], strict=True))
        else:
            content = named.get(key or "counts", named.get(MEASUREMENT_KEY, content))
    if not isinstance(content, list):
        raise ValueError(f"It must hold counts or a list of shots, not {content!r:.60}.")
    words, counts = [], []
    for index, entry in enumerate(content):
        try:
            if isinstance(content, _Pairs):
                entry, count = entry
                counts.append(cells.count(str(count)))
            if isinstance(entry, list):
                entry = "".join(cells.bit(str(bit)) for bit in entry)
            words.append(cells.word(str(entry)))
        except ValueError as error:
            found = re.search(rf"(?<![\w.]){re.escape(str(entry))}(?![\w.])", text)
            line = f"line {text.count(chr(10), 0, found.start()) + 1}, " if found else ""
            raise ValueError(f"{line}entry {index + 1}: {error}") from None
    return words_to_bits(words, cells.width), counts if isinstance(content, _Pairs) else None


def _from_result(content: Any, model: Constraints, key: str | None) -> np.ndarray:
    if isinstance(content, list) and len(content) == 1:
        (content,) = content
    if not isinstance(content, dict) or not content.keys() & {"records", "measurements"}:
        raise ValueError("This Cirq JSON is not one cirq.Result. Save each result by itself.")
    # Only the bits are rebuilt, so that nothing else in the file is ever instantiated.
    field = "records" if "records" in content else "measurements"
    try:
        result = cirq.ResultDict._from_json_dict_(
            params=cirq.ParamResolver(), **{field: content[field]}
        )
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"The result's {field} are damaged ({error}).") from None
    return result_bits(result, model.qubits, key)
