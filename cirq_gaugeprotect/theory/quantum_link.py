"""The spin-½ U(1) quantum link model in one dimension."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from typing import Any, Self

import cirq

from cirq_gaugeprotect import _checks, _limits
from cirq_gaugeprotect.theory.model import GaugeModel, checked_qubits
from cirq_gaugeprotect.theory.terms import Hop, Pair, Strings, Term

_SPIN = {"up": 1, "down": -1}


class QuantumLinkModel(GaugeModel):
    """The U(1) quantum link model of arXiv:2007.00668, as a ring or an open chain.

        H₀  = Σ J (σ⁻_j τ⁺_{j,j+1} σ⁻_{j+1} + h.c.) + (μ/2) σᶻ_j + (χ/2) (−1)^j τᶻ_{j,j+1}
        G_j = (−1)^j (σᶻ_j + τᶻ_{j−1,j} + τᶻ_{j,j+1} + 1) / 2

    The qubits run matter 1, link (1,2), matter 2, and so on. Bit 0 is spin up, which on a
    matter site is a particle.

    Args:
        num_sites: L, the number of matter sites. A ring needs an even one.
        coupling: J. This, the mass and the staggered field may be sympy expressions.
        mass: μ.
        periodic: A ring of 2L qubits, or else an open chain of 2L − 1.
        qubits: The qubits to use, in the order above. Line qubits by default.
        staggered_field: χ, the θ-angle term that confines charges.
        target_sector: g*, the value of each G_j that counts as physical. Zeros by default.
        boundary_fields: The fixed outer links of an open chain, left and right, each "up" or
            "down". Both are down by default; an up field freezes its end.
    """

    num_sites: int
    coupling: cirq.TParamVal
    mass: cirq.TParamVal
    periodic: bool
    staggered_field: cirq.TParamVal
    boundary_fields: tuple[str, str] | None

    def __init__(
        self,
        num_sites: int,
        coupling: cirq.TParamVal = 1.0,
        mass: cirq.TParamVal = 0.5,
        periodic: bool = True,
        *,
        qubits: Sequence[cirq.Qid] | None = None,
        staggered_field: cirq.TParamVal = 0.0,
        target_sector: Sequence[int] | None = None,
        boundary_fields: Sequence[str] | None = None,
    ) -> None:
        num_sites = _limits.SITES.checked("num_sites", num_sites, minimum=2)
        periodic = _checks.flag("periodic", periodic)
        if periodic and num_sites % 2:
            raise ValueError(
                f"A ring needs an even num_sites, got {num_sites}. "
                f"Use {num_sites + 1}, or turn periodic off for an open chain."
            )
        sector = (0,) * num_sites if target_sector is None else target_sector
        self._freeze(
            num_sites=num_sites,
            coupling=_checks.parameter("coupling", coupling),
            mass=_checks.parameter("mass", mass),
            periodic=periodic,
            qubits=checked_qubits(qubits, 2 * num_sites - (not periodic)),
            staggered_field=_checks.parameter("staggered_field", staggered_field),
            target_sector=tuple(
                _checks.integer("Each entry of target_sector", value)
                for value in _checks.items("target_sector", sector, num_sites, "site")
            ),
            boundary_fields=_checked_boundary(boundary_fields, periodic),
        )
        if any(self.target_sector) and not self._sector_exists():
            raise ValueError(
                f"No state has the target_sector {_checks.quote(list(self.target_sector))}. "
                "(−1)^j G_j runs from −1 to 2, and its values 2 and −1 fix both links of a site, "
                "up and down."
            )

    def replace(self, **changes: Any) -> Self:
        """Returns a copy with some arguments changed. Defaults follow a change of size."""
        if changes.keys() & {"num_sites", "periodic"}:
            if self.qubits == checked_qubits(None, len(self.qubits)):
                changes.setdefault("qubits", None)
            if not any(self.target_sector):
                changes.setdefault("target_sector", None)
            if changes.get("periodic"):
                changes.setdefault("boundary_fields", None)
        return super().replace(**changes)

    @property
    def matter_qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits of sites 1 … L."""
        return self.qubits[0::2]

    @property
    def link_qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits of links (1,2), (2,3), …"""
        return self.qubits[1::2]

    def named_state(self, name: str = "vacuum") -> str:
        """Returns the bitstring of a named state in the target sector.

        Args:
            name: "vacuum" has no matter, and on a ring its odd links point down.
                "other_vacuum" is the ring's second state without matter. "two_particles" is the
                paper's state with particles on sites 1 and 4.
        """
        _checks.choice("The state's name", name, ("vacuum", "other_vacuum", "two_particles"))
        if name == "two_particles":
            return self.state_with_particles([1, 4])
        vacua = self._solve_gauss_law(())
        if not vacua:
            raise ValueError(
                "Gauss's law allows no state without matter here (an open chain with equal "
                "boundary fields has one only for even num_sites). Give an initial_state, such "
                "as model.state_with_particles([1]), or change boundary_fields or target_sector."
            )
        if name == "other_vacuum" and len(vacua) < 2:
            raise ValueError("This model has one state without matter. Use 'vacuum'.")
        return vacua[name == "other_vacuum"]

    def state_with_particles(self, sites: Sequence[int]) -> str:
        """Returns the bitstring with particles on `sites` (from 1) that obeys Gauss's law."""
        occupied = [
            _checks.integer("A site", site, 1) for site in _limits.SITES.listed("sites", sites)
        ]
        if max(occupied, default=0) > self.num_sites:
            raise ValueError(
                f"There is no site {_checks.number(max(occupied))}: num_sites is {self.num_sites}."
            )
        states = self._solve_gauss_law(set(occupied))
        if not states:
            raise ValueError(
                f"Gauss's law allows no state with particles on just the sites "
                f"{_checks.quote(occupied)}. In the sector g* = 0, particles sit on odd and even "
                "sites in turn."
            )
        return states[0]

    def _bonds(self) -> list[tuple[cirq.Qid, cirq.Qid, cirq.Qid]]:
        matter = self.matter_qubits
        return [
            (matter[i], link, matter[(i + 1) % self.num_sites])
            for i, link in enumerate(self.link_qubits)
        ]

    def generator_terms(self) -> list[Term]:
        generators = []
        for i in range(self.num_sites):
            around, constant = [2 * i - 1, 2 * i, 2 * i + 1], 1
            if self.boundary_fields and i == 0:
                around, constant = around[1:], 1 + _SPIN[self.boundary_fields[0]]
            if self.boundary_fields and i == self.num_sites - 1:
                around, constant = around[:-1], 1 + _SPIN[self.boundary_fields[1]]
            qubits = tuple([self.qubits[k] for k in around])
            generators.append(Term(qubits, _gauss_strings((-1) ** (i + 1), len(around), constant)))
        return generators

    def layers(self) -> list[list[Term]]:
        hops: list[Term] = [Hop(bond, coefficient=self.coupling) for bond in self._bonds()]
        return [hops[0::2], hops[1::2]]

    def z_fields(self) -> list[Term]:
        return [Term((q,), (("Z", 0.5),), self.mass) for q in self.matter_qubits] + [
            Term((q,), (("Z", (-1) ** j / 2),), self.staggered_field)
            for j, q in enumerate(self.link_qubits, start=1)
        ]

    def local_error_layers(
        self, link_weights: Sequence[float] | None, pair_weights: Sequence[float] | None
    ) -> list[list[Term]]:
        bonds = self._bonds()
        ones = [1.0] * len(bonds)
        links = _checks.items("link_weights", link_weights or ones, len(bonds), "link")
        ends = _checks.items("pair_weights", pair_weights or ones, len(bonds), "link")
        flips = [Term((b,), (("X", 1.0),), w) for (_, b, _), w in zip(bonds, links, strict=True)]
        pairs: list[Term] = [
            Pair((a, c), coefficient=w) for (a, _, c), w in zip(bonds, ends, strict=True)
        ]
        return [flips, pairs[1::2], pairs[0::2]]

    def observables(self) -> dict[str, list[Term]]:
        return {
            "matter_density": [Term((q,), (("I", 0.5), ("Z", 0.5))) for q in self.matter_qubits],
            "electric_field": [Term((q,), (("Z", 1.0),)) for q in self.link_qubits],
        }

    def averaged(self) -> tuple[str, ...]:
        return ("matter_density",)

    @functools.cached_property
    def skeleton(self) -> GaugeModel:
        return self.replace(coupling=1, mass=0, staggered_field=0)

    def is_uniform_ring(self) -> bool:
        return self.periodic and not any(self.target_sector)

    def cells(self, qubits: Sequence[cirq.Qid]) -> set[int]:
        """A cell is a matter site with the link to its right."""
        cells, size = sorted({self.position[qubit] // 2 for qubit in qubits}), self.num_sites
        # Starting at one cell, the last to be reached is the one before it.
        ends = range(len(cells) if self.periodic else 1)
        length, start = min(((cells[k - 1] - cells[k]) % size, cells[k]) for k in ends)
        return {(start + k) % size for k in range(length + 1)}

    def _end_links(self) -> list[tuple[int, int]]:
        """The spins that the links left of site 1 and right of site L can have together."""
        if self.boundary_fields is None:
            return [(1, 1), (-1, -1)]
        return [(_SPIN[self.boundary_fields[0]], _SPIN[self.boundary_fields[1]])]

    def _next_link(self, site: int, link: int, matter: int) -> int:
        return 2 * (-1) ** site * self.target_sector[site - 1] - 1 - matter - link

    def _solve_gauss_law(self, occupied: Collection[int]) -> list[str]:
        states = []
        for link, last in self._end_links():
            spins = []
            for site in range(1, self.num_sites + 1):
                matter = 1 if site in occupied else -1
                link = self._next_link(site, link, matter)
                spins += [matter, link]
            if link == last and all(abs(spin) == 1 for spin in spins):
                states.append("".join("01"[spin < 0] for spin in spins[: len(self.qubits)]))
        return states

    def _sector_exists(self) -> bool:
        for first, last in self._end_links():
            links = {first}
            for site in range(1, self.num_sites + 1):
                links = {self._next_link(site, x, m) for x in links for m in (1, -1)} & {1, -1}
            if last in links:
                return True
        return False


@functools.cache
def _gauss_strings(sign: int, width: int, constant: int) -> Strings:
    spins = [("I" * k + "Z" + "I" * (width - 1 - k), sign / 2) for k in range(width)]
    return (*spins, ("I" * width, sign / 2 * constant))


def _checked_boundary(fields: Sequence[str] | None, periodic: bool) -> tuple[str, ...] | None:
    if periodic:
        if fields is not None:
            raise ValueError(
                f"A ring has no boundary_fields, got {_checks.quote(fields)}. Turn periodic off."
            )
        return None
    entries = _checks.items("boundary_fields", ["down"] * 2 if fields is None else fields, 2, "end")
    return tuple(_checks.choice("A boundary field", field, _SPIN) for field in entries)
