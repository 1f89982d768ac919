import cirq
import pytest

import cirq_gaugeprotect as gp
from tests.compiler.test_compiler import assert_runs_and_matches
from tests.compiler.test_paulis import LINE, turn

A, B, C, D, E, F = LINE[:6]
LEFT, RIGHT = cirq.CZ(A, B), cirq.CZ(C, D)


def layers_of(*moments):
    compiled = gp.compile_circuit(circuit := cirq.Circuit.from_moments(*moments))
    assert_runs_and_matches(circuit, compiled)
    return [set(moment) for moment in compiled.circuit if len(moment.qubits) > len(moment)]


@pytest.mark.parametrize(
    "layers", [[{LEFT}, {LEFT}, {LEFT, RIGHT}], [{LEFT}, {LEFT, RIGHT}, {RIGHT}]]
)
def test_gates_side_by_side_stay_side_by_side(layers):
    pulses = cirq.rx(0.3).on_each(A, C)
    assert layers_of(*(moment for layer in layers for moment in (pulses, layer))) == layers


def test_they_do_so_beside_a_single_qubit_gate():
    assert layers_of(LEFT, [LEFT, cirq.CNOT(C, D), cirq.H(E)]) == [{LEFT}, {LEFT, RIGHT}]


def test_cirqs_packing_costs_no_layer():
    packed = cirq.Circuit(LEFT, LEFT, cirq.H(C), RIGHT, RIGHT)
    assert layers_of(*packed) == [{LEFT, RIGHT}] * 2


def test_rotations_side_by_side_share_their_layers():
    assert (
        list(map(len, layers_of(turn("XYZ", [A, B, C], 0.3) + turn("ZZX", [D, E, F], 1))))
        == [2] * 4
    )
