import cirq
import numpy as np
import pytest
import qsimcirq
import scipy.linalg
import sympy
from hypothesis import given
from hypothesis import strategies as st

import cirq_gaugeprotect as gp
from tests.oracle import PAPER, Lattice


@given(
    shape=st.sampled_from([(2, True), (4, True), (2, False), (3, False)]),
    order=st.sampled_from([1, 2]),
    extreme=st.booleans(),
    quadratic=st.booleans(),
    dt=st.floats(0.01, 1),
    strength=st.floats(-9, 9),
)
def test_a_step_is_the_product_of_its_layers(shape, order, extreme, quadratic, dt, strength):
    lattice, weights = Lattice(*shape), PAPER[: shape[0]]
    model = gp.QuantumLinkModel(shape[0], 0.8, 0.3, shape[1], staggered_field=0.2)
    quench = gp.Quench(
        model,
        (gp.ExtremeError if extreme else gp.LocalError)(0.07),
        gp.QuadraticProtection(strength) if quadratic else gp.LinearProtection(strength, weights),
        initial_state="0" * lattice.width,
        allow_violation=True,
    )
    protection = lattice.quadratic() if quadratic else lattice.linear(weights)
    diagonal = lattice.fields(0.3, 0.2) + strength * protection
    cirq.testing.assert_allclose_up_to_global_phase(
        gp.trotter_step(quench, dt, order=order).unitary(model.qubits),
        lattice.step(dt, diagonal, 0.07, order, extreme, coupling=0.8),
        atol=1e-10,
    )


@pytest.mark.parametrize("order", [1, 2])
def test_a_users_error_converges_at_the_order(order):
    model = gp.QuantumLinkModel(2)
    a, b, c, d = model.qubits
    h1 = cirq.X(a) + cirq.Y(a) + cirq.Z(b) * cirq.X(d) + cirq.X(a) * cirq.Y(c) * cirq.Z(d)
    h1 += cirq.X(b) * cirq.X(c) - cirq.Y(b) * cirq.Y(c) + cirq.X(b) * cirq.Y(c)
    quench = gp.Quench(model, gp.PauliSumError(0.3, h1))
    h = Lattice(2).h0() + 0.3 * h1.matrix(model.qubits)
    errors = [
        np.linalg.norm(gp.trotter_step(quench, dt, order=order).unitary() - expm)
        for dt in (0.02, 0.01)
        for expm in [scipy.linalg.expm(-1j * dt * h)]
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.02)


@pytest.mark.parametrize("order", [1, 2])
def test_protection_changes_only_the_z_layer(order):
    bare = gp.Quench(gp.QuantumLinkModel(6), gp.LocalError(0.05))
    protected = bare.replace(protection=gp.LinearProtection(8.63, PAPER))
    steps = [gp.trotter_step(quench, 0.2, order=order) for quench in (bare, protected)]
    (changed,) = [b for a, b in zip(*steps, strict=True) if a != b]
    assert [type(op.gate) for op in changed] == [cirq.Rz] * 12


def test_one_circuit_serves_a_sweep():
    def circuit(dt, v, lam, mu):
        model = gp.QuantumLinkModel(2, mass=mu)
        quench = gp.Quench(model, gp.LocalError(lam), gp.LinearProtection(v, [-1, 1]))
        return gp.trotter_circuit(quench, dt, 3)

    names = ["dt", "v", "lam", "mu"]
    sweep = cirq.Zip(*(cirq.Points(n, [0.1 + k / 7, 0.9 - k / 9]) for k, n in enumerate(names)))
    results = qsimcirq.QSimSimulator().simulate_sweep(circuit(*sympy.symbols(names)), sweep)
    for point, result in zip(sweep, results, strict=True):
        expected = circuit(*(point[name] for name in names)).final_state_vector()
        np.testing.assert_allclose(result.final_state_vector, expected, atol=1e-5)


def test_measurement_follows_the_models_order():
    model = gp.QuantumLinkModel(2, qubits=cirq.LineQubit.range(4)[::-1])
    result = cirq.Simulator().run(gp.trotter_circuit(gp.Quench(model), 0.1, 0, measure=True))
    assert result.measurements["lattice"].tolist() == [[1, 1, 1, 0]]


@given(seed=st.integers(0, 999), density=st.floats(0.05, 1))
def test_any_state_vector_is_prepared(seed, density):
    rng = np.random.default_rng(seed)
    state = (rng.normal(size=32) + 1j * rng.normal(size=32)) * (rng.random(32) < density)
    state[seed % 32] = -1
    state /= np.linalg.norm(state)
    model = gp.QuantumLinkModel(3, periodic=False)
    circuit = gp.trotter_circuit(gp.Quench(model, initial_state=state, allow_violation=True), 1, 0)
    np.testing.assert_allclose(circuit.final_state_vector(), state, atol=1e-10)


def test_a_superposition_of_the_vacua_takes_few_gates():
    state = np.zeros(2**12)
    state[[int("1110" * 3, 2), int("1011" * 3, 2)]] = 0.6, 0.8
    circuit = gp.trotter_circuit(gp.Quench(gp.QuantumLinkModel(6), initial_state=state), 1, 0)
    assert sum(len(op.qubits) == 2 for op in circuit.all_operations()) == 10
    np.testing.assert_allclose(circuit.final_state_vector(), state, atol=1e-10)
