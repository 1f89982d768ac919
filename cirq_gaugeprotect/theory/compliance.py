"""Whether a sequence separates the target sector from every other sector that exists."""

from __future__ import annotations

import bisect
import collections
import dataclasses
import heapq
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect._value import Printable
from cirq_gaugeprotect.theory import sectors
from cirq_gaugeprotect.theory.coefficients import Coefficients, as_integers
from cirq_gaugeprotect.theory.model import GaugeModel
from cirq_gaugeprotect.theory.quench import checked_model
from cirq_gaugeprotect.theory.sectors import Sector

_MOST_SUMS = 1_000_000

# By node and partial sum: how many paths lead there, and the least violating of them.
_Frontier = dict[tuple[int, int], tuple[int, list[tuple[int, Sector]]]]


@dataclasses.dataclass(frozen=True)
class SequenceReport(Printable):
    """What `check_sequence` returns.

    Attributes:
        compliant: Whether Σ c_j (g_j − g*_j) is zero only in the target sector.
        gap: D, the least |Σ c_j (g_j − g*_j)| / max |c_j| of any other sector. It is a `Fraction`
            unless the coefficients were floats, and zero if the sequence is not compliant.
        num_sectors: How many sectors exist, the target included.
        num_resonant: How many others have the target's energy.
        witnesses: The first of those, as values of g, the least violating first.
    """

    compliant: bool
    gap: Fraction | float
    num_sectors: int
    num_resonant: int
    witnesses: tuple[Sector, ...]

    def __str__(self) -> str:
        if self.compliant:
            exact = f"{self.gap} = " if isinstance(self.gap, Fraction) else ""
            return (
                f"compliant: gap D = {exact}{float(self.gap):.3g} over {self.num_sectors} sectors"
            )
        lines = [f"not compliant: {self.num_resonant} of {self.num_sectors} sectors are resonant"]
        return "\n  ".join(lines + [f"g = {sector}" for sector in self.witnesses])


def is_compliant(model: GaugeModel, coefficients: Coefficients) -> bool:
    """Whether Σ c_j (g_j − g*_j) = 0 holds in no existing sector but the target."""
    return check_sequence(model, coefficients, max_witnesses=0).compliant


def check_sequence(
    model: GaugeModel, coefficients: Coefficients, *, max_witnesses: int = 10
) -> SequenceReport:
    """Finds a sequence's gap and its resonant sectors.

    Partial sums from the two ends of the lattice meet in the middle. That serves any sequence up
    to about 20 sites, and small integers or geometric ones at any size.

    Args:
        model: The lattice and its target sector.
        coefficients: c_1 … c_L. Integers and fractions are exact. With floats, a sum within
            rounding error of zero counts as zero.
        max_witnesses: How many resonant sectors to list.
    """
    layers = sectors.automaton(checked_model(model))
    weights, tolerance = as_integers(coefficients, len(layers))
    keep = _checks.integer("max_witnesses", max_witnesses, minimum=0) + 1  # The target is one.
    near = (abs(sum(map(int.__mul__, weights, d))) for d in sectors.deviations(model, 2) if any(d))
    left, right = _meet(layers, weights, max(min(near, default=math.inf), tolerance), keep)
    sums = collections.defaultdict(list)
    for node, total in sorted(right):
        sums[node].append(total)
    count, gap, found = 0, math.inf, []  # type: ignore[var-annotated]
    for (node, total), (ways, heads) in left.items():
        others = sums[node]
        start = bisect.bisect_left(others, -total - tolerance)
        end = bisect.bisect_right(others, -total + tolerance)
        for other in others[max(start - 1, 0) : start] + others[end : end + 1]:
            gap = min(gap, abs(total + other))
        for more_ways, tails in (right[node, other] for other in others[start:end]):
            count += ways * more_ways
            joined = (
                (a + b, head + tail) for (a, head), (b, tail) in itertools.product(heads, tails)
            )
            found = heapq.nsmallest(keep, itertools.chain(found, joined))
    exact = Fraction(int(gap) if count == 1 else 0, max(map(abs, weights)))
    return SequenceReport(
        compliant=count == 1,
        gap=float(exact) if tolerance else exact,
        num_sectors=sectors.count_sectors(model),
        num_resonant=count - 1,
        witnesses=tuple(tuple(map(int.__add__, d, model.target_sector)) for _, d in found[1:]),
    )


def _meet(
    layers: Sequence[Sequence[sectors.Edge]], weights: Sequence[int], bound: float, keep: int
) -> tuple[_Frontier, _Frontier]:
    """Grows the smaller side, and drops sums that the other sites cannot bring within `bound`."""
    spans = [
        abs(w) * max(abs(e.deviation) for e in layer)
        for w, layer in zip(weights, layers, strict=True)
    ]
    sides: list[_Frontier] = [{(0, 0): (1, [(0, ())])}, {(0, 0): (1, [(0, ())])}]
    low, high = 0, len(layers)
    while low < high:
        backward = len(sides[1]) < len(sides[0])
        if len(sides[backward]) > _MOST_SUMS // 4:
            raise ValueError(
                f"This sequence has too many different sums to check on {len(layers)} sites. "
                "check_zeno works at any size."
            )
        site = high - 1 if backward else low
        low, high = low + (not backward), high - backward
        reach = bound + sum(spans[:site] if backward else spans[site + 1 :])
        moves = collections.defaultdict(list)
        for source, d, target in layers[site]:
            moves[target if backward else source].append((d, source if backward else target))
        grown: _Frontier = {}
        for (node, total), (ways, paths) in sides[backward].items():
            for d, onward in moves[node]:
                if abs(new := total + d * weights[site]) <= reach:
                    old_ways, old = grown.get((onward, new), (0, []))
                    longer = [(v + d * d, (d, *p) if backward else (*p, d)) for v, p in paths]
                    grown[onward, new] = old_ways + ways, sorted(old + longer)[:keep]
        sides[backward] = grown
    return sides[0], sides[1]
