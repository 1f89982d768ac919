import cirq
import numpy as np
import pytest
import qsimcirq
import scipy.linalg
import sympy
from hypothesis import example, given
from hypothesis import strategies as st

import cirq_gaugeprotect as gp
from tests.oracle import DOWN, ONE, UP, X, Z, cat


def spin(width):
    return sum(cat([Z if k == j else ONE for k in range(width)]) for j in range(width)) / 2


def extreme(width):
    return cat([ONE + X] * width) + cat([ONE - X] * width)


GATES = {
    "hop": (gp.HopGate, cat([DOWN, UP, DOWN]) + cat([UP, DOWN, UP])),
    "pair": (gp.PairGate, cat([UP, UP]) + cat([DOWN, DOWN])),
    "extreme2": (lambda t: gp.ExtremeErrorGate(t, 2), extreme(2)),
    "extreme5": (lambda t: gp.ExtremeErrorGate(t, 5), extreme(5)),
    "penalty": (gp.PenaltyGate, (spin(3) + np.eye(8) / 2) ** 2),
    "end": (lambda t: gp.PenaltyGate(t, 2, -1), (spin(2) - np.eye(4)) ** 2),
}
each_gate = pytest.mark.parametrize(("make", "generator"), GATES.values(), ids=GATES)


@each_gate
@given(theta=st.floats(-7, 7))
@example(theta=0.0)
@example(theta=np.pi)
def test_unitary_and_decomposition_match_the_exponential(make, generator, theta):
    gate, expected = make(theta), scipy.linalg.expm(-1j * theta * generator)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    decomposed = cirq.Circuit(cirq.decompose_once(gate.on(*qubits))).unitary(qubits)
    np.testing.assert_allclose(cirq.unitary(gate), expected, atol=1e-11)
    np.testing.assert_allclose(decomposed, expected, atol=1e-11)
    np.testing.assert_allclose(cirq.unitary(cirq.inverse(gate)), expected.conj().T, atol=1e-11)
    np.testing.assert_allclose(cirq.unitary(gate**2), expected @ expected, atol=1e-11)


@each_gate
def test_symbols_survive_decomposition(make, generator):
    gate = make(2 * sympy.Symbol("t"))
    assert cirq.parameter_names(gate) == {"t"}
    assert not cirq.has_unitary(gate)
    assert cirq.resolve_parameters(gate, {"t": 0.2}) == make(0.4)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    circuit = cirq.resolve_parameters(cirq.Circuit(cirq.decompose_once(gate(*qubits))), {"t": 0.2})
    np.testing.assert_allclose(circuit.unitary(), scipy.linalg.expm(-0.4j * generator), atol=1e-11)


@each_gate
def test_cirq_protocols(make, generator):
    for theta in (0.3, sympy.Symbol("t")):
        cirq.testing.assert_implements_consistent_protocols(
            make(theta),
            setup_code="import cirq, cirq_gaugeprotect, sympy",
            ignore_decompose_to_default_gateset=theta != 0.3,
        )
    cirq.testing.EqualsTester().make_equality_group(lambda: make(0.3))
    assert make(0.3) != make(0.4)
    assert cirq.approx_eq(make(0.3), make(0.3 + 1e-12))
    assert not cirq.approx_eq(make(0.3), make(0.4))


@each_gate
def test_gates_run_on_qsim(make, generator):
    gate = make(sympy.pi / 7)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    state = cirq.testing.random_superposition(len(generator), random_state=1).astype(np.complex64)
    result = qsimcirq.QSimSimulator().simulate(cirq.Circuit(gate(*qubits)), initial_state=state)
    expected = scipy.linalg.expm(-1j * np.pi / 7 * generator) @ state
    np.testing.assert_allclose(result.final_state_vector, expected, atol=1e-5)


def test_diagram():
    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(
        gp.HopGate(np.pi / 2)(a, b, c),
        gp.PairGate(sympy.Symbol("t"))(a, c),
        gp.ExtremeErrorGate(np.pi, 3)(a, b, c),
        gp.PenaltyGate(np.pi / 4)(a, b, c),
    )
    cirq.testing.assert_has_diagram(
        circuit,
        """
0: ───Hop(0.5π)───Pair(t)───Extreme(π)───G²(0.25π)───
      │           │         │            │
1: ───link────────┼─────────Extreme──────G²──────────
      │           │         │            │
2: ───Hop─────────Pair──────Extreme──────G²──────────
""",
    )
