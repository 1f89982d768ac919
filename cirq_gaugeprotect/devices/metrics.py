"""Reads the metrics of a `cirq_google.Calibration`."""

from __future__ import annotations

import cirq_google
from cirq_google.engine import calibration_to_noise_properties
from cirq_google.engine.virtual_engine_factory import extract_gate_times_ns_from_device

from cirq_gaugeprotect import _checks


def noise_properties_of(
    name: str, grid: cirq_google.GridDevice, calibration: cirq_google.Calibration | None
) -> cirq_google.GoogleNoiseProperties | None:
    times = calibration_to_noise_properties.DEFAULT_GATE_NS | extract_gate_times_ns_from_device(
        grid
    )
    try:
        if calibration:
            return cirq_google.noise_properties_from_calibration(calibration, gate_times_ns=times)
        reason = "reports no calibration"
    except (KeyError, ValueError, ZeroDivisionError) as error:
        reason = f"has a calibration that Cirq cannot read ({error!r})"
    _checks.warn(f"{name} {reason}, so placement and predictions do without it.")
    return None
