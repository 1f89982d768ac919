"""Rough times, for the notice before long work. The factors are from two cores of a server."""

from __future__ import annotations

from cirq_gaugeprotect.simulation.space import Hamiltonian, Space


def trotter_seconds(hamiltonian: Hamiltonian, space: Space | None, steps: int, order: int) -> float:
    """For the sector engine on `space`, or with None for qsim."""
    size, overhead = (2 ** len(hamiltonian.fields), 2e-4) if space is None else (space.size, 3e-5)
    passes = order * len(hamiltonian.coefficients) + 2
    return steps * (overhead + 5e-10 * size * passes)


def dense_seconds(size: int, is_complex: bool, num_times: int) -> float:
    """For a block of `size` states: the diagonalisation, and then each time."""
    flops = 1.5e-10 * size**3 + 2e-10 * size**2 * num_times
    return flops * (4 if is_complex else 1) + num_times * (2e-5 + 2e-7 * size)


def chebyshev_seconds(
    hamiltonian: Hamiltonian, space: Space, products: float, num_times: int
) -> float:
    """Each product with H also adds to the integrals, and each time sums an expansion."""
    per_state = 3e-8 + 7e-10 * len(hamiltonian.coefficients)
    return products * (1.5e-4 + space.size * per_state) + num_times * (1e-2 + 1e-7 * space.size)
