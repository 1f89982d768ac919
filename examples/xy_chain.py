"""Can protection keep the particle number of an XY chain under a stray X field?"""

import cirq
import numpy as np

import cirq_gaugeprotect as gp

qubits = cirq.LineQubit.range(8)
dt, field, steps = 0.2, 0.05, 40

hop = cirq.ISWAP ** (-2 * dt / np.pi)
step = cirq.Circuit(
    cirq.Moment(hop(a, b) for a, b in zip(qubits[0::2], qubits[1::2], strict=True)),
    cirq.Moment(hop(a, b) for a, b in zip(qubits[1:-1:2], qubits[2::2], strict=True)),
    cirq.Moment(cirq.rx(2 * field * dt).on(q).with_tags("stray field") for q in qubits),
)
circuit = cirq.Circuit(cirq.X.on_each(qubits[::2])) + step * steps
number = gp.Symmetry([sum((1 - cirq.Z(q)) / 2 for q in qubits)], target_sector=[4])

# The field changes the number by one, so `protect` chooses π, which reverses it every other step.
options = {
    "after": "stray field",
    "context": cirq.TransformerContext(tags_to_ignore=("stray field",)),
}
variants = {
    "bare": circuit,
    "random": gp.protect_randomly(circuit, number, seed=1, **options),
    "protected": gp.protect(circuit, number, errors=cirq.X, **options),
}
violation = {
    name: gp.sample_violation(variant, number, 50_000, sampler=cirq.Simulator(seed=1))
    for name, variant in variants.items()
}
for name, estimate in violation.items():
    print(f"{name:10} ⟨(N − 4)²⟩ = {estimate}")
