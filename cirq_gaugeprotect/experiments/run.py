"""`run_experiment` and its dry run."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import cirq

from cirq_gaugeprotect import _files
from cirq_gaugeprotect.devices.device import DeviceLike
from cirq_gaugeprotect.experiments.mitigation import Mitigation
from cirq_gaugeprotect.experiments.request import ExperimentPlan, Request
from cirq_gaugeprotect.experiments.result import ExperimentResult
from cirq_gaugeprotect.theory.quench import Quench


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
    mitigation: Mitigation | None = None,
    progress: bool = False,
) -> ExperimentResult:
    """Compiles a quench for a device, samples it at several depths, and estimates ε.

    Two readout calibration circuits go with the experiment, and all jobs run in random order.

    Args:
        quench: What to run, with no symbols.
        dt: δt, in units of 1/J.
        steps: The depths to sample, such as [0, 2, 4]. A number n means 0 … n.
        repetitions: The shots wanted for each circuit. Those already in `directory` count.
        device: See `load_device`. A real processor runs the circuits through Quantum Engine;
            for any other device, Google's noise model of it does.
        sampler: Runs the compiled circuits instead.
        directory: Keeps every shot; Quantum Engine needs one. A call with the same experiment
            resumes, and may ask for more shots or more depths.
        seed: For the order of the jobs and for a virtual device's shots.
        order: The Trotter order, 1 or 2.
        compare_bare: Also run each depth without the protection.
        mitigation: The measures against noise. `Mitigation()` by default.
        progress: Show a progress bar on standard error.

    Raises:
        SubmissionError: If the run cannot go on. Finished shots are kept.
    """
    request = Request(
        quench,
        dt,
        steps,
        repetitions,
        device=device,
        sampler=sampler,
        directory=None if directory is None else Path(directory),
        seed=seed,
        order=order,
        compare_bare=compare_bare,
        mitigation=mitigation,
    )
    return request.run(progress)


def plan_experiment(
    quench: Quench,
    dt: float,
    steps: int | Iterable[int],
    repetitions: int = 1000,
    *,
    directory: _files.PathLike | None = None,
    **options: Any,
) -> ExperimentPlan:
    """The dry run of `run_experiment`, with the same arguments. It sends and writes nothing.

    Every circuit is compiled, validated and checked against the limits of Quantum Engine.
    """
    options.pop("progress", None)
    path = None if directory is None else Path(directory)
    return Request(quench, dt, steps, repetitions, directory=path, **options).plan()
