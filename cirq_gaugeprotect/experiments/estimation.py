"""The numbers of one circuit's row, raw and corrected."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect.analysis.intervals import Estimate
from cirq_gaugeprotect.analysis.observables import Estimator
from cirq_gaugeprotect.analysis.plausibility import warn_if_implausible
from cirq_gaugeprotect.analysis.readout import ReadoutCalibration
from cirq_gaugeprotect.analysis.shots import Shots, as_shots
from cirq_gaugeprotect.analysis.violation import violation_of
from cirq_gaugeprotect.experiments.columns import named
from cirq_gaugeprotect.experiments.mitigation import Mitigation
from cirq_gaugeprotect.experiments.sample import Sample
from cirq_gaugeprotect.theory.model import Constraints
from cirq_gaugeprotect.theory.terms import Term

_CONFIDENCE = 0.95
_PREFIXES = {"": False, "raw_": True}


class Estimation:
    """Estimates from the shots of one circuit, in all its variants."""

    def __init__(
        self,
        model: Constraints,
        sample: Sample,
        readout: ReadoutCalibration | None,
        mitigation: Mitigation,
    ) -> None:
        self._model, self._sample, self._readout = model, sample, readout
        self._mitigation = mitigation
        self.shots = functools.cache(self._shots)
        self._estimator = functools.cache(self._new_estimator)

    def row(self) -> dict[str, Any]:
        job, _ = self._sample.finished[0]
        subject = f"The shots of {_checks.quote(job.task.label)}"
        warn_if_implausible(self._model, self.shots(self._sample), subject)
        row: dict[str, Any] = {"shots": self._sample.size}
        for prefix, raw in _PREFIXES.items():
            row |= named(self._violation(raw), f"{prefix}violation", prefix)
        sites = self._model.observables().get("matter_density", [])
        for prefix, raw in _PREFIXES.items() if sites else ():
            estimate = self._observable([term.scaled(1 / len(sites)) for term in sites], raw)
            row |= named(estimate, f"{prefix}matter_density", f"{prefix}density_")
            row.setdefault("kept", estimate.kept)
        sizes = {"two_qubit_gates": job.two_qubit_gates, "depth": job.depth}
        return {**row, "physical_share": self._physical_share(), **sizes}

    def sites(self) -> list[dict[str, Any]]:
        return self._by_site(self._model.observables(), select=True)

    def site_violation(self) -> list[dict[str, Any]]:
        squares = [deviation.squared() for deviation in self._model.deviations]
        return self._by_site({"site_violation": squares}, select=False)

    def _by_site(self, groups: dict[str, list[Term]], select: bool) -> list[dict[str, Any]]:
        rows = []
        for name, group in groups.items():
            for site, term in enumerate(group, start=1):
                row: dict[str, Any] = {"observable": name, "site": site}
                for prefix, raw in _PREFIXES.items():
                    estimate = self._observable([term], raw, select)
                    row |= named(estimate, f"{prefix}value", prefix)
                    row.setdefault("kept", estimate.kept)
                rows.append(row)
        return rows

    def _violation(self, raw: bool) -> Estimate:
        readout = None if raw else self._readout
        return self._combined(
            lambda s: violation_of(self._model, self.shots(s), readout, _CONFIDENCE)
        )

    def _observable(self, summands: Sequence[Term], raw: bool, select: bool = True) -> Estimate:
        return self._combined(lambda s: self._estimator(s, raw).estimate(summands, select=select))

    def _combined(self, estimate: Callable[[Sample], Estimate]) -> Estimate:
        """Each measure combines its variants, within those of the measures before it."""
        for measure in reversed(self._mitigation.measures()):
            estimate = functools.partial(measure.combine, estimate=estimate)
        return estimate(self._sample)

    def _physical_share(self) -> float:
        try:
            return float(self._estimator(self._sample, True).selector.physical.mean())
        except ValueError:  # The generators' values are not whole numbers.
            return math.nan

    def _shots(self, sample: Sample) -> Shots:
        return as_shots(sample.bits, self._model.qubits)

    def _new_estimator(self, sample: Sample, raw: bool) -> Estimator:
        if raw:
            return Estimator(self._model, self.shots(sample), None)
        mode, radius = self._mitigation.mode(len(self._model.qubits)), self._mitigation.radius
        return Estimator(self._model, self.shots(sample), self._readout, mode, radius)
