"""An experiment's checked arguments, and the one path from them to jobs on any backend."""

from __future__ import annotations

import dataclasses
import secrets
import warnings
from collections.abc import Iterable
from pathlib import Path

import cirq
import cirq_google
import pandas as pd

from cirq_gaugeprotect import _checks, _limits, _machine
from cirq_gaugeprotect.compiler.compiler import CompiledCircuit
from cirq_gaugeprotect.compiler.resources import Resources
from cirq_gaugeprotect.devices.device import Device, DeviceLike, behind_sampler, load_device
from cirq_gaugeprotect.devices.placement import QubitMap, place
from cirq_gaugeprotect.execution import engine_backend, submission
from cirq_gaugeprotect.execution.backends import Backend, SamplerBackend, VirtualBackend
from cirq_gaugeprotect.execution.run_directory import CALIBRATION, Job, Run, Task
from cirq_gaugeprotect.execution.virtual import VirtualSampler
from cirq_gaugeprotect.experiments import manifest, workload
from cirq_gaugeprotect.experiments.circuits import compile_tasks
from cirq_gaugeprotect.experiments.mitigation import Mitigation
from cirq_gaugeprotect.experiments.result import ExperimentResult
from cirq_gaugeprotect.theory.quench import Quench, checked_quench


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ExperimentPlan:
    """What `run_experiment` would still run.

    Attributes:
        jobs: A row per job, in the order of submission.
        shots: All their shots.
        device_seconds: Cirq's rough estimate of the time on a real processor.
        deepest: The resources of the deepest circuit.
        qubit_map: The placement.
        where: The device and what would run it.
    """

    jobs: pd.DataFrame
    shots: int
    device_seconds: float
    deepest: Resources
    qubit_map: QubitMap
    where: str

    def __repr__(self) -> str:
        return (
            f"Dry run for {self.where}: {len(self.jobs)} jobs, {self.shots} shots, roughly "
            f"{self.device_seconds:.0f} s of device time. Nothing was sent.\n"
            f"Deepest circuit: {self.deepest}"
        )


