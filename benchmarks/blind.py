"""A virtual device that tells no more than a real one does, for judging methods blind."""

import dataclasses

import cirq
import numpy as np

import cirq_gaugeprotect as gp

_ANGLES = ("theta", "zeta", "chi", "gamma", "phi")


def hidden_device(seed, scale=1.0, device="willow_pink"):
    """The device with its coherent errors dealt anew among the couplers, and times `scale`.

    Each coupler keeps its incoherent error, so a scale of 0 takes away the coherent part alone.
    """
    device = gp.load_device(device)
    noise, old = device.noise_properties, device.rates.coherent
    pairs, kind = sorted({tuple(sorted(pair)) for pair in old}), type(device.native.gate)
    coherent, pauli = dict(noise.fsim_errors), dict(noise.gate_pauli_errors)
    for pair, index in zip(pairs, np.random.default_rng(seed).permutation(len(pairs)), strict=True):
        angles = {name: scale * getattr(old[pairs[index]], name) for name in _ANGLES}
        mirrored = angles | {"zeta": -angles["zeta"], "chi": -angles["chi"]}
        for qubits, values in ((pair, angles), (pair[::-1], mirrored)):
            key = cirq.OpIdentifier(kind, *qubits)
            coherent[key] = cirq.PhasedFSimGate(**values)
            if key in pauli:  # Google's model takes the coherent part out of this total.
                pauli[key] += _infidelity(coherent[key]) - _infidelity(old[qubits])
    noise = dataclasses.replace(noise, fsim_errors=coherent, gate_pauli_errors=pauli)
    return gp.load_device(device, noise_properties=noise)


def blind_sampler(seed, scale=1.0, device="willow_pink"):
    """A plain `cirq.Sampler` for `hidden_device`. The seed also fixes its shots."""
    return BlindSampler(gp.VirtualSampler(hidden_device(seed, scale, device), seed=seed))


class BlindSampler(cirq.Sampler):
    """Hands out another sampler's shots, and nothing else of it."""

    def __init__(self, sampler):
        self._sampler = sampler

    def run_sweep(self, program, params, repetitions=1):
        return self._sampler.run_sweep(program, params, repetitions)

    def run_batch(self, programs, params_list=None, repetitions=1):
        return self._sampler.run_batch(programs, params_list, repetitions)


def _infidelity(error):
    return 1 - abs(np.trace(cirq.unitary(error)) / 4) ** 2
