"""Continuous time by Chebyshev expansions, for bases too large to diagonalise."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg.blas
import scipy.special

from cirq_gaugeprotect.simulation import kernels, sector_state
from cirq_gaugeprotect.simulation.sector_state import Team
from cirq_gaugeprotect.simulation.space import Hamiltonian, Space

_quadrature = functools.cache(np.polynomial.legendre.leggauss)


def num_vectors(size: int) -> int:
    """Longer expansions waste fewer products, but all of their vectors are kept."""
    return min(max(2**26 // size, 24), 96)


def memory_needed(space: Space) -> int:
    return 16 * space.size * (num_vectors(space.size) + 6)


class Propagator:
    """Applies H, shifted and scaled so that its spectrum lies within ±1.

    Attributes:
        radius: Half the width of the bound on the spectrum.
        stride: The time that one expansion covers to double precision.
    """

    def __init__(self, hamiltonian: Hamiltonian, space: Space, team: Team) -> None:
        program, self._team = space.program, team
        self._pairs, self._size = program.pairs, num_vectors(space.size)
        self._passes = team.share_items([items for layer in program.layers for items in layer])
        elements = program.half_elements(hamiltonian)
        # Gershgorin's circles: the centres, and the sums of all other magnitudes.
        ones, centres = np.ones(space.size), sector_state.field_energies(hamiltonian, space)
        self._add(ones, centres, elements.real * program.is_diagonal)
        radii = np.zeros(space.size)
        self._add(ones, radii, np.abs(elements) * ~program.is_diagonal)
        lift = hamiltonian.projectors * space.size
        low, high = (centres - radii).min() + min(lift, 0), (centres + radii).max() + max(lift, 0)
        self._shift, self.radius = (high + low) / 2, max((high - low) / 2, 1e-9)
        self._diagonal = (centres - self._shift) * 2 / self.radius
        self._elements = elements * ~program.is_diagonal * 2 / self.radius
        self._projectors = hamiltonian.projectors * 4 / self.radius
        reach = np.linspace(0, self._size, 200)
        self.stride = reach[np.abs(scipy.special.jv(self._size, reach)) < 1e-14].max() / self.radius

    def num_products(self, duration: float) -> float:
        return self._size * math.ceil(duration / self.stride)

    def _add(self, state: np.ndarray, into: np.ndarray, elements: np.ndarray) -> None:
        for shares in self._passes:
            self._team.run(
                lambda items: kernels.accumulate(state, into, items, self._pairs, elements), shares
            )

    def _expand(self, vectors: np.ndarray) -> None:
        """Fills in T_k(H) times the first vector."""
        for k in range(1, len(vectors)):
            state, into = vectors[k - 1], vectors[k]
            np.multiply(state, self._diagonal, out=into)
            self._add(state, into, self._elements)
            if self._projectors:
                sector_state.add_parity_sums(state, into, self._projectors)
            into -= vectors[k - 2] if k > 1 else into / 2

    def _coefficients(self, times: np.ndarray) -> np.ndarray:
        """exp(−iHt) in the T_k(H), with a row per time."""
        k = np.arange(self._size)
        bessel = scipy.special.jv(k, self.radius * times[:, None])
        return (
            np.exp(-1j * self._shift * times)[:, None] * (2 - (k == 0)) * (-1j) ** (k % 4) * bessel
        )

    def evolve(
        self,
        state: np.ndarray,
        values: np.ndarray,
        times: np.ndarray,
        advance: Callable[[int], object],
    ) -> Iterator[tuple[np.ndarray, float]]:
        """Yields, for ascending times, the state and the integral of a diagonal observable ≥ 0."""
        vectors = np.empty((self._size, len(state)), complex)
        nodes, weights = _quadrature(self._size)
        roots, overlaps = np.sqrt(values), np.zeros((self._size, self._size), complex)

        @functools.lru_cache(maxsize=2)  # Whole strides all have the same Bessel functions.
        def coefficients(time: float) -> np.ndarray:
            return self._coefficients(time * np.append((nodes + 1) / 2, 1))

        def reach(time: float) -> tuple[np.ndarray, float]:
            within, last = coefficients(time)[:-1], coefficients(time)[-1]
            integral = time / 2 * weights @ ((within.conj() @ overlaps) * within).sum(axis=1).real
            return last @ vectors, float(integral)

        done, total = -1, 0.0
        for time in times:
            while done < 0 or time > (done + 1) * self.stride:
                vectors[0], gained = (state, 0.0) if done < 0 else reach(self.stride)
                self._expand(vectors)
                overlaps[:] = 0
                for start in range(0, len(state), 2**13):
                    block = vectors[:, start : start + 2**13] * roots[start : start + 2**13]
                    overlaps += scipy.linalg.blas.zherk(1, block.T, trans=2)  # The upper triangle.
                overlaps += np.triu(overlaps, 1).conj().T
                done, total = done + 1, total + gained
                advance(1)
            current, gained = reach(time - done * self.stride)
            yield current, total + gained
