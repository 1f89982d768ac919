"""The shots of an experiment and the numbers that follow from them."""

from __future__ import annotations

import collections
import dataclasses
import functools
import html
import warnings
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

import cirq
import numpy as np
import pandas as pd
import scipy.special

from cirq_gaugeprotect import _files
from cirq_gaugeprotect.analysis.intervals import Estimate
from cirq_gaugeprotect.analysis.observables import Estimator
from cirq_gaugeprotect.analysis.readout import ReadoutCalibration
from cirq_gaugeprotect.analysis.shots import Shots, as_shots
from cirq_gaugeprotect.analysis.summary import (
    ShotSummary,
    analyze_shots,
    columns,
    describe_method,
    without_nan,
)
from cirq_gaugeprotect.analysis.violation import violation_of
from cirq_gaugeprotect.execution.run_directory import CALIBRATION, Job, Run, Task
from cirq_gaugeprotect.experiments.calibrations import Calibrations
from cirq_gaugeprotect.experiments.mitigation import Mitigation

_CONFIDENCE = 0.95
_Key = tuple[str, int]  # A circuit: its kind and its number of steps.


class ExperimentResult:
    """What `run_experiment` and `load_run` return.

    Attributes:
        quench: What was run.
        dt: δt.
        device: The processor's id.
        backend: "virtual device", or the sampler or the Quantum Engine project that ran it.
        mitigation: What was done against noise.
        qubit_map: The device qubit of each of the model's qubits.
        directory: Where the run is stored, or None.
        reused_shots: How many of the shots `run_experiment` found in the directory.
        seeds: Those of the jobs behind the shots. A stored job keeps the seed that it was given.
    """

    def __init__(
        self,
        run: Run,
        analysis: dict[str, Any],
        tasks: set[Task] | None = None,
        stored: Container[int] = (),
    ) -> None:
        experiment = run.header["experiment"]
        self.quench = run.quench()
        self.dt: float = experiment["dt"]
        self.device: str = experiment["device"]
        self.backend: str = experiment["backend"]
        self.mitigation = Mitigation(**experiment["mitigation"], **analysis)
        layout = (cirq.GridQubit(*position) for position in run.header["placement"])
        self.qubit_map = dict(zip(self.quench.model.qubits, layout, strict=True))
        self.directory = run.directory
        finished = [(job, run.read_shots(job)) for job in run.jobs if job.state == "done"]
        self._calibrations = Calibrations(finished)
        self._finished: dict[_Key, list[tuple[Job, np.ndarray]]] = {}
        for job, bits in finished:
            if job.task not in CALIBRATION and (tasks is None or job.task in tasks):
                self._finished.setdefault((job.task.kind, job.task.step), []).append((job, bits))
        used = [each for jobs in self._finished.values() for each in jobs]
        self.reused_shots = sum(len(bits) for job, bits in used if job.number in stored)
        self.seeds = tuple(sorted({job.seed for job, _ in used}))

    def shots(self, step: int, *, bare: bool = False) -> np.ndarray:
        """Returns the raw bits after `step` steps, with a row per shot, in the model's order.

        Args:
            step: One of the steps that were run.
            bare: Take the comparison without protection.
        """
        return np.concatenate([bits for _, bits in self._jobs(step, bare)])

    def readout(self, step: int, *, bare: bool = False) -> ReadoutCalibration | None:
        """Returns the readout errors measured along with those shots, if they can be undone."""
        batches: collections.Counter[int] = collections.Counter()
        for job, bits in self._jobs(step, bare):
            batches[job.batch] += len(bits)
        try:
            return self._calibrations.mixed(batches)
        except ValueError as error:
            warnings.warn(f"The readout of some shots is not corrected. {error}", stacklevel=2)
            return None

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row per circuit, raw and corrected. `docs/experiments.md` lists the columns."""
        model, rows = self.quench.model, []
        sites = model.observables()["matter_density"]
        density = [term.scaled(1 / len(sites)) for term in sites]
        for key, row, samples in self._circuits():
            row["shots"], correction = samples[0].total, self._correction(key)
            for prefix, readout in (("", correction), ("raw_", None)):
                estimate = _pooled(
                    [violation_of(model, shots, readout, _CONFIDENCE) for shots in samples]
                )
                row |= _named(estimate, f"{prefix}violation", prefix)
            for prefix, estimators in self._estimators(samples, correction).items():
                estimate = _pooled([each.estimate(density) for each in estimators])
                row |= _named(estimate, f"{prefix}matter_density", f"{prefix}density_")
                row.setdefault("kept", estimate.kept)
            row["physical_share"] = float(estimators[0].selector.physical.mean())
            job, _ = self._finished[key][0]
            row |= {"two_qubit_gates": job.two_qubit_gates, "depth": job.depth}
            rows.append(row)
        return pd.DataFrame(rows)

    @functools.cached_property
    def sites(self) -> pd.DataFrame:
        """A row per circuit, observable and site: matter density and electric field."""
        rows = []
        for key, circuit, samples in self._circuits():
            variants = self._estimators(samples, self._correction(key))
            for name, group in self.quench.model.observables().items():
                for site, term in enumerate(group, start=1):
                    row = {**circuit, "observable": name, "site": site}
                    for prefix, estimators in variants.items():
                        estimate = _pooled([each.estimate([term]) for each in estimators])
                        row |= _named(estimate, f"{prefix}value", prefix)
                        row.setdefault("kept", estimate.kept)
                    rows.append(row)
        return pd.DataFrame(rows)

    def summary(self, step: int, *, bare: bool = False) -> ShotSummary:
        """Returns `analyze_shots` of one depth, which takes even twirled shots as independent."""
        return analyze_shots(
            self.quench.model,
            self.shots(step, bare=bare),
            readout=self._correction(("bare" if bare else "main", step)),
            postselection=self._mode,
            radius=self.mitigation.radius,
        )

    def to_dict(self) -> dict[str, Any]:
        """Returns `where`, `method` and the rows of `table` as plain data for JSON."""
        return without_nan(
            {"where": self.where, "method": self.method, "table": self.table.to_dict("records")}
        )

    @property
    def where(self) -> str:
        """Such as "willow_pink (virtual device)"."""
        return f"{self.device} ({self.backend})"

    @property
    def method(self) -> str:
        """The corrections in the columns that are not raw, in words."""
        corrected = all(self._correction(key) is not None for key in self._finished)
        return describe_method(corrected, self._mode, self.mitigation.radius)

    def _jobs(self, step: int, bare: bool) -> list[tuple[Job, np.ndarray]]:
        kind = "bare" if bare else "main"
        if (kind, step) not in self._finished:
            steps = sorted(n for other, n in self._finished if other == kind)
            raise ValueError(f"There are no {kind} shots at step {step!r}, only at {steps}.")
        return self._finished[kind, step]

    def _correction(self, key: _Key) -> ReadoutCalibration | None:
        return (
            self.readout(key[1], bare=key[0] == "bare")
            if self.mitigation.readout_correction
            else None
        )

    @property
    def _mode(self) -> str:
        return self.mitigation._mode(len(self.qubit_map))

    def _circuits(self) -> Iterator[tuple[_Key, dict[str, Any], list[Shots]]]:
        """Each circuit, with all of its shots and then, if it was twirled, each instance's."""
        if not self._finished:
            raise ValueError("This run has no shots yet. Run the experiment again to finish it.")
        for kind, step in sorted(self._finished, key=lambda key: (key[0] == "bare", key[1])):
            instances = collections.defaultdict(list)
            for job, bits in self._finished[kind, step]:
                instances[job.task.instance].append(bits)
            parts = [np.concatenate(arrays) for arrays in instances.values()]
            arrays = [np.concatenate(parts), *parts] if len(parts) > 1 else parts
            protected = kind == "main" and self.quench.protection is not None
            row = {"step": step, "time": step * self.dt, "protected": protected}
            yield (kind, step), row, [as_shots(bits, self.quench.model.qubits) for bits in arrays]

    def _estimators(
        self, samples: list[Shots], readout: ReadoutCalibration | None
    ) -> dict[str, list[Estimator]]:
        model, radius = self.quench.model, self.mitigation.radius
        return {
            "": [Estimator(model, shots, readout, self._mode, radius) for shots in samples],
            "raw_": [Estimator(model, shots, None) for shots in samples],
        }

    @property
    def _reuse(self) -> str:
        note = f"; {self.reused_shots} stored shots reused, which no new seed changes"
        return note if self.reused_shots else ""

    def _brief(self) -> pd.DataFrame:
        names = ["step", "protected", "shots", "violation", "low", "high", "raw_violation"]
        return self.table[
            [*names, "matter_density", "density_stderr", "raw_matter_density", "kept"]
        ]

    def __repr__(self) -> str:
        table = self._brief().to_string(index=False, float_format="{:.4g}".format)
        return f"Experiment on {self.where}; {self.method}{self._reuse}\n{table}"

    def _repr_html_(self) -> str:
        caption = html.escape(f"{self.where}; {self.method}{self._reuse}")
        return f"{self._brief().to_html(index=False)}<p>{caption}</p>"


