"""`simulate`: the observables after every Trotter step."""

from __future__ import annotations

import numpy as np
import qsimcirq

from cirq_gaugeprotect import _checks, _machine
from cirq_gaugeprotect._progress import progress_bar
from cirq_gaugeprotect.circuits.trotter import build_step
from cirq_gaugeprotect.simulation import qsim_engine
from cirq_gaugeprotect.simulation.trajectory import Trajectory
from cirq_gaugeprotect.theory.quench import Quench, checked_quench
from cirq_gaugeprotect.theory.zeno import warn_if_resonant

METHODS = ("auto", "qsim")


def simulate(
    quench: Quench,
    dt: float,
    steps: int,
    *,
    order: int = 1,
    method: str = "auto",
    return_state: bool = False,
    qsim_options: qsimcirq.QSimOptions | None = None,
    progress: bool = False,
) -> Trajectory:
    """Simulates `trotter_circuit(quench, dt, steps)` without noise.

    Args:
        quench: The Hamiltonian and the initial state, with no symbols.
        dt: δt, in units of 1/J.
        steps: The number of steps. The result has one row more, for t = 0.
        order: 1 or 2.
        method: "qsim" for a dense state vector in single precision, or "auto".
        return_state: Keep the final state vector, in the order of `model.qubits`.
        qsim_options: Your own options, for a GPU build for instance. All cores by default.
        progress: Show a progress bar on standard error.

    Raises:
        MemoryError: At once, if the state cannot fit.
    """
    _checks.no_symbols("simulate", checked_quench(quench), dt)
    dt, steps = _checks.positive("dt", dt), _checks.integer("steps", steps, minimum=0)
    order = _checks.choice("order", order, (1, 2))
    choose_engine(quench, method)
    warn_if_resonant(quench, dt)
    with progress_bar(progress, steps, "Simulating", "step") as bar:
        fields, state = qsim_engine.run(
            quench,
            qsim_engine.fused(build_step(quench, dt, order)),
            steps,
            qsim_options,
            bar.update,
        )
    violation = fields["violation"]
    mean = np.concatenate([violation[:1], np.cumsum(violation[1:]) / np.arange(1, steps + 1)])
    return Trajectory(
        times=dt * np.arange(steps + 1),
        mean_violation=mean,
        method="qsim",
        final_state=state if return_state else None,
        **fields,
    )


def choose_engine(quench: Quench, method: str) -> None:
    """Refuses a job that cannot fit."""
    _checks.choice("method", method, METHODS)
    _machine.require_memory(
        qsim_engine.memory_needed(quench),
        f"Simulating {len(quench.model.qubits)} qubits on qsim",
        "Use fewer sites.",
    )
