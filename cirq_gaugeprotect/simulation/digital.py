"""`simulate`: the observables after every Trotter step."""

from __future__ import annotations

import numpy as np
import qsimcirq

from cirq_gaugeprotect import _checks, _limits, _machine
from cirq_gaugeprotect._progress import progress_bar
from cirq_gaugeprotect.circuits.trotter import build_step
from cirq_gaugeprotect.simulation import cost, qsim_engine, sector_engine, sector_state, truncation
from cirq_gaugeprotect.simulation.space import Hamiltonian, Space, bits_of, require_width, space_of
from cirq_gaugeprotect.simulation.trajectory import Trajectory
from cirq_gaugeprotect.theory.quench import Quench, checked_quench
from cirq_gaugeprotect.theory.zeno import warn_if_resonant

METHODS = ("auto", "qsim", "sector")
_WIDEST_TERM = 8  # A term has a move for each pattern of its qubits.


def simulate(
    quench: Quench,
    dt: float,
    steps: int,
    *,
    order: int = 1,
    method: str = "auto",
    max_violation: int | None = None,
    return_state: bool = False,
    repetitions: int = 0,
    seed: int | None = None,
    qsim_options: qsimcirq.QSimOptions | None = None,
    progress: bool = False,
) -> Trajectory:
    """Simulates `trotter_circuit(quench, dt, steps)` without noise.

    Args:
        quench: The Hamiltonian and the initial state, with no symbols.
        dt: δt, in units of 1/J.
        steps: The number of steps. The result has one row more, for t = 0.
        order: 1 or 2.
        method: "sector" works in double precision on the states that the conserved charges allow.
            "qsim" holds all 2ⁿ amplitudes in single precision. "auto" takes the faster one.
        max_violation: Keep only states with Σ (g_j − g*_j)² up to this. That is an approximation
            for protected runs, which the result marks and gives an error for. Try 2.
        return_state: Keep the final state vector, with all 2ⁿ amplitudes in the model's order.
            It is the circuit's, global phase included. The circuit has no gate for the constant
            in a linear protection or a `PauliSumError`, so that phase is not the one of `evolve`.
        repetitions: How many shots to draw from the final state.
        seed: For those shots.
        qsim_options: Your own options, for a GPU build for instance. They select qsim.
        progress: Show a progress bar on standard error.

    Raises:
        MemoryError: At once, if the job cannot fit.

    Warns:
        ResonanceWarning: If the protection is resonant at this δt.
        TruncationWarning: If the error of the truncation may exceed 5 %.
    """
    _checks.no_symbols("simulate", checked_quench(quench), dt)
    require_width(quench)
    warn_if_resonant(quench, _checks.parameter("dt", _checks.positive("dt", dt)))
    if qsim_options is not None and method != "qsim":
        _checks.choice("With qsim_options, method", method, ["auto", "qsim"])
        method = "qsim"
    run = simulate_quietly(
        quench,
        dt,
        steps,
        order,
        method,
        max_violation,
        return_state,
        repetitions,
        seed,
        qsim_options,
        progress,
        forecast=True,
    )
    truncation.warn_if_large(run)
    return run


def simulate_quietly(
    quench: Quench,
    dt: float,
    steps: int,
    order: int = 1,
    method: str = "auto",
    max_violation: int | None = None,
    return_state: bool = False,
    repetitions: int = 0,
    seed: int | None = None,
    qsim_options: qsimcirq.QSimOptions | None = None,
    progress: bool = False,
    forecast: bool = False,
) -> Trajectory:
    """`simulate` with no warnings or forecast, for scans that give them in their own way."""
    dt, steps = _checks.positive("dt", dt), _limits.STEPS.checked("steps", steps)
    order, width = _checks.choice("order", order, (1, 2)), len(quench.model.qubits)
    repetitions = _limits.REPETITIONS.checked("repetitions", repetitions)
    seed = _checks.optional_seed(seed)
    hamiltonian, bound = Hamiltonian(quench), truncation.checked_bound(quench, max_violation)
    hamiltonian.require_finite_phases("dt × steps", dt * max(steps, 1))
    outputs = _output_memory(width, steps, repetitions)
    space = choose_space(quench, hamiltonian, method, bound, outputs, repetitions > 0, return_state)
    if forecast:
        seconds = cost.trotter_seconds(hamiltonian, space, steps, order)
        _limits.announce(f"Simulating {steps} steps of {width} qubits", seconds)
    with progress_bar(progress, steps, "Simulating", "step") as bar:
        if space is None:
            step = qsim_engine.fused(build_step(quench, dt, order))
            fields, state = qsim_engine.run(quench, step, steps, qsim_options, bar.update)
        else:
            edge = truncation.edge(quench, bound)
            fields, outermost, state = sector_engine.run(
                quench, hamiltonian, space, dt, steps, order, edge, bar.update
            )
    final = None
    if return_state:
        final = state if space is None else sector_state.dense_vector(state, space)
    times, mean, error = dt * np.arange(steps + 1), _running_mean(fields["violation"]), None
    if bound is not None:
        error = truncation.estimate_error(quench, bound, dt, times, mean, outermost)
    return Trajectory(
        times=times,
        mean_violation=mean,
        method="qsim" if space is None else "sector",
        basis_size=len(state),
        max_violation=bound,
        truncation_error=error,
        samples=_samples(state, space, width, repetitions, seed) if repetitions else None,
        final_state=final,
        **fields,
    )


