"""The terms that protect Gauss's law."""

from __future__ import annotations

import abc
from fractions import Fraction
from typing import Any

import cirq

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect._value import Value
from cirq_gaugeprotect.theory.coefficients import Coefficient, Coefficients, checked_coefficients
from cirq_gaugeprotect.theory.model import GaugeModel
from cirq_gaugeprotect.theory.terms import Term, pauli_sum


class Protection(Value, abc.ABC):
    """A diagonal term V H_G. `strength` is V, a number or a sympy expression."""

    strength: cirq.TParamVal

    @abc.abstractmethod
    def _terms(self, model: GaugeModel) -> list[Term]:
        """V H_G."""

    def hamiltonian(self, model: GaugeModel) -> cirq.PauliSum:
        """Returns V H_G on the model's qubits."""
        return pauli_sum(self._terms(model))


class LinearProtection(Protection):
    """V Σ c_j G_j, which a circuit applies with the z rotations that it has anyway.

    Args:
        strength: V.
        coefficients: c_1 … c_L at any scale. They are divided by max |c_j|, so V sets the scale.
            Integers, `Fraction`s and strings such as "115/146" stay exact.
    """

    coefficients: tuple[Coefficient, ...]

    def __init__(self, strength: cirq.TParamVal, coefficients: Coefficients) -> None:
        self._freeze(
            strength=_checks.parameter("The protection's strength", strength),
            coefficients=checked_coefficients(coefficients),
        )

    @property
    def normalized_coefficients(self) -> tuple[float, ...]:
        """c_j / max |c_j|."""
        largest = max(map(abs, self.coefficients))  # type: ignore[type-var]
        return tuple(float(c / largest) for c in self.coefficients)  # type: ignore[operator]

    def _terms(self, model: GaugeModel) -> list[Term]:
        generators = model._generators()
        weights = _checks.items(
            "coefficients", self.normalized_coefficients, len(generators), "site"
        )
        return [g.scaled(self.strength * c) for g, c in zip(generators, weights, strict=True)]

    def _json_dict_(self) -> dict[str, Any]:
        stored = [str(c) if isinstance(c, Fraction) else c for c in self.coefficients]
        return {**super()._json_dict_(), "coefficients": stored}


class QuadraticProtection(Protection):
    """V Σ (G_j − g*_j)², the conventional penalty. It costs two-qubit gates.

    Args:
        strength: V.
    """

    def __init__(self, strength: cirq.TParamVal) -> None:
        self._freeze(strength=_checks.parameter("The protection's strength", strength))

    def _terms(self, model: GaugeModel) -> list[Term]:
        return [deviation.squared().scaled(self.strength) for deviation in model._deviations]
