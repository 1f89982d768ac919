"""`protect`: gauge protection for a circuit of the user's own."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence

import cirq
import numpy as np

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect.circuits import commutation, kicks
from cirq_gaugeprotect.circuits.trotter import Z_LAYER_TAG
from cirq_gaugeprotect.circuits.unrolling import unrolled
from cirq_gaugeprotect.theory.symmetry import ConstraintsLike, commuting_sums

StepEnds = Hashable | Iterable[int]


class SymmetryWarning(UserWarning):
    """A step of a circuit does not commute with a generator that `protect` was given."""


def protect(
    circuit: cirq.AbstractCircuit,
    generators: ConstraintsLike,
    angles: cirq.TParamVal | Sequence[cirq.TParamVal],
    *,
    after: StepEnds = Z_LAYER_TAG,
    start: int | None = None,
    check: bool = True,
    context: cirq.TransformerContext | None = None,
) -> cirq.Circuit:
    """A Cirq transformer that applies exp(−i Σ_k angle_k · generator_k) after each step.

    Single Z terms merge into z rotations next to the step's end, or go where the qubit is idle.
    Only what finds no such place gets a new moment. A global phase is left out.

    Args:
        circuit: Left unchanged.
        generators: Commuting `cirq.PauliSum`s, a `Symmetry` or a model.
        angles: V δt c_k for each generator, or one for all. They may be symbols. It is best if
            each error changes Σ angle·generator by about π.
        after: The last moment of each step: a list of indices, or a tag that those moments or
            one of their operations carry. By default the z layers of our first-order steps.
        start: The first moment of the first step, for the check. By default the first step is as
            long as the second, so that a state preparation before it is left out.
        check: Warn where a step does not commute with a generator. An error that you built in on
            purpose is found too, unless its tag is among the context's `tags_to_ignore`.
        context: Operations with its `tags_to_ignore` are neither changed nor checked.
    """
    sums = commuting_sums(generators)
    listed = angles if isinstance(angles, Iterable) else [angles] * len(sums)
    values = [
        _checks.parameter("An angle", a)
        for a in _checks.items("angles", listed, len(sums), "generator")
    ]
    kick = kicks.make_kick(sums, values)
    return _transform("protect", lambda: kick, circuit, sums, after, start, check, context)


def protect_randomly(
    circuit: cirq.AbstractCircuit,
    generators: ConstraintsLike,
    *,
    after: StepEnds = Z_LAYER_TAG,
    seed: int | None = None,
    start: int | None = None,
    check: bool = True,
    context: cirq.TransformerContext | None = None,
) -> cirq.Circuit:
    """The rival scheme: a new random symmetry transformation after each step.

    It turns the errors' growth from quadratic in the number of steps to linear, whereas `protect`
    bounds it. The angles are uniform from 0 to 2π; the other arguments are those of `protect`.
    """
    sums = commuting_sums(generators)
    rng = np.random.default_rng(seed if seed is None else _checks.integer("seed", seed, 0))

    def draw() -> kicks.Kick:
        return kicks.make_kick(sums, rng.uniform(0, math.tau, len(sums)).tolist())

    return _transform("protect_randomly", draw, circuit, sums, after, start, check, context)


def _transform(
    name: str,
    next_kick: Callable[[], kicks.Kick],
    circuit: cirq.AbstractCircuit,
    generators: Sequence[cirq.PauliSum],
    after: StepEnds,
    start: int | None,
    check: bool,
    context: cirq.TransformerContext | None,
) -> cirq.Circuit:
    _checks.instance("circuit", circuit, cirq.AbstractCircuit, "a cirq.Circuit")
    if foreign := {qubit for g in generators for qubit in g.qubits} - circuit.all_qubits():
        raise ValueError(f"The generators act on {sorted(foreign)}, but the circuit does not.")
    ignored = context.tags_to_ignore if context else ()
    moments, ends = _step_ends(circuit, after, ignored)
    if check:
        _check_steps(moments, ends, start, generators, {*ignored, cirq.VirtualTag()})

    # Cirq's decorator passes on keywords only, so it goes around this and not around `protect`.
    def transformer(
        circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
    ) -> cirq.Circuit:
        result: list[cirq.Moment] = []
        for index in range(len(moments)):
            replacement = [moments[index]]
            if index in ends:
                following = moments[index + 1] if index + 1 < len(moments) else None
                replacement, following = kicks.insert_kick(
                    next_kick(), moments[index], following, ignored
                )
                moments[index + 1 : index + 2] = [] if following is None else [following]
            result += replacement
        return cirq.Circuit.from_moments(*result, tags=circuit.tags)

    transformer.__name__ = name
    shallow = context and cirq.TransformerContext(context.logger, context.tags_to_ignore)
    return cirq.transformer(transformer)(circuit, context=shallow)


def _step_ends(
    circuit: cirq.AbstractCircuit, after: StepEnds, ignored: Sequence[Hashable]
) -> tuple[list[cirq.Moment], list[int]]:
    moments = list(circuit)
    if isinstance(after, numbers.Integral) or (
        isinstance(after, Iterable) and not isinstance(after, str)
    ):
        indices = [
            _checks.integer("Each of after", i)
            for i in np.ravel(list(after) if isinstance(after, Iterable) else after)
        ]
        if not indices or not all(-len(moments) <= index < len(moments) for index in indices):
            raise ValueError(
                f"after must list moments from 0 to {len(moments) - 1}, got {indices}."
            )
        return moments, sorted({index % len(moments) for index in indices})

    def is_end(moment: cirq.Moment) -> bool:
        return after in moment.tags or any(after in op.tags for op in moment)

    # A subcircuit that has the tag itself is one step. Others are opened if they hold it.
    opened = unrolled(moments, [after, *ignored])
    if sum(map(is_end, opened)) > sum(map(is_end, moments)):
        moments = opened
    if ends := [index for index, moment in enumerate(moments) if is_end(moment)]:
        return moments, ends
    raise ValueError(
        f"No moment or operation has the tag {after!r}. Pass as `after` the tag or the moment "
        "indices at which your steps end. Our second-order steps have 'midpoint'."
    )


def _check_steps(
    moments: Sequence[cirq.Moment],
    ends: Sequence[int],
    start: int | None,
    generators: Sequence[cirq.PauliSum],
    ignored: set[Hashable],
) -> None:
    if start is None:
        flips = int(ends[0] > 0 and all(op.gate in (cirq.X, cirq.I) for op in moments[0]))
        start = max(2 * ends[0] - ends[1] + 1, flips) if len(ends) > 1 else flips
    seen: list[Sequence[cirq.Moment]] = []
    for first, last in itertools.pairwise([_checks.integer("start", start, 0) - 1, *ends]):
        if (step := moments[first + 1 : last + 1]) in seen:
            continue
        seen.append(step)
        own = [cirq.Moment(op for op in m if ignored.isdisjoint(op.tags)) for m in step]
        ops = [op for m in unrolled(own, ignored) for op in m if ignored.isdisjoint(op.tags)]
        find = functools.partial(commutation.find_breach, list(commutation.small_gates(ops)))
        for number, breach in enumerate(map(find, generators)):
            if breach is not None:
                verdict = f"does not commute with generator {number} (by {breach.size:.2g})"
                if math.isnan(breach.size):
                    verdict = f"spreads generator {number} too far to tell whether they commute"
                warnings.warn(
                    f"The step in moments {first + 1} to {last} {verdict}, from {breach.op} on. "
                    "Protection will suppress that part of the step."
                    + " If it is a state preparation, say with `start` where it ends."
                    * (last == ends[0]),
                    SymmetryWarning,
                    stacklevel=4,
                )
                return
