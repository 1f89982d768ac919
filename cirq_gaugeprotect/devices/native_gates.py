"""The two-qubit gates that we compile to. Single-qubit gates are `PhasedXZGate` or virtual Z."""

from __future__ import annotations

from typing import NamedTuple

import cirq
import cirq_google


class NativeGate(NamedTuple):
    name: str
    gate: cirq.Gate


# In order of preference, where a device's calibration does not decide.
NATIVE_GATES = (
    NativeGate("cz", cirq.CZ),
    NativeGate("sycamore", cirq_google.SYC),
    NativeGate("sqrt_iswap", cirq.SQRT_ISWAP),
    NativeGate("sqrt_iswap", cirq.SQRT_ISWAP_INV),
)
