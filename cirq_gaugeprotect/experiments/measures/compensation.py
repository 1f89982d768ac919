"""Phase compensation from the coherent errors in a device's calibration."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from cirq_gaugeprotect.compiler.compensation import compensate_gates
from cirq_gaugeprotect.devices.device import Device
from cirq_gaugeprotect.execution.jobs import Task
from cirq_gaugeprotect.experiments.measures.measure import Measure


class Compensation(Measure):
    """Comes last, because each correction belongs to the frame in which its gate acts."""

    def compiler_options(self, others: Sequence[Measure]) -> dict[str, bool]:
        return {"compensate_blocks": not any(other.reframes for other in others)}

    def rewrite(self, moments: list[cirq.Moment], task: Task, device: Device) -> list[cirq.Moment]:
        assert device.rates is not None
        return compensate_gates(moments, device.rates)
