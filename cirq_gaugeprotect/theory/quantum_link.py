"""The spin-½ U(1) quantum link model in one dimension."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from typing import Any, Self

import cirq

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect.theory.chain import Chain, checked_size
from cirq_gaugeprotect.theory.model import GaugeModel, checked_qubits, checked_sector
from cirq_gaugeprotect.theory.terms import Hop, Pair, Strings, Term

_SPIN = {"up": 1, "down": -1}


class QuantumLinkModel(Chain):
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

    coupling: cirq.TParamVal
    mass: cirq.TParamVal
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
        num_sites, periodic = checked_size(num_sites, periodic)
        self._freeze(
            num_sites=num_sites,
            coupling=_checks.parameter("coupling", coupling),
            mass=_checks.parameter("mass", mass),
            periodic=periodic,
            qubits=checked_qubits(qubits, 2 * num_sites - (not periodic)),
            staggered_field=_checks.parameter("staggered_field", staggered_field),
            target_sector=checked_sector(target_sector, num_sites, "site"),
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
        if changes.get("periodic"):
            changes.setdefault("boundary_fields", None)
        return super().replace(**changes)

    def _pair_error(self, ends: tuple[cirq.Qid, cirq.Qid], weight: float) -> Term:
        return Pair(ends, coefficient=weight)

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
        occupied = self._checked_sites(sites)
        states = self._solve_gauss_law(set(occupied))
        if not states:
            raise ValueError(
                f"Gauss's law allows no state with particles on just the sites "
                f"{_checks.quote(occupied)}. In the sector g* = 0, particles sit on odd and even "
                "sites in turn."
            )
        return states[0]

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

    @functools.cached_property
    def skeleton(self) -> GaugeModel:
        return self.replace(coupling=1, mass=0, staggered_field=0)

    def is_uniform_ring(self) -> bool:
        return self.periodic and not any(self.target_sector)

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
