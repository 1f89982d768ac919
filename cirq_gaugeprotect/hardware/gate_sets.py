"""The native two-qubit gates, and exact synthesis of any two-qubit unitary from each."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import cirq
import cirq_google
import numpy as np

A, B = cirq.LineQubit.range(2)


@dataclasses.dataclass(frozen=True)
class GateSet:
    """A native two-qubit gate. Single-qubit gates are always `PhasedXZGate` or virtual Z."""

    name: str
    gate: cirq.Gate
    _synthesize: Callable[[np.ndarray], Sequence[cirq.Operation]]

    def synthesize(self, matrix: np.ndarray) -> tuple[cirq.Operation, ...]:
        """Native and single-qubit gates on `A` and `B` that make `matrix`, up to a phase."""
        return _synthesize(self, np.asarray(matrix, complex).tobytes())


@functools.lru_cache(maxsize=4096)
def _synthesize(gate_set: GateSet, key: bytes) -> tuple[cirq.Operation, ...]:
    matrix = np.frombuffer(key, complex).reshape(4, 4)
    if _equal(matrix, cirq.unitary(gate_set.gate), 1e-12):
        return (gate_set.gate.on(A, B),)
    ops = gate_set._synthesize(matrix)
    if not _equal(_unitary(ops), matrix, 1e-6):
        raise ArithmeticError(f"Synthesis from {gate_set.gate} missed the unitary {matrix!r}.")
    return tuple(ops)


def count_two_qubit(ops: Sequence[cirq.Operation]) -> int:
    return sum(len(op.qubits) == 2 for op in ops)


def _unitary(ops: Sequence[cirq.Operation]) -> np.ndarray:
    return cirq.Circuit(ops).unitary([A, B])


def _equal(one: np.ndarray, other: np.ndarray, atol: float) -> bool:
    return cirq.allclose_up_to_global_phase(one, other, atol=atol, rtol=0)


def _from_cz(matrix: np.ndarray) -> list[cirq.Operation]:
    ops = cirq.two_qubit_matrix_to_cz_operations(
        A, B, matrix, allow_partial_czs=False, clean_operations=False
    )
    return [cirq.CZ(*op.qubits) if len(op.qubits) == 2 else op for op in ops]


def _from_sqrt_iswap(matrix: np.ndarray, inverse: bool = False) -> list[cirq.Operation]:
    gate, turns = (cirq.SQRT_ISWAP_INV, -0.5) if inverse else (cirq.SQRT_ISWAP, 0.5)
    if _equal(matrix, cirq.unitary(cirq.SWAP), 1e-12):
        # An exchange in each of three planes. Cirq's synthesis loses half the digits here.
        cycle = [*cirq.S.on_each(A, B), *cirq.H.on_each(A, B)]
        return [gate(A, B), *cycle] * 3
    if _equal(matrix, cirq.unitary(cirq.CZ), 1e-12):
        # The outer gates are Clifford gates, so a symbolic z rotation merges with them.
        # The X gates cancel the YY part of the exchange, which leaves exp(±iπ XX / 4).
        middle = [gate(A, B), cirq.X(A), gate(A, B), cirq.X(A)]
        turn = [cirq.H(A), cirq.H(B)]
        return [*turn, *middle, *turn, cirq.Z(A) ** turns, cirq.Z(B) ** turns]
    return list(
        cirq.two_qubit_matrix_to_sqrt_iswap_operations(A, B, matrix, use_sqrt_iswap_inv=inverse)
    )


def _from_sycamore(matrix: np.ndarray) -> list[cirq.Operation]:
    """Two SYC gates where they suffice, which Cirq's own synthesis finds only for named gates."""
    x, y, z = cirq.kak_decomposition(matrix).interaction_coefficients
    # SYC is a swap, z rotations and exp(iγ ZZ) with 2γ = 5π/12. With rx(α) and rx(β) between
    # two of them, the interaction is (x, y, 0) with sin(x ± y) = sin(2γ) cos((α ∓ β)/2).
    reach = math.sin(5 * math.pi / 12)
    if x > 1e-9 and abs(z) < 1e-9 and math.sin(x + y) <= reach:
        plus, minus = (math.acos(math.sin(x + sign * y) / reach) for sign in (1, -1))
        undo = cirq.rz(math.pi / 12).on_each(A, B)
        middle = [*undo, cirq.rx(plus + minus).on(A), cirq.rx(plus - minus).on(B), *undo]
        ops = _dressed([cirq_google.SYC(A, B), *middle, cirq_google.SYC(A, B)], matrix)
        if _equal(_unitary(ops), matrix, 1e-8):
            return ops
    is_swap = _equal(matrix, cirq.unitary(cirq.SWAP), 1e-12)
    if is_swap and (known := cirq_google.known_2q_op_to_sycamore_operations(cirq.SWAP(A, B))):
        return list(cirq.flatten_to_ops(known))
    if x <= 1e-9:
        return _from_cz(matrix)
    return list(
        cirq.flatten_to_ops(cirq_google.two_qubit_matrix_to_sycamore_operations(A, B, matrix))
    )


def _dressed(core: list[cirq.Operation], matrix: np.ndarray) -> list[cirq.Operation]:
    """Adds the single-qubit gates that turn `core` into a matrix of the same interaction."""
    have, want = cirq.kak_decomposition(_unitary(core)), cirq.kak_decomposition(matrix)
    before = [
        cirq.MatrixGate(old.conj().T @ new).on(qubit)
        for qubit, old, new in zip(
            (A, B),
            have.single_qubit_operations_before,
            want.single_qubit_operations_before,
            strict=True,
        )
    ]
    rest = matrix @ _unitary([*before, *core]).conj().T
    _, on_a, on_b = cirq.kron_factor_4x4_to_2x2s(rest, atol=1e-6)
    after = [cirq.PhasedXZGate.from_matrix(on_a).on(A), cirq.PhasedXZGate.from_matrix(on_b).on(B)]
    return [*before, *core, *after]


# In order of preference, where a device's calibration does not decide.
GATE_SETS = (
    GateSet("cz", cirq.CZ, _from_cz),
    GateSet("sycamore", cirq_google.SYC, _from_sycamore),
    GateSet("sqrt_iswap", cirq.SQRT_ISWAP, _from_sqrt_iswap),
    GateSet("sqrt_iswap", cirq.SQRT_ISWAP_INV, functools.partial(_from_sqrt_iswap, inverse=True)),
)
