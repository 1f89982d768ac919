"""Joining, splitting and contracting tensors whose bonds carry qubits.

A tensor has the indices (left, own qubits, right). A bond is a list of slices: the indices that
have each value of its qubits.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

Bond = Sequence[slice]

ROUNDING = 1e-15  # The least squared singular value that a Gram matrix resolves.


class Cut(NamedTuple):
    """A bond gets up to `most` indices, and drops a weight of `negligible` anyway.

    The first `least` indices cost little, so among them it drops a thousand times less.
    """

    most: int
    least: int
    negligible: float = 0.0


def bond_of(sizes: Iterable[int]) -> Bond:
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(sizes, initial=0))]


def filled(bond: Bond) -> list[tuple[int, slice]]:
    return [(value, part) for value, part in enumerate(bond) if part.stop > part.start]


def scaled(tensor: np.ndarray, table: np.ndarray, left: Bond, right: Bond) -> np.ndarray:
    """Multiplies by a function of the left bond's, the tensor's own and the right bond's qubits."""
    factors = table.repeat([part.stop - part.start for part in right], axis=2)
    result = np.empty(tensor.shape, complex)
    for value, part in filled(left):
        np.multiply(tensor[part], factors[value], out=result[part])
    return result


def from_left(matrix: np.ndarray, tensor: np.ndarray, bond: Bond) -> np.ndarray:
    """The product with a matrix that keeps the qubits of the left bond."""
    flat = tensor.reshape(len(tensor), -1)
    result = np.empty(flat.shape, complex)
    for _, part in filled(bond):
        np.matmul(matrix[part, part], flat[part], out=result[part])
    return result.reshape(tensor.shape)


def from_right(tensor: np.ndarray, matrix: np.ndarray, bond: Bond) -> np.ndarray:
    """The product with a matrix that keeps the qubits of the right bond."""
    flat = tensor.reshape(-1, tensor.shape[2])
    result = np.empty(flat.shape, complex)
    for _, part in filled(bond):
        np.matmul(flat[:, part], matrix[part, part], out=result[:, part])
    return result.reshape(tensor.shape)


def rightwards(gram: np.ndarray, tensor: np.ndarray, left: Bond, right: Bond) -> np.ndarray:
    """From the overlaps of the states on a tensor's left to those on its right."""
    size = tensor.shape[2]
    ket, bra = from_left(gram, tensor, left).reshape(-1, size), tensor.reshape(-1, size).conj()
    result = np.zeros((size, size), complex)
    for _, part in filled(right):
        np.matmul(bra[:, part].T, ket[:, part], out=result[part, part])
    return result


def leftwards(gram: np.ndarray, tensor: np.ndarray, left: Bond, right: Bond) -> np.ndarray:
    """From the overlaps of the states on a tensor's right to those on its left."""
    size = len(tensor)
    ket, bra = from_right(tensor, gram, right).reshape(size, -1), tensor.reshape(size, -1).conj()
    result = np.zeros((size, size), complex)
    for _, part in filled(left):
        np.matmul(ket[part], bra[part].T, out=result[part, part])
    return result


def joined(tensors: Sequence[np.ndarray], bonds: Sequence[Bond]) -> np.ndarray:
    """One tensor for several, which also owns the qubits of the bonds between them."""
    result, left = tensors[0], len(tensors[0])
    for tensor, bond in zip(tensors[1:], bonds, strict=True):
        rows, columns = result.reshape(-1, len(tensor)), tensor.reshape(len(tensor), -1)
        result = np.zeros((len(rows), len(bond), columns.shape[1]), complex)
        for value, part in filled(bond):
            np.matmul(rows[:, part], columns[part], out=result[:, value])
        result = result.reshape(left, -1, tensor.shape[2])
    return result


