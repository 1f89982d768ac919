"""Mitiq's folding and decoupling on our circuits.

Mitiq's pins exclude our Cirq, so it cannot be in the dev extra. `.ci/run` installs it without them.
"""

import cirq
import numpy as np
import pytest

import cirq_gaugeprotect as gp
from tests.oracle import Lattice

mitiq = pytest.importorskip("mitiq", reason="Run: pip install --no-deps mitiq==1.1.0 tabulate")
scaling, ddd = mitiq.zne.scaling, mitiq.ddd

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MODEL, LATTICE, DT = gp.QuantumLinkModel(2), Lattice(2), 0.3
QUENCH = gp.Quench(MODEL)
NOISE = gp.CoherentErrorNoise(MODEL, gp.LocalError(0.2), DT)
SCALES = np.arange(1, 3.7, 0.11)  # The fold turns round in every layer, and between layers.
LOCAL_FOLDS = [
    lambda circuit: scaling.fold_all(circuit, 3),
    lambda circuit: scaling.fold_gates_at_random(circuit, 2, seed=1),
    lambda circuit: scaling.fold_gates_at_random(circuit, 2, seed=1, squash_moments=False),
]


def assert_evolves(circuit, step, count=2, qubits=MODEL.qubits):
    state = circuit.unitary(qubits)[:, 0]
    expected = np.linalg.matrix_power(step, count) @ LATTICE.state("1110")
    cirq.testing.assert_allclose_up_to_global_phase(state, expected, atol=1e-8)


def count(circuit, is_wanted):
    return sum(map(is_wanted, circuit.all_operations()))


def is_flip(op):
    return len(op.qubits) == 1 and cirq.has_unitary(op) and abs(cirq.unitary(op)[0, 1]) > 0.9999


def two_qubit_gates(circuit):
    return count(circuit, lambda op: isinstance(op.gate, cirq.CZPowGate))


@pytest.mark.parametrize(("order", "after"), [(1, "z_layer"), (2, "midpoint")])
@pytest.mark.parametrize("penalty", [0, 2])
def test_a_global_fold_keeps_the_error_and_the_kick(order, after, penalty):
    quench = QUENCH.replace(protection=gp.QuadraticProtection(penalty) if penalty else None)
    circuit = gp.trotter_circuit(quench, DT, 2, order=order, measure=True)
    diagonal = LATTICE.fields() + penalty * LATTICE.quadratic() + 2 * LATTICE.linear([-1, 1])
    exact = LATTICE.step(DT, diagonal, 0.2, order)
    for scale in SCALES:
        folded = scaling.fold_global(circuit, scale)
        protected = gp.protect(folded, MODEL, [-2 * DT, 2 * DT], after=after, check=False)
        assert_evolves(protected.with_noise(NOISE), exact)


@pytest.mark.parametrize("order", [1, 2])
def test_every_step_of_a_fold_gets_the_error(order):
    folded = scaling.fold_global(gp.trotter_circuit(QUENCH, DT, 2, order=order), 5)
    assert count(folded.with_noise(NOISE), lambda op: type(op.gate) is gp.PairGate) == 20 * order


@pytest.mark.parametrize("order", [1, 2])
def test_a_global_fold_of_a_compiled_circuit_keeps_the_error(order):
    circuit = gp.trotter_circuit(QUENCH, DT, 2, order=order)
    compiled = gp.compile_circuit(circuit, keep_z_layers=True)
    placed = MODEL.replace(qubits=[compiled.qubit_map[q] for q in MODEL.qubits])
    exact = LATTICE.step(DT, LATTICE.fields(), 0.2, order)
    for scale in SCALES[::3]:
        noisy = scaling.fold_global(compiled.circuit, scale).with_noise(NOISE.replace(model=placed))
        assert_evolves(noisy, exact, qubits=placed.qubits)


@pytest.mark.parametrize("fold", LOCAL_FOLDS)
def test_folds_of_single_gates_come_after_the_error_and_the_kick(fold):
    circuit = gp.trotter_circuit(QUENCH, DT, 2)
    for apply in (lambda c: c.with_noise(NOISE), lambda c: gp.protect(c, MODEL, 1)):
        with pytest.raises(ValueError, match="If you fold single gates, do so afterwards"):
            apply(fold(circuit))
    folded = fold(gp.protect(circuit, MODEL, [-2 * DT, 2 * DT]).with_noise(NOISE))
    assert_evolves(folded, LATTICE.step(DT, LATTICE.fields() + 2 * LATTICE.linear([-1, 1]), 0.2))


@pytest.mark.parametrize("order", [1, 2])
def test_folds_that_leave_the_layers_whole_are_followed(order):
    circuit = gp.trotter_circuit(QUENCH, DT, 2, order=order)
    folded = scaling.fold_gates_at_random(circuit, 3, squash_moments=False)
    assert_evolves(folded.with_noise(NOISE), LATTICE.step(DT, LATTICE.fields(), 0.2, order))


