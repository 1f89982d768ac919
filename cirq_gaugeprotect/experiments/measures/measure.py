"""What a measure against noise states: which circuits it needs, and how their shots combine."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import cirq

from cirq_gaugeprotect.analysis.intervals import Estimate
from cirq_gaugeprotect.devices.device import Device
from cirq_gaugeprotect.execution.jobs import Task
from cirq_gaugeprotect.experiments.sample import Sample


class Measure:
    """Does nothing. A measure overrides the steps in which it has a part.

    Attributes:
        name: The owner of its own tasks, and the name of its variants of the user's.
        reframes: Whether it changes the frame in which the two-qubit gates act.
    """

    name = ""
    reframes = False

    def companions(self, qubits: Sequence[cirq.Qid]) -> dict[str, list[cirq.Moment]]:
        """Circuits, without their measurement, that go with each batch of shots."""
        return {}

    def shares(self, repetitions: int) -> dict[float, int]:
        """The variants of a circuit that it needs, with the shots of each."""
        return {}

    def compiler_options(self, others: Sequence[Measure]) -> dict[str, bool]:
        """For the `Compiler` of the circuits that it will rewrite."""
        return {}

    def rewrite(self, moments: list[cirq.Moment], task: Task, device: Device) -> list[cirq.Moment]:
        """Changes a compiled circuit of the user's into the task's variant."""
        return moments

    def combine(self, sample: Sample, estimate: Callable[[Sample], Estimate]) -> Estimate:
        """One estimate from the shots of all its variants, given a way to estimate from any."""
        return estimate(sample)
