"""Which sectors and which local patterns exist, found site by site without listing all states."""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gaugeprotect.theory.model import GaugeModel

Sector = tuple[int, ...]
_MOST_PATTERNS = 50_000


class Edge(NamedTuple):
    source: int
    deviation: int
    target: int


class _Site(NamedTuple):
    """A generator. Bits are numbered by their position in the model."""

    options: list[tuple[int, int]]  # Its qubits' bits, and g − g* for them.
    shared: int  # The mask of its qubits that earlier generators have too.
    needed: int  # The mask of all qubits that later generators have.


def _mask(model: GaugeModel, qubits: Sequence[cirq.Qid]) -> int:
    return sum(1 << model._position[qubit] for qubit in qubits)


@functools.lru_cache(maxsize=16)
def _sites(model: GaugeModel) -> list[_Site]:
    masks = [_mask(model, deviation.qubits) for deviation in model._deviations]
    before = [0, *itertools.accumulate(masks, int.__or__)]
    after = [*itertools.accumulate(masks[::-1], int.__or__)][-2::-1] + [0]  # noqa: RUF005
    sites = []
    for j, term in enumerate(model._deviations):
        choices = itertools.product(*((0, 1 << model._position[q]) for q in term.qubits))
        options = list(zip(map(sum, choices), map(round, term.diagonal()), strict=True))
        sites.append(_Site(options, masks[j] & before[j], after[j]))
    return sites


@functools.lru_cache(maxsize=16)
def automaton(model: GaugeModel) -> list[list[Edge]]:
    """A layer of edges per site. Each path from node 0 spells one existing g − g*, just once.

    A node is the set of values that the links between the sites so far and the rest can have.
    """
    layers, nodes = [], [frozenset([0])]
    for site in _sites(model):
        edges, numbers = [], {}  # type: ignore[var-annotated]
        for source, node in enumerate(nodes):
            reached = collections.defaultdict(set)
            for state, (bits, deviation) in itertools.product(node, site.options):
                if (state ^ bits) & site.shared == 0:
                    reached[deviation].add((state | bits) & site.needed)
            for deviation, states in sorted(reached.items()):
                edges.append(
                    Edge(source, deviation, numbers.setdefault(frozenset(states), len(numbers)))
                )
        layers.append(edges)
        nodes = list(numbers)
    return layers


def count_sectors(model: GaugeModel) -> int:
    counts = collections.Counter({0: 1})
    for layer in automaton(model):
        counts, old = collections.Counter(), counts
        for edge in layer:
            counts[edge.target] += old[edge.source]
    return counts.total()


def deviations(model: GaugeModel, max_violation: float = np.inf) -> list[Sector]:
    """Every existing g − g* with Σ (g − g*)² up to the limit."""
    paths: list[tuple[int, int, Sector]] = [(0, 0, ())]
    for layer in automaton(model):
        leaving = collections.defaultdict(list)
        for edge in layer:
            leaving[edge.source].append(edge)
        paths = [
            (target, violation + d * d, (*path, d))
            for node, violation, path in paths
            for _, d, target in leaving[node]
            if violation + d * d <= max_violation
        ]
    return [path for _, _, path in paths]


def physical_patterns(
    model: GaugeModel, qubits: Sequence[cirq.Qid]
) -> Iterator[dict[cirq.Qid, int]]:
    """The bits that states of the target sector have on these qubits."""
    sites, window = _sites(model), _mask(model, qubits)
    touched = [j for j, term in enumerate(model._deviations) if _mask(model, term.qubits) & window]
    states = _live_states(model)[touched[0]]
    for j in range(touched[0], touched[-1] + 1):
        live, boundary = _live_states(model)[j + 1], sites[j].needed
        states = {
            new & (window | boundary)
            for state in states
            for new in _continuations(state, sites[j])
            if new & boundary in live
        }
        if len(states) > _MOST_PATTERNS:
            raise ValueError(
                f"A term on {len(qubits)} qubits is too wide to check term by term. "
                "A compliant sequence protects against any term: use check_sequence."
            )
    for state in sorted({state & window for state in states}):
        yield {qubit: state >> model._position[qubit] & 1 for qubit in qubits}


def _continuations(state: int, site: _Site) -> list[int]:
    return [
        state | bits for bits, d in site.options if d == 0 and (state ^ bits) & site.shared == 0
    ]


@functools.lru_cache(maxsize=16)
def _live_states(model: GaugeModel) -> list[set[int]]:
    """Before each site, the bits on the boundary that some physical state has."""
    sites, live = _sites(model), [{0}]
    for site in sites:
        live.append(
            {new & site.needed for state in live[-1] for new in _continuations(state, site)}
        )
    for j, site in reversed(list(enumerate(sites))):
        live[j] = {
            state
            for state in live[j]
            if any(new & site.needed in live[j + 1] for new in _continuations(state, site))
        }
    return live
