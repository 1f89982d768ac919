"""Runs jobs on Quantum Engine under ids that were saved beforehand.

Engine refuses a second program or job of the same id. So every request here is safe to repeat,
whether or not an earlier attempt got through, and no job can be paid for twice.
"""

from __future__ import annotations

import collections
import time
from collections.abc import Iterator, Sequence
from http import HTTPStatus

import cirq
import cirq_google
import numpy as np
from cirq_google.engine import engine_validator

from cirq_gaugeprotect.devices.connection import Connection
from cirq_gaugeprotect.execution.backends import Failure, Work
from cirq_gaugeprotect.execution.run_directory import Job
from cirq_gaugeprotect.theory.model import MEASUREMENT_KEY

_IN_FLIGHT = 10  # Enough to keep the device busy, and all that runs on after an interruption.
_FAILURES_IN_A_ROW = 3


def check_limits(circuits: Sequence[cirq.Circuit]) -> None:
    """Refuses circuits that Engine would reject. The real client does not look."""
    for circuit in sorted(circuits, key=len, reverse=True):
        if len(circuit) > engine_validator.MAX_MOMENTS:
            raise ValueError(
                f"A circuit has {len(circuit)} moments, and Quantum Engine takes "
                f"{engine_validator.MAX_MOMENTS}. Use fewer steps."
            )
        size = cirq_google.CIRCUIT_SERIALIZER.serialize(circuit).ByteSize() + 100  # Its envelope.
        if size > engine_validator.MAX_MESSAGE_SIZE:
            raise ValueError(
                f"A circuit takes {size} bytes, and Quantum Engine takes "
                f"{engine_validator.MAX_MESSAGE_SIZE}. Use fewer steps or sites."
            )


class EngineBackend:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.name = f"Quantum Engine project {connection.engine.project_id}"

    def check(self, circuits: Sequence[cirq.Circuit]) -> None:
        check_limits(circuits)

    def run(self, work: Work) -> Iterator[tuple[Job, np.ndarray | Failure]]:
        """Stops sending once several jobs have failed in a row, and collects those in flight."""
        unsent, failures, pause = collections.deque(work), 0, 0.05
        in_flight: list[Job] = []
        while in_flight or (unsent and failures < _FAILURES_IN_A_ROW):
            while unsent and failures < _FAILURES_IN_A_ROW and len(in_flight) < _IN_FLIGHT:
                job, circuit = unsent.popleft()
                self._send(job, circuit)
                in_flight.append(job)
            for job in list(in_flight):
                if (outcome := self._collect(job)) is not None:
                    in_flight.remove(job)
                    failures, pause = (failures + 1 if isinstance(outcome, Failure) else 0), 0.0
                    yield job, outcome
            time.sleep(pause)
            pause = min(max(2 * pause, 0.05), 5.0)

    def _remote(self, job: Job) -> cirq_google.EngineJob:
        return self._connection.engine.get_program(job.program_id).get_job(job.job_id)

    def _send(self, job: Job, circuit: cirq.Circuit) -> None:
        link, exists = self._connection, (HTTPStatus.CONFLICT,)
        if link.call("look for a job", self._remote(job).status, (HTTPStatus.NOT_FOUND,)):
            return
        link.call(
            "send a program", lambda: link.engine.create_program(circuit, job.program_id), exists
        )
        link.call(
            "start a job",
            lambda: link.engine.get_program(job.program_id).run_sweep(
                link.processor, job_id=job.job_id, repetitions=job.repetitions, **link.selector
            ),
            exists,
        )

    def _collect(self, job: Job) -> np.ndarray | Failure | None:
        remote, call = self._remote(job), self._connection.call
        status = call("ask for a job's state", remote.status)
        if status == "SUCCESS":
            (result,) = call("fetch a job's shots", remote.results) or ()
            return result.measurements[MEASUREMENT_KEY]
        if status in ("FAILURE", "CANCELLED"):
            return Failure(": ".join(remote.failure() or [status]))
        return None
