"""Continuous time by one diagonalisation, in the smallest block that holds the initial state."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy.linalg
import scipy.sparse

from cirq_gaugeprotect.simulation import sector_state
from cirq_gaugeprotect.simulation.low_rank import EPSILON, eigh_plus_projectors
from cirq_gaugeprotect.simulation.space import Hamiltonian, Space

_STRIP = 256


class Block:
    """The span of the sums over classes of basis states that nothing tells apart.

    Two states are alike if they have the same energy and initial amplitude, and the same couplings
    to each class. H keeps the amplitudes within a class equal. That finds the translations and
    reflections that H and the state share, with no knowledge of the lattice.

    Attributes:
        size: The number of classes.
        embedding: The normalised sum over each class, as a column.
    """

    def __init__(self, hamiltonian: Hamiltonian, space: Space, state: np.ndarray) -> None:
        self._matrix, self._state = _sparse(hamiltonian, space), state
        self._projectors = hamiltonian.projectors
        # With the projectors the basis is complete, so a place is its own bitstring.
        self._parity = np.bitwise_count(np.arange(space.size)) & bool(self._projectors)
        diagonal = self._matrix.diagonal()
        couplings = self._matrix - scipy.sparse.diags_array(diagonal)
        classes, size = _refine(self._parity, [diagonal.real, state.real, state.imag]), 0
        rng = np.random.default_rng(0)
        while size < (size := int(classes.max()) + 1):
            # Sums of random labels agree only if the couplings to each class do. Two sets of labels
            # make an accidental agreement negligible.
            sums = (couplings @ rng.uniform(1, 2, (size, 2))[classes]).T
            classes = _refine(classes, [*sums.real, *sums.imag])
        self.size = size
        weights = 1 / np.sqrt(np.bincount(classes))[classes]
        self.embedding = scipy.sparse.csr_array((weights, (np.arange(space.size), classes)))

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self._matrix))

    def memory_needed(self) -> int:
        """LAPACK holds three matrices, and the projectors need up to five."""
        return 5 * self.size**2 * self._matrix.dtype.itemsize

    def average(self, values: np.ndarray) -> np.ndarray:
        """Diagonal observables, with a row each, within the block."""
        return values @ self.embedding**2

    def diagonalize(self) -> Spectrum:
        matrix = (self.embedding.T @ self._matrix @ self.embedding).tocsr()
        if self._projectors:
            sums = [(self._parity == parity) @ self.embedding for parity in (0, 1)]
            energies, vectors = eigh_plus_projectors(matrix, 2 * self._projectors, sums)
        else:
            energies, vectors = scipy.linalg.eigh(
                matrix.toarray("F"), overwrite_a=True, driver="evd"
            )
        start = self._state @ self.embedding
        start = start if start.imag.any() else start.real
        return Spectrum(energies, vectors * (start.conj() @ vectors).conj())


class Spectrum:
    """The initial state as a sum of eigenvectors: the columns of `parts`, with their energies."""

    def __init__(self, energies: np.ndarray, parts: np.ndarray) -> None:
        self.energies, self._parts = energies, parts
        self.norm = float(np.abs(energies).max())

    def states(self, times: np.ndarray) -> np.ndarray:
        """A column for each time."""
        return _product(self._parts, np.exp(-1j * np.outer(self.energies, times)))

    def long_time_mean(self, values: np.ndarray) -> float:
        """Levels that are equal to rounding error never dephase, so they count as one."""
        firsts = np.flatnonzero(np.diff(self.energies, prepend=-np.inf) > 64 * EPSILON * self.norm)
        levels = np.add.reduceat(self._parts, firsts, axis=1)
        return float(values @ (np.abs(levels) ** 2).sum(axis=1))

    def running_mean(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The mean of an observable ≥ 0: Σ A_kl (e^{iωt} − 1)/(iωt), with ω = E_k − E_l."""
        weighted = self._parts * np.sqrt(np.maximum(values, 0))[:, None]
        change = np.expm1(-1j * np.outer(self.energies, times))
        far, slow = np.zeros((2, len(times)))
        # A is Hermitian, so a strip right of the diagonal also stands for its mirror image.
        for start in range(0, len(self.energies), _STRIP):
            own = slice(start, start + _STRIP)
            overlaps = weighted[:, own].conj().T @ weighted[:, start:]
            overlaps[:, _STRIP:] *= 2
            gaps = self.energies[own, None] - self.energies[start:]
            near = np.nonzero(np.abs(gaps) <= 1e-7 * self.norm)
            slow += _averaged(overlaps[near], gaps[near], times)
            # For distant levels e^{iωt} factorises, so one product of matrices serves all times.
            gaps[near] = np.inf
            overlaps /= gaps
            turned = _product(overlaps, change[start:])
            whole = turned + overlaps.sum(axis=1, keepdims=True)
            far += (change[own].conj() * whole + turned).imag.sum(axis=0)
        at_zero = values @ np.abs(self._parts.sum(axis=1)) ** 2
        return np.where(times > 0, slow + far / np.where(times > 0, times, 1), at_zero)


def _averaged(amplitudes: np.ndarray, frequencies: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The mean of Re Σ a e^{iωt} up to each time."""
    moving = frequencies != 0
    means = np.full(len(times), amplitudes[~moving].sum().real)
    amplitudes, frequencies = amplitudes[moving], frequencies[moving]
    for start in range(0, len(times), step := 1 + 2**16 // (1 + len(frequencies))):
        half = np.outer(times[start : start + step], frequencies / 2)
        means[start : start + step] += (
            (np.exp(1j * half) * np.sinc(half / np.pi)) @ amplitudes
        ).real
    return means


def _product(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A product with complex columns that leaves a real matrix real."""
    return (
        matrix @ columns
        if np.iscomplexobj(matrix)
        else (matrix @ columns.view(float)).view(complex)
    )


def _refine(classes: np.ndarray, features: Iterable[np.ndarray]) -> np.ndarray:
    """Splits classes wherever a feature differs by more than rounding error."""
    for feature in features:
        order = np.lexsort((feature, classes))
        tolerance = 16 * EPSILON * np.abs(feature).max()
        is_new = (np.diff(classes[order]) != 0) | (np.diff(feature[order]) > tolerance)
        classes = np.zeros(len(order), int)
        classes[order[1:]] = np.cumsum(is_new)
    return classes


def _sparse(hamiltonian: Hamiltonian, space: Space) -> scipy.sparse.csr_array:
    """H without the projectors. It is real if it can be."""
    program = space.program
    items = np.concatenate([np.empty((0, 5), int), *(p for layer in program.layers for p in layer)])
    lengths = items[:, 3] - np.maximum(items[:, 2], 0)
    first, second, start, _, move = np.repeat(items, lengths, axis=0).T
    count = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    columns = np.stack([count, count], axis=1)
    columns[start >= 0] = program.pairs[(start + count)[start >= 0]]
    elements = program.half_elements(hamiltonian)[move]
    shape = (space.size, space.size)
    half = scipy.sparse.csr_array(
        (elements, (second + columns[:, 1], first + columns[:, 0])), shape
    )
    return (
        half
        + half.conj().T
        + scipy.sparse.diags_array(sector_state.field_energies(hamiltonian, space))
    )
