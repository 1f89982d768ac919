"""What the models on a ring or an open chain have in common."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import Any, Self

import cirq

from cirq_gaugeprotect import _checks, _limits
from cirq_gaugeprotect.theory.model import GaugeModel, checked_qubits
from cirq_gaugeprotect.theory.terms import Term


class Chain(GaugeModel):
    """A qubit for each matter site and each link, in turn."""

    num_sites: int
    periodic: bool

    @abc.abstractmethod
    def _pair_error(self, ends: tuple[cirq.Qid, cirq.Qid], weight: float) -> Term:
        """What a hop does to its two matter sites, without turning its link."""

    def replace(self, **changes: Any) -> Self:
        """Returns a copy with some arguments changed. Defaults follow a change of size."""
        if changes.keys() & {"num_sites", "periodic"}:
            if self.qubits == checked_qubits(None, len(self.qubits)):
                changes.setdefault("qubits", None)
            if not any(self.target_sector):
                changes.setdefault("target_sector", None)
        return super().replace(**changes)

    @property
    def matter_qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits of sites 1 … L."""
        return self.qubits[0::2]

    @property
    def link_qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits of links (1,2), (2,3), …"""
        return self.qubits[1::2]

    def _bonds(self) -> list[tuple[cirq.Qid, cirq.Qid, cirq.Qid]]:
        matter = self.matter_qubits
        return [
            (matter[i], link, matter[(i + 1) % self.num_sites])
            for i, link in enumerate(self.link_qubits)
        ]

    def local_error_layers(
        self, link_weights: Sequence[float] | None, pair_weights: Sequence[float] | None
    ) -> list[list[Term]]:
        bonds = self._bonds()
        ones = [1.0] * len(bonds)
        links = _checks.items("link_weights", link_weights or ones, len(bonds), "link")
        ends = _checks.items("pair_weights", pair_weights or ones, len(bonds), "link")
        flips = [Term((b,), (("X", 1.0),), w) for (_, b, _), w in zip(bonds, links, strict=True)]
        pairs = [self._pair_error((a, c), w) for (a, _, c), w in zip(bonds, ends, strict=True)]
        return [flips, pairs[1::2], pairs[0::2]]

    def observables(self) -> dict[str, list[Term]]:
        return {
            "matter_density": [Term((q,), (("I", 0.5), ("Z", 0.5))) for q in self.matter_qubits],
            "electric_field": [Term((q,), (("Z", 1.0),)) for q in self.link_qubits],
        }

    def averaged(self) -> tuple[str, ...]:
        return ("matter_density",)

    def cells(self, qubits: Sequence[cirq.Qid]) -> set[int]:
        """A cell is a matter site with the link to its right."""
        cells, size = sorted({self.position[qubit] // 2 for qubit in qubits}), self.num_sites
        # Starting at one cell, the last to be reached is the one before it.
        ends = range(len(cells) if self.periodic else 1)
        length, start = min(((cells[k - 1] - cells[k]) % size, cells[k]) for k in ends)
        return {(start + k) % size for k in range(length + 1)}

    def _checked_sites(self, sites: Sequence[int]) -> list[int]:
        occupied = [
            _checks.integer("A site", site, 1) for site in _limits.SITES.listed("sites", sites)
        ]
        if max(occupied, default=0) > self.num_sites:
            raise ValueError(
                f"There is no site {_checks.number(max(occupied))}: num_sites is {self.num_sites}."
            )
        return occupied


def checked_size(num_sites: int, periodic: bool) -> tuple[int, bool]:
    num_sites = _limits.SITES.checked("num_sites", num_sites, minimum=2)
    periodic = _checks.flag("periodic", periodic)
    if periodic and num_sites % 2:
        raise ValueError(
            f"A ring needs an even num_sites, got {num_sites}. "
            f"Use {num_sites + 1}, or turn periodic off for an open chain."
        )
    return num_sites, periodic
