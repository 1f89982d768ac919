"""A Cirq noise model that injects a coherent error λH₁ into clean Trotter circuits."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence

import cirq

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect._value import Value
from cirq_gaugeprotect.circuits.layers import layer_moments
from cirq_gaugeprotect.circuits.trotter import MIDPOINT_TAG, RETURN_TAG, Z_LAYER_TAG
from cirq_gaugeprotect.circuits.unrolling import unrolled
from cirq_gaugeprotect.theory.errors import GaugeError
from cirq_gaugeprotect.theory.model import GaugeModel
from cirq_gaugeprotect.theory.quench import checked_error, checked_model
from cirq_gaugeprotect.theory.terms import Layer


class StepNoise(Value, cirq.NoiseModel):
    """A noise model that must see whole steps, in their order."""

    def _control_keys_(self) -> frozenset[cirq.MeasurementKey]:
        # `cirq.DensityMatrixSimulator` cuts a circuit, even through a moment, where symbols or
        # measurements begin, and adds noise to each part. It spares models that depend on a key.
        return frozenset([cirq.MeasurementKey("whole circuit")])


class CoherentErrorNoise(StepNoise):
    """Adds λH₁ to every step that our builder made, as if the quench had held that error.

    It finds the steps, of either order, by the tags on their z layers. A compiled circuit has
    them only if it was compiled with `keep_z_layers=True`; then give the model on the device's
    qubits, `model.replace(qubits=[compiled.qubit_map[q] for q in model.qubits])`.

    Args:
        model: The model, on the qubits of the circuit.
        error: λH₁.
        dt: The δt with which the circuit was built.
        device_noise: Another noise model to stack with this one. It acts on the circuit's own
            gates, so the injected ones take no time and draw no further noise.
    """

    model: GaugeModel
    error: GaugeError
    dt: cirq.TParamVal
    device_noise: cirq.NoiseModel | None

    def __init__(
        self,
        model: GaugeModel,
        error: GaugeError,
        dt: cirq.TParamVal,
        *,
        device_noise: cirq.NOISE_MODEL_LIKE = None,
    ) -> None:
        checked_error(error)._layers(checked_model(model))
        self._freeze(
            model=model,
            error=error,
            dt=_checks.parameter("dt", dt),
            device_noise=device_noise and cirq.NoiseModel.from_noise_model_like(device_noise),
        )

    def noisy_moments(
        self, moments: Iterable[cirq.Moment], system_qubits: Sequence[cirq.Qid]
    ) -> Sequence[cirq.OP_TREE]:
        result: list[cirq.OP_TREE] = []
        for own, injected in self._stretches(unrolled(moments)):
            if self.device_noise is None:
                result += own
            else:
                for tree in self.device_noise.noisy_moments(own, system_qubits):
                    result += cirq.Circuit(tree)
            result += injected
        return result

    def _stretches(
        self, moments: Sequence[cirq.Moment]
    ) -> Iterator[tuple[Sequence[cirq.Moment], Sequence[cirq.Moment]]]:
        """Each stretch of the circuit's own moments, with the error that follows it."""
        start, errors, found = 0, self._errors(), False
        injected: list[cirq.Moment] = []
        for index, moment in enumerate(moments):
            if is_z_layer(moment, self.model):
                dt = self.dt if has_tag(moment, Z_LAYER_TAG) else self.dt / 2
                injected = [
                    cirq.Moment(op.with_tags(cirq.VirtualTag()) for op in layer)
                    for layer in layer_moments(next(errors), dt)
                ]
                yield moments[start:index], injected
                start, found = index, True
            if has_tag(moment, RETURN_TAG):
                if not found:
                    raise ValueError("This circuit begins inside a step. Add noise to whole steps.")
                yield moments[start : index + 1], injected[::-1]
                start = index + 1
        yield moments[start:], []
        if not found:
            warn_if_steps_are_hidden(moments, type(self).__name__)

    def _errors(self) -> Iterator[list[Layer]]:
        """λH₁ for each step in turn."""
        return itertools.repeat(self.error._layers(self.model))


def has_tag(moment: cirq.Moment, tag: str) -> bool:
    return any(tag in op.tags for op in moment)


def is_z_layer(moment: cirq.Moment, model: GaugeModel) -> bool:
    """Whether this is the z layer of a step. One that is not whole is refused."""
    marked = {op.qubits[0] for op in moment if Z_LAYER_TAG in op.tags or MIDPOINT_TAG in op.tags}
    if marked and marked != set(model.qubits):
        raise ValueError(
            f"A z layer acts on {sorted(marked)}, not on all of the model's qubits. Give the noise "
            "model the circuit's model, and append steps as whole circuits or moments, so that "
            "Cirq does not rearrange their gates."
        )
    return bool(marked)


def warn_if_steps_are_hidden(moments: Iterable[cirq.Moment], name: str) -> None:
    """Warns about a circuit that entangles qubits but has no step that we can recognise."""
    if any(len(op.qubits) > 1 and not cirq.is_measurement(op) for m in moments for op in m):
        warnings.warn(
            f"{name} found no Trotter step and added nothing. Apply it before any transformer "
            "that drops tags, or compile with keep_z_layers=True.",
            stacklevel=2,
        )
