"""What a user asks a device: labelled circuits, and the law that their shots should obey."""

from __future__ import annotations

import dataclasses
import functools
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import cirq

from cirq_gaugeprotect import _checks, _limits
from cirq_gaugeprotect.circuits.trotter import trotter_circuit
from cirq_gaugeprotect.compiler.compiler import moments_of
from cirq_gaugeprotect.devices.device import Device
from cirq_gaugeprotect.devices.placement import (
    QubitMap,
    hop_bonds,
    neighbours,
    place,
    place_moments,
)
from cirq_gaugeprotect.experiments.columns import RESERVED
from cirq_gaugeprotect.experiments.grids import sweep_values
from cirq_gaugeprotect.experiments.signature import Signature, signature_of
from cirq_gaugeprotect.theory.model import Constraints
from cirq_gaugeprotect.theory.quench import Quench, checked_quench
from cirq_gaugeprotect.theory.symmetry import ConstraintsLike, Symmetry, as_constraints


@dataclasses.dataclass(frozen=True)
class Entry:
    """One circuit.

    Attributes:
        columns: What its row of the table says about it.
        moments: Builds it, without its measurement.
        signature: Tells it from another circuit of the same label, unless the settings do.
    """

    columns: dict[str, Any]
    moments: Callable[[], list[cirq.Moment]]
    signature: Signature | None = None


@dataclasses.dataclass(frozen=True)
class Question:
    """Everything that a run needs to know of the physics.

    Attributes:
        model: Gives the measurement and the estimates.
        entries: The circuits, by label.
        settings: What all calls on one directory must share.
        place: Finds the qubits on a device.
        bonds: The pairs of qubits that a coupler must join.
        other_qubits: Those that the circuits use and the model does not.
    """

    model: Constraints
    entries: dict[str, Entry]
    settings: dict[str, Any]
    place: Callable[[Device], QubitMap]
    bonds: list[tuple[cirq.Qid, cirq.Qid]]
    other_qubits: tuple[cirq.Qid, ...] = ()


def about_quench(
    quench: Quench,
    dt: cirq.TParamVal,
    steps: int | Iterable[int],
    order: int = 1,
    compare_bare: bool = False,
    params: cirq.Sweepable = None,
) -> Question:
    """A circuit per point and depth. Points that differ in V alone share their bare circuits."""
    dt = _checks.parameter("dt", dt)
    points = _points("An experiment", params, checked_quench(quench), dt)
    order, depths = _checks.choice("order", order, (1, 2)), checked_steps(steps)
    _limits.CIRCUITS.require("The depths times the points are", len(points) * len(depths))
    has_bare = _checks.flag("compare_bare", compare_bare) and quench.protection is not None
    entries = {}
    for variant in (quench, quench.replace(protection=None))[: 1 + has_bare]:
        names = cirq.parameter_names(variant) | cirq.parameter_names(dt)
        for point in points:
            own = {name: value for name, value in point.items() if name in names}
            resolved = cirq.resolve_parameters(variant, own)
            interval = _checks.positive("dt", cirq.resolve_parameters(dt, own))
            for step in depths:
                words = ["bare"] * (variant is not quench) + [*_in_words(own), f"step {step}"]
                columns = {"step": step, "time": step * interval}
                entries[", ".join(words)] = Entry(
                    {**own, **columns, "protected": variant.protection is not None},
                    functools.partial(_trotter_moments, resolved, interval, step, order),
                )
    settings = {"quench": quench, "dt": dt, "order": order}
    model = quench.model
    return Question(model, entries, settings, functools.partial(place, model), neighbours(model))


def about_circuits(
    circuits: Mapping[str, cirq.AbstractCircuit],
    model: ConstraintsLike,
    params: cirq.Sweepable = None,
) -> Question:
    """The user's own circuits, each at every point."""
    _checks.instance("circuits", circuits, Mapping, "a dictionary such as {'short': circuit}")
    if not circuits:
        raise ValueError("circuits is empty. Give at least one, as in {'short': circuit}.")
    if isinstance(model, Quench):
        raise TypeError("model must be a model or a Symmetry, got a Quench. Pass quench.model.")
    model = as_constraints(model if isinstance(model, Constraints) else Symmetry(model))
    given = {label: _checked_moments(label, circuit) for label, circuit in circuits.items()}
    distinct = list(dict.fromkeys(moment for moments in given.values() for moment in moments))
    points = _points("Running a circuit", params, *distinct)
    _limits.CIRCUITS.require("The circuits times the points are", len(points) * len(given))
    used = {qubit for moment in distinct for qubit in moment.qubits}
    involved = {qubit for generator in model.gauss_operators() for qubit in generator.qubits}
    if idle := sorted(involved - used):
        raise ValueError(
            f"The generators act on {_checks.quote(idle)}, but no circuit does. Build both on the "
            "same qubits, and give an idle one a cirq.I."
        )
    entries = {}
    for label, moments in given.items():
        names = {name for moment in set(moments) for name in cirq.parameter_names(moment)}
        for point in points:
            own = {name: value for name, value in point.items() if name in names}
            new = {moment: cirq.resolve_parameters(moment, own) for moment in set(moments)}
            resolved = [new[moment] for moment in moments]
            entries[", ".join([label, *_in_words(own)])] = Entry(
                {"label": label, **own}, resolved.copy, signature_of(resolved)
            )
    others = tuple(sorted(used.difference(model.qubits)))
    everything = [*distinct, *model.measurement()]
    return Question(
        model,
        entries,
        {"model": model},
        lambda device: place_moments(everything, device, 0, [*model.qubits, *others]),
        hop_bonds(distinct),
        others,
    )


def checked_steps(steps: int | Iterable[int]) -> list[int]:
    if isinstance(steps, numbers.Number):
        last = _limits.STEPS.checked("steps", steps)
        _limits.CIRCUITS.require(f"steps = {last} means all depths from 0, which are", last + 1)
        return list(range(last + 1))
    depths = [
        _limits.STEPS.checked("Each of steps", n) for n in _limits.CIRCUITS.listed("steps", steps)
    ]
    if not depths:
        raise ValueError("steps is empty. Give the depths to sample, such as [0, 2, 4].")
    return sorted(set(depths))


def _trotter_moments(quench: Quench, dt: float, steps: int, order: int) -> list[cirq.Moment]:
    return list(trotter_circuit(quench, dt, steps, order=order))


def _points(task: str, params: cirq.Sweepable, *values: Any) -> list[dict[str, float]]:
    symbols = {name for value in values for name in cirq.parameter_names(value)}
    if params is None and symbols:
        raise ValueError(
            f"{task} needs numbers, but {', '.join(sorted(symbols))} has no value. Give params, "
            f"such as cirq.Points({min(symbols)!r}, [1, 2])."
        )
    return [{}] if params is None else sweep_values(symbols, params, RESERVED)


def _in_words(point: Mapping[str, float]) -> list[str]:
    return [f"{name} = {value + 0.0!r}" for name, value in sorted(point.items())]


def _checked_moments(label: str, circuit: cirq.AbstractCircuit) -> list[cirq.Moment]:
    _checks.instance("Each label of circuits", label, str, "text")
    with _checks.located(f"The circuit {_checks.quote(label)}"):
        moments = moments_of(circuit)
        for op in (op for moment in set(moments) for op in moment if cirq.is_measurement(op)):
            raise ValueError(
                f"It holds the measurement {_checks.quote(str(op))}. Remove it: a processor "
                "measures only at the end, and that measurement is added."
            )
    return moments
