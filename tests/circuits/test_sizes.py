"""Requests that are absurd or empty are refused before any work."""

import cirq
import pytest
import sympy

import cirq_gaugeprotect as gp

MODEL = gp.QuantumLinkModel(2)
QUENCH = gp.Quench(MODEL)
STEP = gp.trotter_step(QUENCH, 0.3).freeze()
NOISE = gp.FluctuatingErrorNoise(MODEL, gp.LocalError(0.1), 0.3)
MEASURED = STEP + MODEL.measurement()


def loop(circuit, repetitions):
    return cirq.FrozenCircuit(cirq.CircuitOperation(circuit, repetitions=repetitions))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gp.trotter_circuit(QUENCH, 0.3, 10**9), "steps is .* limit"),
        (lambda: gp.sample_violation(STEP, MODEL, 10**12), "repetitions is .* limit"),
        (lambda: gp.sample_ensemble(MEASURED, NOISE, 10**12), "repetitions is .* limit"),
        (lambda: gp.protect(loop(STEP, -(10**12)), MODEL, 1), "CircuitOperation is .* limit"),
        (lambda: gp.sample_violation(loop(loop(STEP, 10**6), 10**6), MODEL), "length is .* limit"),
        (lambda: loop(STEP, sympy.Symbol("n")).unfreeze().with_noise(NOISE), "repeats n times"),
        (lambda: gp.sample_ensemble(STEP, NOISE, 10), "measures nothing"),
        (lambda: gp.sample_ensemble(MEASURED, NOISE.replace(dt=sympy.Symbol("t")), 1), "t has no"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_samplers_noise_reaches_into_subcircuits():
    start = gp.trotter_circuit(QUENCH, 0.3, 0)
    looped, flat = (
        gp.sample_violation(c, MODEL, sampler=cirq.Simulator(noise=cirq.rx(0.1), seed=1)).value
        for c in (start + loop(STEP, 3), start + STEP * 3)
    )
    assert looped == flat > 0
