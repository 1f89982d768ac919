"""Where an error takes the target sector at first order."""

from __future__ import annotations

import collections
import functools
from typing import NamedTuple

import cirq

from cirq_gaugeprotect.theory import sectors, terms
from cirq_gaugeprotect.theory.errors import GaugeError
from cirq_gaugeprotect.theory.model import GaugeModel


class Transition(NamedTuple):
    """Terms that flip the same qubits, and one g − g* that they reach.

    Attributes:
        amplitude: Their largest matrix element into that sector.
        spins: What that element adds to the Z of each flipped qubit.
    """

    terms: tuple[terms.Term, ...]
    deviation: sectors.Sector
    amplitude: float
    spins: dict[cirq.Qid, int]


def transitions(model: GaugeModel, error: GaugeError) -> list[Transition]:
    """The gauge-breaking transitions of H₁, without λ or the extreme error's projectors."""
    return _transitions(model._skeleton, error.replace(strength=1))


@functools.lru_cache(maxsize=32)
def _transitions(model: GaugeModel, error: GaugeError) -> list[Transition]:
    groups = collections.defaultdict(list)  # Terms with the same flips can cancel each other.
    for term in (term for layer in error._layers(model) for term in layer):
        if isinstance(term, terms.Term) and not term.is_diagonal:
            groups[term.flipped].append(term)
    found = []
    for flipped, group in groups.items():
        touched = {
            j: d for j, d in enumerate(model._deviations) if not flipped.isdisjoint(d.qubits)
        }
        window = list({qubit for term in (*group, *touched.values()) for qubit in term.qubits})
        largest: dict[sectors.Sector, Transition] = {}
        for bits in sectors.physical_patterns(model, window):
            after = {qubit: bit ^ (qubit in flipped) for qubit, bit in bits.items()}
            values = {j: round(d.element(after).real) for j, d in touched.items()}
            deviation = tuple(values.get(j, 0) for j in range(len(model._deviations)))
            amplitude = abs(sum(term.element(bits) for term in group))
            known = largest[deviation].amplitude if deviation in largest else 1e-12
            if any(deviation) and amplitude > known:
                spins = {qubit: 4 * bits[qubit] - 2 for qubit in flipped}
                largest[deviation] = Transition(tuple(group), deviation, amplitude, spins)
        found += [largest[deviation] for deviation in sorted(largest)]
    return found
