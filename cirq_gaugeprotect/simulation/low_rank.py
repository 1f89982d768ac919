"""Diagonalises a block-diagonal matrix plus two projectors, without forming their sum.

The local part of the extreme error conserves Σ G_j, so its blocks are cheap. Each projector is
then one secular equation, solved as in LAPACK's divide and conquer.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse

EPSILON = float(np.finfo(float).eps)
_NEAR = 1 / 16  # Of the norm. Dividing by a larger gap magnifies rounding errors at most 16 times.


def eigh_plus_projectors(
    matrix: scipy.sparse.csr_array, factor: float, vectors: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The ascending eigenvalues and eigenvectors of a real `matrix` + factor · (u uᵀ + v vᵀ)."""
    count, labels = scipy.sparse.csgraph.connected_components(matrix != 0, directed=False)
    members = [np.flatnonzero(labels == label) for label in range(count)]
    energies, bases = np.empty(len(labels)), []
    rotated = np.empty((len(vectors), len(labels)))
    for rows in members:
        energies[rows], basis = scipy.linalg.eigh(matrix[rows][:, rows].toarray(), driver="evd")
        rotated[:, rows] = np.array(vectors)[:, rows] @ basis
        bases.append(basis)
    order = np.argsort(energies)
    values, parts = _add_projectors(energies[order], factor, rotated[:, order])
    total, places = np.empty_like(parts), np.argsort(order)
    for rows, basis in zip(members, bases, strict=True):
        total[rows] = basis @ parts.take(places[rows], axis=1).T
    return values, total


def _add_projectors(
    diagonal: np.ndarray, factor: float, vectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same for an ascending diagonal, with the eigenvectors as rows."""
    sign, values, overlaps, updates = math.copysign(1, factor), diagonal, vectors, []
    for index in (0, 1):
        values, update = _add_projector(sign * values, math.sqrt(abs(factor)) * overlaps[index])
        values, overlaps = sign * values, overlaps @ update.T
        updates.append(update)
    # The eigenvalue equation gives x_i = factor · Σ v_i (v·x) / (value − diagonal_i). That loses
    # digits where the two are near, so just there the updates are multiplied out.
    near = max(np.abs(values).max(), np.abs(diagonal).max()) * _NEAR
    order, result = np.argsort(values), np.empty_like(updates[0])
    for start in range(0, len(order), step := 1 + len(order) // 32):
        chosen, into = order[start : start + step], result[start : start + step]
        first = diagonal.searchsorted(values[chosen[0]] - near)
        last = diagonal.searchsorted(values[chosen[-1]] + near, side="right")
        into[:, first:last] = updates[1][chosen] @ updates[0][:, first:last]
        for far in (slice(first), slice(last, None)):
            pull = factor * overlaps[:, chosen].T @ vectors[:, far]
            into[:, far] = pull / (values[chosen, None] - diagonal[far])
    return values[order], result


def _add_projector(diagonal: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, in no order, and as rows the eigenvectors of diag(diagonal) + v vᵀ."""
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
        result[:, [i, j]] = result[:, [i, j]] @ np.array([[cos, -sin], [sin, cos]])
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
            matrix = np.diag(diagonal) + np.outer(vector, vector)
            values, columns = scipy.linalg.eigh(matrix, driver="evd")
            return values, columns.T
        values[k], gaps[k] = diagonal[0] + scale * root**2, minus * plus
        spacing = (roots - roots[k]) * (roots + roots[k])
        spacing[k] = 1
        product *= gaps[k] / spacing
    # The vector for which these values are exact gives eigenvectors that are orthogonal.
    np.divide(np.copysign(np.sqrt(np.abs(product)), unit), gaps, out=gaps)
    gaps /= np.sqrt(np.einsum("ij,ij->i", gaps, gaps))[:, None]
    return values, gaps
