"""`run_experiment`: from a quench to sampled values of ε."""

from __future__ import annotations

import dataclasses
import numbers
import secrets
from collections.abc import Iterable
from pathlib import Path

import cirq

from cirq_gaugeprotect import _checks, _files
from cirq_gaugeprotect.analysis.run_directory import Job, Run, Task
from cirq_gaugeprotect.experiments import manifest
from cirq_gaugeprotect.experiments.circuits import compile_tasks
from cirq_gaugeprotect.experiments.result import ExperimentResult
from cirq_gaugeprotect.hardware import submission
from cirq_gaugeprotect.hardware.backends import Backend, SamplerBackend, VirtualBackend
from cirq_gaugeprotect.hardware.compiler import CompiledCircuit
from cirq_gaugeprotect.hardware.device import DeviceLike, load_device
from cirq_gaugeprotect.hardware.placement import QubitMap, place
from cirq_gaugeprotect.theory.quench import Quench, checked_quench


def run_experiment(
    quench: Quench,
    dt: float,
    steps: int | Iterable[int],
    repetitions: int = 1000,
    *,
    device: DeviceLike = "willow_pink",
    sampler: cirq.Sampler | None = None,
    directory: _files.PathLike | None = None,
    seed: int | None = None,
    order: int = 1,
    compare_bare: bool = False,
    progress: bool = False,
) -> ExperimentResult:
    """Compiles a quench for a device, samples it at several depths, and estimates ε.

    Two readout calibration circuits go with the experiment, and all run in random order.

    Args:
        quench: What to run, with no symbols.
        dt: δt, in units of 1/J.
        steps: The depths to sample, such as [0, 2, 4]. A number n means 0 … n.
        repetitions: The shots wanted for each circuit. Those already in `directory` count.
        device: What to compile for; see `load_device`. Without a sampler, Google's noise model
            of it runs the circuits.
        sampler: Runs the compiled circuits instead.
        directory: Keeps every shot. A call with the same experiment resumes, and may ask for
            more shots or more depths.
        seed: For the order of the jobs and for a virtual device's shots.
        order: The Trotter order, 1 or 2.
        compare_bare: Also run each depth without the protection.
        progress: Show a progress bar on standard error.
    """
    request = Request(quench, dt, steps, repetitions, device, sampler, seed, order, compare_bare)
    path = None if directory is None else Path(directory)
    with submission.sole_writer(path):
        prepared = request.prepare(path)
        request.backend.check([compiled.circuit for compiled in prepared.circuits.values()])
        if prepared.jobs:
            manifest.record_invocation(prepared.run, prepared.qubit_map)
        submission.run_jobs(
            prepared.run, prepared.jobs, prepared.circuits, request.backend, progress
        )
        return ExperimentResult(prepared.run, set(request.wanted))


@dataclasses.dataclass(frozen=True)
class Prepared:
    """Everything up to the point where something is written or sent."""

    run: Run
    qubit_map: QubitMap
    circuits: dict[Task, CompiledCircuit]
    jobs: list[Job]


class Request:
    """The checked arguments of an experiment."""

    def __init__(
        self,
        quench: Quench,
        dt: float,
        steps: int | Iterable[int],
        repetitions: int,
        device: DeviceLike,
        sampler: cirq.Sampler | None,
        seed: int | None,
        order: int,
        compare_bare: bool,
    ) -> None:
        _checks.no_symbols("An experiment", checked_quench(quench), dt)
        self.quench, self.dt = quench, _checks.positive("dt", dt)
        self.order = _checks.choice("order", order, (1, 2))
        self.seed = secrets.randbits(32) if seed is None else _checks.integer("seed", seed, 0)
        repetitions = _checks.integer("repetitions", repetitions, minimum=1)
        has_bare = _checks.flag("compare_bare", compare_bare) and quench.protection is not None
        kinds = ["main", "bare"] if has_bare else ["main"]
        self.wanted = {Task(kind, n): repetitions for n in checked_steps(steps) for kind in kinds}
        self.wanted |= dict.fromkeys([Task("zeros"), Task("ones")], max(repetitions, 1000))
        self.device = load_device(device)
        self.backend: Backend
        if sampler is None:
            self.backend = VirtualBackend(self.device)
        else:
            self.backend = SamplerBackend(
                _checks.instance("sampler", sampler, cirq.Sampler, "a cirq.Sampler")
            )

    def prepare(self, directory: Path | None) -> Prepared:
        quench, device = self.quench, self.device
        settings = {
            "dt": self.dt,
            "order": self.order,
            "device": device.name,
            "gate_set": device.gate_set,
            "backend": self.backend.name,
        }
        run = manifest.open_run(directory, quench, settings)
        qubit_map = manifest.stored_placement(run, quench, device) or place(quench.model, device)
        circuits = compile_tasks(self.wanted, quench, self.dt, self.order, device, qubit_map)
        jobs = submission.plan_jobs(run, self.wanted, circuits, self.seed)
        return Prepared(run, qubit_map, circuits, jobs)


def checked_steps(steps: int | Iterable[int]) -> list[int]:
    if isinstance(steps, numbers.Number):
        return list(range(_checks.integer("steps", steps, minimum=0) + 1))
    depths = [_checks.integer("Each of steps", n, 0) for n in _checks.items("steps", steps)]
    if not depths:
        raise ValueError("steps is empty. Give the depths to sample, such as [0, 2, 4].")
    return sorted(set(depths))
