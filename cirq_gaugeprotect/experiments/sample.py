"""The shots behind one row of a result."""

from __future__ import annotations

import collections
import functools
from collections.abc import Sequence

import numpy as np

from cirq_gaugeprotect.execution.jobs import Job


class Sample:
    """Finished jobs of one circuit, in any of its variants, with their bits."""

    def __init__(self, finished: Sequence[tuple[Job, np.ndarray]]) -> None:
        self.finished = finished
        self.split = functools.cache(self._split)

    @property
    def bits(self) -> np.ndarray:
        return np.concatenate([bits for _, bits in self.finished])

    @property
    def size(self) -> int:
        return sum(len(bits) for _, bits in self.finished)

    @property
    def shots_by_batch(self) -> dict[int, int]:
        counts = collections.Counter[int]()
        for job, bits in self.finished:
            counts[job.batch] += len(bits)
        return counts

    @property
    def approximation_error(self) -> float:
        return max(job.approximation_error for job, _ in self.finished)

    def _split(self, name: str) -> dict[float, Sample]:
        """The shots of each of a measure's variants."""
        parts = collections.defaultdict(list)
        for job, bits in self.finished:
            parts[dict(job.task.variant)[name]].append((job, bits))
        return {value: Sample(parts[value]) for value in sorted(parts)}
