"""All diagonal observables of a state from one pass over its amplitudes, in float64.

Each observable touches a few qubits. So one pass gathers two small marginal distributions, over
the leading qubits and over the rest, and every observable is read from one of the two.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_gaugeprotect.theory.model import GaugeModel
from cirq_gaugeprotect.theory.terms import Term


class Observables:
    """The diagonal observables of a model, split at a cut through the qubits.

    Attributes:
        low_bits: How many qubits follow the cut.
        low_mask: The bits that the second marginal keeps: all after the cut, and those before
            it that an observable across the cut needs.
    """

    def __init__(self, model: GaugeModel, low_bits: int) -> None:
        self._model = model
        self._groups = {
            "site_violation": [deviation.squared() for deviation in model._deviations],
            **model._observables(),
        }
        self.terms = [term for group in self._groups.values() for term in group]
        self.low_bits = low_bits
        self.low_mask = 2**low_bits - 1
        masks = [support_mask(model, term) for term in self.terms]
        self._is_low = np.array([mask % 2**low_bits != 0 for mask in masks])
        for mask, is_low in zip(masks, self._is_low, strict=True):
            self.low_mask |= mask if is_low else 0

    def matrices(self, high: np.ndarray, low: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Matrices whose products with the two marginals add up to the observables.

        Args:
            high: A basis state for each entry of the first marginal.
            low: The same for the second.
        """
        matrices = np.zeros((len(self.terms), len(high))), np.zeros((len(self.terms), len(low)))
        for row, (term, is_low) in enumerate(zip(self.terms, self._is_low, strict=True)):
            matrices[int(is_low)][row] = self._model._evaluate(term, low if is_low else high)
        return matrices

    def split(self, rows: Sequence[np.ndarray] | np.ndarray) -> dict[str, np.ndarray]:
        """Sorts rows of all observables, one per time, into the fields of a trajectory."""
        ends = np.cumsum([len(group) for group in self._groups.values()])[:-1]
        fields = dict(zip(self._groups, np.split(np.asarray(rows), ends, axis=1), strict=True))
        return {"violation": fields["site_violation"].mean(axis=1), **fields}


def support_mask(model: GaugeModel, term: Term) -> int:
    """The bits of a basis state on which a term acts."""
    return sum(1 << len(model.qubits) - 1 - model._position[qubit] for qubit in term.qubits)
