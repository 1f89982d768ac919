"""The answer of a dry run."""

from __future__ import annotations

import dataclasses

import pandas as pd

from cirq_gaugeprotect.compiler.resources import Resources
from cirq_gaugeprotect.devices.placement import QubitMap


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ExperimentPlan:
    """What `run_experiment` or `run_circuits` would still run.

    Attributes:
        jobs: A row per job, in the order of submission.
        shots: All their shots.
        device_seconds: Cirq's rough estimate of the time on a real processor.
        deepest: The resources of the deepest circuit.
        qubit_map: The placement.
        where: The device and what would run it.
    """

    jobs: pd.DataFrame
    shots: int
    device_seconds: float
    deepest: Resources
    qubit_map: QubitMap
    where: str

    def __repr__(self) -> str:
        return (
            f"Dry run for {self.where}: {len(self.jobs)} jobs, {self.shots} shots, roughly "
            f"{self.device_seconds:.0f} s of device time. Nothing was sent.\n"
            f"Deepest circuit: {self.deepest}"
        )
