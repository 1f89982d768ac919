"""How much an experiment asks for, judged before any circuit is built."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Iterable

from cirq_google.engine import engine_validator

from cirq_gaugeprotect import _limits, _machine
from cirq_gaugeprotect.execution.run_directory import CALIBRATION, Task
from cirq_gaugeprotect.experiments.mitigation import Mitigation

_STEPS_IN_ALL = _limits.Limit(10**7, "steps", "List fewer depths, such as steps = [0, 10, 20].")
_BITS = _limits.Limit(10**12, "bits", "Ask for fewer repetitions.")


def checked_steps(steps: int | Iterable[int]) -> list[int]:
    if isinstance(steps, numbers.Number):
        last = _limits.STEPS.checked("steps", steps)
        _limits.CIRCUITS.require(
            f"steps = {last} asks for every depth up to it, which is", last + 1
        )
        return list(range(last + 1))
    listed = _limits.CIRCUITS.listed("steps", steps)
    depths = [_limits.STEPS.checked("Each of steps", depth) for depth in listed]
    if not depths:
        raise ValueError("steps is empty. Give the depths to sample, such as [0, 2, 4].")
    return sorted(set(depths))


def require_limits(
    depths: list[int], kinds: int, instances: int, repetitions: int, width: int
) -> None:
    """Each number may be within its limit while their product is not."""
    what = f"{len(depths)} depths up to {depths[-1]} steps"
    what += f", each twirled {instances} times," * (instances > 1)
    _limits.CIRCUITS.require(
        f"For {what} the number of circuits is", len(depths) * kinds * instances
    )
    _STEPS_IN_ALL.require(f"For {what} the sum of all steps is", sum(depths) * kinds * instances)
    bits = (len(depths) * kinds + len(CALIBRATION)) * repetitions * width
    _BITS.require(f"For {repetitions} repetitions of {what} the size of the results is", bits)


def require_shallow(tasks: Collection[Task]) -> None:
    """A step takes a moment at least, so this much is known before hours of compiling."""
    if (deepest := max(task.step for task in tasks)) > engine_validator.MAX_MOMENTS:
        raise ValueError(
            f"A circuit of {deepest} steps is past the {engine_validator.MAX_MOMENTS} moments "
            "that Quantum Engine takes. Use fewer steps."
        )


def announce(tasks: Collection[Task], width: int, order: int, mitigation: Mitigation) -> None:
    """Circuits share their moments, unless twirling or decoupling makes each its own."""
    steps, cure = sum(task.step for task in tasks), _STEPS_IN_ALL.cure
    what = f"Compiling {steps} steps of {width} qubits, over all circuits,"
    twirled, decoupled = bool(mitigation.twirling), mitigation.dynamical_decoupling
    per_step = 500 + (twirled or decoupled) * 4000 * width
    _machine.require_memory(steps * order * per_step, what, cure)
    seconds = 3e-4 + width * (5e-3 * twirled + 2e-2 * decoupled)
    _limits.announce(what, len(tasks) * width * 2e-4 + steps * order * seconds, cure)
