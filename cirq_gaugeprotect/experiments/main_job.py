"""The job of `gaugeprotect run`: simulate, sample, and write a table and a plot."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from cirq_gaugeprotect import _files
from cirq_gaugeprotect.execution.run_directory import MANIFEST
from cirq_gaugeprotect.experiments import outputs
from cirq_gaugeprotect.experiments.experiment_file import Experiment
from cirq_gaugeprotect.experiments.request import Request
from cirq_gaugeprotect.experiments.result import ExperimentResult
from cirq_gaugeprotect.plots import curves, titles
from cirq_gaugeprotect.plots.layout import plot_layout
from cirq_gaugeprotect.simulation.digital import choose_space, simulate
from cirq_gaugeprotect.simulation.space import Hamiltonian
from cirq_gaugeprotect.simulation.trajectory import Trajectory
from cirq_gaugeprotect.simulation.truncation import checked_bound


@dataclasses.dataclass(frozen=True)
class Report:
    """What one experiment file gave. `simulated` is keyed by whether the run was protected."""

    experiment: Experiment
    simulated: dict[bool, Trajectory]
    sampled: ExperimentResult | None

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
                f"  simulated, {curves.NAMES[protected] + ':':10} mean ε = "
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
                f"    {curves.NAMES[row.protected] + ':':10} ε = {_number(row.violation)} "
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
    """One experiment file and the directory for its results."""

    def __init__(self, experiment: Experiment, directory: Path, overwrite: bool = False) -> None:
        self.experiment, self.directory, self._overwrite = experiment, directory, overwrite
        self.request = experiment.sampling and Request(
            experiment.quench,
            experiment.dt,
            order=experiment.order,
            directory=directory,
            compare_bare=True,
            **experiment.sampling,
        )

    def check(self) -> None:
        """Refuses what cannot be done, before anything is."""
        for formula in titles.broken_formulas(self.experiment.title):
            warnings.warn(
                f"Matplotlib cannot draw {formula:.80} in the title, so it is shown as typed.",
                stacklevel=1,
            )
        if self.experiment.simulation is not None:
            try:
                quench, options = self.experiment.quench, self.experiment.simulation
                bound = checked_bound(quench, options["max_violation"])
                choose_space(quench, Hamiltonian(quench), options["method"], bound)
            except MemoryError as error:
                reason = str(error) or "The simulation does not fit into memory."
                raise MemoryError(f'{reason} In [evolution], method = "none" skips it.') from None
        if self.request:
            self.request.check()
        self._check_directory()

    def plan(self) -> str:
        """What a run would send, in words."""
        plan = self.request.plan() if self.request else "No device, so no jobs."
        self._check_directory()
        lines = [self.experiment.title, str(plan)]
        if (self.directory / MANIFEST).exists():
            lines.append(f"The shots stored in {self.directory} are reused, whatever the seed.")
        return "\n".join(lines)

    def _check_directory(self) -> None:
        """Refuses to replace another experiment's results. `Request` does that for shots."""
        if not self.request and (self.directory / MANIFEST).exists():
            raise ValueError(
                f"{self.directory} holds a sampled experiment, and this one has no [device]. "
                "Use another directory."
            )
        if not self._overwrite:
            outputs.require_own(self.directory, self.experiment)

    def run(self, progress: bool) -> Report:
        """Writes `table.csv` and the plots, and a run directory if there is a device."""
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
        report = Report(experiment, simulated, self.request.run(progress) if self.request else None)
        self.directory.mkdir(parents=True, exist_ok=True)
        self._check_directory()  # Another process may have written there in the meantime.
        outputs.record_experiment(self.directory, experiment)
        csv = report.table().to_csv(index=False, float_format="%.10g")
        _files.write_atomically(self.directory / outputs.TABLE, csv.encode())
        save_plot([report], self.directory / "violation.png")
        save_plot([report], self.directory / "density.png", curves.plot_density)
        if report.sampled is not None and self.request:
            figure = Figure(figsize=(6.5, 5.4), layout="constrained")
            plot_layout(report.sampled.qubit_map, self.request.device, figure.subplots())
            curves.save_figure(figure, self.directory / "layout.png")
        return report


def save_plot(
    reports: Sequence[Report], path: Path, plot: Callable[..., object] = curves.plot_violation
) -> None:
    """Draws each report in a panel of its own."""
    rows = -(-len(reports) // 3)
    columns = -(-len(reports) // rows)
    figure = Figure(figsize=(5.6 * columns, 4.9 * rows), layout="constrained")
    for index, report in enumerate(reports, start=1):
        ax = figure.add_subplot(rows, columns, index)
        for protected, run in report.simulated.items():
            label = f"{curves.NAMES[protected]}, simulated{' (truncated)' * run.truncated}"
            if plot is curves.plot_violation and run.violation.max() <= curves.ROUNDING:
                label += r": $\varepsilon = 0$"  # A logarithmic axis has no place for that line.
            plot(run, ax, label=label, color=curves.COLORS[protected])
        where = "no noise" if report.sampled is None else f"sampled on {report.sampled.where}"
        if report.sampled is not None:
            plot(report.sampled, ax)
        titles.set_title(ax, report.experiment.title, where, inches=4.6)
    curves.save_figure(figure, path)
