"""Diagonalises a block-diagonal matrix plus a few projectors, without forming their sum.

The local part of the extreme error conserves Σ G_j, so its blocks are cheap. Each projector is
then one secular equation, solved as in LAPACK's divide and conquer.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse

EPSILON = float(np.finfo(float).eps)


def eigh_plus_projectors(
    matrix: scipy.sparse.csr_array, factor: float, vectors: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The ascending eigenvalues and the eigenvectors of a real `matrix` + factor · Σ v vᵀ."""
    count, labels = scipy.sparse.csgraph.connected_components(matrix != 0, directed=False)
    members = [np.flatnonzero(labels == label) for label in range(count)]
    energies, bases = np.empty(len(labels)), []
    rotated = np.empty((len(vectors), len(labels)))
    for rows in members:
        energies[rows], basis = scipy.linalg.eigh(matrix[rows][:, rows].toarray(), driver="evd")
        rotated[:, rows] = np.array(vectors)[:, rows] @ basis
        bases.append(basis)
    sign, updates = math.copysign(1, factor), []
    for index in range(len(vectors)):
        energies, update = _add_projector(sign * energies, math.sqrt(abs(factor)) * rotated[index])
        energies, rotated = sign * energies, rotated @ update
        updates.append(update)
    total = functools.reduce(np.matmul, updates)
    for rows, basis in zip(members, bases, strict=True):
        total[rows] = basis @ total[rows]
    order = np.argsort(energies)
    return energies[order], total.take(order, axis=1)


def _add_projector(diagonal: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, in no order, and the eigenvectors of diag(diagonal) + v vᵀ."""
    values, v, norm = diagonal.copy(), vector.copy(), float(np.linalg.norm(vector))
    tolerance = 8 * EPSILON * max(np.abs(values).max(), norm**2)
    # Levels that v misses stay as they are. Of two equal levels, a rotation makes it miss one.
    coupled: list[int] = []
    rotations = []
    for j in np.argsort(values).tolist():
        if abs(v[j]) * norm <= tolerance:
            continue
        if coupled:
            i = coupled[-1]
            length = math.hypot(v[i], v[j])
            cos, sin = v[j] / length, v[i] / length
            if abs((gap := values[j] - values[i]) * cos * sin) <= tolerance:
                values[i], values[j] = values[i] + sin**2 * gap, values[j] - sin**2 * gap
                v[j] = length
                rotations.append((coupled.pop(), j, cos, sin))
        coupled.append(j)
    result = np.eye(len(values))
    if coupled:
        values[coupled], result[np.ix_(coupled, coupled)] = _secular(values[coupled], v[coupled])
    for i, j, cos, sin in reversed(rotations):
        result[[i, j]] = np.array([[cos, sin], [-sin, cos]]) @ result[[i, j]]
    return values, result


def _secular(diagonal: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for ascending, distinct values and a vector with no zero."""
    size, weight = len(diagonal), float(vector @ vector)
    scale = max(diagonal[-1] - diagonal[0], weight)
    # SciPy has LAPACK's solver for singular values, so this works with square roots.
    roots, unit = np.sqrt((diagonal - diagonal[0]) / scale), vector / math.sqrt(weight)
    values, gaps, product = np.empty(size), np.empty((size, size)), np.ones(size)
    for k in range(size):
        minus, root, plus, failed = scipy.linalg.lapack.dlasd4(k, roots, unit, weight / scale)
        if failed or size < 3:
            return scipy.linalg.eigh(np.diag(diagonal) + np.outer(vector, vector), driver="evd")
        values[k], gaps[k] = diagonal[0] + scale * root**2, minus * plus
        spacing = (roots - roots[k]) * (roots + roots[k])
        spacing[k] = 1
        product *= gaps[k] / spacing
    # The vector for which these values are exact gives eigenvectors that are orthogonal.
    np.divide(np.copysign(np.sqrt(np.abs(product)), unit), gaps, out=gaps)
    gaps /= np.sqrt(np.einsum("ij,ij->i", gaps, gaps))[:, None]
    return values, gaps.T
