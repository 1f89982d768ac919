"""What a real processor takes: 40 µs a circuit, and 1,500,000 shots or five minutes a job."""

import re

import cirq
import cirq_google
import pytest

import cirq_gaugeprotect as gp
from cirq_gaugeprotect.cli.main import main
from cirq_gaugeprotect.execution import limits
from cirq_gaugeprotect.execution.jobs import Failure
from tests.engine_server import configuration
from tests.execution.lab import EXPERIMENT, QUBITS, killed_after, manifest, run, singly, write_files


def failures(server):
    reasons = [job.execution_status.failure.error_message for job in server.jobs.values()]
    return [reason for reason in reasons if reason]


@pytest.mark.parametrize(
    ("gates", "shots", "message"),
    [
        ([cirq.CZ(*QUBITS[:2])], 10, "No gate is calibrated"),
        ([cirq.wait(QUBITS[0], micros=41)], 10, "Program too long"),
        ([], 1_500_001, "1500000 shots"),
        ([cirq.measure(QUBITS[0], key="early"), cirq.X(QUBITS[0])], 10, "terminal"),
    ],
)
def test_the_server_enforces_what_google_documents(server, gates, shots, message):
    server.publish(standard=configuration(dead=(QUBITS[:2],)))
    circuit = cirq.Circuit(gates, cirq.Moment(cirq.measure(QUBITS, key="m")))
    program = server.engine().create_program(circuit)
    options = {"device_config_name": "standard", "run_name": "nightly", "repetitions": shots}
    with pytest.raises(Exception, match=message):
        program.run_sweep("lab", **options).results()


def test_the_warning_says_how_many_steps_fit_and_the_rest_is_analysed(server, tmp_path):
    with pytest.warns(UserWarning, match="over about 40 µs") as caught:
        run(server, tmp_path, steps=[40], how=gp.plan_experiment)
    fit = int(re.search(r"About (\d+) of its 40 steps", str(caught[0].message))[1])
    with pytest.warns(UserWarning, match="too long") as caught:
        result = run(server, tmp_path, steps=[1, fit, fit + 1])
    (depth,) = [job["depth"] for job in manifest(tmp_path)["jobs"] if job["state"] == "too_long"]
    before, after = (str(warning.message) for warning in caught)
    assert "40 µs" in before
    assert f"'step {fit + 1}' of depth {depth}" in after
    assert list(result.table.step) == [1, fit]


def test_the_longest_circuit_need_not_have_the_most_moments():
    qubit = cirq.LineQubit(0)
    circuits = {
        "busy": cirq.Circuit([cirq.X(qubit), cirq.wait(qubit, nanos=20)] * 5),
        "idle": cirq.Circuit(cirq.wait(qubit, micros=50)),
    }
    with pytest.warns(UserWarning, match="'idle' takes 50"):
        gp.plan_circuits(circuits, [(1 - cirq.Z(qubit)) / 2])


def test_the_command_names_a_job_that_is_too_long_and_never_sends_it_again(
    server, tmp_path, capsys, recwarn
):
    server.longest_ns = 3000
    experiment = EXPERIMENT.replace("seed = 1", "seed = 1, steps = [1, 3]")
    arguments = write_files(server, tmp_path, experiment=experiment)
    with killed_after(4):
        main(arguments)
    assert main([*arguments, "--repetitions", "300"]) == 0
    out, err = capsys.readouterr()
    assert re.search(r"too long.*'step 3' of depth \d+", err)
    assert "step 1: " in out
    assert failures(server) == ["Program too long"]
    assert "too long" in set(gp.run_status(tmp_path / "job").jobs.state)


@singly()
def test_other_instances_of_a_circuit_that_is_too_long_are_not_sent(server, tmp_path):
    server.longest_ns = 1000
    for _ in range(2):
        with pytest.raises(gp.SubmissionError, match=r"every circuit as too long.*'step 1' of dep"):
            run(server, tmp_path, steps=[1], mitigation=gp.Mitigation(twirling=16))
        assert len(failures(server)) == 8  # Those in flight with the calibration.
    assert set(gp.run_status(tmp_path).jobs.state) == {"on disk", "too long"}


@singly()
def test_a_job_in_the_queue_is_not_given_up_with_one_that_is_too_long(server, tmp_path):
    server.is_held, server.longest_ns = True, 1000
    with killed_after(6):
        run(server, tmp_path, steps=[1], mitigation=gp.Mitigation(twirling=4))
    server.advance(3)
    gp.fetch_run(tmp_path)
    server.longest_ns = 40_000
    server.advance()
    assert gp.fetch_run(tmp_path).fetched == 3


def test_only_the_length_of_a_circuit_is_for_good():
    assert Failure("INVALID_PROGRAM: Program too long").is_too_long
    assert not Failure("INVALID_PROGRAM: The job ran for too long").is_too_long
    assert not Failure("SCHEDULING_EXPIRED: waited too long").is_too_long


def test_limits_are_checked_before_anything_is_sent(server, tmp_path):
    with pytest.raises(ValueError, match="moments, and Quantum Engine takes 10000"):
        run(server, tmp_path, steps=[1, 400])
    with pytest.raises(ValueError, match="needs a directory"):
        run(server, None)
    assert not server.programs


def test_jobs_stay_under_the_most_shots(server, tmp_path):
    plan = run(server, tmp_path, 12_000_001, [1], how=gp.plan_experiment)
    assert sorted(plan.jobs.query("kind == 'main'").shots) == [1_333_333] * 5 + [1_333_334] * 4


def test_jobs_stay_under_five_minutes_and_use_them():
    qubits = cirq.LineQubit.range(105)
    circuit = cirq.FrozenCircuit.from_moments(*[cirq.Moment(cirq.X.on_each(qubits))] * 1500)
    most = limits.most_shots(circuit, 4)
    assert most < 1_500_000
    assert 299 < cirq_google.engine.estimate_run_time(circuit, most) <= 300