class Request:
    """See `run_experiment` for the arguments."""

    def __init__(
        self,
        quench: Quench,
        dt: float,
        steps: int | Iterable[int],
        repetitions: int,
        *,
        device: DeviceLike = "willow_pink",
        sampler: cirq.Sampler | None = None,
        directory: Path | None = None,
        seed: int | None = None,
        order: int = 1,
        compare_bare: bool = False,
        mitigation: Mitigation | None = None,
    ) -> None:
        _checks.no_symbols("An experiment", checked_quench(quench), dt)
        self._quench, self._dt, self._directory = quench, _checks.positive("dt", dt), directory
        self._order = _checks.choice("order", order, (1, 2))
        self._seed = secrets.randbits(32) if seed is None else _checks.integer("seed", seed, 0)
        repetitions = _limits.REPETITIONS.checked("repetitions", repetitions, minimum=1)
        has_bare = _checks.flag("compare_bare", compare_bare) and quench.protection is not None
        kinds = ["main", "bare"] if has_bare else ["main"]
        mitigation = _checks.instance(
            "mitigation", mitigation or Mitigation(), Mitigation, "a Mitigation"
        )
        instances = mitigation.twirling or 1
        if repetitions < instances:
            raise ValueError(
                f"{repetitions} repetitions cannot fill {instances} twirled instances. Raise them."
            )
        depths, width = workload.checked_steps(steps), len(quench.model.qubits)
        workload.require_limits(depths, len(kinds), instances, repetitions, width)
        self._wanted = {
            Task(kind, step, k): (repetitions + k) // instances
            for step in depths
            for kind in kinds
            for k in range(instances)
        }
        self.device, self._backend = _choose_backend(load_device(device), sampler, directory)
        if mitigation.phase_compensation and self.device.rates is None:
            raise ValueError(
                f"{self.device.name} has no calibration, so turn phase_compensation off."
            )
        if mitigation.phase_compensation is None:
            is_virtual = isinstance(self._backend, VirtualBackend) or isinstance(
                sampler, VirtualSampler
            )
            mitigation = mitigation.replace(phase_compensation=is_virtual)
        self._mitigation = mitigation
        self._qubit_map: QubitMap = {}
        self._circuits: dict[Task, CompiledCircuit] = {}

    def check(self) -> None:
        """Raises what `run` would raise before its first job."""
        if self._directory is None and isinstance(self._backend, engine_backend.EngineBackend):
            raise ValueError("A run on Quantum Engine needs a directory, so that no shot is lost.")
        if isinstance(self._backend, engine_backend.EngineBackend):
            workload.require_shallow(self._wanted)
        shots = sum(self._wanted.values())
        # The analysis holds every shot, a byte per bit, in up to three copies.
        needed = 3 * len(self._quench.model.qubits) * shots
        _machine.require_memory(needed, f"Analysing {shots} shots", "Ask for fewer repetitions.")
        self._prepare()
        self._backend.check([compiled.circuit for compiled in self._circuits.values()])

    def plan(self) -> ExperimentPlan:
        workload.require_shallow(self._wanted)
        _, jobs = self._prepare()
        circuits = {task: compiled.circuit for task, compiled in self._circuits.items()}
        engine_backend.check_limits(list(circuits.values()))
        estimates = {
            (task, shots): cirq_google.engine.estimate_run_time(circuits[task], shots)
            for task, shots in {(job.task, job.repetitions) for job in jobs}
        }
        seconds = [estimates[job.task, job.repetitions] for job in jobs]
        rows = [(j.task.kind, j.task.step, j.repetitions, j.two_qubit_gates, j.depth) for j in jobs]
        table = pd.DataFrame(rows, columns=["kind", "step", "shots", "two_qubit_gates", "depth"])
        return ExperimentPlan(
            jobs=table.assign(seconds=seconds),
            shots=sum(job.repetitions for job in jobs),
            device_seconds=sum(seconds),
            deepest=max(self._circuits.values(), key=lambda c: len(c.circuit)).resources,
            qubit_map=dict(self._qubit_map),
            where=f"{self.device.name} ({self._backend.name})",
        )

    def run(self, progress: bool) -> ExperimentResult:
        self.check()
        with submission.sole_writer(self._directory):
            run, jobs = self._prepare()  # Again, now that nobody else can change the directory.
            if jobs:
                manifest.record_invocation(
                    run, self._qubit_map, self._mitigation._analysis(), self._selector
                )
            stored = {job.number for job in run.jobs if run.has_shots(job)}
            submission.run_jobs(run, jobs, self._circuits, self._backend, progress)
            return ExperimentResult(run, self._mitigation._analysis(), set(self._wanted), stored)

    @property
    def _selector(self) -> dict[str, str]:
        """Which of a real processor's configurations the jobs ask for."""
        return {} if self.device.connection is None else self.device.connection.selector

    def _prepare(self) -> tuple[Run, list[Job]]:
        quench, device = self._quench, self.device
        settings = {
            "dt": self._dt,
            "order": self._order,
            "device": device.name,
            "gate_set": device.gate_set,
            "backend": self._backend.name,
            "device_config": self._selector.get("device_config_name", ""),
            "mitigation": self._mitigation._circuits(),
        }
        run = manifest.open_run(self._directory, quench, settings)
        qubit_map = manifest.stored_placement(run, quench, device) or place(
            quench.model,
            device
            if self._mitigation.placement
            else dataclasses.replace(device, noise_properties=None),
        )
        if qubit_map != self._qubit_map:
            workload.announce(self._wanted, len(qubit_map), self._order, self._mitigation)
            self._circuits = compile_tasks(
                [*self._wanted, *CALIBRATION],
                quench,
                self._dt,
                self._order,
                device,
                qubit_map,
                self._mitigation,
            )
            self._qubit_map = qubit_map
        return run, submission.plan_jobs(run, self._wanted, self._circuits, self._seed)


def _choose_backend(
    device: Device, sampler: cirq.Sampler | None, directory: Path | None
) -> tuple[Device, Backend]:
    if sampler is not None:
        _checks.instance("sampler", sampler, cirq.Sampler, "a cirq.Sampler")
        if device.rates is not None and not device.rates.two_qubit:
            warnings.warn(
                f"{device.name} has no calibration for {device.gate_set} gates. If the sampler "
                "simulates Google's noise model, it spares them and the result looks too good.",
                stacklevel=4,
            )
        if not isinstance(getattr(sampler, "processor", None), cirq_google.EngineProcessor):
            return device, SamplerBackend(sampler)
        if directory is None:
            warnings.warn(
                "These jobs go to Quantum Engine with no directory, so an interruption loses them.",
                stacklevel=4,
            )
            return device, SamplerBackend(sampler)
        device = behind_sampler(sampler, device)  # type: ignore[arg-type]
    if device.connection is None:
        return device, VirtualBackend(device)
    return device, engine_backend.EngineBackend(device.connection)
