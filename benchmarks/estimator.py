"""The estimator on 96 qubits, beside a plain numpy evaluation of the raw ε."""

import functools

import numpy as np
from measuring import best_time, in_new_process, peak_mib

import cirq_gaugeprotect as gp


def plain_numpy(bits):
    total = 0.0
    for block in np.array_split(bits, len(bits) // 100_000):
        spins = 1.0 - 2.0 * block
        matter, links = spins[:, 0::2], spins[:, 1::2]
        total += np.mean((matter + links + np.roll(links, 1, axis=1) + 1) ** 2 / 4, axis=1).sum()
    return total / len(bits)


def case(shots):
    model, rng = gp.QuantumLinkModel(48), np.random.default_rng(1)
    bits = np.empty((shots, 96), bool)
    for block in np.array_split(bits, shots // 10_000):
        block[:] = np.tile([1, 1, 1, 0], 24) ^ (rng.random(block.shape) < 0.008)
    readout = gp.ReadoutCalibration([0.008] * 96, [0.008] * 96, shots=10**6)
    times = [best_time(lambda: gp.estimate_violation(model, bits, readout=readout))[0]]
    for mode in ("off", "global", "local"):
        analyze = functools.partial(gp.analyze_shots, readout=readout, postselection=mode)
        times.append(best_time(functools.partial(analyze, model, bits), 1)[0])
    memory = peak_mib()
    peer, expected = best_time(lambda: plain_numpy(bits), 1)
    np.testing.assert_allclose(gp.estimate_violation(model, bits).value, expected, rtol=1e-9)
    return times, peer, memory


if __name__ == "__main__":
    print("| Shots | `estimate_violation` | Over numpy | `analyze_shots` | Global | Local | Peak |")
    print("|---|---|---|---|---|---|---|")
    for shots in (10**6, 10**7):
        (ours, *others), peer, memory = in_new_process(case, shots)
        cells = " | ".join(f"{time:.1f} s" for time in others)
        print(f"| {shots:,} | {ours:.2f} s | {ours / peer:.1f} | {cells} | {memory:.0f} MiB |")
