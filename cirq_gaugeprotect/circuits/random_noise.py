"""Seeded noise models for imperfections that are drawn at random.

A Cirq noise model rewrites a circuit once for all of its shots. So each of these models is one
realisation, fixed by its seed, and `sample_ensemble` draws a new one for each shot.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect.circuits.gates import HopGate
from cirq_gaugeprotect.circuits.noise import (
    CoherentErrorNoise,
    StepNoise,
    is_z_layer,
    warn_if_steps_are_hidden,
)
from cirq_gaugeprotect.circuits.unrolling import unrolled
from cirq_gaugeprotect.theory import terms
from cirq_gaugeprotect.theory.errors import GaugeError
from cirq_gaugeprotect.theory.model import GaugeModel
from cirq_gaugeprotect.theory.quench import checked_model

# How much of its value each component of a process keeps from one step to the next. Equal parts
# with correlation times that double add up to a 1/f spectrum between the longest and the shortest.
_MEMORIES = {
    "static": np.ones(1),
    "1/f": np.exp(-1 / 2.0 ** np.arange(-1, 11)),
    "white": np.zeros(1),
}


class FluctuatingErrorNoise(CoherentErrorNoise):
    """Injects λ (mean + x) H₁, where x is Gaussian with unit variance and may change each step.

    Args:
        model: As in `CoherentErrorNoise`, like `dt` and `device_noise`.
        error: Its strength is λ, the size of the fluctuation.
        spectrum: "static" keeps x for the whole circuit, so with `sample_ensemble` it varies from
            shot to shot. "1/f" lets it drift, with correlation times from 1/2 to 1024 steps.
            "white" draws it anew for each step.
        seed: Fixes the realisation. A longer circuit continues the same one.
        mean: The constant part, in units of λ.
        per_site: Give every term of H₁ an x of its own.
    """

    spectrum: str
    seed: int
    mean: float
    per_site: bool

    def __init__(
        self,
        model: GaugeModel,
        error: GaugeError,
        dt: cirq.TParamVal,
        spectrum: str = "static",
        *,
        seed: int = 0,
        mean: float = 0.0,
        per_site: bool = False,
        device_noise: cirq.NOISE_MODEL_LIKE = None,
    ) -> None:
        super().__init__(model, error, dt, device_noise=device_noise)
        self._freeze(
            **self._arguments(),
            spectrum=_checks.choice("spectrum", spectrum, _MEMORIES),
            seed=_checks.integer("seed", seed, minimum=0),
            mean=_checks.real("mean", mean),
            per_site=_checks.flag("per_site", per_site),
        )

    def _errors(self) -> Iterator[list[terms.Layer]]:
        layers, memory = self.error._layers(self.model), _MEMORIES[self.spectrum]
        rng, count = np.random.default_rng(self.seed), sum(map(len, layers))
        shape = (count if self.per_site else 1, len(memory))
        parts = rng.normal(size=shape)
        while True:
            x = parts.sum(axis=1) / np.sqrt(len(memory))
            factors = iter(np.broadcast_to(self.mean + x, count).tolist())
            yield [
                [dataclasses.replace(t, coefficient=t.coefficient * next(factors)) for t in layer]
                for layer in layers
            ]
            parts = memory * parts + np.sqrt(1 - memory**2) * rng.normal(size=shape)


class _Miscalibration(StepNoise):
    """Multiplies angles by 1 + fraction + spread·x, with a fixed Gaussian x for each qubit."""

    model: GaugeModel
    fraction: float
    spread: float
    seed: int

    def __init__(
        self, model: GaugeModel, fraction: float = 0.0, *, spread: float = 0.0, seed: int = 0
    ) -> None:
        self._freeze(
            model=checked_model(model),
            fraction=_checks.real("fraction", fraction),
            spread=_checks.real("spread", spread),
            seed=_checks.integer("seed", seed, minimum=0),
        )

    def _affected(self, moment: cirq.Moment) -> dict[cirq.Operation, cirq.Qid]:
        """The operations to change, each with the qubit whose factor applies."""
        raise NotImplementedError

    def noisy_moments(
        self, moments: Iterable[cirq.Moment], system_qubits: Sequence[cirq.Qid]
    ) -> Sequence[cirq.OP_TREE]:
        x = np.random.default_rng(self.seed).normal(size=len(self.model.qubits))
        factors = dict(
            zip(self.model.qubits, (1 + self.fraction + self.spread * x).tolist(), strict=True)
        )
        result, found = unrolled(moments), False
        for index, moment in enumerate(result):
            if affected := self._affected(moment):
                found = True
                changed = (
                    (op.untagged ** factors[q]).with_tags(*op.tags) for op, q in affected.items()
                )
                result[index] = moment.without_operations_touching(
                    q for op in affected for q in op.qubits
                ).with_operations(changed)
        if not found:
            warn_if_steps_are_hidden(result, type(self).__name__)
        return result


class OverRotationNoise(_Miscalibration):
    """Turns every `HopGate` too far. That keeps Gauss's law: protection cannot help, nor ε tell.

    Args:
        model: The model, on the qubits of the circuit.
        fraction: The relative error of all hops.
        spread: The standard deviation of a further relative error, fixed for each bond.
        seed: Fixes those.
    """

    def _affected(self, moment: cirq.Moment) -> dict[cirq.Operation, cirq.Qid]:
        hops = (op for op in moment if isinstance(op.gate, HopGate))
        return {op: op.qubits[1] for op in hops if op.qubits[1] in self.model._position}


class AngleErrorNoise(_Miscalibration):
    """Miscalibrates the z layer, which holds the protection and the mass.

    Z errors keep Gauss's law. But errors that differ between qubits act as random masses and
    fields, in proportion to V, so they change the physics.

    Args:
        model: The model, on the qubits of the circuit.
        fraction: The relative error of all angles.
        spread: The standard deviation of a further relative error, fixed for each qubit.
        seed: Fixes those.
    """

    def _affected(self, moment: cirq.Moment) -> dict[cirq.Operation, cirq.Qid]:
        if not is_z_layer(moment, self.model):
            return {}
        return {op: op.qubits[0] for op in moment if op.qubits[0] in self.model._position}
