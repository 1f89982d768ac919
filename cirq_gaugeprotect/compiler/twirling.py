"""Random single-qubit gates, which cancel, around each native gate of a compiled circuit."""

from __future__ import annotations

import collections
import functools
from collections.abc import Sequence

import cirq
import cirq_google
import numpy as np
from cirq.transformers import gauge_compiling

from cirq_gaugeprotect.compiler import layers, single_qubit
from cirq_gaugeprotect.compiler.single_qubit import Run

_SOURCES = {
    cirq.CZ: gauge_compiling.CZGaugeTransformer,
    cirq.SQRT_ISWAP: gauge_compiling.SqrtISWAPGaugeTransformer,
    cirq_google.SYC: cirq_google.transformers.sycamore_gauge.SYCGaugeTransformer,
}


def twirled(
    moments: Sequence[cirq.Moment], gate: cirq.Gate, rng: np.random.Generator
) -> list[cirq.Moment]:
    """Returns one random instance. The new gates merge into the single-qubit layers beside them."""
    if gate not in _SOURCES:
        raise ValueError(f"Cirq cannot twirl {gate}. Turn twirling off.")
    twirls, padded = _twirls(gate), layers.padded(moments)
    leading: dict[int, dict[cirq.Qid, Run]] = collections.defaultdict(dict)
    trailing: dict[int, dict[cirq.Qid, Run]] = collections.defaultdict(dict)
    for index, moment in enumerate(padded):
        if pairs := layers.coupled_pairs(moment):
            before, after = trailing[index - 1], leading[index + 1]
            for (a, b), pick in zip(pairs, rng.integers(len(twirls), size=len(pairs)), strict=True):
                before[a], before[b], after[a], after[b] = twirls[pick]
    return [
        layers.between(leading[index], moment, trailing[index])
        if index in leading or index in trailing
        else moment
        for index, moment in enumerate(padded)
    ]


@functools.cache
def _twirls(gate: cirq.Gate) -> list[tuple[Run, ...]]:
    """Cirq's choices for this gate: what comes before it on each qubit, and what after.

    Those with a free angle are drawn once, so that instances share their pulses.
    """
    rng = np.random.default_rng(0)
    drawn = [
        gauge.sample(gate, rng)
        for gauge in _SOURCES[gate].gauge_selector.gauges  # type: ignore[attr-defined]
        for _ in range(1 if isinstance(gauge, gauge_compiling.ConstantGauge) else 64)
    ]
    return [
        tuple(tuple(map(single_qubit.rotation_of, gates)) for gates in (*each.pre, *each.post))
        for each in drawn
    ]
