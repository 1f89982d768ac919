"""The files beside a run's manifest.

Circuits and calibrations are compressed Cirq JSON, named by a hash of their content. Shots are
packed bits with their job's id.
"""

from __future__ import annotations

import functools
import gzip
import hashlib
import io
import zlib
from pathlib import Path
from typing import Any

import cirq
import numpy as np

from cirq_gaugeprotect import _files


def store(directory: Path, folder: str, value: Any) -> str:
    """Writes a value, and returns its path within the directory."""
    name, data = encoded(folder, value)
    if _read(directory / name) is None:
        (directory / folder).mkdir(exist_ok=True)
        _files.write_atomically(directory / name, gzip.compress(data, 6, mtime=0))
    return name


def encoded(folder: str, value: Any) -> tuple[str, bytes]:
    """The path that a value would get, and its JSON."""
    is_circuit = isinstance(value, cirq.AbstractCircuit)
    data = (_circuit_json(value) if is_circuit else cirq.to_json(value, indent=None)).encode()
    return f"{folder}/{_digest(data)}.json.gz", data


def load(path: Path) -> Any:
    """Returns None if the file is missing or is not as it was written."""
    data = _read(path)
    return None if data is None else cirq.read_json(json_text=data.decode())


def encode_shots(job_id: str, bits: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, packed_bits=np.packbits(bits, axis=1), job_id=np.array(job_id))
    return buffer.getvalue()


def load_shots(path: Path, job_id: str, width: int) -> np.ndarray | None:
    """Returns None if the file is not as it was written, or is another job's."""
    data = path.read_bytes()
    try:
        # The archive checks a CRC of each array as it is read.
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            packed, owner = arrays["packed_bits"], str(arrays["job_id"])
        if owner == job_id and packed.shape[1:] == (-(-width // 8),) and len(packed):
            return np.unpackbits(packed, axis=1, count=width).view(bool)
    except MemoryError:
        raise
    except Exception:  # A damaged archive can fail in zipfile, zlib or numpy, in many ways.
        pass
    return None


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
    # By identity, because equal moments may differ in the order of their operations or qubits.
    texts = {
        key: f'{{"cirq_type": "Moment", "operations": [{", ".join(map(_op_json, moment))}]}}'
        for key, moment in {id(moment): moment for moment in circuit}.items()
    }
    return f'{{"cirq_type": "Circuit", "moments": [{", ".join(texts[id(m)] for m in circuit)}]}}'


def _op_json(op: cirq.Operation) -> str:
    # Cirq takes both orders of a symmetric gate's qubits as equal, but its noise models do not.
    return _cached_json(op, op.qubits)


@functools.lru_cache(maxsize=2**16)
def _cached_json(op: cirq.Operation, qubits: tuple[cirq.Qid, ...]) -> str:
    return cirq.to_json(op, indent=None)
