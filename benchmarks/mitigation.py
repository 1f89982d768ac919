"""The measures against noise, judged blind: `python benchmarks/mitigation.py [SECTION ...]`.

The sections are `measures`, `full`, `mitiq` and `alternatives`. A ring of 4 sites runs depths 1 to
12 with 100,000 shots each. The figure is the RMS error of the matter density against the noiseless
circuit, over sites and depths. The sampler's coherent errors are not the calibration's.
"""

import functools
import sys
import warnings
from typing import NamedTuple

import numpy as np
from blind import blind_sampler, hidden_device

import cirq_gaugeprotect as gp

DEPTHS, SHOTS = range(1, 13), 100_000
MEASURES = {
    "Nothing": {
        "protected": False,
        "placement": False,
        "readout_correction": False,
        "postselection": "off",
    },
    "The defaults, with protection": {},
    "… without protection": {"protected": False},
    "… without placement": {"placement": False},
    "… without readout correction": {"readout_correction": False},
    "… without post-selection": {"postselection": "off"},
    "… with local post-selection": {"postselection": "local"},
    "… with dynamical decoupling": {"dynamical_decoupling": True},
    "… with the calibration's phases, which are wrong here": {"phase_compensation": True},
    "… with 32 twirled instances": {"twirling": 32},
}


class Trial(NamedTuple):
    """`ring` 0 is the best, and each next one the best that avoids those before it."""

    ring: int
    seed: int
    mass: float = 0.5
    dt: float = 0.4
    state: str = "vacuum"

    def quench(self, protected=True, coupling=1.0):
        model = gp.QuantumLinkModel(4, coupling=coupling, mass=self.mass)
        protection = gp.LinearProtection(3.43 * 0.4 / self.dt, [-1, 1, -1, 1])
        return gp.Quench(model, None, protection if protected else None, initial_state=self.state)

    def exact(self):
        return gp.simulate(self.quench(), self.dt, DEPTHS[-1]).matter_density[1:]

    def error(self, density):
        return np.sqrt(np.mean((np.reshape(density, (len(DEPTHS), 4)) - self.exact()) ** 2))

    def run(self, protected=True, **switches):
        sampler, mitigation = blind_sampler(self.seed), gp.Mitigation(**switches)
        options = {"device": device(self.ring), "sampler": sampler, "mitigation": mitigation}
        return gp.run_experiment(self.quench(protected), self.dt, DEPTHS, SHOTS, seed=1, **options)


# None of these seeds, nor the last trial's physics, had a part in choosing the method's constants.
TRIALS = [Trial(0, 11), Trial(1, 12), Trial(2, 13), Trial(0, 14, 0.9, 0.3, "two_particles")]


@functools.cache
def device(ring):
    if not ring:
        return gp.load_device("willow_pink")
    taken = gp.place(gp.QuantumLinkModel(4), device(ring - 1)).values()
    return gp.load_device(device(ring - 1), exclude_qubits=taken)


def densities(result):
    return result.sites.query("observable == 'matter_density'")


def seconds(protected=True, **switches):
    quench, mitigation = TRIALS[0].quench(protected), gp.Mitigation(**switches)
    options = {"sampler": blind_sampler(1), "mitigation": mitigation}
    return gp.plan_experiment(quench, 0.4, DEPTHS, SHOTS, **options).device_seconds


def show(name, errors, rest=""):
    print(f"| {name} | {' | '.join(f'{error:.3f}' for error in errors)} |{rest}", flush=True)


def measures():
    for name, switches in MEASURES.items():
        errors = [trial.error(densities(trial.run(**switches)).value) for trial in TRIALS]
        show(name, errors, f" {seconds(**switches):.0f} s |")


def full():
    switches, errors, covered, bare = gp.Mitigation.full().arguments(), [], [], []
    for trial in TRIALS:
        table, exact = densities(trial.run(**switches)), trial.exact().ravel()
        errors.append(trial.error(table.value))
        covered += [*((table.low - table.bias <= exact) & (exact <= table.high + table.bias))]
        bare += [*((table.low <= exact) & (exact <= table.high))]
        print(f"{trial}: {errors[-1]:.4f}; mean stated bias {table.bias.mean():.4f}", flush=True)
    show("`Mitigation.full()`", errors, f" {seconds(**switches):.0f} s |")
    print(f"Of {len(bare)} values {sum(covered)} are covered, and {sum(bare)} without the bias.")


