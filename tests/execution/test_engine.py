"""The real Engine client against a server on 127.0.0.1."""

import errno
import json
import subprocess
import sys
import threading
import time

import cirq
import cirq_google
import google.auth.exceptions
import numpy as np
import pytest
from grpc import StatusCode

import cirq_gaugeprotect as gp
from cirq_gaugeprotect import _files
from cirq_gaugeprotect.cli.main import main
from cirq_gaugeprotect.devices import connection
from cirq_gaugeprotect.execution import submission
from cirq_gaugeprotect.execution.run_directory import Run
from tests.engine_server import Server

QUENCH = gp.Quench(gp.QuantumLinkModel(2), gp.LocalError(0.3), gp.LinearProtection(1, [-1, 1]))
EXPERIMENT = """
model.num_sites = 2
evolution = { dt = 0.3, steps = 12, method = "none" }
device = { name = "lab.toml", repetitions = 200 }
"""


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(connection, "RETRY_PAUSES", (0.01, 0.02, 0.04))
    server = Server()
    yield server
    server.stop()


def run(server, directory, repetitions=500, processor="lab", steps=(1, 2)):
    device = gp.load_device(processor, engine=server.engine())
    return gp.run_experiment(
        QUENCH, 0.3, steps, repetitions, device=device, directory=directory, seed=1
    )


def assert_each_job_ran_once_and_is_kept(server, directory, count):
    stored = Run.load(directory)
    done = [job for job in stored.jobs if job.state == "done"]
    assert list(server.runs.values()) == [1] * count == [1] * len(done)
    for job in done:
        result, _ = server.results[f"projects/demo/programs/{job.program_id}/jobs/{job.job_id}"]
        np.testing.assert_array_equal(stored.read_shots(job), result.measurements["lattice"])


def write_files(server, folder, extra=""):
    (folder / "lab.toml").write_text(
        f'processor = "lab"\n[engine]\nproject = "demo"\n'
        f'local_endpoint = "{server.endpoint}"\n{extra}'
    )
    (folder / "job.toml").write_text(EXPERIMENT)
    return ["run", str(folder / "job.toml"), "-o", str(folder), "-q"]


def test_a_run_gives_the_physics_and_saves_ids_before_sending(server, tmp_path):
    unsaved = []

    def look(method):
        if method == "CreateQuantumProgram":
            saved = (tmp_path / "run.json").read_text()
            unsaved.extend(name for name in server.programs if name.split("/")[-1] not in saved)

    server.hook = look
    result = run(server, tmp_path, 4000)
    exact = gp.simulate(QUENCH, 0.3, 2).violation[1:]
    assert np.all(np.abs(result.table.violation - exact) < 4 * result.table.stderr)
    assert not unsaved
    assert_each_job_ran_once_and_is_kept(server, tmp_path, 4)
    assert result.qubit_map == gp.place(QUENCH.model, "willow_pink")  # The live calibration's.
    server.stop()
    assert gp.load_run(tmp_path).table.equals(result.table)


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize(
    "method", ["CreateQuantumProgram", "CreateQuantumJob", "GetQuantumJob", "GetQuantumResult"]
)
def test_a_lost_request_or_answer_costs_nothing(server, tmp_path, when, method):
    faults = [StatusCode.UNAVAILABLE, None, StatusCode.DEADLINE_EXCEEDED]
    getattr(server, when)[method] = faults
    run(server, tmp_path)
    assert not faults
    assert_each_job_ran_once_and_is_kept(server, tmp_path, 4)


def test_a_dropped_connection_ends_plainly_and_resumes(server, tmp_path):
    def drop(method):
        if len(server.runs) == 3:
            server.hook = lambda method: None
            threading.Thread(target=server.stop).start()
            time.sleep(0.2)

    server.hook = drop
    with pytest.raises(gp.SubmissionError, match="unavailable: 4 tries"):
        run(server, tmp_path)
    server.port = 0
    server.start()
    run(server, tmp_path)
    assert_each_job_ran_once_and_is_kept(server, tmp_path, 4)


def test_retries_back_off_and_end(server, tmp_path, monkeypatch):
    pauses = []
    monkeypatch.setattr(connection.time, "sleep", pauses.append)
    server.before["GetQuantumProcessor"] = [StatusCode.UNAVAILABLE] * 50
    with pytest.raises(gp.SubmissionError, match="Run again later"):
        run(server, tmp_path)
    assert (server.calls["GetQuantumProcessor"], pauses) == (4, [0.01, 0.02, 0.04])


def test_only_a_failed_job_is_replaced(server, tmp_path):
    server.failures = 1
    with pytest.raises(gp.SubmissionError, match=r"1 of 4 jobs failed.*fridge"):
        run(server, tmp_path)
    assert list(run(server, tmp_path).table.shots) == [500, 500]
    assert len(server.jobs) == 5
    assert_each_job_ran_once_and_is_kept(server, tmp_path, 4)


def test_a_device_that_keeps_failing_gets_no_more_jobs(server, tmp_path):
    server.failures = 99
    with pytest.raises(gp.SubmissionError, match="10 of 15 jobs failed"):
        run(server, tmp_path, steps=12)


def test_a_full_disk_and_a_damaged_file_cost_nothing(server, tmp_path, monkeypatch):
    def fail_on_second_shots(descriptor):
        if len(list(tmp_path.glob("shots/*.npz"))) == 1:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(_files.os, "fsync", fail_on_second_shots)
        patch.setattr(submission.tempfile, "mkdtemp", lambda prefix: tmp_path / "also_full")
        with pytest.raises(gp.SubmissionError, match="No space left"):
            run(server, tmp_path)
    run(server, tmp_path)
    victim = tmp_path / "shots" / "000003.npz"
    victim.write_bytes(victim.read_bytes()[:-40])
    with pytest.raises(gp.DamagedRunError, match=r"000003\.npz is damaged"):
        run(server, tmp_path)
    victim.unlink()
    run(server, tmp_path)
    assert_each_job_ran_once_and_is_kept(server, tmp_path, 4)


