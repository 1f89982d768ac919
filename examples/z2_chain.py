"""Does protection work for a Z₂ gauge theory, whose generators are products of three Paulis?"""

import cirq
import numpy as np

import cirq_gaugeprotect as gp

sites, dt, field, error, steps = 4, 0.2, 0.6, 0.05, 40
matter, links = cirq.LineQubit.range(0, 2 * sites, 2), cirq.LineQubit.range(1, 2 * sites, 2)


def evolve(string, angle):
    """exp(−i·angle·string)."""
    return cirq.PauliStringPhasor(string, exponent_neg=angle / np.pi, exponent_pos=-angle / np.pi)


hops = [cirq.X(matter[j - 1]) * cirq.Z(links[j - 1]) * cirq.X(matter[j]) for j in range(sites)]
step = cirq.Circuit(
    cirq.Moment(evolve(hop, dt) for hop in hops[0::2]),
    cirq.Moment(evolve(hop, dt) for hop in hops[1::2]),
    cirq.Moment(cirq.rx(2 * field * dt).on_each(links), cirq.rz(0.5 * dt).on_each(matter)),
    cirq.Moment(cirq.rz(2 * error * dt).on(q).with_tags("error") for q in links),
    cirq.Moment(cirq.rx(2 * error * dt).on(q).with_tags("error") for q in matter),
)
circuit = cirq.Circuit(cirq.H.on_each(links)) + step * steps

# Written as (1 − G_j)/2, each generator counts a violation. They are not diagonal, so the
# estimator turns the links into the X basis before it measures.
gauss = [cirq.X(links[j - 1]) * cirq.Z(matter[j]) * cirq.X(links[j]) for j in range(sites)]
generators = [(1 - g) / 2 for g in gauss]

# One error breaks one stabiliser and the other two, so `protect` looks for angles that suit both.
protected = gp.protect(
    circuit,
    generators,
    errors=[*map(cirq.X, matter), *map(cirq.Z, links)],
    after=range(len(step), len(circuit), len(step)),
    context=cirq.TransformerContext(tags_to_ignore=("error",)),
)
violation = {
    name: gp.sample_violation(variant, generators, 50_000, sampler=cirq.Simulator(seed=1))
    for name, variant in {"bare": circuit, "protected": protected}.items()
}
for name, estimate in violation.items():
    print(f"{name:10} ε = {estimate}")
