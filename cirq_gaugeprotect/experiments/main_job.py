"""The job of `gaugeprotect run`: simulate, sample, and write a table."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import pandas as pd

from cirq_gaugeprotect import _files
from cirq_gaugeprotect.devices.device import Device
from cirq_gaugeprotect.execution.destination import Destination
from cirq_gaugeprotect.execution.run_directory import holds_run
from cirq_gaugeprotect.experiments import outputs
from cirq_gaugeprotect.experiments.experiment_file import Experiment
from cirq_gaugeprotect.experiments.question import about_quench
from cirq_gaugeprotect.experiments.request import Request
from cirq_gaugeprotect.experiments.result import ExperimentResult
from cirq_gaugeprotect.simulation.digital import choose_space, simulate
from cirq_gaugeprotect.simulation.space import Hamiltonian
from cirq_gaugeprotect.simulation.trajectory import Trajectory
from cirq_gaugeprotect.simulation.truncation import checked_bound

NAMES = {True: "protected", False: "bare"}


@dataclasses.dataclass(frozen=True)
class Report:
    """What one experiment file gave. `simulated` is keyed by whether the run was protected."""

    experiment: Experiment
    simulated: dict[bool, Trajectory]
    sampled: ExperimentResult | None
    device: Device | None

    def table(self) -> pd.DataFrame:
        frames = []
        for protected, run in self.simulated.items():
            frame = run.table.rename_axis("step").reset_index()
            frames.append(frame.assign(source="simulated", protected=protected))
        if self.sampled is not None:
            counts = self.sampled.table.select_dtypes("integer").columns
            frames.append(self.sampled.table.astype(dict.fromkeys(counts, "Int64")))
            frames[-1]["source"] = self.sampled.where
        table = pd.concat(frames, ignore_index=True)
        return table[list(dict.fromkeys(["source", "protected", *table.columns]))]

    def summary(self) -> str:
        experiment, model = self.experiment, self.experiment.quench.model
        lines = [
            experiment.title,
            f"  {len(model.qubits)} qubits, dt = {experiment.dt:g}, {experiment.steps} steps",
        ]
        for protected, run in self.simulated.items():
            lines.append(
                f"  simulated, {NAMES[protected] + ':':10} mean ε = "
                f"{_number(run.mean_violation[-1])}, last ε = {_number(run.violation[-1])} "
                f"({run.description})"
            )
        if self.sampled is not None:
            table = self.sampled.table
            last = table[table.step == table.step.max()].sort_values("protected")
            lines.append(
                f"  sampled on {self.sampled.where}, step {last.step.iloc[-1]}: "
                f"{last.two_qubit_gates.iloc[-1]} two-qubit gates, depth {last.depth.iloc[-1]}"
            )
            lines += [
                f"    {NAMES[row.protected] + ':':10} ε = {_number(row.violation)} "
                f"(95 % interval {_number(row.low)} to {_number(row.high)}; "
                f"raw {_number(row.raw_violation)}; {row.shots} shots)"
                for row in last.itertuples()
            ]
            lines += _reuse(self.sampled, (experiment.sampling or {}).get("seed"))
        return "\n".join(lines)


def _reuse(result: ExperimentResult, seed: int | None) -> list[str]:
    """Says which shots are not this call's, and so not its seed's."""
    lines, new = [], result.table.shots.sum() - result.reused_shots
    if result.reused_shots:
        lines.append(
            f"  reused {result.reused_shots} shots stored in {result.directory}, and took "
            f"{new or 'no'} new ones"
        )
    if seed is not None and (others := [str(each) for each in result.seeds if each != seed]):
        lines.append(
            f"  seed = {seed} had no effect on the stored jobs, which keep seed "
            f"{' and '.join(others)}; for fresh shots, choose another --output"
        )
    return lines


def _number(value: float) -> str:
    return f"{value:.3g}" if abs(value) >= 0.01 or value == 0 else f"{value:.2e}"


class MainJob:
    """One experiment file and the directory for its results. Making one checks it all.

    The destination is that of its shots, or None if it has no device.
    """

    def __init__(
        self,
        experiment: Experiment,
        directory: Path,
        destination: Destination | None,
        overwrite: bool = False,
    ) -> None:
        self.experiment, self.directory, self._overwrite = experiment, directory, overwrite
        self.request = None
        if destination is None or not destination.dry:
            self._check_simulation()
        if destination is not None and (options := experiment.sampling) is not None:
            question = about_quench(
                experiment.quench, experiment.dt, options["steps"], experiment.order, True
            )
            self.request = Request(
                question,
                destination,
                options["repetitions"],
                options["seed"],
                options["mitigation"],
            )
        self._check_directory()

    def _check_simulation(self) -> None:
        if self.experiment.simulation is not None:
            try:
                quench, options = self.experiment.quench, self.experiment.simulation
                bound = checked_bound(quench, options["max_violation"])
                choose_space(quench, Hamiltonian(quench), options["method"], bound)
            except MemoryError as error:
                reason = str(error) or "The simulation does not fit into memory."
                raise MemoryError(f'{reason} In [evolution], method = "none" skips it.') from None

    def plan(self) -> str:
        """What a run would send, in words."""
        plan = self.request.plan() if self.request else "No device, so no jobs."
        lines = [self.experiment.title, str(plan)]
        if holds_run(self.directory):
            lines.append(f"The shots stored in {self.directory} are reused, whatever the seed.")
        return "\n".join(lines)

    def _check_directory(self) -> None:
        """Refuses to replace another experiment's results. `Request` does that for shots."""
        if not self.request and holds_run(self.directory):
            raise ValueError(
                f"{self.directory} holds a sampled experiment, and this one has no [device]. "
                "Use another directory."
            )
        if not self._overwrite:
            outputs.require_own(self.directory, self.experiment)

    def run(self, progress: bool) -> Report:
        """Writes `table.csv`, and a run directory if there is a device."""
        experiment, simulated = self.experiment, {}
        if experiment.simulation is not None:
            for quench in dict.fromkeys(
                [experiment.quench.replace(protection=None), experiment.quench]
            ):
                simulated[quench.protection is not None] = simulate(
                    quench,
                    experiment.dt,
                    experiment.steps,
                    order=experiment.order,
                    progress=progress,
                    **experiment.simulation,
                )
        sampled, device = None, None
        if self.request is not None:
            sampled, device = self.request.run(), self.request.destination.device
        report = Report(experiment, simulated, sampled, device)
        self.directory.mkdir(parents=True, exist_ok=True)
        self._check_directory()  # Another process may have written there in the meantime.
        outputs.record_experiment(self.directory, experiment)
        csv = report.table().to_csv(index=False, float_format="%.10g")
        _files.write_atomically(self.directory / outputs.TABLE, csv.encode())
        return report