@pytest.mark.parametrize(
    ("method", "code", "message"),
    [
        ("GetQuantumProcessor", StatusCode.UNAUTHENTICATED, "gcloud auth"),
        ("GetQuantumProcessor", StatusCode.NOT_FOUND, "has no processor 'lab'"),
        ("CreateQuantumJob", StatusCode.PERMISSION_DENIED, "Permission to start a job is denied"),
        ("CreateQuantumJob", StatusCode.INVALID_ARGUMENT, "refused to start a job: injected"),
    ],
)
def test_refusals_get_one_plain_line(server, tmp_path, capsys, method, code, message):
    server.before[method] = [code]
    assert main(write_files(server, tmp_path)) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    is_own = code == StatusCode.INVALID_ARGUMENT  # The fault of one job does not stop the others.
    assert server.calls[method] == (15 if is_own else 1)


def test_missing_credentials(server):
    def transport(**arguments):
        raise google.auth.exceptions.DefaultCredentialsError("none found")

    arguments = {**connection.local_service(server.endpoint), "transport": transport}
    with pytest.raises(gp.SubmissionError, match="no usable Google credentials"):
        gp.load_device("lab", engine=cirq_google.Engine("demo", service_args=arguments))


def test_a_dry_run_sends_and_writes_nothing(server, tmp_path, capsys):
    assert main([*write_files(server, tmp_path), "--dry-run"]) == 0
    assert "15 jobs, 4600 shots, roughly" in capsys.readouterr().out
    assert set(server.calls) == {"GetQuantumProcessor", "GetQuantumProcessorConfig"}
    assert not (tmp_path / "job").exists()


def test_the_chosen_device_configuration_is_read_and_used(server, tmp_path):
    assert main(write_files(server, tmp_path, 'device_config = "fast"\nsnapshot = "s7"')) == 0
    selectors = [job.scheduling_config.processor_selector for job in server.jobs.values()]
    chosen = {
        (s.device_config_selector.config_alias, s.device_config_selector.snapshot_id)
        for s in selectors
    }
    assert chosen == {("fast", "s7")}
    assert server.calls["GetQuantumProcessorConfig"] == 1
    assert main(write_files(server, tmp_path, 'device_config = "slow"')) == 1
    (tmp_path / "job.toml").write_text("model.num_sites = 2\nevolution = { dt = 1, steps = 1 }")
    assert main(["run", str(tmp_path / "job.toml"), "-o", str(tmp_path)]) == 1


def test_limits_are_checked_before_anything_is_sent(server, tmp_path):
    with pytest.raises(ValueError, match="moments, and Quantum Engine takes 10000"):
        run(server, tmp_path, steps=[1, 400])
    with pytest.raises(ValueError, match="needs a directory"):
        run(server, None)
    assert not server.programs
    plan = gp.plan_experiment(QUENCH, 0.3, [1], 12_000_001)
    assert sorted(plan.jobs.query("kind == 'main'").shots) == [1_333_333] * 5 + [1_333_334] * 4


def test_engines_own_sampler_takes_the_same_safe_path(server, tmp_path):
    server.calibration = None
    sampler = server.engine().get_sampler("lab")
    server.before["GetQuantumProcessorConfig"] = [StatusCode.UNIMPLEMENTED] * 2
    with pytest.raises(ValueError, match="runs on 'lab'"):
        gp.run_experiment(QUENCH, 0.3, [1], sampler=sampler, directory=tmp_path)
    for _ in range(2):
        with pytest.warns(UserWarning, match="reports no calibration"):
            gp.run_experiment(
                QUENCH, 0.3, [1], device=server.device, sampler=sampler, directory=tmp_path
            )
    assert_each_job_ran_once_and_is_kept(server, tmp_path, 3)


def test_a_new_calibration_does_not_move_a_run(server, tmp_path):
    first = run(server, tmp_path)
    metrics = {name: dict(server.calibration[name]) for name in server.calibration}
    for qubit in first.qubit_map.values():
        metrics["single_qubit_p11_error"][qubit,] = [0.4]
    server.calibration = cirq_google.Calibration(metrics=metrics)
    assert gp.place(QUENCH.model, gp.load_device("lab", engine=server.engine())) != first.qubit_map
    run(server, tmp_path, 600)
    used = {cirq.Circuit(circuit).all_qubits() for circuit in server.programs.values()}
    assert used == {frozenset(first.qubit_map.values())}


def test_a_killed_process_resumes_and_runs_each_job_once(server, tmp_path):
    # The child gets the same guard against default credentials as this process.
    code = (
        "import sys, google.auth; google.auth.default = None;"
        "from cirq_gaugeprotect.cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", code, *write_files(server, tmp_path)]
    for method, count in (("CreateQuantumJob", 4), ("GetQuantumResult", 3)):
        with subprocess.Popen(command) as child:
            server.hook = lambda _, m=method, n=count, c=child: server.calls[m] == n and c.kill()
            assert child.wait(120) < 0
        server.hook = lambda method: None
    assert 0 < len(list(tmp_path.glob("job/shots/*.npz"))) < 15
    subprocess.run(command, check=True, timeout=120)
    assert_each_job_ran_once_and_is_kept(server, tmp_path / "job", 15)
    assert len(json.loads((tmp_path / "job" / "run.json").read_text())["runs"]) == 2
