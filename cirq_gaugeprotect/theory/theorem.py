"""The constants of the gauge protection theorem of arXiv:2007.00668."""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np
import scipy.optimize

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect.theory import terms
from cirq_gaugeprotect.theory.errors import GaugeError
from cirq_gaugeprotect.theory.model import GaugeModel
from cirq_gaugeprotect.theory.quench import checked_error, checked_model


@dataclasses.dataclass(frozen=True)
class TheoremBounds:
    """Strengths at which protection for exponentially long times is proven.

    They are for a compliant sequence of integers that is not normalised, so multiply by max |c_j|
    for the `strength` of a `LinearProtection`. In practice far smaller strengths do.

    Attributes:
        v0: The energy scale V₀.
        kappa: The rate κ₀ of the norm, chosen to minimise V₀.
        v_min: The strength above which n* ≥ 1 always holds, about 1900 V₀.
        low_branch: The strengths from V₀/e to about 0.68 V₀, where n* ≥ 1 holds too, but only
            because the formula has a pole at V₀/e. The paper's V_min is the upper end.
    """

    v0: float
    kappa: float
    v_min: float
    low_branch: tuple[float, float]

    def n_star(self, strength: float) -> int:
        """Returns n* = ⌊(V/V₀)/(1 + ln(V/V₀))³⌋ − 2. The theorem needs it to be at least 1."""
        return math.floor(_order(_checks.positive("strength", strength) / self.v0)) - 2


def _order(ratio: float) -> float:
    return ratio / ((1 + math.log(ratio)) ** 3 or -1e-300)


def theorem_bounds(model: GaugeModel, error: GaugeError) -> TheoremBounds:
    """Computes V₀ = min over κ of 54π (‖H_diag‖_κ + 2 ‖H_ndiag‖_κ) / κ², and what follows from it.

    A matter site and its link count as one cell of the lattice, which gives the paper's
    V₀ ≈ 3000 J for the local error. The extreme error is taken literally, with its norm of 4^L, so
    its V₀ is far above the paper's 8000 J.
    """
    _checks.no_symbols("theorem_bounds", checked_model(model), checked_error(error))
    layers = [*model._layers(), model._z_fields(), *error._layers(model)]
    pieces = [(model._cells(t.qubits), _weight(model, t)) for layer in layers for t in layer]
    cells = range(len(model._deviations))

    def log_scale(kappa: float) -> float:
        norm = max(sum(w * math.exp(kappa * len(s)) for s, w in pieces if x in s) for x in cells)
        return math.log(54 * math.pi * (norm or 1e-300) / kappa**2)

    best = scipy.optimize.minimize_scalar(log_scale, bounds=(1e-3, 2.5), method="bounded")
    v0 = math.exp(best.fun)
    # The theorem's other condition, V ≥ 9π ‖H_ndiag‖/κ, asks for less than V₀ κ/12.
    low, high = (
        scipy.optimize.brentq(lambda x: _order(x) - 3, *span) for span in ((0.4, 1), (10, 1e5))
    )
    return TheoremBounds(v0, float(best.x), high * v0, (v0 / math.e, low * v0))


def _weight(model: GaugeModel, term: terms.Term | terms.Projectors) -> float:
    """The norm of the part of a term that keeps every G_j, plus twice that of the rest."""
    size = abs(float(term.coefficient))
    if isinstance(term, terms.Projectors):
        return 2 * size * 2.0 ** len(term.qubits)
    if len(term.qubits) > 6:
        return 2 * size * sum(abs(weight) for _, weight in term.strings)
    touched = [d for d in model._deviations if not set(term.qubits).isdisjoint(d.qubits)]
    rest = dict.fromkeys((qubit for d in touched for qubit in d.qubits), 0)
    charges = np.array(
        [
            [d.element(rest | dict(zip(term.qubits, bits, strict=True))) for d in touched]
            for bits in itertools.product((0, 1), repeat=len(term.qubits))
        ]
    )
    keeps, matrix = (charges[:, None] == charges).all(axis=2), terms.matrix_of(term.strings)
    return size * float(np.linalg.norm(matrix * keeps, 2) + 2 * np.linalg.norm(matrix * ~keeps, 2))
