import cirq
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import cirq_gaugeprotect as gp
from tests.compiler.test_compiler import assert_runs_and_matches

A, B, C = cirq.LineQubit.range(3)
T = sympy.Symbol("t")


def idling(*gates, around=cirq.CZ):
    """A waits between two gates while B and C work, and takes one of `gates` in each moment."""
    busy = [[cirq.CZ(B, C), *([gate(A)] if gate else [])] for gate in gates]
    return cirq.Circuit.from_moments(around(B, A), *busy, around(B, A))


def pulses(circuit, values=None):
    """For each pulse on A: how many two-qubit layers precede it, and if it turns by π."""
    compiled = gp.compile_circuit(circuit)
    assert_runs_and_matches(circuit, compiled, values)
    found, layers = [], 0
    for moment in cirq.resolve_parameters(compiled.circuit, values):
        layers += any(len(op.qubits) == 2 for op in moment)
        op = moment.operation_at(compiled.qubit_map[A])
        if op is not None and isinstance(op.gate, cirq.PhasedXZGate):
            found.append((layers, bool(abs(cirq.unitary(op)[0, 0]) < 1e-9)))
    return found


def test_decoupling_pulses_stay_at_their_times():
    assert pulses(idling(None, cirq.X, None, cirq.X)) == [(2, True), (4, True)]
    assert pulses(idling(cirq.X, cirq.Y, cirq.X, cirq.Y)) == [(k, True) for k in (1, 2, 3, 4)]


def test_a_lone_echo_is_not_merged_with_the_gates_around_its_wait():
    found = pulses(idling(None, None, cirq.X, None, around=cirq.CNOT))
    assert found == [(0, False), (1, False), (3, True), (5, False), (6, False)]


@pytest.mark.parametrize("angle", [0.3, T])
def test_a_folded_pulse_stays_three(angle):
    folded = cirq.Circuit(cirq.rx(sign * angle).on(A) for sign in (1, -1, 1))
    assert len(pulses(folded, {"t": 0.7})) == 3


def test_an_echo_between_waits_stays_between_them():
    wait = cirq.wait(A, nanos=100)
    compiled = gp.compile_circuit(cirq.Circuit(cirq.H(A), wait, cirq.X(A), wait, cirq.H(A)))
    kinds = [type(op.gate) for op in compiled.circuit.all_operations()]
    assert kinds == [cirq.PhasedXZGate, cirq.WaitGate] * 2 + [cirq.PhasedXZGate]


def test_pulses_that_do_not_cancel_merge():
    assert len(pulses(cirq.Circuit(cirq.rx(0.3).on(A), cirq.T(A), cirq.ry(0.4).on(A)))) == 1


def test_cirqs_decoupling_survives_compiling_again():
    quench = gp.Quench(gp.QuantumLinkModel(4, periodic=False))
    first = gp.compile_circuit(gp.trotter_circuit(quench, 0.4, 2)).circuit
    decoupled = cirq.add_dynamical_decoupling(first, schema="XX_PAIR")
    added = sum(op.gate == cirq.X for op in decoupled.all_operations())
    again = gp.compile_circuit(decoupled)
    assert_runs_and_matches(decoupled, again)
    flips = [op for op in again.circuit.all_operations() if abs(cirq.unitary(op)[0, 0]) < 1e-9]
    assert len(flips) >= added > 10


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 1)), min_size=1, max_size=40))
def test_any_mixture_of_pulses_keeps_its_unitary(choices):
    gates = [cirq.X, cirq.Y, cirq.H, cirq.T, cirq.X**T, cirq.CNOT, cirq.CZ]
    circuit = cirq.Circuit(cirq.I.on_each(A, B, C))
    for kind, first in choices:
        qubits = (A, B, C)[first : first + cirq.num_qubits(gates[kind])]
        circuit.append(gates[kind].on(*qubits), cirq.InsertStrategy.INLINE)
    assert_runs_and_matches(circuit, gp.compile_circuit(circuit), {"t": 0.37})
