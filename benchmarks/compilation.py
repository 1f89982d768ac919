"""Placing and compiling 96 qubits for Willow, beside Cirq's optimiser on the placed circuit."""

import functools

import cirq
from measuring import best_time

import cirq_gaugeprotect as gp

if __name__ == "__main__":
    for name, sites in (("rainbow", 8), ("weber", 24), ("willow_pink", 48)):
        model, device = gp.QuantumLinkModel(sites), gp.load_device(name)
        time, layout = best_time(functools.partial(gp.place, model, device), 1)
        print(f"Placing a ring of {2 * sites} qubits on {name}: {time:.1f} s")
    quench = gp.Quench(model, protection=gp.LinearProtection.recommended(model, 0.2))
    circuits = [gp.trotter_circuit(quench, 0.2, steps) for steps in (1, 100)]
    one, hundred = (
        best_time(functools.partial(gp.compile_circuit, c, layout=layout), 5)[0] for c in circuits
    )
    decomposed = cirq.Circuit(cirq.decompose(circuits[0]))
    peer, _ = best_time(
        lambda: cirq.optimize_for_target_gateset(decomposed, gateset=cirq.CZTargetGateset()), 1
    )
    print(f"One step: {1000 * one:.0f} ms. 100 steps take {hundred / one:.1f} × as long.")
    print(f"Cirq's optimiser takes {peer / one:.0f} × as long for one step.")