def forecast_seconds(
    quench: Quench, steps: int, order: int, method: str = "auto", max_violation: int | None = None
) -> float:
    """Roughly how long `simulate` takes. It refuses a job that cannot fit, as that would."""
    hamiltonian, bound = Hamiltonian(quench), truncation.checked_bound(quench, max_violation)
    outputs = _output_memory(len(quench.model.qubits), steps, 0)
    space = choose_space(quench, hamiltonian, method, bound, outputs)
    return cost.trotter_seconds(hamiltonian, space, steps, order)


def _output_memory(width: int, steps: int, repetitions: int) -> int:
    """The bytes of the results. If they alone are too many, the refusal names their cause."""
    rows, shots = (40 * width + 200) * steps, (2 * width + 80) * repetitions
    _machine.require_memory(rows, f"Recording {steps} steps", "Use fewer steps.")
    _machine.require_memory(rows + shots, f"Drawing {repetitions} shots", "Lower repetitions.")
    return rows + shots


def choose_space(
    quench: Quench,
    hamiltonian: Hamiltonian,
    method: str,
    bound: int | None,
    outputs: int = 0,
    sampled: bool = False,
    dense: bool = False,
) -> Space | None:
    """Returns the sector engine's basis, or None for qsim. Refuses a job that cannot fit."""
    method, width = _checks.choice("method", method, METHODS), len(quench.model.qubits)
    is_local = hamiltonian.widest <= _WIDEST_TERM
    if method == "qsim" and bound is not None:
        raise ValueError("qsim cannot truncate. Use method='sector', or leave max_violation out.")
    if not is_local and (method == "sector" or bound is not None):
        raise ValueError(f"The sector engine takes terms on up to {_WIDEST_TERM} qubits. Use qsim.")
    needs = {}
    if method != "qsim" and is_local:
        space = space_of(quench, hamiltonian, bound)
        extra = 24 * sampled * space.size + dense * (16 * 2**width + 40 * space.size)
        needs["sector"] = outputs + extra + sector_engine.memory_needed(space, hamiltonian)
    if method != "sector" and bound is None:
        needs["qsim"] = outputs + 24 * sampled * 2**width + qsim_engine.memory_needed(quench)
    # qsim wins on a large basis that no charge thins out.
    prefers_qsim = "sector" not in needs or (width >= 18 and 2 * space.size > 2**width)
    for name in sorted(needs, key=lambda name: (name == "qsim") != prefers_qsim):
        if _machine.fits(needs[name]):
            return space if name == "sector" else None
    name = min(needs, key=needs.__getitem__)
    ways_out = [
        "use method='sector'" * (method == "qsim" and is_local),
        "leave out return_state" * dense,
        "truncate a protected run with max_violation=2"
        * (bound is None and quench.error is not None and not hamiltonian.projectors),
        "lower max_violation" * ((bound or 0) > 2),
        "use fewer sites",
    ]
    size = f"on {space.size:.3g} basis states" if name == "sector" else "on qsim"
    raise _machine.too_large(
        needs[name],
        f"Simulating {width} qubits {size}",
        f"You can {', or '.join(filter(None, ways_out))}.",
    )


def _running_mean(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values[:1], np.cumsum(values[1:]) / np.arange(1, len(values))])


def _samples(
    state: np.ndarray, space: Space | None, width: int, repetitions: int, seed: int | None
) -> np.ndarray:
    cumulative = np.cumsum(np.abs(state) ** 2, dtype=float)
    draws = np.random.default_rng(seed).random(repetitions)
    places = cumulative.searchsorted(draws * cumulative[-1], side="right")
    return bits_of(places, width).T if space is None else sector_state.bits_at(space, places)
