"""Phase compensation from errors that the run measures itself, judged blind on virtual Willow.

The shots come from `blind_sampler`, whose coherent errors are not those of the calibration. The
figure is the RMS error of the matter density over 4 sites and depths 1 to 12, with 100,000 shots a
depth. Each case takes another ring and another seed. "Known" is not blind: it is told the errors.
"""

import argparse

import numpy as np
from blind import blind_sampler, hidden_device

import cirq_gaugeprotect as gp

DEPTHS, SHOTS = range(1, 13), 100_000
# The mass, the state, δt, and the scale of the hidden errors.
CASES = {
    "μ = 0.5, δt = 0.4": (0.5, None, 0.4, 1),
    "μ = 0.2, δt = 0.3, two particles": (0.2, "two_particles", 0.3, 1),
    "No coherent errors": (0.5, None, 0.4, 0),
}


def protected(mass=0.5, state=None, sites=4):
    protection = gp.LinearProtection(3.43, [-1, 1] * (sites // 2))
    quench = gp.Quench(gp.QuantumLinkModel(sites, mass=mass), protection=protection)
    return quench if state is None else quench.replace(initial_state=state)


def rings(count):
    """Each is the best that avoids those before it."""
    device = gp.load_device("willow_pink")
    for _ in range(count):
        layout = list(gp.place(protected().model, device).values())
        yield layout
        device = gp.load_device(device, exclude_qubits=layout)


def sample(quench, dt, layout, seed, scale, compensation):
    told = hidden_device(seed, scale) if compensation is True else "willow_pink"
    return gp.run_experiment(
        quench,
        dt,
        DEPTHS,
        SHOTS,
        device=gp.load_device(told, layout=layout),
        sampler=blind_sampler(seed, scale),
        seed=seed,
        mitigation=gp.Mitigation(phase_compensation=compensation),
    )


def density_error(result):
    density = result.sites.query("observable == 'matter_density'").value.to_numpy()
    exact = gp.simulate(result.quench, result.dt, max(DEPTHS)).matter_density[1:]
    return np.sqrt(np.mean((density - exact.ravel()) ** 2))


def errors_on_ring(quench, dt, *where):
    """With no compensation, with measured and with known errors, and with V tuned on the second."""
    results = [sample(quench, dt, *where, mode) for mode in (False, "measured", True)]
    if (found := results[1].coherent_errors).gates:
        tuned = gp.tune_protection(quench, dt, max(DEPTHS), device=found).protection
        quench = quench.replace(protection=tuned)
    return list(map(density_error, [*results, sample(quench, dt, *where, "measured")]))


def device_seconds(sites, shots, compensation):
    mitigation = gp.Mitigation(phase_compensation=compensation)
    plan = gp.plan_experiment(protected(sites=sites), 0.4, DEPTHS, shots, mitigation=mitigation)
    return plan.device_seconds


def print_case(index, count):
    name, (mass, state, dt, scale) = list(CASES.items())[index]
    rows = [
        errors_on_ring(protected(mass, state), dt, layout, seed, scale)
        for seed, layout in enumerate(rings(count), 10 * index)
    ]
    cells = (f"{x.mean():.3f} ({x.min():.3f} to {x.max():.3f})" for x in np.transpose(rows))
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def print_costs():
    for sites, shots in ((4, 1000), (4, SHOTS), (48, SHOTS)):
        plain, measured = (device_seconds(sites, shots, mode) for mode in (False, "measured"))
        print(f"{2 * sites} qubits, {shots} shots: {plain:.0f} s, and {measured:.0f} s measured")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rings", type=int, default=5)
    count = parser.parse_args().rings
    print("| Mean (range) | None | Measured | Known | Measured, V tuned |\n|---|---|---|---|---|")
    for index in range(len(CASES)):
        print_case(index, count)
    print_costs()
