"""`evolve` beside QuTiP, which diagonalises the same H on 6 sites. Run it on an idle machine.

Only QuTiP's diagonalisation is timed. For `evolve` it is everything: building H, diagonalising it,
and all observables and the running mean at 100 times.
"""

import functools

import numpy as np
import qutip
from measuring import best_time

import cirq_gaugeprotect as gp

MODEL, TIMES = gp.QuantumLinkModel(6), np.logspace(-1, 3, 100)
PROTECTION = gp.LinearProtection(100, gp.paper_sequence(MODEL))


def hamiltonian(error):
    matrix = gp.Quench(MODEL, gp.LocalError(0.05), PROTECTION).hamiltonian().matrix(MODEL.qubits)
    if isinstance(error, gp.ExtremeError):
        matrix += error.projector_part(MODEL) @ np.eye(len(matrix))
    return qutip.Qobj(matrix)


if __name__ == "__main__":
    violation = np.diag(MODEL.violation_operator().matrix(MODEL.qubits)).real
    print("| Error | `evolve` | QuTiP takes |\n|---|---|---|")
    for name, error in (("Local", gp.LocalError(0.05)), ("Extreme", gp.ExtremeError(0.05))):
        time, run = best_time(
            functools.partial(gp.evolve, gp.Quench(MODEL, error, PROTECTION), TIMES), 2
        )
        peer, (energies, kets) = best_time(hamiltonian(error).eigenstates, 1)
        vectors = np.hstack([ket.full() for ket in kets])
        overlaps = vectors[int(MODEL.named_state(), 2), :, None].conj()
        states = vectors @ (overlaps * np.exp(-1j * np.outer(energies, TIMES)))
        np.testing.assert_allclose(run.violation, violation @ np.abs(states) ** 2, rtol=1e-5)
        print(f"| {name} | {time:.2g} s | {peer / time:.1f} × as long |", flush=True)
    for sites, bound in ((10, None), (14, 2)):
        model = gp.QuantumLinkModel(sites)
        quench = gp.Quench(
            model, gp.LocalError(0.05), gp.LinearProtection(7.3, gp.staggered_sequence(model))
        )
        time, run = best_time(
            functools.partial(gp.evolve, quench, range(21), max_violation=bound), 1
        )
        print(
            f"\nL = {sites} to t = 20: {time:.0f} s, mean ε {run.mean_violation[-1]:.3e} "
            f"({run.description})"
        )
