"""Plans jobs, writes them down, and runs them so that none is lost or paid for twice."""

from __future__ import annotations

import collections
import contextlib
import errno
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

import filelock
import numpy as np
from cirq_google.engine import engine_validator

from cirq_gaugeprotect import _machine
from cirq_gaugeprotect._progress import progress_bar
from cirq_gaugeprotect.compiler.compiler import CompiledCircuit
from cirq_gaugeprotect.devices.connection import SubmissionError
from cirq_gaugeprotect.execution.backends import Backend, Failure
from cirq_gaugeprotect.execution.run_directory import CALIBRATION, Job, Run, Task, encode_shots

_LEAST_CALIBRATION = 1000
_MAX_RESULT_BITS = 24_000_000  # A job's result stays under the 4 MB of a default gRPC message.


@contextlib.contextmanager
def sole_writer(directory: Path | None) -> Iterator[None]:
    """Holds the directory's lock, which the system lets go of however the process ends."""
    if directory is None:
        yield
        return
    directory.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(directory / ".lock", blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise SubmissionError(
            f"Another run is writing to {directory}. Wait for it, or use another directory."
        ) from None
    try:
        for leftover in [*directory.glob(".run.json.*.tmp"), *directory.glob("shots/.*.npz.*.tmp")]:
            leftover.unlink()
        yield
    finally:
        lock.release()


def plan_jobs(
    run: Run, wanted: Mapping[Task, int], circuits: Mapping[Task, CompiledCircuit], seed: int
) -> list[Job]:
    """Adds the jobs that `wanted` still needs, in random order, and returns all that are due.

    `circuits` holds those of the calibration too. Nothing is written or sent.
    """
    # A replacement finishes an earlier call's work, and so belongs to that call's batch.
    pieces = []
    for job in run.jobs:
        if job.state == "failed" and job.task in circuits:
            job.state = "replaced"
            pieces.append((job.task, job.batch, job.repetitions))
    missing = collections.Counter(wanted)
    for job in run.jobs:
        if job.state in ("planned", "done"):
            missing[job.task] -= len(run.read_shots(job)) if run.has_shots(job) else job.repetitions
    for task, _, shots in pieces:
        missing[task] -= shots
    if missing := +missing:
        # Readout errors drift, so new shots come with a new calibration.
        per_circuit = collections.Counter[tuple[str, int]]()
        for task, shots in missing.items():
            per_circuit[task.kind, task.step] += shots
        missing.update(dict.fromkeys(CALIBRATION, max(*per_circuit.values(), _LEAST_CALIBRATION)))
    batch = 1 + max((job.batch for job in run.jobs), default=0)
    most = min(
        engine_validator.MAX_TOTAL_REPETITIONS, _MAX_RESULT_BITS // len(run.header["qubits"])
    )
    for task, shots in missing.items():
        count = -(-shots // most)
        pieces += [(task, batch, (shots + k) // count) for k in range(count)]
    # A drifting device must not look like a trend in depth.
    for index in np.random.default_rng([seed, len(run.jobs)]).permutation(len(pieces)):
        task, batch, shots = pieces[index]
        # The ids are random, so that a copy of a directory never takes the original's new shots.
        name, resources = f"gaugeprotect-{uuid.uuid4().hex}", circuits[task].resources
        run.jobs.append(
            Job(
                number=len(run.jobs) + 1,
                task=task,
                batch=batch,
                repetitions=shots,
                program_id=name,
                job_id=f"{name}-job",
                seed=seed,
                two_qubit_gates=resources.two_qubit_gates,
                depth=resources.depth,
            )
        )
    return [job for job in run.pending() if job.task in circuits]


def run_jobs(
    run: Run,
    jobs: list[Job],
    circuits: Mapping[Task, CompiledCircuit],
    backend: Backend,
    progress: bool,
) -> None:
    """Saves the jobs' ids, runs the jobs, and saves each one's shots as they arrive.

    Raises:
        SubmissionError: After all other jobs have finished, if some failed.
    """
    if not jobs:
        return
    _require_space(run, jobs)
    run.save()
    failed, total = [], sum(job.repetitions for job in jobs)
    with progress_bar(progress, total, "Sampling", "shot") as bar:
        for job, outcome in backend.run([(job, circuits[job.task].circuit) for job in jobs]):
            if isinstance(outcome, Failure):
                job.state, job.failure = "failed", outcome.reason
                failed.append(job)
                run.save()
            else:
                _keep(run, job, outcome)
            bar.update(job.repetitions)
    run.save()
    if failed:
        raise SubmissionError(
            f"{len(failed)} of {len(jobs)} jobs failed; the first, {failed[0].job_id}: "
            f"{failed[0].failure}. All finished shots are saved. Run again for the rest."
        )


def _require_space(run: Run, jobs: list[Job]) -> None:
    width = len(run.header["qubits"])
    # The analysis holds every shot, a byte per bit, in up to three copies.
    shots = sum(job.repetitions for job in run.jobs)
    _machine.require_memory(3 * width * shots, f"Analysing {shots} shots", "Ask for fewer.")
    needed = 2**20 + sum(job.repetitions * -(-width // 8) + 8192 for job in jobs)
    if run.directory is not None and (free := shutil.disk_usage(run.directory).free) < needed:
        raise OSError(
            errno.ENOSPC,
            f"The shots need {_machine.format_bytes(needed)}, and {_machine.format_bytes(free)} is "
            "free. Nothing was sent. Make room, or use another directory",
            str(run.directory),
        )


def _keep(run: Run, job: Job, bits: np.ndarray) -> None:
    if bits.ndim != 2 or bits.shape[1] != len(run.header["qubits"]) or not len(bits):
        raise SubmissionError(f"The job {job.job_id} returned bits of the shape {bits.shape}.")
    try:
        run.write_shots(job, bits)
    except OSError as error:
        # Engine can return these shots again, but another sampler cannot.
        rescue = ""
        with contextlib.suppress(OSError):
            spare = Path(tempfile.mkdtemp(prefix="gaugeprotect-")) / run._path(job).name
            spare.write_bytes(encode_shots(job, bits))
            rescue = f" A copy is at {spare}: move it there, unless Engine can send it again."
        raise SubmissionError(
            f"Cannot write {run._path(job)}: {error.strerror}.{rescue} Make room and run again."
        ) from error
