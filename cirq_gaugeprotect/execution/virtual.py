"""Google's noise model of a device, sampled by whichever method is cheaper."""

from __future__ import annotations

import collections
import functools
from collections.abc import Iterator, Sequence

import cirq
import cirq_google
import numpy as np
import qsimcirq

from cirq_gaugeprotect import _checks, _limits, _machine
from cirq_gaugeprotect.circuits.unrolling import unrolled
from cirq_gaugeprotect.devices.device import DeviceLike, load_device
from cirq_gaugeprotect.simulation import density_matrix

_NOISY_OR_VIRTUAL = (
    cirq.PhasedXZGate | cirq.ZPowGate | cirq.MeasurementGate | cirq.ResetChannel | cirq.WaitGate
)


class VirtualSampler(cirq.Sampler):
    """Samples compiled circuits under the same noise as Google's quantum virtual machine.

    That model silently spares gates for which it has no data. This sampler refuses them, or
    warns if the calibration lacks all single-qubit or all readout errors.

    Args:
        device: A device with a calibration. See `load_device`.
        seed: Makes the shots repeatable.
        method: "density_matrix" computes each distribution once, whatever the number of shots.
            "trajectories" runs qsim once per shot. "auto" takes the one that should be faster.
    """

    def __init__(
        self, device: DeviceLike = "willow_pink", *, seed: int | None = None, method: str = "auto"
    ) -> None:
        self._device = load_device(device)
        if self._device.rates is None:
            raise ValueError(
                f"The device {self._device.name} has no calibration to simulate. Give load_device "
                "its calibration or noise_properties, or use a sampler of your own."
            )
        self._rates = rates = self._device.rates
        tables = {"single-qubit gate": rates.single_qubit, "readout": rates.noise.readout_errors}
        if spared := [kind for kind, table in tables.items() if not table]:
            _checks.warn(
                f"The calibration of {self._device.name} has no {' or '.join(spared)} errors, so "
                "the virtual device spares them and the result looks too good."
            )
        self._rng = np.random.default_rng(
            seed if seed is None else _checks.integer("seed", seed, 0)
        )
        self._method = _checks.choice("method", method, ("auto", "density_matrix", "trajectories"))

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        return self.run_batch([program], [params], repetitions)[0]

    def run_batch(
        self,
        programs: Sequence[cirq.AbstractCircuit],
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Sequence[Sequence[cirq.Result]]:
        """Runs circuits together, so that those that begin alike share their evolution."""
        params_list, repetitions = self._normalize_batch_args(programs, params_list, repetitions)
        points = [(i, r) for i, sweep in enumerate(params_list) for r in cirq.to_resolvers(sweep)]
        circuits = [cirq.resolve_parameters(programs[i], resolver) for i, resolver in points]
        shots = [_limits.REPETITIONS.checked("repetitions", repetitions[i]) for i, _ in points]
        bits = sum(
            n * len(circuit.all_qubits()) for n, circuit in zip(shots, circuits, strict=True)
        )
        _machine.require_memory(10 * bits, f"Taking {sum(shots):,} shots", "Ask for fewer.")
        records = dict(self.sample_each(circuits, shots, self._rng.spawn(len(points))))
        results: list[list[cirq.Result]] = [[] for _ in programs]
        for point, (i, resolver) in enumerate(points):
            results[i].append(cirq.ResultDict(params=resolver, records=records[point]))
        return results

    def sample_each(
        self,
        circuits: Sequence[cirq.AbstractCircuit],
        shots: Sequence[int],
        rngs: Sequence[np.random.Generator],
    ) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
        """Yields each circuit's index and records as soon as they are ready."""
        lists = [unrolled(circuit) for circuit in circuits]
        for qubits, members in self.check(lists).items():
            noise = cirq_google.NoiseModelFromGoogleNoiseProperties(self._rates.restricted(qubits))
            noisy = functools.cache(functools.partial(_noisy, noise, qubits))
            if self._use_density_matrix([(lists[i], shots[i]) for i in members], len(qubits)):
                channels = functools.cache(functools.partial(_channels, noisy, qubits))
                found = density_matrix.distributions(
                    [lists[i] for i in members], len(qubits), channels
                )
                for member, probabilities in found:
                    i = members[member]
                    outcomes = rngs[i].choice(len(probabilities), size=shots[i], p=probabilities)
                    yield i, _records(lists[i], qubits, outcomes)
                continue
            threads = _machine.core_count() if len(qubits) > 16 else 1
            options = qsimcirq.QSimOptions(cpu_threads=threads)
            for i in members:
                circuit = cirq.Circuit.from_moments(*(m for old in lists[i] for m in noisy(old)))
                simulator = qsimcirq.QSimSimulator(options, seed=int(rngs[i].integers(2**31)))
                order = rngs[i].permutation(shots[i])  # qsim sorts shots where nothing is noisy.
                records = simulator.run(circuit, repetitions=shots[i]).records
                yield i, {key: bits[order].astype(bool) for key, bits in records.items()}

    def check(
        self, circuits: Sequence[Sequence[cirq.Moment]]
    ) -> dict[tuple[cirq.Qid, ...], list[int]]:
        """Refuses what cannot be sampled honestly, and groups the circuits by their qubits."""
        groups = collections.defaultdict(list)
        for index, circuit in enumerate(circuits):
            if not any(cirq.is_measurement(moment) for moment in reversed(circuit)):
                raise ValueError("The circuit measures nothing. Build it with measure=True.")
            groups[tuple(sorted({q for m in set(circuit) for q in m.qubits}))].append(index)
        width = max(map(len, groups), default=0)
        _machine.require_memory(
            3 * 8 * 2**width,
            f"Sampling {width} qubits on virtual {self._device.name}",
            "Use fewer sites; a dry run compiles a circuit of any size without sampling it.",
        )
        dead = self._device.dead_couplers
        for op in {op for moment in {m for c in circuits for m in c} for op in moment}:
            _checks.no_symbols("Sampling", op)
            if cirq.VirtualTag() in op.tags:
                raise ValueError(f"{op} is injected noise. Compile the noisy circuit first.")
            self._device.grid.validate_operation(op)
            if op.gate == self._device.native.gate and frozenset(op.qubits) in dead:
                raise ValueError(
                    f"{self._device.name} has no two-qubit metric for {op}, so that coupler has no "
                    "gate. Use compile_circuit with this device."
                )
            is_native = op.gate == self._device.native.gate and op.qubits in self._rates.two_qubit
            if not is_native and not isinstance(op.gate, _NOISY_OR_VIRTUAL):
                raise ValueError(
                    f"The noise model of {self._device.name} with {self._device.gate_set} gates "
                    f"has no error for {op}, so the result would look too good. Use "
                    "compile_circuit, with a gate_set that is calibrated."
                )
        return groups

    def _use_density_matrix(self, work: list[tuple[list[cirq.Moment], int]], width: int) -> bool:
        terminal = all(_measures_once_at_the_end(moments) for moments, _ in work)
        needed = density_matrix.memory_needed(width)
        if self._method == "density_matrix":
            if not terminal:
                raise ValueError("A density matrix serves final measurements only. Use 'auto'.")
            _machine.require_memory(needed, f"A density matrix of {width} qubits", "Use 'auto'.")
        if self._method != "auto":
            return self._method == "density_matrix"
        # Nanoseconds per moment and qubit, measured on two cores. Only their ratio matters.
        shared = len({(k, m) for moments, _ in work for k, m in enumerate(moments)})
        exact = shared * (80_000 + 0.5 * 4**width)
        sampled = sum(len(m) * (400_000 + shots * (2500 + 0.1 * 2**width)) for m, shots in work)
        return terminal and exact < sampled and needed < _machine.available_memory() / 2


def _measures_once_at_the_end(moments: Sequence[cirq.Moment]) -> bool:
    keys = [cirq.measurement_key_name(op) for op in moments[-1] if cirq.is_measurement(op)]
    return len(keys) == len(set(keys)) and not any(map(cirq.is_measurement, set(moments[:-1])))


def _noisy(noise: cirq.NoiseModel, qubits: Sequence[cirq.Qid], moment: cirq.Moment) -> cirq.Circuit:
    # Google's model ignores its `system_qubits`, and lets only qubits that it sees decay.
    everyone = cirq.Moment(cirq.I.on_each(qubits))
    return cirq.Circuit.from_moments(*noise.noisy_moments([moment, everyone], qubits)[:-1])


def _channels(
    noisy: functools._lru_cache_wrapper, qubits: Sequence[cirq.Qid], moment: cirq.Moment
) -> list[density_matrix.Channel]:
    return [
        (tuple(map(qubits.index, op.qubits)), density_matrix.transfer_matrix(op))
        for op in noisy(moment).all_operations()
        if not isinstance(op.gate, cirq.MeasurementGate | cirq.WaitGate)
    ]


def _records(
    moments: Sequence[cirq.Moment], qubits: Sequence[cirq.Qid], outcomes: np.ndarray
) -> dict[str, np.ndarray]:
    records = {}
    for op in moments[-1]:
        if isinstance(op.gate, cirq.MeasurementGate):
            shifts = [len(qubits) - 1 - qubits.index(qubit) for qubit in op.qubits]
            bits = (outcomes[:, None] >> shifts & 1).astype(bool)
            records[op.gate.key] = (bits ^ np.array(op.gate.full_invert_mask(), bool))[:, None]
    return records
