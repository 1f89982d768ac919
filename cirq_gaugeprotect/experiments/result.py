"""The shots of an experiment and the numbers that follow from them."""

from __future__ import annotations

import functools
import warnings
from pathlib import Path

import cirq
import numpy as np
import pandas as pd

from cirq_gaugeprotect import _files
from cirq_gaugeprotect.analysis.intervals import Estimate
from cirq_gaugeprotect.analysis.readout import ReadoutCalibration
from cirq_gaugeprotect.analysis.run_directory import Run, Task
from cirq_gaugeprotect.analysis.shots import as_shots
from cirq_gaugeprotect.analysis.violation import violation_of


class ExperimentResult:
    """What `run_experiment` and `load_run` return.

    Attributes:
        quench: What was run.
        dt: δt.
        device: The processor's id.
        backend: "virtual device", or the sampler or the Quantum Engine project that ran it.
        qubit_map: The device qubit of each of the model's qubits.
        directory: Where the run is stored, or None.
    """

    def __init__(self, run: Run, tasks: set[Task] | None = None) -> None:
        experiment = run.header["experiment"]
        self.quench = run.quench()
        self.dt: float = experiment["dt"]
        self.device: str = experiment["device"]
        self.backend: str = experiment["backend"]
        layout = (cirq.GridQubit(*position) for position in run.header["placement"])
        self.qubit_map = dict(zip(self.quench.model.qubits, layout, strict=True))
        self.directory = run.directory
        self._jobs = {job.task: job for job in run.jobs}
        self._shots = {t: b for t, b in run.shots_by_task().items() if tasks is None or t in tasks}

    def shots(self, step: int, *, bare: bool = False) -> np.ndarray:
        """Returns the raw bits after `step` steps, with a row per shot, in the model's order.

        Args:
            step: One of the steps that were run.
            bare: Take the comparison without protection.
        """
        task = Task("bare" if bare else "main", step)
        if task not in self._shots:
            steps = sorted(t.step for t in self._shots if t.kind == task.kind)
            raise ValueError(f"There are no {task.kind} shots at step {step!r}, only at {steps}.")
        return self._shots[task].copy()

    @functools.cached_property
    def readout(self) -> ReadoutCalibration | None:
        """The readout errors that the run measured, or None if they cannot be undone."""
        try:
            zeros, ones = self._shots[Task("zeros")], self._shots[Task("ones")]
            return ReadoutCalibration.from_shots(self.quench.model, zeros, ones)
        except (KeyError, ValueError) as error:
            reason = "Its calibration has not run yet." if isinstance(error, KeyError) else error
            warnings.warn(f"This run has raw values only. {reason}", stacklevel=2)
            return None

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row per circuit. `docs/experiments.md` lists the columns."""
        model, rows = self.quench.model, []
        tasks = [task for task in self._shots if task.kind in ("main", "bare")]
        for task in sorted(tasks, key=lambda task: (task.kind == "bare", task.step)):
            shots = as_shots(self._shots[task], model.qubits)
            rows.append(
                {
                    "step": task.step,
                    "time": task.step * self.dt,
                    "protected": task.kind == "main" and self.quench.protection is not None,
                    "shots": shots.total,
                    **_columns(
                        "", violation_of(model, shots, self.readout, 0.95) if self.readout else None
                    ),
                    **_columns("raw_", violation_of(model, shots, None, 0.95)),
                    "two_qubit_gates": self._jobs[task].two_qubit_gates,
                    "depth": self._jobs[task].depth,
                }
            )
        return pd.DataFrame(rows)

    @property
    def where(self) -> str:
        """Such as "willow_pink (virtual device)"."""
        return f"{self.device} ({self.backend})"

    def __repr__(self) -> str:
        return f"Experiment on {self.where}\n{self.table.to_string(index=False)}"


def _columns(prefix: str, estimate: Estimate | None) -> dict[str, float]:
    values = (estimate.value, estimate.stderr, *estimate.interval) if estimate else [np.nan] * 4
    names = ("violation", "stderr", "low", "high")
    return {prefix + name: value for name, value in zip(names, values, strict=True)}


def load_run(directory: _files.PathLike) -> ExperimentResult:
    """Opens a run directory for analysis. It needs no device and changes nothing."""
    run = Run.load(Path(directory))
    result = ExperimentResult(run)
    if pending := run.pending():
        warnings.warn(
            f"{len(pending)} of the {len(run.jobs)} jobs in {directory} have no shots yet. "
            "Run the experiment again to finish them.",
            stacklevel=2,
        )
    return result
