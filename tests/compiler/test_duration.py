import re
import warnings

import cirq
import cirq_google
import pytest

import cirq_gaugeprotect as gp

MODEL = gp.QuantumLinkModel(4)
WILLOW = gp.load_device("willow_pink")


def compiled(steps, error=None, order=1, device=WILLOW, wait_ns=0):
    """The nanoseconds by Google's own gate times, and the steps that a warning says would fit."""
    circuit = gp.trotter_circuit(gp.Quench(MODEL, error), 0.3, steps, order=order, measure=True)
    if wait_ns:
        circuit = cirq.Circuit(cirq.wait(*MODEL.qubits, nanos=wait_ns)) + circuit
    with warnings.catch_warnings(record=True, action="always") as caught:
        output = gp.compile_circuit(circuit, device).circuit
    times = WILLOW.noise_properties.gate_times_ns
    total = wait_ns + sum(max(times.get(type(op.gate), 0) for op in moment) for moment in output)
    said = [re.search(rf"About (\d+) of its {steps} steps", str(w.message)) for w in caught]
    return total, [int(match[1]) for match in said if match]


@pytest.mark.parametrize("steps", [60, 400])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"error": gp.LocalError(0.1)},
        {"order": 2},
        {"order": 2, "error": gp.LocalError(0.1)},
        {"wait_ns": 20_000},
        {"device": WILLOW.grid},
    ],
)
def test_the_steps_that_are_said_to_fit_do_and_no_more(steps, options):
    _, (fitting,) = compiled(steps, **options)
    total, said = compiled(fitting, **options)
    assert total <= 40_000 < compiled(fitting + 1, **options)[0]
    assert not said


def test_about_50_steps_fit_on_willow_or_34_with_an_error():
    assert compiled(100)[1] == [pytest.approx(50, abs=2)]
    assert compiled(100, gp.LocalError(0.1))[1] == [pytest.approx(34, abs=2)]


def test_any_other_circuit_is_told_the_share_that_fits():
    qubit = cirq.GridQubit(5, 5)
    with pytest.warns(UserWarning, match=r"80\.6 µs.*49 % of it"):
        gp.compile_circuit(cirq.Circuit(cirq.wait(qubit, nanos=80_000), cirq.measure(qubit)))


def test_durations_come_from_the_specification_or_else_from_defaults():
    spec = WILLOW.grid.to_proto()
    gates = [cirq.CZ, cirq.X**0.5, cirq.Z**0.3, cirq.MeasurementGate(3, "m")]
    for picoseconds, expected in ((70_000, [70, 70, 0, 70]), (0, [42, 25, 0, 600])):
        for gate in spec.valid_gates:
            gate.gate_duration_picos = picoseconds
        device = gp.load_device(cirq_google.GridDevice.from_proto(spec))
        assert list(map(device.duration, gates)) == expected


def test_the_four_milliseconds_to_measure_in_webers_specification_are_not_believed():
    device = gp.load_device(gp.load_device("weber").grid)
    assert device.duration(cirq.MeasurementGate(1, "m")) == 600
