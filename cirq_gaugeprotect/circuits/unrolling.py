"""Flattens subcircuits, which noise models and device validation do not look into."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Hashable, Iterable

import cirq


def unrolled(
    moments: Iterable[cirq.Moment], closed: Collection[Hashable] = ()
) -> list[cirq.Moment]:
    """Opens every `cirq.CircuitOperation` but those with a tag in `closed`, and keeps the moments.

    Each distinct moment is looked at once, so that repeated steps cost next to nothing.
    """
    listed = list(moments)
    # By identity, because some of Cirq's channels and users' gates cannot be hashed.
    opened = {key: _open(moment, closed) for key, moment in {id(m): m for m in listed}.items()}
    return [inner for moment in listed for inner in opened[id(moment)]]


def _moments_of(op: cirq.CircuitOperation) -> list[cirq.Moment]:
    """`mapped_circuit` drops the tags of moments, so this puts them back."""
    mapped = op.mapped_circuit()
    originals = op.circuit.moments[:: -1 if op.repetitions < 0 else 1]
    return [new.with_tags(*old.tags) for new, old in zip(mapped, itertools.cycle(originals))]


def _open(moment: cirq.Moment, closed: Collection[Hashable]) -> list[cirq.Moment]:
    plain, parts = [], []
    for op in moment:
        if isinstance(op.untagged, cirq.CircuitOperation) and not any(t in closed for t in op.tags):
            parts.append(unrolled(_moments_of(op.untagged), closed))
        else:
            plain.append(op)
    if not parts:
        return [moment]
    result = [
        cirq.Moment(*column, tags=tuple(tag for inner in column for tag in inner.tags))
        for column in itertools.zip_longest([cirq.Moment(plain)], *parts, fillvalue=cirq.Moment())
    ]
    return [*result[:-1], result[-1].with_tags(*moment.tags)]
