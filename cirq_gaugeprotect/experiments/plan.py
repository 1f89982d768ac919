"""The answer of a dry run."""

from __future__ import annotations

import dataclasses
import math

import pandas as pd

from cirq_gaugeprotect.compiler.resources import Resources
from cirq_gaugeprotect.devices.placement import QubitMap


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ExperimentPlan:
    """What `run_experiment` or `run_circuits` would still run.

    Attributes:
        jobs: A row per job, in the order of submission, with the number of `circuits` that it takes
            as a batch, and the size of the deepest. `predicted_violation` and `predicted_kept`
            are those of its circuit, and NaN for a calibration or where there is no prediction.
        shots: All their shots.
        device_seconds: Cirq's rough estimate of the time on a real processor.
        deepest: The resources of the deepest circuit.
        qubit_map: The placement.
        where: The device and what would run it.
        predicted_violation: The ε to expect of the deepest circuit. It is an approximation, whose
            accuracy `docs/hardware.md` gives.
        predicted_kept: The share of its shots that the run's post-selection should keep: the
            `kept` of a result's table or, for a `Symmetry`, its `physical_share`.
        prediction: Both in words, with what they rest on, or why there are none.
    """

    jobs: pd.DataFrame
    shots: int
    device_seconds: float
    deepest: Resources
    qubit_map: QubitMap
    where: str
    predicted_violation: float = math.nan
    predicted_kept: float = math.nan
    prediction: str = ""

    def __repr__(self) -> str:
        return (
            f"Dry run for {self.where}: {len(self.jobs)} jobs, {self.shots} shots, roughly "
            f"{self.device_seconds:.0f} s of device time. Nothing was sent.\n"
            f"Deepest circuit: {self.deepest}\n{self.prediction}"
        ).rstrip()