def _pooled(estimates: list[Estimate]) -> Estimate:
    """The estimate from all shots, widened if twirled instances scatter more than shots do."""
    whole, *parts = estimates
    values = [part.value for part in parts if part.kept]
    if len(values) < 2:
        return whole
    stderr = float(np.std(values, ddof=1) / np.sqrt(len(values)))
    reach = stderr * scipy.special.stdtrit(len(values) - 1, (1 + _CONFIDENCE) / 2)
    if stderr <= whole.stderr:
        return whole
    low, high = whole.interval
    interval = min(low, whole.value - reach), max(high, whole.value + reach)
    return dataclasses.replace(whole, stderr=stderr, interval=interval)


def _named(estimate: Estimate, name: str, prefix: str) -> dict[str, float]:
    return {name if key == "value" else prefix + key: x for key, x in columns(estimate).items()}


def load_run(
    directory: _files.PathLike,
    *,
    readout_correction: bool | None = None,
    postselection: str | None = None,
    radius: int | None = None,
) -> ExperimentResult:
    """Opens a run directory for analysis. It needs no device and changes nothing.

    The options are those of `Mitigation`. By default they are as the run had them.
    """
    run = Run.load(Path(directory))
    changes = {
        "readout_correction": readout_correction,
        "postselection": postselection,
        "radius": radius,
    }
    analysis = run.header["analysis"] | {k: v for k, v in changes.items() if v is not None}
    result = ExperimentResult(run, analysis)
    if pending := run.pending():
        warnings.warn(
            f"{len(pending)} of the {len(run.jobs)} jobs in {directory} have no shots yet. "
            "Run the experiment again to finish them.",
            stacklevel=2,
        )
    return result
