"""The compiled circuit of each task in an experiment."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import cirq
import numpy as np

from cirq_gaugeprotect.circuits.trotter import trotter_circuit
from cirq_gaugeprotect.compiler import compensation, suppression
from cirq_gaugeprotect.compiler.compiler import CompiledCircuit, Compiler
from cirq_gaugeprotect.devices.device import Device
from cirq_gaugeprotect.devices.placement import QubitMap
from cirq_gaugeprotect.execution.run_directory import Task
from cirq_gaugeprotect.experiments.mitigation import Mitigation
from cirq_gaugeprotect.theory.quench import Quench


def compile_tasks(
    tasks: Iterable[Task],
    quench: Quench,
    dt: float,
    order: int,
    device: Device,
    qubit_map: QubitMap,
    mitigation: Mitigation,
) -> dict[Task, CompiledCircuit]:
    qubits, rates = quench.model.qubits, device.rates
    # Twirling and decoupling change the frame around each gate, so compensation must follow them.
    is_reframed = bool(mitigation.twirling or mitigation.dynamical_decoupling)
    compensate = bool(mitigation.phase_compensation)
    compiler = Compiler(device, qubit_map, compensate=compensate and not is_reframed)
    circuits = {}
    for task in tasks:
        if task.kind in ("zeros", "ones"):
            flips = cirq.Moment(cirq.X.on_each(qubits) if task.kind == "ones" else [])
            circuits[task] = compiler.compile([flips, *quench.model.measurement()])
            continue
        variant = quench if task.kind == "main" else quench.replace(protection=None)
        compiled = compiler.compile(
            trotter_circuit(variant, dt, task.step, order=order, measure=True)
        )
        moments = list(compiled.circuit)
        if mitigation.twirling:
            rng = np.random.default_rng([task.step, task.instance])  # The same when a run resumes.
            in_place = Compiler(device, {qubit: qubit for qubit in qubit_map.values()})
            moments = list(
                in_place.compile(suppression.twirled(moments, device.native.gate, rng)).circuit
            )
        if mitigation.dynamical_decoupling:
            moments = suppression.decoupled(moments)
        if compensate and is_reframed and rates is not None:
            moments = compensation.compensate_gates(moments, rates)
        circuits[task] = dataclasses.replace(compiled, circuit=cirq.Circuit.from_moments(*moments))
    return circuits
