"""The Z₂ gauge theory with matter, in one dimension."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect.theory.chain import Chain, checked_size
from cirq_gaugeprotect.theory.model import GaugeModel, checked_qubits, checked_sector
from cirq_gaugeprotect.theory.terms import Term


class Z2Model(Chain):
    """The Z₂ gauge theory in the electric basis, as a ring or an open chain.

        H₀  = Σ J (σ⁺_j τˣ_{j,j+1} σ⁻_{j+1} + h.c.) + (μ/2) (−1)^j σᶻ_j + f τᶻ_{j,j+1}
        G_j = (1 + τᶻ_{j−1,j} σᶻ_j τᶻ_{j,j+1}) / 2

    G_j is 0 where Gauss's law holds, so ε is the share of broken sites. Qubits and bits are as in
    `QuantumLinkModel`, and the outer links of an open chain are down. Its `LocalError` is
    λ Σ (τˣ_{j,j+1} + σ⁺_j σ⁻_{j+1} + σ⁻_j σ⁺_{j+1}).

    Args:
        num_sites: L, the number of matter sites. A ring needs an even one.
        coupling: J. This, the mass and the field may be sympy expressions.
        mass: μ.
        periodic: A ring of 2L qubits, or else an open chain of 2L − 1.
        field: f, which confines charges.
        qubits: The qubits to use. Line qubits by default.
        target_sector: g*, a 0 or a 1 for each site. Zeros by default.
    """

    coupling: cirq.TParamVal
    mass: cirq.TParamVal
    field: cirq.TParamVal

    def __init__(
        self,
        num_sites: int,
        coupling: cirq.TParamVal = 1.0,
        mass: cirq.TParamVal = 0.5,
        periodic: bool = True,
        field: cirq.TParamVal = 0.0,
        *,
        qubits: Sequence[cirq.Qid] | None = None,
        target_sector: Sequence[int] | None = None,
    ) -> None:
        num_sites, periodic = checked_size(num_sites, periodic)
        self._freeze(
            num_sites=num_sites,
            coupling=_checks.parameter("coupling", coupling),
            mass=_checks.parameter("mass", mass),
            periodic=periodic,
            field=_checks.parameter("field", field),
            qubits=checked_qubits(qubits, 2 * num_sites - (not periodic)),
            target_sector=checked_sector(target_sector, num_sites, "site"),
        )
        if set(self.target_sector) - {0, 1}:
            raise ValueError(
                f"No state has the target_sector {_checks.quote(list(self.target_sector))}. "
                "Give each site a 0 or a 1."
            )

    def named_state(self, name: str = "vacuum") -> str:
        """Returns the bitstring of a named state in the target sector.

        Args:
            name: "vacuum" has particles on the odd sites, where a positive mass favours them.
                "empty" has none, and so does not move without an error.
        """
        _checks.choice("The state's name", name, ("vacuum", "empty"))
        return self.state_with_particles(
            range(1, self.num_sites + 1, 2) if name == "vacuum" else []
        )

    def state_with_particles(self, sites: Sequence[int]) -> str:
        """Returns the bitstring with particles on `sites` (from 1) that obeys Gauss's law.

        Of a ring's two such states, it is the one whose last link is up.
        """
        occupied = set(self._checked_sites(sites))
        if (len(occupied) + sum(self.target_sector)) % 2:
            raise ValueError(
                f"Gauss's law allows no state with particles on just the sites "
                f"{_checks.quote(sorted(occupied))}: their number plus the sum of target_sector "
                "must be even. Give another initial state, such as "
                "model.state_with_particles([1, 3]), or change num_sites or target_sector."
            )
        bits, link = [], int(not self.periodic)
        for site, charge in enumerate(self.target_sector, start=1):
            link ^= (site in occupied) ^ charge
            bits += [int(site not in occupied), link]
        return "".join(map(str, bits[: len(self.qubits)]))

    def generator_terms(self) -> list[Term]:
        generators, width = [], len(self.qubits)
        for centre in range(0, width, 2):
            around = [k for k in range(centre - 1, centre + 2) if self.periodic or 0 <= k < width]
            size = len(around)  # An outer link is down, which changes the sign.
            strings = (("Z" * size, 0.5 if size == 3 else -0.5), ("I" * size, 0.5))
            generators.append(Term(tuple(self.qubits[k] for k in around), strings))
        return generators

    def layers(self) -> list[list[Term]]:
        hops = [Term(bond, (("XXX", 0.5), ("YXY", 0.5)), self.coupling) for bond in self._bonds()]
        return [hops[0::2], hops[1::2]]

    def z_fields(self) -> list[Term]:
        masses = [
            Term((q,), (("Z", (-1) ** j / 2),), self.mass)
            for j, q in enumerate(self.matter_qubits, start=1)
        ]
        return masses + [Term((q,), (("Z", 1.0),), self.field) for q in self.link_qubits]

    def averaged(self) -> tuple[str, ...]:
        """The mean density is conserved, so it is the field that shows the dynamics."""
        return ("matter_density", "electric_field")

    def _pair_error(self, ends: tuple[cirq.Qid, cirq.Qid], weight: float) -> Term:
        return Term(ends, (("XX", 0.5), ("YY", 0.5)), weight)

    @functools.cached_property
    def skeleton(self) -> GaugeModel:
        return self.replace(coupling=1, mass=0, field=0)
