"""The physics written out again with Kronecker products. It uses nothing from the package."""

import functools
import json
from pathlib import Path

import numpy as np
import scipy.linalg

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"
REFERENCE = json.loads((SAMPLES / "reference_values.json").read_text())
PAPER = [-115, 116, -118, 122, -130, 146]

ONE, X, Z = np.eye(2), np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
UP = np.array([[0.0, 1], [0, 0]])
DOWN = UP.T


def cat(factors):
    """The Kronecker product. Built from the right, its inner loops are the long ones."""
    return functools.reduce(lambda right, left: np.kron(left, right), factors[::-1])


class Lattice:
    def __init__(self, sites, periodic=True, boundary=(-1, -1), target=None):
        self.sites, self.periodic, self.boundary = sites, periodic, boundary
        self.target = target or [0] * sites
        self.width = 2 * sites - (not periodic)
        self.bonds = range(1, sites + periodic)
        self.eye = np.eye(2**self.width)

    def on(self, factors):
        factors = {index % (2 * self.sites): factor for index, factor in factors.items()}
        return cat([factors.get(k, ONE) for k in range(self.width)])

    def hop(self, j):
        half = self.on({2 * j - 2: DOWN, 2 * j - 1: UP, 2 * j: DOWN})
        return half + half.T

    def pair(self, j):
        half = self.on({2 * j - 2: UP, 2 * j: UP})
        return half + half.T

    def flip(self, j):
        return self.on({2 * j - 1: X})

    def matter(self, j):
        return self.on({2 * j - 2: Z})

    def link(self, j):
        if not self.periodic and j in (0, self.sites):
            return self.boundary[j > 0] * self.eye
        return self.on({2 * j - 1: Z})

    def gauss(self, j):
        return (-1) ** j * (self.matter(j) + self.link(j - 1) + self.link(j) + self.eye) / 2

    def fields(self, mass=0.5, chi=0.0):
        total = sum(mass / 2 * self.matter(j) for j in range(1, self.sites + 1))
        return total + sum(chi / 2 * (-1) ** j * self.link(j) for j in self.bonds)

    def h0(self, coupling=1.0, mass=0.5, chi=0.0):
        return coupling * sum(map(self.hop, self.bonds)) + self.fields(mass, chi)

    def local(self):
        return sum(self.flip(j) + self.pair(j) for j in self.bonds)

    def projectors(self):
        return sum(cat([ONE + s * X] * self.width) for s in (1, -1))

    def linear(self, coefficients):
        total = sum(c * self.gauss(j) for j, c in enumerate(coefficients, 1))
        return total / max(map(abs, coefficients))

    def quadratic(self):
        return sum((self.gauss(j) - g * self.eye) ** 2 for j, g in enumerate(self.target, 1))

    def step(self, dt, diagonal, error=0.0, order=1, extreme=False, coupling=1.0):
        odd, even = self.bonds[0::2], self.bonds[1::2]
        layers = [coupling * sum(map(self.hop, odd)), coupling * sum(map(self.hop, even))]
        layers += [error * sum(map(self.flip, self.bonds))]
        layers += [error * sum(map(self.pair, even)), error * sum(map(self.pair, odd))]
        layers += [error * self.projectors()] * extreme
        factors = [scipy.linalg.expm(-1j * dt / order * h * np.ones_like(self.eye)) for h in layers]
        factors += [scipy.linalg.expm(-1j * dt * diagonal), *factors[::-1] * (order - 1)]
        return functools.reduce(np.matmul, factors[::-1])

    def state(self, bits):
        return self.eye[int(bits, 2)].astype(complex)

    def violation(self, state):
        return np.abs(state) ** 2 @ np.diag(self.quadratic()) / self.sites