def probabilities(bra: np.ndarray, ket: np.ndarray, left: Bond, right: Bond) -> np.ndarray:
    """Of the left bond's, the own and the right bond's qubits. `ket` holds the surroundings."""
    table = np.zeros((len(left), bra.shape[1], len(right)))
    values, parts = zip(*filled(right), strict=True)
    starts = [2 * part.start for part in parts]
    for value, part in filled(left):
        products = np.einsum("lsr,lsr->sr", bra[part].view(float), ket[part].view(float))
        table[value][:, values] = np.add.reduceat(products, starts, axis=1)
    return table / table.sum()


def split_last(
    bra: np.ndarray, ket: np.ndarray, shared: int, own: int, cut: Cut
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Bond, float]:
    """Takes the last tensor off a joined one, whose states on the right must be orthonormal.

    Args:
        bra: The joined tensor.
        ket: The same, times the overlaps of the states on its left.
        shared: How many values the qubits on the new bond have.
        own: How many values the last tensor's own qubits have.
        cut: How far to truncate.

    Returns:
        What remains of `bra` and `ket`, the last tensor, the new bond, and the weight dropped.
    """
    left, right = len(bra), bra.shape[2]
    bra, ket = (each.reshape(-1, shared, own * right) for each in (bra, ket))
    found = []
    for value in range(shared):
        one, other = bra[:, value], ket[:, value]
        for rows, columns in _blocks(np.logical_or(one, other)):
            x, y = one[rows[:, None], columns], other[rows[:, None], columns]
            found.append((value, rows, columns, x, y, *_spectrum(x, y)))
    squares = np.concatenate([each[5] for each in found])
    total, order = squares.sum(), np.argsort(squares, kind="stable")
    tails = np.cumsum(squares[order].clip(0)) / total
    dropped = max(
        min(int(tails.searchsorted(cut.negligible)), len(squares) - cut.least),
        int(tails.searchsorted(cut.negligible / 1000)),
        int(np.count_nonzero(squares < ROUNDING * total)),
        len(squares) - cut.most,
    )
    is_kept = np.ones(len(squares), bool)
    is_kept[order[:dropped]] = False
    rank, sizes, start, seen = len(squares) - dropped, [0] * shared, 0, 0
    rests, last = np.zeros((2, len(bra), rank), complex), np.zeros((rank, own * right), complex)
    for value, rows, columns, x, y, own_squares, basis in found:
        count = int(np.count_nonzero(is_kept[seen : (seen := seen + len(own_squares))]))
        if count:
            part, basis = slice(start, start := start + count), basis[:, -count:]
            last[part, columns] = basis.conj().T
            # Projecting spares a division by small singular values.
            basis = basis / np.sqrt(total)
            rests[0, rows, part], rests[1, rows, part] = x @ basis, y @ basis
            sizes[value] += count
    bra, ket = rests.reshape(2, left, -1, rank)
    lost = float(tails[dropped - 1]) if dropped else 0.0
    return bra, ket, last.reshape(rank, own, right), bond_of(sizes), lost


def _spectrum(bra: np.ndarray, ket: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The squared singular values in ascending order, and the right singular vectors."""
    if bra.shape[1] > 2 * len(bra) + 16:
        span = np.linalg.qr(bra.conj().T)[0]
        squares, basis = _spectrum(bra @ span, ket @ span)
        return squares, span @ basis
    return np.linalg.eigh(bra.conj().T @ ket)


def _blocks(is_nonzero: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows and columns of each independent block of a matrix.

    A conserved charge leaves exact zeros, and products keep them. So this finds every such charge
    of any model, and splitting block by block keeps the zeros for the next time.
    """
    is_left = np.asarray(is_nonzero.any(axis=1))
    while is_left[first := is_left.argmax()]:
        columns, count = is_nonzero[first], 0
        while (size := int(np.count_nonzero(columns))) > count:
            rows = np.nonzero(is_nonzero[:, columns].any(axis=1))[0]
            columns, count = is_nonzero[rows].any(axis=0), size
        is_left[rows] = False
        yield rows, columns.nonzero()[0]
