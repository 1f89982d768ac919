"""How wrong a matrix product state's results may be.

These are heuristics, meant to err on the high side. Their factors come from comparisons with exact
runs, and `benchmarks/mps.py` tests them on others.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cirq_gaugeprotect.simulation.mps.evolution import Record
from cirq_gaugeprotect.simulation.mps.tensors import ROUNDING
from cirq_gaugeprotect.simulation.observables import running_mean
from cirq_gaugeprotect.simulation.truncation import TOLERATED

Fields = dict[str, Any]

_SAFETY = 2


class Errors(NamedTuple):
    """Of the running mean of ε, and of any site's density, with an entry per time."""

    violation: np.ndarray
    density: np.ndarray

    def plus(self, other: Errors) -> Errors:
        return Errors(self.violation + other.violation, self.density + other.density)

    def excess(self, fields: Fields) -> float:
        """The worse of the two, in units of what draws a warning."""
        mean = running_mean(fields["violation"])
        relative = self.violation / np.maximum(mean, 1e-300)
        return float(max(relative.max(), self.density.max()) / TOLERATED)


def from_weight(record: Record, fields: Fields) -> Errors:
    """From the weight that was dropped. It is close while that is small, and far too high later."""
    lost = np.minimum(2 * record.lost, 1)
    # At worst, all that the weighted state has lost were violations.
    return Errors(running_mean(record.has_departed * (lost + ROUNDING) / record.boosts), lost)


def from_loop(record: Record, fields: Fields) -> Errors:
    """From treating a ring as an endless chain."""
    mean = running_mean(fields["violation"])
    return Errors(0.5 * mean * record.loops, 1.5 * record.loops)


def _watched(fields: Fields) -> np.ndarray:
    """The densities, or what stands for them in another model."""
    named = [fields["observables"][name] for name in fields["averaged"]]
    return np.hstack(named or [fields["site_violation"]])


def from_comparison(record: Record, fields: Fields, coarse: Fields) -> Errors:
    """From a second pass with half the bond dimension and less weight on the violations."""
    mean = running_mean(fields["violation"])
    change = np.abs(mean - running_mean(coarse["violation"])) / np.maximum(mean, 1e-300)
    shift = np.abs(_watched(fields) - _watched(coarse)).max(axis=1)
    bound = from_weight(record, fields)
    rounding = running_mean(record.has_departed * ROUNDING / record.boosts)  # Both passes share it.
    return Errors(
        np.minimum(bound.violation, mean * _SAFETY * np.maximum.accumulate(change) + rounding),
        np.minimum(bound.density, _SAFETY * np.maximum.accumulate(shift)),
    )
