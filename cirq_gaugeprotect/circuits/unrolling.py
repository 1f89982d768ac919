"""Flattens subcircuits, which noise models and device validation do not look into."""

from __future__ import annotations

from collections.abc import Iterable

import cirq


def unrolled(moments: Iterable[cirq.Moment]) -> list[cirq.Moment]:
    """Opens every `cirq.CircuitOperation`, and keeps the moments inside it as they are.

    Each distinct moment is looked at once, so that repeated steps cost next to nothing.
    """
    opened: dict[cirq.Moment, list[cirq.Moment]] = {}
    result = []
    for moment in moments:
        if moment not in opened:
            opened[moment] = _open(moment)
        result += opened[moment]
    return result


def _open(moment: cirq.Moment) -> list[cirq.Moment]:
    nested = [op.untagged for op in moment if isinstance(op.untagged, cirq.CircuitOperation)]
    if not nested:
        return [moment]
    plain = cirq.Moment(op for op in moment if op.untagged not in nested)
    parts = [cirq.Circuit.from_moments(*unrolled(op.mapped_circuit())) for op in nested]
    return list(cirq.Circuit.zip(cirq.Circuit(plain), *parts))
