"""What a run directory records about its experiment, and whether a new call matches it."""

from __future__ import annotations

import datetime
import importlib.metadata
import json
import platform
from pathlib import Path
from typing import Any

import cirq

from cirq_gaugeprotect._version import __version__
from cirq_gaugeprotect.devices.device import Device
from cirq_gaugeprotect.devices.placement import QubitMap, neighbours
from cirq_gaugeprotect.execution.run_directory import MANIFEST, Run
from cirq_gaugeprotect.theory.quench import Quench


def open_run(directory: Path | None, quench: Quench, settings: dict[str, Any]) -> Run:
    """Returns the directory's run if it holds this experiment, or a new one if it holds none."""
    if directory is None or not any([*directory.glob(MANIFEST), *directory.glob("shots/*.npz")]):
        experiment = {"quench": json.loads(cirq.to_json(quench)), **settings}
        qubits = [str(qubit) for qubit in quench.model.qubits]
        return Run(directory, {"experiment": experiment, "qubits": qubits, "runs": []})
    run = Run.load(directory)
    stored = {**run.header["experiment"], **run.quench().arguments()}
    for name, value in {**quench.arguments(), **settings}.items():
        if stored.get(name) is not value and not _same(stored.get(name), value):
            raise ValueError(
                f"{directory} holds a different experiment: its {name} is "
                f"{stored.get(name)!r:.200}, not {value!r:.200}. Use another directory."
            )
    return run


def _same(one: Any, other: Any) -> bool:
    equal = one == other  # State vectors compare entry by entry.
    return bool(equal.all() if hasattr(equal, "all") else equal)


def stored_placement(run: Run, quench: Quench, device: Device) -> QubitMap | None:
    """The qubits on which the run began. It stays there, even when the calibration moves on."""
    if "placement" not in run.header:
        return None
    layout = tuple(cirq.GridQubit(*position) for position in run.header["placement"])
    usable = all(qubit in device.couplers for qubit in layout)
    qubit_map = dict(zip(quench.model.qubits, layout, strict=True))
    pairs = [(qubit_map[a], qubit_map[b]) for a, b in neighbours(quench.model)]
    usable = usable and all(device.couplers.has_edge(*pair) for pair in pairs)
    if not usable or device.layout not in (None, layout):
        raise ValueError(
            f"{run.directory} holds shots from the qubits {run.header['placement']}, which this "
            "device, its exclusions or its layout no longer allow. Use another directory."
        )
    return qubit_map


def record_invocation(
    run: Run, qubit_map: QubitMap, analysis: dict[str, Any], selector: dict[str, str]
) -> None:
    """Notes the placement, the analysis, the time, Engine's configuration and all versions."""
    packages = ("cirq-core", "cirq-google", "qsimcirq", "numpy")
    run.header["placement"] = [[qubit.row, qubit.col] for qubit in qubit_map.values()]
    run.header["analysis"] = analysis
    run.header["runs"].append(
        {
            "started": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            **selector,
            "python": platform.python_version(),
            "cirq-gaugeprotect": __version__,
            **{name: importlib.metadata.version(name) for name in packages},
        }
    )
