import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cirq_gaugeprotect as gp

pytestmark = pytest.mark.filterwarnings("ignore:These shots")  # Random states obey no law.
Q = A, B, C = cirq.LineQubit.range(3)


def counts_of(symmetry, state, confusion=None):
    chances = np.abs(symmetry.measurement()[:-1].unitary(Q) @ state) ** 2
    chances = chances if confusion is None else confusion @ chances
    return {f"{k:03b}": round(1e12 * chance) for k, chance in enumerate(chances)}


@settings(max_examples=8)
@given(seed=st.integers(0, 999))
def test_products_of_stabilisers_keep_their_signs_and_can_be_post_selected(seed):
    gates = {cirq.H: 1, cirq.S: 1, cirq.CNOT: 2}
    clifford = list(cirq.testing.random_circuit(Q, 8, 0.9, gates, seed).all_operations())
    a, b, c = (cirq.Z(q).after(clifford) for q in Q)
    symmetry = gp.Symmetry([a + b, c], [0, -1], qubits=Q)
    observable = 0.5 + 2 * a - 0.7 * b * c + 0.3 * a * b * c
    state = cirq.testing.random_superposition(8, random_state=seed)
    kept = ((1 - a * b) * (1 - c)).matrix(Q) @ state
    for mode, own in {"off": state, "global": kept / np.linalg.norm(kept)}.items():
        found = gp.estimate_observable(
            symmetry, counts_of(symmetry, state), observable, postselection=mode
        )
        assert found.value == pytest.approx(np.vdot(own, observable.matrix(Q) @ own), abs=1e-8)


@pytest.mark.parametrize("mode", ["global", "local"])
@pytest.mark.parametrize("corrected", [False, True])
def test_a_qubit_that_no_generator_has_is_post_selected_and_corrected(mode, corrected):
    symmetry = gp.Symmetry([cirq.X(A) * cirq.Y(B)], [1], qubits=Q)
    state = cirq.testing.random_superposition(8, random_state=3)
    readout = gp.ReadoutCalibration([0, 0, 0.05], [0, 0, 0.2], shots=10**4) if corrected else None
    confusion = np.kron(np.eye(4), [[0.95, 0.2], [0.05, 0.8]]) if corrected else None
    counts = counts_of(symmetry, state, confusion)
    kept = (1 + cirq.X(A) * cirq.Y(B)).matrix(Q) @ state
    observable = cirq.Y(B) * cirq.Z(C)
    found = gp.estimate_observable(
        symmetry, counts, observable, postselection=mode, readout=readout
    )
    exact = np.vdot(kept, observable.matrix(Q) @ kept) / np.vdot(kept, kept)
    assert found.value == pytest.approx(exact, abs=1e-8)
    assert (found.stderr > 1e-4) == corrected  # With 1e12 shots, only the calibration is unsure.


def test_the_links_of_150_qubits_are_read_in_x():
    q = cirq.LineQubit.range(150)
    gauss = [cirq.X(q[j - 1]) * cirq.Z(q[j]) * cirq.X(q[j + 1]) for j in range(0, 150, 2)]
    bits = np.zeros((10, 150), int)
    bits[:2, 100:103] = 1  # A hop, which obeys the law.
    bits[2:5, 101] = 1
    bits[5:7, 7] = 1
    symmetry = gp.Symmetry(gauss, [1] * 75)
    values = [
        gp.estimate_observable(symmetry, bits, cirq.X(q[101]), postselection=mode).value
        for mode in ("off", "local", "global")
    ]
    assert values == pytest.approx([0, 3 / 7, 1 / 5])


@pytest.mark.parametrize(
    ("generators", "observable", "message"),
    [
        ([cirq.X(A) * cirq.X(B)], cirq.Z(B), r"not Z\(q\(1\)\).* in the X basis.*another circuit"),
        ([cirq.Z(A) * cirq.Z(B)], cirq.Z(A) + cirq.Y(A), r"not Y\(q\(0\)\).* in the Z basis"),
        ([cirq.X(A) * cirq.X(B), cirq.Z(A) * cirq.Z(B)], cirq.Z(A), "jointly with others"),
        ([cirq.X(A) * cirq.X(B)], cirq.Z(C), r"do not hold q\(2\)"),
    ],
)
def test_what_was_not_measured_is_refused(generators, observable, message):
    with pytest.raises(ValueError, match=message):
        gp.estimate_observable(gp.Symmetry(generators, [1] * len(generators)), [[0, 0]], observable)
