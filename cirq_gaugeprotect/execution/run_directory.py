"""The run directory: one manifest and a file of raw shots per job. See `docs/formats.md`."""

from __future__ import annotations

import dataclasses
import hashlib
import io
import json
from pathlib import Path
from typing import Any

import cirq
import numpy as np

from cirq_gaugeprotect import _files
from cirq_gaugeprotect.theory.quench import Quench

FORMAT, VERSION = "cirq_gaugeprotect.run", 1
MANIFEST = "run.json"


class DamagedRunError(ValueError):
    """A file of a run directory is missing or is not as it was written. The message names it."""


@dataclasses.dataclass(frozen=True)
class Task:
    """Which circuit a job runs.

    Attributes:
        kind: "main" for the quench, "bare" for the quench without protection, and "zeros" and
            "ones" for the readout calibration.
        step: The number of Trotter steps.
        instance: Which random instance of a twirled circuit.
    """

    kind: str
    step: int = 0
    instance: int = 0


CALIBRATION = (Task("zeros"), Task("ones"))


@dataclasses.dataclass
class Job:
    """One submission.

    Attributes:
        batch: Counts the calls that asked for more shots. Each has its own readout calibration.
        state: "planned", "done", "failed", or "replaced" once another job has taken its place.
    """

    number: int
    task: Task
    batch: int
    repetitions: int
    program_id: str
    job_id: str
    seed: int
    two_qubit_gates: int
    depth: int
    state: str = "planned"
    failure: str = ""


@dataclasses.dataclass
class Run:
    """A run's manifest and shots, in a directory or, with None, only in memory.

    Attributes:
        header: The experiment, the placement and the rest of the manifest, as plain JSON.
    """

    directory: Path | None
    header: dict[str, Any]
    jobs: list[Job] = dataclasses.field(default_factory=list)
    _held: dict[int, np.ndarray] = dataclasses.field(default_factory=dict)

    @classmethod
    def load(cls, directory: Path) -> Run:
        path = directory / MANIFEST
        if not path.exists():
            if any(directory.glob("shots/*.npz")):
                raise DamagedRunError(f"{path} is missing. Restore it from a backup.")
            raise ValueError(f"{directory} is not a run directory: it has no {MANIFEST}.")
        damaged = DamagedRunError(
            f"{path} is damaged or was edited. Restore it from a backup; the shots are untouched."
        )
        try:
            header = json.loads(_files.decode(path.read_bytes()))
            name, version, checksum = header["format"], header["version"], header.pop("sha256", "")
        except (ValueError, KeyError, TypeError):
            raise damaged from None
        if name == FORMAT and isinstance(version, int) and version > VERSION:
            raise ValueError(
                f"{path} has version {version}, and this release reads up to {VERSION}. "
                "Upgrade cirq_gaugeprotect."
            )
        if checksum != _checksum(header):
            raise damaged
        jobs = [Job(**{**job, "task": Task(**job["task"])}) for job in header.pop("jobs")]
        run = cls(directory, header, jobs)
        for job in filter(run.has_shots, jobs):
            job.state = "done"  # The manifest is not rewritten after every job.
        known = {run._path(job) for job in jobs}
        for stray in set(directory.glob("shots/[0-9]*.npz")) - known:
            raise DamagedRunError(
                f"{stray} belongs to no job in {path}. Restore the newest {MANIFEST}, or move the "
                "file away."
            )
        return run

    def save(self) -> None:
        if self.directory is not None:
            jobs = [dataclasses.asdict(job) for job in self.jobs]
            content = {"format": FORMAT, "version": VERSION, **self.header, "jobs": jobs}
            text = json.dumps({**content, "sha256": _checksum(content)}, indent=1)
            _files.write_atomically(self.directory / MANIFEST, f"{text}\n".encode())

    def quench(self) -> Quench:
        return cirq.read_json(json_text=json.dumps(self.header["experiment"]["quench"]))

    def has_shots(self, job: Job) -> bool:
        return job.number in self._held or (self.directory is not None and self._path(job).exists())

    def pending(self) -> list[Job]:
        return [
            job for job in self.jobs if job.state in ("planned", "done") and not self.has_shots(job)
        ]

    def write_shots(self, job: Job, bits: np.ndarray) -> None:
        if self.directory is None:
            self._held[job.number] = bits.astype(bool)
        else:
            self._path(job).parent.mkdir(exist_ok=True)
            _files.write_atomically(self._path(job), encode_shots(job, bits))
        job.state = "done"

    def read_shots(self, job: Job) -> np.ndarray:
        """The job's bits, with a row per shot and the qubits in the model's order."""
        if self.directory is None:
            return self._held[job.number]
        path, width = self._path(job), len(self.header["qubits"])
        try:
            data = path.read_bytes()
        except FileNotFoundError:
            raise DamagedRunError(
                f"{path} is missing. Run the experiment again to refill it."
            ) from None
        try:
            # The archive checks a CRC of each array as it is read.
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                packed, job_id = archive["packed_bits"], str(archive["job_id"])
            if job_id == job.job_id and packed.shape[1:] == (-(-width // 8),) and len(packed):
                return np.unpackbits(packed, axis=1, count=width).view(bool)
        except MemoryError:
            raise
        except Exception:  # A damaged archive can fail in zipfile, zlib or numpy, in many ways.
            pass
        raise DamagedRunError(
            f"{path} is damaged. Restore it, or move it away and run the experiment again: "
            "Quantum Engine returns a finished job's shots without running it twice."
        )

    def _path(self, job: Job) -> Path:
        return (self.directory or Path()) / "shots" / f"{job.number:06d}.npz"


def encode_shots(job: Job, bits: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, packed_bits=np.packbits(bits, axis=1), job_id=np.array(job.job_id))
    return buffer.getvalue()


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
