import cirq
import cirq_google
import numpy as np
import pytest

import cirq_gaugeprotect as gp

A, B = cirq.LineQubit.range(2)
BELL = cirq.Circuit(cirq.ry(1.0).on(A), cirq.CNOT(A, B))
PARITY = gp.Symmetry([(1 - cirq.X(A) * cirq.X(B)) / 2])


def test_a_device_name_or_a_virtual_sampler_compiles_the_circuit():
    exact = (1 - np.sin(1.0)) / 2
    named = gp.sample_violation(BELL, PARITY, 10**5, device="willow_pink", seed=1)
    given = gp.sample_violation(BELL, PARITY, 10**5, sampler=gp.VirtualSampler(seed=2))
    corrected = gp.sample_violation(
        BELL, PARITY, 10**5, device="willow_pink", seed=1, readout="measured"
    )
    assert abs(named.value - given.value) < 5 * np.hypot(named.stderr, given.stderr)
    assert corrected.value < named.value
    # Two CZs and a few pulses each fail less often than once in 200 times.
    assert corrected.value == pytest.approx(exact, abs=0.01 + 5 * corrected.stderr)


def test_a_compiled_circuit_stays_on_its_qubit():
    noise = cirq_google.engine.load_device_noise_properties("willow_pink")
    qubit = max(noise.readout_errors, key=lambda q: noise.readout_errors[q][0])
    circuit = cirq.Circuit(cirq.Z(qubit) ** 0.3)
    found = gp.sample_violation(
        circuit, [(1 - cirq.Z(qubit)) / 2], 10**5, sampler=gp.VirtualSampler(seed=1)
    )
    assert found.value == pytest.approx(noise.readout_errors[qubit][0], abs=5 * found.stderr)


def test_the_seed_fixes_the_default_simulator():
    one, again, other = (gp.sample_violation(BELL, PARITY, seed=s).value for s in (1, 1, 2))
    assert one == again != other


@pytest.mark.parametrize(
    ("options", "message"),
    [({"sampler": "willow_pink"}, "as `device`"), ({"readout": "measured"}, "needs a device")],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gp.sample_violation(BELL, PARITY, **options)
