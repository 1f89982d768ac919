"""Twirling: random instances of a circuit share its shots."""

from __future__ import annotations

import dataclasses
import zlib
from collections.abc import Callable

import cirq
import numpy as np
import scipy.special

from cirq_gaugeprotect.analysis.intervals import Estimate
from cirq_gaugeprotect.compiler.twirling import twirled
from cirq_gaugeprotect.devices.device import Device
from cirq_gaugeprotect.execution.jobs import Task
from cirq_gaugeprotect.experiments.measures.measure import Measure
from cirq_gaugeprotect.experiments.sample import Sample


@dataclasses.dataclass(frozen=True)
class Twirling(Measure):
    instances: int

    name = "instance"
    reframes = True

    def shares(self, repetitions: int) -> dict[float, int]:
        if repetitions < self.instances:
            raise ValueError(
                f"{repetitions} repetitions cannot fill {self.instances} twirled instances. "
                "Raise them."
            )
        return {k: (repetitions + k) // self.instances for k in range(self.instances)}

    def rewrite(self, moments: list[cirq.Moment], task: Task, device: Device) -> list[cirq.Moment]:
        rng = np.random.default_rng(zlib.crc32(repr((task.label, task.variant)).encode()))
        return twirled(moments, device.native.gate, rng)

    def combine(self, sample: Sample, estimate: Callable[[Sample], Estimate]) -> Estimate:
        """The estimate from all shots, widened if the instances scatter more than shots do."""
        whole = estimate(sample)
        parts = map(estimate, sample.split(self.name).values())
        values = [part.value for part in parts if part.kept]
        if len(values) < 2:
            return whole
        stderr = float(np.std(values, ddof=1) / np.sqrt(len(values)))
        reach = stderr * scipy.special.stdtrit(len(values) - 1, (1 + whole.confidence) / 2)
        if stderr <= whole.stderr:
            return whole
        low, high = whole.interval
        interval = min(low, whole.value - reach), max(high, whole.value + reach)
        return dataclasses.replace(whole, stderr=stderr, interval=interval)
