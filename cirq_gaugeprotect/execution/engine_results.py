"""Gives each circuit of an Engine job its own shots, or gives none of them any."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from cirq_google.api import v2

from cirq_gaugeprotect.execution import bundles
from cirq_gaugeprotect.execution.jobs import Failure, Job, Outcome
from cirq_gaugeprotect.theory.model import MEASUREMENT_KEY

Outcomes = list[np.ndarray] | Failure  # Of a whole bundle, by position.


def keys_of(job: Job) -> list[str]:
    return [f"circuit-{position}" for position in range(job.bundle_size)]


def matched(message: v2.result_pb2.Result, job: Job) -> Outcomes:
    """Results go by their keys or, if Engine gives none, by their order, as in Cirq's sampler."""
    keys = [point.params.key for s in message.sweep_results for point in s.parameterized_results]
    if not keys:
        return Failure("Quantum Engine no longer has its shots")
    if len(keys) != job.bundle_size:
        return bundles.miscounted(len(keys), job.bundle_size)
    results = [result for sweep in v2.results_from_proto(message) for result in sweep]
    if job.bundle_size > 1 and any(keys):
        if set(keys) != set(keys_of(job)):
            return Failure("Its results do not have the keys of its circuits")
        results = list(map(dict(zip(keys, results, strict=True)).__getitem__, keys_of(job)))
    if any(MEASUREMENT_KEY not in result.measurements for result in results):
        return Failure("Its result lacks the measurement")
    return [result.measurements[MEASUREMENT_KEY] for result in results]


def each(jobs: list[Job], outcomes: Outcomes) -> Sequence[tuple[Job, Outcome]]:
    if isinstance(outcomes, Failure):
        return bundles.failed(jobs, outcomes)
    return [(job, outcomes[job.position]) for job in jobs]
