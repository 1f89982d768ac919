"""Independent shots of a matrix product state, drawn tensor after tensor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_gaugeprotect.simulation.mps import tensors
from cirq_gaugeprotect.simulation.mps.layout import Span
from cirq_gaugeprotect.simulation.mps.program import Program
from cirq_gaugeprotect.simulation.mps.state import State, Surroundings, roots
from cirq_gaugeprotect.simulation.mps.tensors import Bond
from cirq_gaugeprotect.simulation.threads import share_out

_ENTRIES_AT_ONCE = 2**22
_FORGOTTEN = 1e-3  # The relative change of any probability, below which an influence is left out.


def draw(
    program: Program, state: State, around: Surroundings, shots: int, seed: int | None
) -> np.ndarray:
    """A row per shot, with a bit for each of the model's qubits."""
    sampler, layout = _Sampler(program, state, around), program.layout
    position = program.quench.model.position
    bits = np.empty((shots, len(position)), np.uint8)
    starts = range(0, shots, sampler.batch)

    def fill(task: tuple[int, np.random.Generator]) -> None:
        part = bits[task[0] : task[0] + sampler.batch]
        for k, outcomes in enumerate(sampler.outcomes(len(part), task[1])):
            for shift, qubit in enumerate(reversed(layout.own[k] + layout.shared[k])):
                part[:, position[qubit]] = outcomes >> shift & 1

    share_out(fill, list(zip(starts, np.random.default_rng(seed).spawn(len(starts)), strict=True)))
    return bits


class _Sampler:
    """Each shot carries a vector: the state to the right of what it has drawn.

    On a ring, the first half is drawn as on an endless chain. Its outcomes then leave a vector at
    each of its ends, and the second half is drawn between the two, so that it fits both.
    """

    def __init__(self, program: Program, state: State, around: Surroundings) -> None:
        size, cell = len(program.layout), len(state)
        changes = [roots(*pair) for pair in zip(around.rights, state.bonds, strict=True)]
        members = []
        for k, tensor in enumerate(state.tensors):  # The states on the right become orthonormal.
            left, right = state.ends(Span(k, 1))
            tensor = tensors.from_left(changes[k][1], tensor, left)
            tensor = tensors.from_right(tensor, changes[(k + 1) % cell][0], right)
            members.append((tensor * np.sqrt(len(tensor)) / np.linalg.norm(tensor)).astype("c8"))
        self._tensors = members * (size // cell)
        self._bonds = [*state.bonds * (size // cell), state.bonds[0]]
        self._half = size // 2 if program.is_ring else size
        gram = changes[0][0].conj().T @ around.lefts[0] @ changes[0][0]
        self._starts, self._weights = np.zeros(gram.shape, "c8"), np.zeros(len(gram))
        for _, part in tensors.filled(state.bonds[0]):
            self._weights[part], vectors = np.linalg.eigh(gram[part, part])
            self._starts[part, part] = vectors.conj().T
        self._weights = self._weights.clip(0) / self._weights.clip(0).sum()
        widest = state.bond_dimension
        each = widest**2 * min(size - self._half, 16) if program.is_ring else 16 * widest
        self.batch = min(max(_ENTRIES_AT_ONCE // each, 1), 2**14)

    def outcomes(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A row per tensor: the value of its own qubits and then its right bond's, as a number."""
        size, half = len(self._tensors), self._half
        found = np.empty((size, count), np.intp)
        vectors = first = self._starts[rng.choice(len(self._weights), count, p=self._weights)]
        ahead: dict[int, list[np.ndarray]] = {}
        for k, tensor in enumerate(self._tensors):
            if k == half:
                ahead = self._ahead(self._far_end(first, vectors, found[:half]))
            options = (vectors @ tensor.reshape(len(tensor), -1)).reshape(count, *tensor.shape[1:])
            bond = self._bonds[k + 1]
            weights = np.zeros((count, tensor.shape[1], len(bond)))
            for value, part in tensors.filled(bond):
                bra = options[:, :, part]
                ket = bra @ ahead[k + 1][value] if k + 1 in ahead else bra
                weights[:, :, value] = np.einsum("nsr,nsr->ns", bra.view("f4"), ket.view("f4"))
            totals = weights.reshape(count, -1).clip(0).cumsum(axis=1)
            found[k] = (totals[:, :-1] <= rng.random((count, 1)) * totals[:, -1:]).sum(axis=1)
            own, value = np.divmod(found[k], len(bond))
            vectors = _normalised(options[np.arange(count), own] * _mask(bond, value))
        # A shot that its far end could not meet has no amplitude, and is drawn again.
        if (is_void := totals[:, -1] == 0).any():
            if is_void.all() and count > 64:
                raise ValueError("The bonds are too small to draw shots. Raise max_bond_dimension.")
            found[:, is_void] = self.outcomes(int(is_void.sum()), rng)
        return found

    def _far_end(self, first: np.ndarray, vectors: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """The vector that the first half leaves at the bond which closes the ring."""
        vectors, rows = vectors.conj(), np.arange(len(vectors))
        for k in reversed(range(len(outcomes))):
            tensor, bond = self._tensors[k], self._bonds[k + 1]
            own, value = np.divmod(outcomes[k], len(bond))
            options = (vectors * _mask(bond, value)) @ tensor.reshape(-1, tensor.shape[2]).T
            vectors = _normalised(options.reshape(len(rows), len(tensor), -1)[rows, :, own])
        bond = self._bonds[0]
        values = np.array([np.abs(first[:, part]).sum(axis=1) for part in bond]).argmax(axis=0)
        return _normalised(vectors * _mask(bond, values))

    def _ahead(self, ends: np.ndarray) -> dict[int, list[np.ndarray]]:
        """For the last bonds, each shot's overlaps of the states on the right, block by block."""
        size = len(self._tensors)
        found = {
            size: [ends[:, part, None] * ends[:, None, part].conj() for part in self._bonds[0]]
        }
        for k in range(size - 1, self._half, -1):
            grams = _leftwards(found[k + 1], self._tensors[k], self._bonds[k], self._bonds[k + 1])
            traces = sum(np.einsum("naa->n", gram).real for gram in grams) / len(self._tensors[k])
            found[k] = grams = [gram / np.maximum(traces, 1e-30)[:, None, None] for gram in grams]
            if all(
                np.abs(g - np.eye(g.shape[1], dtype="f4")).max(initial=0) < _FORGOTTEN
                for g in grams
            ):
                break
        return found


def _leftwards(
    grams: Sequence[np.ndarray], tensor: np.ndarray, left: Bond, right: Bond
) -> list[np.ndarray]:
    """`tensors.leftwards` for many shots. It skips the blocks that Gauss's law leaves empty."""
    count = len(grams[0])
    found = [np.zeros((count, *[part.stop - part.start] * 2), "c8") for part in left]
    for a, rows in tensors.filled(left):
        for b, columns in tensors.filled(right):
            for block in tensor[rows, :, columns].swapaxes(0, 1):
                used = block.any(axis=1).nonzero()[0]
                if len(used):
                    low, high = used[0], used[-1] + 1
                    part = block[low:high]
                    half = grams[b].reshape(-1, part.shape[1]) @ part.conj().T
                    found[a][:, low:high, low:high] += part @ half.reshape(count, -1, len(part))
    return found


def _mask(bond: Bond, values: np.ndarray) -> np.ndarray:
    """For each shot, which indices of the bond have its value."""
    labels = np.repeat(np.arange(len(bond)), [part.stop - part.start for part in bond])
    return labels == values[:, None]


def _normalised(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.float32(1e-30))
