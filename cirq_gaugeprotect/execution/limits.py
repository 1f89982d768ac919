"""What Quantum Engine and a real processor take. The client checks none of it."""

from __future__ import annotations

from collections.abc import Iterable

import cirq
import cirq_google
from cirq_google.engine import engine_validator

# Outside a reservation.
MOST_SHOTS, MOST_SECONDS = 1_500_000, 300.0
_MOST_RESULT_BITS = 24_000_000  # A job's result stays under the 4 MB of a default gRPC message.


def check_steps(steps: int) -> None:
    """A step takes a moment at least, so this much is known before hours of compiling."""
    if steps > engine_validator.MAX_MOMENTS:
        raise ValueError(
            f"A circuit of {steps} steps is past the {engine_validator.MAX_MOMENTS} moments "
            "that Quantum Engine takes. Use fewer steps."
        )


def check_circuits(circuits: Iterable[cirq.AbstractCircuit]) -> None:
    """Refuses circuits that Engine would reject."""
    for circuit in sorted(circuits, key=len, reverse=True):
        if len(circuit) > engine_validator.MAX_MOMENTS:
            raise ValueError(
                f"A circuit has {len(circuit)} moments, and Quantum Engine takes "
                f"{engine_validator.MAX_MOMENTS}. Use fewer steps."
            )
        size = cirq_google.CIRCUIT_SERIALIZER.serialize(circuit).ByteSize() + 100  # Its envelope.
        if size > engine_validator.MAX_MESSAGE_SIZE:
            raise ValueError(
                f"A circuit takes {size} bytes, and Quantum Engine takes "
                f"{engine_validator.MAX_MESSAGE_SIZE}. Use fewer steps or sites."
            )


def device_seconds(circuit: cirq.AbstractCircuit, repetitions: int) -> float:
    """Cirq's rough estimate."""
    return cirq_google.engine.estimate_run_time(circuit, repetitions)


def most_shots(circuit: cirq.AbstractCircuit, num_measured: int) -> int:
    """The largest job of this circuit."""
    most = min(MOST_SHOTS, _MOST_RESULT_BITS // num_measured)
    setup = device_seconds(circuit, 0)
    if setup >= MOST_SECONDS - 1:  # No split helps. Such a circuit is too long anyway.
        return most
    fitting = int((MOST_SECONDS - setup) / (device_seconds(circuit, 1) - setup)) - 1
    return max(min(most, fitting), 1)
