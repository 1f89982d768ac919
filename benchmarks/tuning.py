"""What the tuner gains over the paper's formula: 4 sites, δt = 0.2, 50 steps, staggered start."""

import cirq
import numpy as np

import cirq_gaugeprotect as gp

MODEL = gp.QuantumLinkModel(4)


def mixed_error(seed):
    """On each site a flip, a link flip and a pair error or an exchange, of very different sizes."""
    rng, matter = np.random.default_rng(seed), MODEL.matter_qubits
    terms = [cirq.X(qubit) for qubit in MODEL.qubits]
    for a, b in zip(matter, matter[1:] + matter[:1], strict=True):
        terms.append((cirq.X(a) * cirq.X(b) + rng.choice([-1, 1]) * cirq.Y(a) * cirq.Y(b)) / 2)
    return gp.PauliSumError(0.05, sum(rng.exponential() * term for term in terms))


CASES = {
    "The local error": ([gp.LocalError(0.05)], {}),
    "… with weights that vary by 50 %": (
        [gp.LocalError.disordered(MODEL, 0.05, 0.5, seed=seed) for seed in range(5)],
        {},
    ),
    "Errors whose kind and size vary by site": ([mixed_error(seed) for seed in range(5)], {}),
    "Virtual Willow's coherent errors": ([None], {"device": "willow_pink"}),
}

if __name__ == "__main__":
    print("| Error | V tuned | Every site tuned |\n|---|---|---|")
    for name, (errors, options) in CASES.items():
        cells = []
        for per_site in (False, True):
            gains = [
                gp.tune_protection(
                    gp.Quench(MODEL, e), 0.2, 50, per_site=per_site, **options
                ).improvement
                for e in errors
            ]
            cells.append(" to ".join(dict.fromkeys(f"{g:.3g}" for g in (min(gains), max(gains)))))
        print(f"| {name} | {cells[0]} | {cells[1]} |", flush=True)
