"""How long a compiled circuit takes, against what a real processor allows."""

from __future__ import annotations

import collections

import cirq

from cirq_gaugeprotect import _checks
from cirq_gaugeprotect.devices.device import Device

LONGEST_NS = 40_000.0  # Google's documentation gives it as approximate.


def duration_ns(circuit: cirq.AbstractCircuit, device: Device) -> float:
    return sum(
        count * max((device.duration(op.gate) for op in moment), default=0.0)
        for moment, count in collections.Counter(circuit).items()
    )


def warn_if_long(subject: str, circuit: cirq.AbstractCircuit, device: Device, steps: int) -> None:
    """`steps` is the number of Trotter steps in the circuit, or 0 if that is not known."""
    if (total := duration_ns(circuit, device)) <= LONGEST_NS:
        return
    fixed = duration_ns(circuit[-1:], device) * cirq.is_measurement(circuit[-1])
    share = max(LONGEST_NS - fixed, 0) / (total - fixed)
    fits = f"{int(share * steps)} of its {steps} steps" if steps else f"{int(100 * share)} % of it"
    _checks.warn(
        f"{subject} takes {total / 1000:.1f} µs, and a real processor fails one of over about "
        f"{LONGEST_NS / 1000:.0f} µs with 'Program too long'. About {fits} would fit."
    )
