"""Flattens subcircuits, which noise models and device validation do not look into."""

from __future__ import annotations

from collections.abc import Iterable

import cirq


def unrolled(moments: Iterable[cirq.Moment]) -> list[cirq.Moment]:
    """Opens every `cirq.CircuitOperation`, and keeps the moments inside it as they are.

    Each distinct moment is looked at once, so that repeated steps cost next to nothing.
    """
    listed = list(moments)
    # By identity, because some of Cirq's channels and users' gates cannot be hashed.
    opened = {key: _open(moment) for key, moment in {id(m): m for m in listed}.items()}
    return [inner for moment in listed for inner in opened[id(moment)]]


def _open(moment: cirq.Moment) -> list[cirq.Moment]:
    nested = [op.untagged for op in moment if isinstance(op.untagged, cirq.CircuitOperation)]
    if not nested:
        return [moment]
    plain = cirq.Moment(op for op in moment if op.untagged not in nested)
    parts = [cirq.Circuit.from_moments(*unrolled(op.mapped_circuit())) for op in nested]
    return list(cirq.Circuit.zip(cirq.Circuit(plain), *parts))
