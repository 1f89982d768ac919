"""The dry run's predictions against what the virtual devices then give.

Run `python benchmarks/prediction.py`. Each case is predicted twice: from what a real processor
reports, which is gate and readout errors alone, and from the virtual device's whole noise model.
Given a run directory from virtual Willow, such as `results/willow96`, it takes that instead.
"""

import dataclasses
import sys
import time
import warnings

import cirq
import pandas as pd

import cirq_gaugeprotect as gp

SHOTS = 20_000


def reported(name, gate_set):
    """The device with no T1, dephasing or coherent error in its calibration."""
    noise = gp.load_device(name, gate_set=gate_set).noise_properties
    bare = dataclasses.replace(noise, t1_ns={}, tphi_ns={}, fsim_errors={}, validate=False)
    return gp.load_device(name, gate_set=gate_set, noise_properties=bare)


def ring(sites, strength, steps):
    protection = gp.LinearProtection(3.4, [-1, 1] * (sites // 2))
    error = gp.LocalError(strength) if strength else None
    quench = gp.Quench(gp.QuantumLinkModel(sites, mass=0.5), error, protection)
    return gp.plan_experiment, gp.run_experiment, (quench, 0.4, steps), {"compare_bare": True}


def xy_chain(width, steps):
    qubits = cirq.LineQubit.range(width)
    number = gp.Symmetry([sum((1 - cirq.Z(q)) / 2 for q in qubits)], target_sector=[width // 2])
    hops = [cirq.ISWAP(*qubits[k : k + 2]) ** 0.25 for k in range(width - 1)]
    start, step = cirq.Circuit(cirq.X.on_each(qubits[::2])), cirq.Circuit(hops[::2], hops[1::2])
    return (
        gp.plan_circuits,
        gp.run_circuits,
        ({f"{n}": start + step * n for n in steps}, number),
        {},
    )


CASES = {
    "4 sites": ("willow_pink", "cz", ring(4, 0, [2, 4, 8, 12])),
    "4 sites, λ = 0.25": ("willow_pink", "cz", ring(4, 0.25, [2, 4, 8, 12])),
    "6 sites, λ = 0.25": ("willow_pink", "cz", ring(6, 0.25, [2, 4, 8])),
    "12 sites": ("willow_pink", "cz", ring(12, 0, [2, 4, 8])),
    "4 sites, Weber": ("weber", "sqrt_iswap", ring(4, 0, [1, 2, 4])),
    "4 sites, Rainbow": ("rainbow", "sycamore", ring(4, 0, [1, 2, 4])),
    "XY chain of 12": ("willow_pink", "cz", xy_chain(12, [2, 6, 12])),
}


def stored(directory):
    result = gp.load_run(directory)
    steps = sorted(set(result.table.step) - {0})
    arguments = result.quench, result.dt, steps
    return gp.plan_experiment, lambda *_, **__: result, arguments, {"compare_bare": True}


def compare(name, gate_set, case):
    """The least and the largest ratio of a sampled to a predicted ε, and difference in kept."""
    plan, run, arguments, options = case
    whole = gp.load_device(name, gate_set=gate_set)
    result = run(*arguments, SHOTS, device=whole, seed=1, **options)
    table = result.table
    if "label" not in table:
        table = table[table.step > 0].copy()
        table["label"] = table.protected.map({True: "", False: "bare, "})
        table["label"] += "step " + table.step.astype(str)
    table, row = table.set_index("label"), {}
    for kind, device in (("reported", reported(name, gate_set)), ("whole", whole)):
        device = gp.load_device(device, layout=list(result.qubit_map.values()))
        start = time.process_time()
        jobs = plan(*arguments, device=device, **options).jobs.groupby("label").first()
        ratio = table.violation / jobs.predicted_violation[table.index]
        gap = table.get("kept", table.physical_share) - jobs.predicted_kept[table.index]
        row[kind, "ε, sampled / predicted"] = f"{ratio.min():.2f} to {ratio.max():.2f}"
        row[kind, "kept, sampled − predicted"] = f"{gap.min():+.3f} to {gap.max():+.3f}"
        row[kind, "none"] = int(ratio.isna().sum())
        row[kind, "s"] = f"{time.process_time() - start:.1f}"
    return row


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*no better than random")
    cases = {path: ("willow_pink", "cz", stored(path)) for path in sys.argv[1:]} or CASES
    rows = {title: compare(*case) for title, case in cases.items()}
    print(pd.DataFrame.from_dict(rows, orient="index").to_string())
