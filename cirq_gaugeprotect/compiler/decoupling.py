"""Cirq's dynamical decoupling, brought back to gates that carry their noise."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from cirq_gaugeprotect.compiler import single_qubit


def decoupled(moments: Sequence[cirq.Moment]) -> list[cirq.Moment]:
    """Fills idle single-qubit slots with X pulses, as `PhasedXZGate`s."""
    circuit = cirq.add_dynamical_decoupling(cirq.Circuit.from_moments(*moments), schema="XX_PAIR")

    def native(op: cirq.Operation) -> cirq.Operation:
        if len(op.qubits) > 1 or op.gate is None or not cirq.has_unitary(op):
            return op
        (gate,) = single_qubit.merge((single_qubit.rotation_of(op.gate),))
        return gate.on(*op.qubits)

    return [cirq.Moment(map(native, moment)) for moment in circuit]
