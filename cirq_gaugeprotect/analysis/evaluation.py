"""The values of diagonal terms shot by shot, with readout errors undone qubit by qubit."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from cirq_gaugeprotect.analysis.readout import ReadoutCalibration
from cirq_gaugeprotect.analysis.shots import Shots, all_patterns, blocks, patterns
from cirq_gaugeprotect.theory.model import Constraints
from cirq_gaugeprotect.theory.terms import Term

_TABLE_WIDTH = 8


class ShotFunction:
    """A diagonal term as a function of the bits that were read.

    With a calibration each Z becomes (±1 + p₀₁ − p₁₀)/(1 − p₀₁ − p₁₀), whose mean is the true Z.
    The errors are independent, so the same holds for products. A narrow term is a lookup table.
    """

    def __init__(self, term: Term, model: Constraints, readout: ReadoutCalibration | None) -> None:
        self.rows = [model.position[qubit] for qubit in term.qubits]
        # The coefficient comes last, so that strings which cancel give exactly zero.
        self._scale = float(term.coefficient)
        self._strings = [
            ([k for k, letter in enumerate(word) if letter == "Z"], weight)
            for word, weight in term.strings
        ]
        self.constant = self._scale * sum(w for support, w in self._strings if not support)
        up, down = (
            np.zeros((2, len(self.rows))) if readout is None else readout.rates()[:, self.rows]
        )
        self._contrast = (1 - up - down)[:, None]
        self._spins = (np.array([1, -1]) + (up - down)[:, None]) / self._contrast
        self.table: np.ndarray | None = None
        if len(self.rows) <= _TABLE_WIDTH:
            self.table = self._evaluate(all_patterns(len(self.rows)))

    def bounds(self) -> tuple[float, float]:
        """No shot has a value outside of these."""
        if self.table is not None:
            return float(self.table.min()), float(self.table.max())
        largest = np.abs(self._spins).max(axis=1)
        reach = sum(abs(w) * largest[support].prod() for support, w in self._strings if support)
        reach *= abs(self._scale)
        return self.constant - reach, self.constant + reach

    def values(self, bits: np.ndarray) -> np.ndarray:
        if self.table is None:
            return self._evaluate(bits[self.rows])
        return self.table.take(patterns(bits, self.rows))

    def integers(self, bits: np.ndarray) -> np.ndarray:
        """The values of a generator."""
        if self.table is None:
            return _whole(summed_values([self], bits))
        return self._whole_table.take(patterns(bits, self.rows))

    @functools.cached_property
    def _whole_table(self) -> np.ndarray:
        return _whole(np.asarray(self.table))

    def gradient(self, shots: Shots) -> np.ndarray:
        """How the mean value depends on p₀₁ and p₁₀ of the term's qubits."""
        seen = shots if self.table is None else shots.marginal(self.rows)
        gradient = np.zeros((2, len(self.rows)))
        for block in blocks(len(seen.counts)):
            spins = np.take_along_axis(self._spins, seen.bits[self.rows, block], axis=1)
            for support, weight in self._strings:
                product = weight * seen.counts[block] * spins[support].prod(axis=0)
                others = (product / spins[support]).sum(axis=1)
                gradient[:, support] += product.sum() + np.array([others, -others])
        return self._scale * gradient / self._contrast.T / shots.total

    def _evaluate(self, own_bits: np.ndarray) -> np.ndarray:
        spins = np.take_along_axis(self._spins, own_bits, axis=1)
        products = [w * spins[support].prod(axis=0) for support, w in self._strings]
        return self._scale * np.sum(products, axis=0)


def _whole(values: np.ndarray) -> np.ndarray:
    if not np.allclose(values, np.rint(values), rtol=0, atol=1e-9):
        raise ValueError(
            "Sectors need generators that differ from their targets by integers. Rescale them."
        )
    return np.rint(values).astype(np.int16)


def summed_values(functions: Sequence[ShotFunction], bits: np.ndarray) -> np.ndarray:
    total = np.zeros(bits.shape[1])
    for block in blocks(len(total)):
        for function in functions:
            total[block] += function.values(bits[:, block])
    return total


def calibration_variance(
    functions: Sequence[ShotFunction], shots: Shots, readout: ReadoutCalibration | None
) -> float:
    """The variance that a measured calibration gives to the mean of the sum, to first order."""
    if readout is None or readout.shots is None:
        return 0.0
    gradient = np.zeros((2, len(shots.bits)))
    for function in functions:
        gradient[:, function.rows] += function.gradient(shots)
    return float((gradient**2 * readout.variances()).sum())
