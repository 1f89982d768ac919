"""The values of diagonal terms shot by shot, with readout errors undone qubit by qubit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_gaugeprotect.analysis.readout import ReadoutCalibration
from cirq_gaugeprotect.theory.model import GaugeModel
from cirq_gaugeprotect.theory.terms import Term

_TABLE_WIDTH = 8
_BLOCK = 2**15  # Shots at a time: the work stays in the cache, so time is linear in the shots.


class ShotFunction:
    """A diagonal term as a function of the bits that were read.

    With a calibration each Z becomes (±1 + p₀₁ − p₁₀)/(1 − p₀₁ − p₁₀), whose mean is the true Z.
    The errors are independent, so the same holds for products. A narrow term is a lookup table.
    """

    def __init__(self, term: Term, model: GaugeModel, readout: ReadoutCalibration | None) -> None:
        self.rows = [model._position[qubit] for qubit in term.qubits]
        self._strings = [
            (
                [k for k, letter in enumerate(word) if letter == "Z"],
                weight * float(term.coefficient),
            )
            for word, weight in term.strings
        ]
        self.constant = sum(weight for support, weight in self._strings if not support)
        up, down = (
            np.zeros((2, len(self.rows))) if readout is None else readout._rates()[:, self.rows]
        )
        self._contrast = (1 - up - down)[:, None]
        self._spins = (np.array([1, -1]) + (up - down)[:, None]) / self._contrast
        self.table: np.ndarray | None = None
        if (width := len(self.rows)) <= _TABLE_WIDTH:
            self._patterns = np.arange(2**width) >> np.arange(width)[::-1, None] & 1
            self.table = self._evaluate(self._patterns)

    def bounds(self) -> tuple[float, float]:
        """No shot has a value outside of these."""
        if self.table is not None:
            return float(self.table.min()), float(self.table.max())
        largest = np.abs(self._spins).max(axis=1)
        reach = sum(abs(w) * largest[support].prod() for support, w in self._strings if support)
        return self.constant - reach, self.constant + reach

    def patterns(self, bits: np.ndarray) -> np.ndarray:
        """Each shot's index into the table."""
        index = np.zeros(bits.shape[1], np.uint8)
        for row in self.rows:
            index += index + bits[row]
        return index

    def values(self, bits: np.ndarray) -> np.ndarray:
        if self.table is None:
            return self._evaluate(bits[self.rows])
        return self.table.take(self.patterns(bits))

    def integers(self, bits: np.ndarray) -> np.ndarray:
        """The values of a generator."""
        if self.table is None:
            return np.rint(summed_values([self], bits))
        return np.rint(self.table).astype(np.int16).take(self.patterns(bits))

    def histogram(self, bits: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One record per entry of the table, with its count: all that this function can see."""
        records = np.zeros((len(bits), self._patterns.shape[1]), np.uint8)
        records[self.rows] = self._patterns
        totals = np.zeros(records.shape[1])
        for block in blocks(len(counts)):
            totals += np.bincount(self.patterns(bits[:, block]), counts[block], len(totals))
        return records, totals

    def gradient(self, bits: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """How the weighted sum of the values depends on p₀₁ and p₁₀ of the term's qubits."""
        if self.table is not None:
            bits, weights = self.histogram(bits, weights)
        spins = np.take_along_axis(self._spins, bits[self.rows], axis=1)
        gradient = np.zeros((2, len(self.rows)))
        for support, weight in self._strings:
            product = weight * weights * spins[support].prod(axis=0)
            others = (product / spins[support]).sum(axis=1)
            gradient[:, support] += product.sum() + np.array([others, -others])
        return gradient / self._contrast.T

    def _evaluate(self, patterns: np.ndarray) -> np.ndarray:
        spins = np.take_along_axis(self._spins, patterns, axis=1)
        return np.sum([w * spins[support].prod(axis=0) for support, w in self._strings], axis=0)


def blocks(count: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)]


def summed_values(functions: Sequence[ShotFunction], bits: np.ndarray) -> np.ndarray:
    total = np.zeros(bits.shape[1])
    for block in blocks(len(total)):
        for function in functions:
            total[block] += function.values(bits[:, block])
    return total


def calibration_variance(
    functions: Sequence[ShotFunction],
    bits: np.ndarray,
    weights: np.ndarray,
    readout: ReadoutCalibration | None,
) -> float:
    """The variance that a measured calibration gives to the weighted sum, to first order."""
    if readout is None or readout.shots is None:
        return 0.0
    gradient = np.zeros((2, len(bits)))
    for function in functions:
        for block in [slice(None)] if function.table is not None else blocks(len(weights)):
            gradient[:, function.rows] += function.gradient(bits[:, block], weights[block])
    return float((gradient**2 * readout._variances()).sum())
