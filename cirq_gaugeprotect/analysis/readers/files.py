"""`read_shots`: users' files of shots, in any of the usual formats."""

from __future__ import annotations

import collections
import re
from pathlib import Path

import numpy as np

from cirq_gaugeprotect import _checks, _files
from cirq_gaugeprotect.analysis.messages import listed, quote, warn
from cirq_gaugeprotect.analysis.readers import (
    arrays,
    headers,
    limits,
    literals,
    objects,
    order,
    text,
)
from cirq_gaugeprotect.analysis.readers.column import CellError, Column
from cirq_gaugeprotect.analysis.readers.reading import Reading, Records
from cirq_gaugeprotect.analysis.shots import from_records
from cirq_gaugeprotect.execution.run_directory import MANIFEST, Run
from cirq_gaugeprotect.theory.model import Constraints, GaugeModel
from cirq_gaugeprotect.theory.symmetry import ConstraintsLike, as_constraints


class IdleOptionWarning(UserWarning):
    """An option had no effect on the file."""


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
    """Reads shots from text, CSV, TSV, JSON, a printout, `.npy`, `.npz` or a run directory.

    What the file says about its qubits, its counts and its parameters is used. A file that could
    be read in two ways is refused.

    Args:
        path: The file. Its content decides the format, not its name.
        model: Gives the qubits, and the order in which they are returned.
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
    reading = Reading(model, key, bit_order, _checks.flag("integers", integers), is_file=True)
    if integers and bit_order is None:
        raise ValueError(
            "Base-ten shots need a bit order: 'model' if the first qubit is the most significant, "
            "or 'reversed' if it is the least."
        )
    if (bits := _from_run(path, model, reading, step, bare)) is not None:
        _warn_of_idle_options(path, reading)
        return bits
    if step is not None or bare:
        raise ValueError(f"{path} is not a run directory, so it has no steps to choose from.")
    with _checks.located(path):
        records = _from_file(path, reading)
        shots = from_records(records, reading)
    _warn_of_idle_options(path, reading)
    if records.counts is None:
        return shots.bits.T
    totals: collections.Counter[str] = collections.Counter()
    digits = (records.bits == 1).astype(np.uint8) + ord("0")
    for row, count in zip(digits, records.counts, strict=True):
        totals[row.tobytes().decode()] += int(count)
    return dict(totals)


def _warn_of_idle_options(path: Path, reading: Reading) -> None:
    for name, is_given in (("key", reading.key is not None), ("integers", reading.integers)):
        if is_given and name not in reading.used:
            warn(f"The option {name} has no effect on {path}. Leave it out.", IdleOptionWarning)


def _from_file(path: Path, reading: Reading) -> Records:
    size = path.stat().st_size
    limits.require_bytes(size)
    with path.open("rb") as file:
        head = file.read(8 * limits.MAX_ROW_LENGTH)
        if head.startswith(arrays.MAGIC):
            return objects.read(arrays.read_npy(path), reading)
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            found = arrays.read_npz(path, reading.key)
            return objects.read(_as_unique(found, reading) or found, reading)
        content = _decoded(head)
        if size > len(head) or len(head) == 8 * limits.MAX_ROW_LENGTH:
            if not re.search(r"[\[{(]", content[:100_000]):  # Only a literal may fill one line.
                for number, line in enumerate(content.split("\n", 1000)[:1000], start=1):
                    limits.require_short(number, len(line), at_least=True)
            limits.require_bytes(size, 6 * size)
            content = _decoded(head + file.read())
    start = literals.start_of(content)
    if start is None or text.is_table(content, start, reading):
        return text.read(content, reading)
    return _from_literal(content, start, reading)


def _from_literal(content: str, start: int, reading: Reading) -> Records:
    titles = list(enumerate(content[:start].split("\n"), start=1))
    text.warn_of_shots_in(titles, reading)
    headers.note(titles, len(titles) + 1, reading)
    try:
        records = objects.read(literals.parse(content, start), reading)
    except CellError as error:
        line = ""
        if isinstance(error.value, str) and len(error.value) < 1000:
            found = re.search(rf"(?<![\w.]){re.escape(error.value)}(?![\w.])", content)
            line = f"line {content.count(chr(10), 0, found.start()) + 1}, " if found else ""
        raise ValueError(f"{line}entry {error.row + 1}: {error.reason}") from None
    if reading.key is not None and "key" not in reading.used and content[start] == "{":
        raise ValueError(f"It has no entry {quote(reading.key)}. Correct the key, or leave it out.")
    return records


def _as_unique(found: dict[str, np.ndarray], reading: Reading) -> list[Column] | None:
    """`np.savez(path, *np.unique(...))` gives the shots and their counts no names."""
    is_pair = list(found) == ["arr_0", "arr_1"] and all(array.ndim for array in found.values())
    return (
        objects.from_unique(list(found.values()), reading) if is_pair and not reading.key else None
    )


def _decoded(data: bytes) -> str:
    content = _files.decode(data)
    if "\0" in content or data.startswith((b"\x1f\x8b", b"BZh", b"\x80")):
        raise ValueError("This is not text, .npy or .npz. Unpack it, or export it as CSV.")
    return content


def _from_run(
    path: Path, model: Constraints, reading: Reading, step: int | None, bare: bool
) -> np.ndarray | None:
    """The shots of one circuit, if the path is a run directory or its manifest."""
    if not path.is_dir() and path.name != MANIFEST:
        return None
    run = Run.load(path if path.is_dir() else path.parent)
    with _checks.located(run.directory):
        labels = _labels_in_run(run.quench().model, model, reading)
    jobs = [job for job in run.jobs if job.task.kind == ("bare" if bare else "main")]
    steps = sorted({job.task.step for job in jobs if job.state == "done"})
    if step not in steps and (step is not None or len(steps) != 1):
        raise ValueError(
            f"{path} has such shots at the steps [{listed(steps, 20)}]. Give one as step."
        )
    jobs = [
        j
        for j in jobs
        if j.state != "replaced" and j.task.step == (steps[0] if step is None else step)
    ]
    if missing := sum(job.state != "done" for job in jobs):
        warn(f"{missing} of these {len(jobs)} jobs have no shots. Run the experiment again.")
    bits = np.concatenate([run.read_shots(job) for job in jobs if job.state == "done"])
    return order.in_model_order(bits, labels, reading)


def _labels_in_run(own: Constraints, model: Constraints, reading: Reading) -> list[str] | None:
    """Refuses a model with another law than the run's. A `Symmetry` finds its qubits by name."""
    cure = "Use its own model, load_run(directory).quench.model, and no bit_order."
    is_shared = set(model.qubits) <= set(own.qubits)
    if reading.bit_order == "reversed" or not (is_shared or len(own.qubits) == reading.width):
        raise ValueError(f"It holds {len(own.qubits)} qubits in the model's order. {cure}")
    if not isinstance(model, GaugeModel):
        return [str(qubit) for qubit in own.qubits]
    if len(own.qubits) != reading.width:
        raise ValueError(f"It holds {len(own.qubits)} qubits, not {reading.width}. {cure}")
    if own.target_sector != model.target_sector or _law(own) != _law(model):
        raise ValueError(
            "Its model has other generators or another target_sector than this one, so the "
            f"shots would be held to a law that they were not run under. {cure}"
        )
    if is_shared and own.qubits != model.qubits:
        raise ValueError(
            "Its model has these qubits in another order, so the bits could go by their qubits "
            f"or by their places. {cure}"
        )
    return None


def _law(model: Constraints) -> list[tuple[list[int], list[float]]]:
    """The generators by the places of their qubits, which a new layout leaves as they are."""
    place = {qubit: index for index, qubit in enumerate(model.qubits)}
    return [
        ([place[q] for q in term.qubits], term.diagonal().tolist()) for term in model.deviations
    ]
