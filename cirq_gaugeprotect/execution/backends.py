"""Where jobs run. Submission treats a virtual device, a sampler and Quantum Engine alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import cirq
import numpy as np

from cirq_gaugeprotect.devices.device import Device
from cirq_gaugeprotect.execution.run_directory import Job
from cirq_gaugeprotect.execution.virtual import VirtualSampler
from cirq_gaugeprotect.theory.model import MEASUREMENT_KEY

Work = Sequence[tuple[Job, cirq.Circuit]]


class Failure(NamedTuple):
    """A job that has ended for good without shots."""

    reason: str


class Backend(Protocol):
    """Runs jobs. Shots from backends of different `name` never share a directory."""

    name: str

    def check(self, circuits: Sequence[cirq.Circuit]) -> None:
        """Refuses, before anything runs, what it could not run."""

    def run(self, work: Work) -> Iterator[tuple[Job, np.ndarray | Failure]]:
        """Yields each job's bits, with a row per shot, as soon as they are there."""


class VirtualBackend:
    """Google's noise model. Each job has its own seed, so added shots are new ones."""

    name = "virtual device"

    def __init__(self, device: Device) -> None:
        self._sampler = VirtualSampler(device)

    def check(self, circuits: Sequence[cirq.Circuit]) -> None:
        self._sampler._check([circuit.moments for circuit in circuits])

    def run(self, work: Work) -> Iterator[tuple[Job, np.ndarray | Failure]]:
        for index, records in self._sampler._sample(
            [circuit for _, circuit in work],
            [job.repetitions for job, _ in work],
            [np.random.default_rng([job.seed, job.number]) for job, _ in work],
        ):
            yield work[index][0], records[MEASUREMENT_KEY][:, 0]


class SamplerBackend:
    """Any `cirq.Sampler`. A job that is interrupted while it runs is run again."""

    def __init__(self, sampler: cirq.Sampler) -> None:
        self._sampler = sampler
        self.name = f"sampler {type(sampler).__name__}"

    def check(self, circuits: Sequence[cirq.Circuit]) -> None:
        """A sampler's limits are its own to check."""

    def run(self, work: Work) -> Iterator[tuple[Job, np.ndarray | Failure]]:
        for job, circuit in work:
            result = self._sampler.run(circuit, repetitions=job.repetitions)
            yield job, result.measurements[MEASUREMENT_KEY]
