"""Shots of compiled circuits under a calibration's noise, quickly and roughly, for predictions.

A few qubits take the density matrix. More take the virtual device's network at a small bond
dimension, which keeps local quantities such as G_j² far better than it keeps the state.
"""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gaugeprotect.compiler.layers import coupled_pairs
from cirq_gaugeprotect.devices.calibration import ErrorRates
from cirq_gaugeprotect.execution.twirl_average import AveragedLayers
from cirq_gaugeprotect.execution.virtual_engines import parts_of
from cirq_gaugeprotect.simulation import mixed
from cirq_gaugeprotect.simulation.channels import Block, Fuser, Program, count_blocks, evolved
from cirq_gaugeprotect.simulation.operator_network import OperatorNetwork

MOST_FOR_DENSE = 10
_WEIGHT = 0.55
_MOST_SWAPS = 0.5  # For each two-qubit gate. A grid needs more, and no small network holds it.
_SWAP = np.eye(16).reshape(4, 4, 16).swapaxes(0, 1).reshape(16, 16)

Line = tuple[cirq.Qid, ...]


class Prepared(NamedTuple):
    """A circuit on a line of qubits, and where on that line the measured ones are."""

    program: Program
    columns: list[int]


class RoughSampler:
    """Takes circuits that end in one measurement, and gives its bits with none misread.

    Attributes:
        is_exact: Whether the qubits are few enough to need no approximation.
    """

    def __init__(self, rates: ErrorRates, qubits: Sequence[cirq.Qid]) -> None:
        self._qubits, self.is_exact = tuple(qubits), len(qubits) <= MOST_FOR_DENSE
        noise = rates.restricted(set(qubits))
        self._layers = functools.cache(functools.partial(AveragedLayers, noise))
        self._fuser = Fuser(len(qubits))
        self._routes: dict[int, list[Block]] = {}  # By id: the fuser keeps every block alive.

    def prepare(self, moments: Sequence[cirq.Moment]) -> Prepared | None:
        """None if the gates are too far from forming a ring or line."""
        if (line := self._line(moments)) is None:
            return None
        program = self._fuser.program(self._layers(line).of_circuit(moments)[:-1])
        if not self.is_exact:
            program = program._replace(blocks=[b for x in program.blocks for b in self._route(x)])
        (measurement,) = moments[-1]
        return Prepared(program, [line.index(qubit) for qubit in measurement.qubits])

    def block_seconds(self, dimension: int) -> float:
        """A rough forecast."""
        if self.is_exact:
            return 2e-4 + 4e-9 * 4 ** len(self._qubits)
        return 1e-3 + 1.3e-5 * dimension**2

    def seconds(self, circuits: Sequence[Prepared], dimension: int) -> float:
        blocks = count_blocks([circuit.program.blocks for circuit in circuits])
        return blocks * self.block_seconds(dimension) + 0.05 * len(circuits)

    def draw(
        self, circuits: Sequence[Prepared], shots: int, dimension: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yields each circuit's index and its shots, a row each. The same call gives the same."""
        orders = [mixed.Order(c.program, shots, np.random.default_rng(0)) for c in circuits]
        if self.is_exact:
            for index, bits, _ in mixed.from_density_matrix(orders):
                assert bits is not None
                yield index, bits[:, circuits[index].columns]
            return
        start = OperatorNetwork(len(self._qubits), dimension, _WEIGHT)
        for index, state in evolved([order.program.blocks for order in orders], start):
            program, _, rng = orders[index]
            bits, _ = state.distribution(program.readout).sample(shots, rng)
            yield index, bits[:, circuits[index].columns]

    def _line(self, moments: Sequence[cirq.Moment]) -> Line | None:
        """The placement's order, or that of a walk along the gates if it needs fewer swaps."""
        pairs: collections.Counter[Line] = collections.Counter()
        for moment, count in collections.Counter(moments).items():
            pairs.update(dict.fromkeys(coupled_pairs(moment), count))
        if self.is_exact or not _swaps(self._qubits, pairs):
            return self._qubits
        walk = [qubit for part in parts_of(moments) for qubit in part.qubits]
        other = tuple(dict.fromkeys([*walk, *self._qubits]))
        line = min(self._qubits, other, key=lambda each: _swaps(each, pairs))
        return line if _swaps(line, pairs) <= _MOST_SWAPS * pairs.total() else None

    def _route(self, block: Block) -> list[Block]:
        if id(block) not in self._routes:
            self._routes[id(block)] = _routed(block, len(self._qubits))
        return self._routes[id(block)]


def _offset(start: int, end: int, size: int) -> int:
    """The shorter way round a ring, with its sign."""
    return (end - start + size // 2) % size - size // 2


def _swaps(line: Line, pairs: Mapping[Line, int]) -> int:
    place = {qubit: index for index, qubit in enumerate(line)}
    return sum(n * (abs(_offset(place[a], place[b], len(line))) - 1) for (a, b), n in pairs.items())


def _routed(block: Block, size: int) -> list[Block]:
    """The block on neighbours, between swaps without noise that bring its qubits there and back."""
    offsets = np.array([_offset(block.qubits[1], qubit, size) for qubit in block.qubits])
    order = np.argsort(offsets)
    middle, width = int(offsets[order[1]]), len(order)
    places, swaps = [], []
    for target, start in enumerate(offsets[order].tolist(), start=middle - 1):
        way = 1 if target > start else -1
        path = [(block.qubits[1] + k) % size for k in range(start, target + way, way)]
        swaps += [Block(pair, _SWAP) for pair in itertools.pairwise(path)]
        places.append(path[-1])
    tensor = block.matrix.reshape((4,) * 2 * width).transpose([*order, *(order + width)])
    return [*swaps, Block(tuple(places), tensor.reshape(block.matrix.shape)), *swaps[::-1]]
