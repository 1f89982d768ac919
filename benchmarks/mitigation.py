"""What each measure against noise contributes on virtual Willow.

A ring of 4 sites takes 12 steps of δt = 0.4 with μ = 0.5 and no injected error. The figure is the
RMS error of the matter density against the noiseless circuit, over the 4 sites and 12 depths.
Coherent errors differ much from ring to ring, so it is measured on the best ring and on four more.
"""

import numpy as np

import cirq_gaugeprotect as gp

MODEL = gp.QuantumLinkModel(4, mass=0.5)
PROTECTION = gp.LinearProtection(3.43, [-1, 1, -1, 1])
NOTHING = {
    "protection": None,
    "placement": False,
    "readout_correction": False,
    "postselection": "off",
    "phase_compensation": False,
}
CASES = {
    "Nothing": NOTHING,
    "The defaults, with protection": {},
    "… without protection": {"protection": None},
    "… without placement": {"placement": False},
    "… without readout correction": {"readout_correction": False},
    "… without post-selection": {"postselection": "off"},
    "… with local post-selection, radius 0": {"postselection": "local", "radius": 0},
    "… with local post-selection, radius 1": {"postselection": "local", "radius": 1},
    "… without phase compensation": {"phase_compensation": False},
    "… with dynamical decoupling": {"dynamical_decoupling": True},
    "… with twirling, 8 instances": {"twirling": 8},
    "… with twirling and without protection": {"twirling": 8, "protection": None},
}


def measure(device="willow_pink", protection=PROTECTION, shots=20_000, **switches):
    """The RMS error of the density, and the share of shots that it keeps at the last step."""
    quench = gp.Quench(MODEL, protection=protection)
    result = gp.run_experiment(
        quench,
        0.4,
        range(1, 13),
        shots,
        device=device,
        seed=1,
        mitigation=gp.Mitigation(**switches),
    )
    density = result.sites.query("observable == 'matter_density'").value.to_numpy().reshape(12, 4)
    exact = gp.simulate(quench, 0.4, 12).matter_density[1:]
    return np.sqrt(np.mean((density - exact) ** 2)), result.table.kept.iloc[-1]


def device_seconds(protection=PROTECTION, **switches):
    quench, mitigation = gp.Quench(MODEL, protection=protection), gp.Mitigation(**switches)
    return gp.plan_experiment(
        quench, 0.4, range(1, 13), 20_000, mitigation=mitigation
    ).device_seconds


if __name__ == "__main__":
    devices = [gp.load_device("willow_pink")]
    for _ in range(4):  # Each next ring is the best that avoids those before it.
        devices.append(
            gp.load_device(devices[-1], exclude_qubits=gp.place(MODEL, devices[-1]).values())
        )
    print("| Measures | Best ring | Next four | Kept | Device time |\n|---|---|---|---|---|")
    for name, switches in CASES.items():
        (best, kept), *others = (measure(device, **switches) for device in devices)
        mean = np.mean([error for error, _ in others])
        seconds = device_seconds(**switches)
        print(f"| {name} | {best:.3f} | {mean:.3f} | {100 * kept:.0f} % | {seconds:.0f} s |")
