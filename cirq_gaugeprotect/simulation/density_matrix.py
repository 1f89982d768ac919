"""Exact outcome probabilities of noisy circuits, from one density matrix.

The matrix is held as its real coefficients in the Pauli basis, so each channel is a small real
matrix. All channels around a two-qubit gate are multiplied together before they touch the state,
and circuits that begin alike share that part of the evolution.
"""

from __future__ import annotations

import copy
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import cirq
import numpy as np

_PAULIS = [cirq.unitary(gate) for gate in (cirq.I, cirq.X, cirq.Y, cirq.Z)]

Channel = tuple[tuple[int, ...], np.ndarray]


def memory_needed(num_qubits: int) -> int:
    """The state, a branch of it, and two temporaries."""
    return 4 * 8 * 4**num_qubits


def transfer_matrix(op: cirq.Operation) -> np.ndarray:
    """How a channel on one or two qubits maps Pauli coefficients."""
    kraus = np.array(cirq.kraus(op))
    basis = _basis(len(op.qubits))
    superoperator = np.einsum("kab,kcd->acbd", kraus, kraus.conj()).reshape(basis.shape)
    return (basis.conj() @ superoperator @ basis.T).real / 2 ** len(op.qubits)


@functools.cache
def _basis(width: int) -> np.ndarray:
    return np.array([cirq.kron(*word).ravel() for word in itertools.product(_PAULIS, repeat=width)])


class _State:
    """A density matrix, with channels that wait to be merged with later ones."""

    def __init__(self, num_qubits: int) -> None:
        self._tensor = functools.reduce(np.multiply.outer, [np.array([1.0, 0, 0, 1])] * num_qubits)
        self._axes = list(range(num_qubits))
        self._waiting: dict[int, Channel] = {}

    def branch(self) -> _State:
        # The tensor is never changed in place, so both can hold it.
        other, self._waiting = copy.copy(self), dict(self._waiting)
        return other

    def apply(self, qubits: tuple[int, ...], matrix: np.ndarray) -> None:
        for qubit in qubits:
            if held := self._waiting.get(qubit):
                if set(qubits) <= set(held[0]):
                    qubits, matrix = held[0], _widen(qubits, matrix, held[0]) @ held[1]
                    break
                if len(held[0]) == 1:
                    matrix = matrix @ _widen(*held, qubits)
                else:
                    self._commit(held)
        self._waiting.update(dict.fromkeys(qubits, (qubits, matrix)))

    def _commit(self, channel: Channel) -> None:
        qubits, matrix = channel
        axes = [*qubits, *(axis for axis in self._axes if axis not in qubits)]
        moved = self._tensor.transpose([self._axes.index(axis) for axis in axes])
        self._tensor = (matrix @ moved.reshape(len(matrix), -1)).reshape(self._tensor.shape)
        self._axes = axes
        for qubit in qubits:
            del self._waiting[qubit]

    def probabilities(self) -> np.ndarray:
        while self._waiting:
            self._commit(next(iter(self._waiting.values())))
        tensor = self._tensor[(slice(None, None, 3),) * len(self._axes)]  # Only I and Z count.
        tensor = tensor.transpose(np.argsort(self._axes))
        for _ in self._axes:
            tensor = np.tensordot(tensor, [[0.5, 0.5], [0.5, -0.5]], axes=(0, 0))
        probabilities = np.maximum(tensor.ravel(), 0)
        return probabilities / probabilities.sum()


def _widen(qubits: tuple[int, ...], matrix: np.ndarray, onto: tuple[int, ...]) -> np.ndarray:
    if qubits == onto:
        return matrix
    if len(qubits) == 2:
        return matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
    first, second = (matrix, np.eye(4)) if qubits[0] == onto[0] else (np.eye(4), matrix)
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(16, 16)


def distributions(
    circuits: Sequence[Sequence[cirq.Moment]],
    num_qubits: int,
    channels: Callable[[cirq.Moment], Sequence[Channel]],
) -> Iterator[tuple[int, np.ndarray]]:
    """Yields each circuit's index with its distribution over all qubits, in no fixed order."""
    stack = [(_State(num_qubits), list(range(len(circuits))), 0)]
    while stack:
        state, members, depth = stack.pop()
        branches: dict[cirq.Moment, list[int]] = {}
        if ended := [index for index in members if len(circuits[index]) == depth]:
            yield from zip(ended, itertools.repeat(state.branch().probabilities()))
        for index in members:
            if index not in ended:
                branches.setdefault(circuits[index][depth], []).append(index)
        # The smallest branch goes on top, so that few states wait at any time.
        for moment, followers in sorted(branches.items(), key=lambda item: -len(item[1])):
            branch = state.branch()
            for channel in channels(moment):
                branch.apply(*channel)
            stack.append((branch, followers, depth + 1))
