"""What a device's calibration says about one native gate and the qubits."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection
from typing import Any

import cirq
import cirq_google


class ErrorRates:
    """Looks numbers up in Google's noise properties. What they lack counts as the worst known."""

    def __init__(self, noise: cirq_google.GoogleNoiseProperties, gate: cirq.Gate) -> None:
        self.noise, self._gate = noise, gate
        self._worst_t1 = min(noise.t1_ns.values(), default=1e18)
        self._worst_tphi = min(noise.tphi_ns.values(), default=1e18)
        self._worst_readout = max(noise.readout_errors.values(), key=sum, default=[0.0, 0.0])
        self.two_qubit = self._by_qubits(noise.gate_pauli_errors, type(gate))
        self.single_qubit = self._by_qubits(noise.gate_pauli_errors, cirq.PhasedXZGate)
        self.coherent = self._by_qubits(noise.fsim_errors, type(gate))

    @staticmethod
    def _by_qubits(table: dict[cirq.OpIdentifier, Any], kind: type) -> dict[Any, Any]:
        return {key.qubits: value for key, value in table.items() if key.gate_type is kind}

    def gate_error(self, qubits: tuple[cirq.Qid, ...]) -> float:
        """The Pauli error of the native gate on these qubits, decay during it included."""
        table = self.two_qubit if len(qubits) == 2 else self.single_qubit
        return table[qubits] if qubits in table else max(table.values(), default=0.0)

    def idle_error(self, qubit: cirq.Qid, nanoseconds: float) -> float:
        """The Pauli error from T1 and dephasing."""
        t1 = self.noise.t1_ns.get(qubit, self._worst_t1)
        tphi = self.noise.tphi_ns.get(qubit, self._worst_tphi)
        return cirq.qis.decoherence_pauli_error(t1, tphi, nanoseconds)

    def readout_error(self, qubit: cirq.Qid) -> tuple[float, float]:
        """The probabilities to read 0 as 1, and 1 as 0."""
        zero_to_one, one_to_zero = self.noise.readout_errors.get(qubit, self._worst_readout)
        return zero_to_one, one_to_zero

    def duration(self, gate: cirq.Gate | None) -> float:
        """In nanoseconds. Z rotations are virtual and take no time."""
        if isinstance(gate, cirq.WaitGate):
            return 0.0 if cirq.is_parameterized(gate) else float(gate.duration.total_nanos())
        if isinstance(gate, cirq.ZPowGate):
            return 0.0
        return self.noise.gate_times_ns.get(type(gate), 0.0)

    def restricted(self, qubits: Collection[cirq.Qid]) -> cirq_google.GoogleNoiseProperties:
        """The same noise on fewer qubits, which Cirq applies many times faster."""
        noise = self.noise

        def keep(table: dict[Any, Any]) -> dict[Any, Any]:
            return {
                key: value
                for key, value in table.items()
                if all(q in qubits for q in getattr(key, "qubits", [key]))
            }

        names = ("t1_ns", "tphi_ns", "readout_errors", "gate_pauli_errors", "fsim_errors")
        return dataclasses.replace(noise, **{name: keep(getattr(noise, name)) for name in names})  # type: ignore[arg-type]
