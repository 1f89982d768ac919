"""Cirq's twirling and dynamical decoupling, brought back to gates that carry their noise."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import cirq_google
import numpy as np
from cirq.transformers import gauge_compiling

from cirq_gaugeprotect.compiler import single_qubit

_TWIRLS = {
    cirq.CZ: gauge_compiling.CZGaugeTransformer,
    cirq.SQRT_ISWAP: gauge_compiling.SqrtISWAPGaugeTransformer,
    cirq_google.SYC: cirq_google.transformers.sycamore_gauge.SYCGaugeTransformer,
}


def twirled(
    moments: Sequence[cirq.Moment], gate: cirq.Gate, rng: np.random.Generator
) -> list[cirq.Moment]:
    """Puts random single-qubit gates, which cancel, around each native gate."""
    if gate not in _TWIRLS:
        raise ValueError(f"Cirq cannot twirl {gate}. Turn twirling off.")
    return list(_TWIRLS[gate](cirq.Circuit.from_moments(*moments), prng=rng))


def decoupled(moments: Sequence[cirq.Moment]) -> list[cirq.Moment]:
    """Fills idle single-qubit slots with X pulses, as `PhasedXZGate`s."""
    circuit = cirq.add_dynamical_decoupling(cirq.Circuit.from_moments(*moments), schema="XX_PAIR")

    def native(op: cirq.Operation) -> cirq.Operation:
        if len(op.qubits) > 1 or op.gate is None or not cirq.has_unitary(op):
            return op
        (gate,) = single_qubit.merge((single_qubit.rotation_of(op.gate),))
        return gate.on(*op.qubits)

    return [cirq.Moment(map(native, moment)) for moment in circuit]
