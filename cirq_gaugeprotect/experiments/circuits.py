"""The compiled circuit of each task in an experiment."""

from __future__ import annotations

from collections.abc import Iterable

import cirq

from cirq_gaugeprotect.analysis.run_directory import Task
from cirq_gaugeprotect.circuits.trotter import trotter_circuit
from cirq_gaugeprotect.hardware.compiler import CompiledCircuit, Compiler
from cirq_gaugeprotect.hardware.device import Device
from cirq_gaugeprotect.hardware.placement import QubitMap
from cirq_gaugeprotect.theory.model import MEASUREMENT_KEY
from cirq_gaugeprotect.theory.quench import Quench


def compile_tasks(
    tasks: Iterable[Task],
    quench: Quench,
    dt: float,
    order: int,
    device: Device,
    qubit_map: QubitMap,
) -> dict[Task, CompiledCircuit]:
    compiler, qubits = Compiler(device, qubit_map), quench.model.qubits
    measure = cirq.Moment(cirq.measure(qubits, key=MEASUREMENT_KEY))
    circuits = {}
    for task in tasks:
        if task.kind in ("zeros", "ones"):
            moments = [cirq.Moment(cirq.X.on_each(qubits) if task.kind == "ones" else []), measure]
        else:
            variant = quench if task.kind == "main" else quench.replace(protection=None)
            moments = list(trotter_circuit(variant, dt, task.step, order=order, measure=True))
        circuits[task] = compiler.compile(moments)
    return circuits
