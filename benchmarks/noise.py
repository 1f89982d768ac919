"""Where protection helps: mean ε over 50 steps of a ring of 4 sites, under several kinds of noise.

δt = 0.2, μ = 0.5, λ = 0.05, and the recommended protection. Random noise is averaged exactly over
the shots of each of 100 realisations.
"""

import cirq
import numpy as np

import cirq_gaugeprotect as gp

MODEL, DT, STEPS = gp.QuantumLinkModel(4), 0.2, 50
ERROR = gp.LocalError(0.05)
VIOLATION = np.diag(MODEL.violation_operator().matrix(MODEL.qubits)).real


def mean_violation(protection, noise):
    circuit = gp.trotter_circuit(gp.Quench(MODEL, protection=protection), DT, STEPS)
    circuit = noise(circuit)
    mixed = not cirq.has_unitary(circuit)
    simulator = (cirq.DensityMatrixSimulator if mixed else cirq.Simulator)(
        dtype=np.complex128, split_untangled_states=False
    )
    values = []
    for moment, step in zip(circuit, simulator.simulate_moment_steps(circuit), strict=True):
        if any("z_layer" in op.tags for op in moment):
            weights = (
                np.diag(step.density_matrix()).real if mixed else abs(step.state_vector()) ** 2
            )
            values.append(weights @ VIOLATION)
    return np.mean(values)


def models(*noises):
    def apply(circuit):
        for noise in noises:
            circuit = circuit.with_noise(noise)
        return circuit

    return apply


def decay(circuit):
    damping = cirq.Moment(cirq.amplitude_damp(1e-3).on_each(MODEL.qubits))
    return cirq.Circuit(
        [damping, moment] if any("z_layer" in op.tags for op in moment) else moment
        for moment in circuit
    )


def cases(count):
    static, seeds = gp.CoherentErrorNoise(MODEL, ERROR, DT), range(count)

    def fluctuating(spectrum):
        return [models(gp.FluctuatingErrorNoise(MODEL, ERROR, DT, spectrum, seed=s)) for s in seeds]

    disorder = [gp.LocalError.disordered(MODEL, 0.05, 0.5, seed=s) for s in seeds]
    return {
        "Static λ": [models(static)],
        "λ varies by site, by 50 %": [models(static.replace(error=error)) for error in disorder],
        "λ varies from shot to shot": fluctuating("static"),
        "λ drifts with a 1/f spectrum": fluctuating("1/f"),
        "λ is white noise": fluctuating("white"),
        "Static λ, and z angles off by 5 % per qubit": [
            models(static, gp.AngleErrorNoise(MODEL, spread=0.05, seed=s)) for s in seeds
        ],
        "Static λ, and hops 10 % too long": [models(static, gp.OverRotationNoise(MODEL, 0.1))],
        "Decay, 0.1 % per qubit and step": [decay],
    }


def compare(noises):
    return [
        np.mean([mean_violation(protection, noise) for noise in noises])
        for protection in (None, gp.LinearProtection.recommended(MODEL, DT))
    ]


if __name__ == "__main__":
    print("| Noise | Bare | Protected | Gain |\n|---|---|---|---|")
    for name, noises in cases(100).items():
        bare, protected = compare(noises)
        print(f"| {name} | {bare:.2g} | {protected:.2g} | {float(f'{bare / protected:.2g}'):g} |")
