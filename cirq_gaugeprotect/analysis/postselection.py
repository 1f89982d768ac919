"""Keeps the shots that obey Gauss's law, everywhere or only near an observable."""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Iterable

import numpy as np

from cirq_gaugeprotect import _checks, _machine
from cirq_gaugeprotect.analysis.evaluation import ShotFunction
from cirq_gaugeprotect.analysis.intervals import Estimate, checked_confidence, proportion
from cirq_gaugeprotect.analysis.readout import ReadoutCalibration
from cirq_gaugeprotect.analysis.shots import Shots, ShotsLike, as_shots
from cirq_gaugeprotect.theory.model import GaugeModel
from cirq_gaugeprotect.theory.quench import checked_model

MODES = ("off", "global", "local")


@dataclasses.dataclass(frozen=True, eq=False)
class PostSelection:
    """The shots that obey Gauss's law at every site.

    Attributes:
        bits: A row per surviving shot. It may have none.
        kept: The yield, their share of all shots.
    """

    bits: np.ndarray
    kept: Estimate


def postselect(
    model: GaugeModel,
    bits: ShotsLike,
    *,
    confidence: float = 0.95,
    key: str | None = None,
    bit_order: str | None = None,
) -> PostSelection:
    """Returns the shots in the target sector. The arguments are those of `estimate_violation`."""
    confidence = checked_confidence(confidence)
    shots = as_shots(bits, checked_model(model).qubits, key, bit_order)
    physical = Selector(model, shots, None).physical
    counts = shots.counts[physical].astype(np.int64)
    ways_out = "Pass postselection='global' to estimate_observable instead."
    _machine.require_memory(int(counts.sum()) * len(shots.bits), "Listing the shots", ways_out)
    survivors = np.repeat(shots.bits[:, physical].T, counts, axis=0)
    return PostSelection(survivors, proportion(counts.sum(), shots.total, confidence))


class Selector:
    """Says which shots count for an observable, and how much.

    One misread bit breaks Gauss's law, so post-selection removes nearly all readout errors. But a
    1 is misread more often than a 0, which thins out the states with many ones. With a calibration
    each survivor is therefore weighted by the inverse of its chance to be read correctly.
    """

    def __init__(
        self,
        model: GaugeModel,
        shots: Shots,
        readout: ReadoutCalibration | None,
        mode: str = "global",
        radius: int = 1,
    ) -> None:
        self.mode = _checks.choice("postselection", mode, MODES)
        self._radius = _checks.integer("radius", radius, minimum=0)
        self._shots, self._readout = shots, readout
        self._deviations = [ShotFunction(term, model, None) for term in model._deviations]
        self._touching = collections.defaultdict(set)
        for site, deviation in enumerate(self._deviations):
            for row in deviation.rows:
                self._touching[row].add(site)

    @functools.cached_property
    def deviations(self) -> np.ndarray:
        """g_j − g*_j, with a row per site and a column per record."""
        rows = np.empty((len(self._deviations), len(self._shots.counts)), np.int16)
        for row, deviation in zip(rows, self._deviations, strict=True):
            row[:] = deviation.integers(self._shots.bits)
        return rows

    @functools.cached_property
    def physical(self) -> np.ndarray:
        return np.logical_not(self.deviations.any(axis=0))

    def sites(self, rows: Iterable[int]) -> tuple[int, ...]:
        """The generators that are checked for an observable on these qubits."""
        if self.mode == "global":
            return tuple(range(len(self._deviations)))
        for _ in range(self._radius + 1):
            sites = {site for row in rows for site in self._touching[row]}
            rows = self.window(sites)
        return tuple(sorted(sites))

    def window(self, sites: Iterable[int]) -> list[int]:
        return sorted({row for site in sites for row in self._deviations[site].rows})

    def select(self, sites: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The indices of the records that obey the law at these sites, and their weights."""
        everywhere = len(sites) == len(self._deviations)
        obeys = self.physical if everywhere else ~self.deviations[list(sites)].any(axis=0)
        kept = np.flatnonzero(obeys)
        weights = np.ones(len(kept))
        if self._readout is not None:
            correct = 1 - self._readout._rates()
            for row in self.window(sites):
                weights *= (1 / correct[:, row]).take(self._shots.bits[row].take(kept))
        return kept, weights