@pytest.mark.parametrize("fold", LOCAL_FOLDS)
def test_over_rotation_follows_any_fold(fold):
    noisy = fold(gp.trotter_circuit(QUENCH, DT, 2)).with_noise(gp.OverRotationNoise(MODEL, 0.1))
    assert_evolves(noisy, LATTICE.step(DT, LATTICE.fields(), coupling=1.1))


def test_a_users_own_steps_are_folded():
    a, b = cirq.LineQubit.range(2)
    last = cirq.Moment(cirq.rx(0.1).on(a).with_tags("end"), cirq.rx(0.2).on(b).with_tags("end"))
    circuit = cirq.Circuit(cirq.X(a)) + cirq.Circuit(cirq.ISWAP(a, b) ** 0.3, cirq.T(a), last) * 3

    def protect(circuit):
        return gp.protect(circuit, cirq.Z(a) + cirq.Z(b), 0.8, after="end", check=False).unitary()

    kick = np.diag(np.exp(-0.8j * np.array([2, 0, 0, -2])))
    exact = np.linalg.matrix_power(kick @ circuit[1:4].unitary(), 3) @ circuit[:1].unitary([a, b])
    for scale in SCALES:
        folded = protect(scaling.fold_global(circuit, scale))
        cirq.testing.assert_allclose_up_to_global_phase(folded, exact, atol=1e-9)
    with pytest.raises(ValueError, match="Apply protect first, and then fold"):
        protect(scaling.fold_all(circuit, 3))


@pytest.mark.parametrize("order", [1, 2])
def test_decoupling_leaves_the_steps_of_a_fold_recognisable(order):
    quench = QUENCH.replace(protection=gp.QuadraticProtection(0.0))
    circuit = gp.trotter_circuit(quench, DT, 2, order=order)
    compiled = gp.compile_circuit(
        gp.trotter_circuit(QUENCH, DT, 2, order=order), keep_z_layers=True
    )
    placed = MODEL.replace(qubits=[compiled.qubit_map[q] for q in MODEL.qubits])
    decoupled = ddd.insert_ddd_sequences(compiled.circuit, ddd.rules.xx)
    assert count(decoupled, lambda op: op.gate == cirq.X) > 0
    exact = LATTICE.step(DT, LATTICE.fields(), 0.2, order)
    assert_evolves(decoupled.with_noise(NOISE.replace(model=placed)), exact, qubits=placed.qubits)
    folded = ddd.insert_ddd_sequences(scaling.fold_global(circuit, 3), ddd.rules.xx)
    assert count(folded.with_noise(NOISE), lambda op: type(op.gate) is gp.PairGate) == 12 * order


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("fold", [scaling.fold_global, scaling.fold_all])
@pytest.mark.parametrize("error", [None, gp.LocalError(0.2)])
def test_compiling_keeps_the_folded_gates(order, fold, error):
    circuit = gp.trotter_circuit(QUENCH.replace(error=error), DT, 2, order=order, measure=True)
    once = gp.compile_circuit(circuit)
    late = gp.compile_circuit(fold(once.circuit, 3), layout={q: q for q in once.qubit_map.values()})
    assert two_qubit_gates(late.circuit) == 3 * two_qubit_gates(once.circuit)
    early = gp.compile_circuit(fold(circuit, 3))
    # Where the fold turns, each of the two bonds may gain or lose a gate by fusion.
    assert two_qubit_gates(early.circuit) >= 3 * two_qubit_gates(once.circuit) - 2 * bool(error)
    exact = LATTICE.step(DT, LATTICE.fields(), 0.2 * bool(error), order)
    assert_evolves(early.circuit, exact, qubits=[early.qubit_map[q] for q in MODEL.qubits])


def test_pulses_between_uncompiled_gates_survive_too():
    circuit = gp.trotter_circuit(QUENCH.replace(error=gp.LocalError(0.2)), DT, 2)
    decoupled = ddd.insert_ddd_sequences(circuit, ddd.rules.xx)
    added = count(decoupled, is_flip) - count(circuit, is_flip)
    compiled = gp.compile_circuit(decoupled)
    assert count(compiled.circuit, is_flip) >= added > 0
    assert count(compiled.circuit, is_flip) > count(gp.compile_circuit(circuit).circuit, is_flip)


@pytest.mark.parametrize("rule", [ddd.rules.xx, ddd.rules.yy, ddd.rules.xyxy])
def test_compiling_keeps_the_decoupling_pulses(rule):
    once = gp.compile_circuit(gp.trotter_circuit(QUENCH, DT, 2, measure=True))
    decoupled = ddd.insert_ddd_sequences(once.circuit, rule)
    again = gp.compile_circuit(decoupled, layout={q: q for q in once.qubit_map.values()})

    assert count(again.circuit, is_flip) >= count(decoupled, is_flip) > count(once.circuit, is_flip)
    qubits = [once.qubit_map[q] for q in MODEL.qubits]
    assert_evolves(again.circuit, LATTICE.step(DT, LATTICE.fields()), qubits=qubits)
