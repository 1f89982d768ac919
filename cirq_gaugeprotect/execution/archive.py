"""Circuits and calibrations on disk: compressed Cirq JSON, named by a hash of its content."""

from __future__ import annotations

import functools
import gzip
import hashlib
import zlib
from pathlib import Path
from typing import Any

import cirq

from cirq_gaugeprotect import _files


def store(directory: Path, folder: str, value: Any) -> str:
    """Writes a value, and returns its path within the directory."""
    is_circuit = isinstance(value, cirq.AbstractCircuit)
    data = (_circuit_json(value) if is_circuit else cirq.to_json(value, indent=None)).encode()
    name = f"{folder}/{_digest(data)}.json.gz"
    if _read(directory / name) is None:
        (directory / folder).mkdir(exist_ok=True)
        _files.write_atomically(directory / name, gzip.compress(data, 6, mtime=0))
    return name


def load(path: Path) -> Any:
    """Returns None if the file is missing or is not as it was written."""
    data = _read(path)
    return None if data is None else cirq.read_json(json_text=data.decode())


def _read(path: Path) -> bytes | None:
    try:
        data = gzip.decompress(path.read_bytes())
    except (OSError, EOFError, zlib.error):
        return None
    return data if path.name.startswith(_digest(data)) else None


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def _circuit_json(circuit: cirq.AbstractCircuit) -> str:
    """What `cirq.to_json` writes, many times faster: most operations of a circuit repeat."""
    moments = {
        moment: f'{{"cirq_type": "Moment", "operations": [{", ".join(map(_op_json, moment))}]}}'
        for moment in set(circuit)
    }
    return (
        f'{{"cirq_type": "Circuit", "moments": [{", ".join(map(moments.__getitem__, circuit))}]}}'
    )


def _op_json(op: cirq.Operation) -> str:
    # Cirq takes both orders of a symmetric gate's qubits as equal, but its noise models do not.
    return _cached_json(op, op.qubits)


@functools.lru_cache(maxsize=2**16)
def _cached_json(op: cirq.Operation, qubits: tuple[cirq.Qid, ...]) -> str:
    return cirq.to_json(op, indent=None)