def mitiq():
    """Mitiq folds the same compiled circuits. It is also given our post-selection for free."""
    from mitiq import zne

    errors = {}
    for trial in TRIALS:
        quench, sampler, found = trial.quench(), blind_sampler(trial.seed), {}
        for steps in DEPTHS:
            circuit = gp.trotter_circuit(quench, trial.dt, steps, measure=True)
            circuit = gp.compile_circuit(circuit, device(trial.ring)).circuit
            for factory, factors in (
                (zne.LinearFactory, [1, 2]),
                (zne.RichardsonFactory, [1, 2, 3]),
            ):
                folds = [zne.scaling.fold_global(circuit, factor) for factor in factors]
                results = sampler.run_batch(folds, repetitions=SHOTS // len(factors))
                shots = [result.measurements["lattice"] for (result,) in results]
                selected = [gp.postselect(quench.model, bits).bits for bits in shots]
                for kind, sets in (("", shots), (", post-selected", selected)):
                    values = np.transpose([1 - bits[:, ::2].mean(axis=0) for bits in sets])
                    zero = [factory.extrapolate(factors, site) for site in values]
                    found.setdefault(f"Mitiq's {factory.__name__}{kind}", []).append(zero)
        for name, density in found.items():
            errors.setdefault(name, []).append(trial.error(density))
    for name, row in errors.items():
        show(name, row)


def alternatives():
    """Other uses of twirled shots. The virtual device averages the twirls; no phase is undone."""
    bits = np.arange(256)[:, None] >> np.arange(8)[::-1] & 1
    physical = gp.postselect(gp.QuantumLinkModel(4), bits).bits
    distances = (bits[:, None] != physical).sum(axis=2)
    nearest = distances == distances.min(axis=1, keepdims=True)
    repaired = nearest @ (1 - physical[:, ::2]) / nearest.sum(axis=1, keepdims=True)
    mixed, errors = (1 - physical[:, ::2]).mean(), {}
    for trial in TRIALS:
        layout = list(gp.place(trial.quench().model, device(trial.ring)).values())
        chip = gp.load_device(hidden_device(trial.seed), layout=layout)
        mitigation = gp.Mitigation(twirling=32, noise_factors=(1, 2, 3), phase_compensation=False)
        main, still = (
            gp.run_experiment(
                q, trial.dt, DEPTHS, SHOTS, device=chip, mitigation=mitigation, seed=1
            )
            for q in (trial.quench(), trial.quench(coupling=1e-4))
        )

        def each(function, result=main):
            shots = ([result.shots(n, noise_factor=f) for n in DEPTHS] for f in (1, 2, 3))
            return np.array([list(map(function, row)) for row in shots])

        def selected(shots, model=main.model):
            return 1 - gp.postselect(model, shots).bits[:, ::2].mean(axis=0)

        values, start = each(selected), gp.simulate(trial.quench(), trial.dt, 0).matter_density[0]
        mended = each(lambda shots: repaired[shots @ (1 << np.arange(8)[::-1])].mean(axis=0))
        eps = each(lambda shots, model=main.model: [gp.estimate_violation(model, shots).value])
        decay = (each(selected, still)[0] - mixed) / (start - mixed)
        found = {
            "Ours": densities(main).value,
            "A line": 2 * values[0] - values[1],
            "A parabola": 3 * values[0] - 3 * values[1] + values[2],
            "A line in ε": values[0] + (values[0] - values[1]) * eps[0] / (eps[1] - eps[0]),
            "Division by a reference's decay": mixed + (values[0] - mixed) / decay,
            "A line through repaired shots": 2 * mended[0] - mended[1],
            "A parabola through repaired shots": 3 * mended[0] - 3 * mended[1] + mended[2],
        }
        for name, density in found.items():
            errors.setdefault(name, []).append(trial.error(density))
    for name, row in errors.items():
        show(name, row)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "These shots obey the law no better")  # Amplified ones.
    for section in (measures, full, mitiq, alternatives):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
