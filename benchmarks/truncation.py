"""Tests the error estimate of truncated runs against exact ones, at random parameters."""

import warnings

import numpy as np
import pandas as pd

import cirq_gaugeprotect as gp


def compare(count, sizes=(6, 8, 8, 10), seed=100):
    """A row per run and length, with the true and the estimated relative error of the mean ε."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(count):
        model = gp.QuantumLinkModel(rng.choice(sizes), mass=rng.uniform(0, 1.5))
        sequence = (
            gp.staggered_sequence(model)
            if rng.random() < 0.5
            else gp.random_sequence(model, len(rows))
        )
        dt = rng.choice([0.05, 0.1, 0.2, 0.4])
        strength = gp.ideal_strength(sequence, dt) * rng.choice([1, rng.uniform(0, 2.2)])
        error = gp.LocalError(np.exp(rng.uniform(np.log(0.01), np.log(0.2))))
        quench = gp.Quench(model, error, gp.LinearProtection(strength, sequence))
        if rng.random() < 0.25:
            quench = quench.replace(protection=gp.QuadraticProtection(strength))
        with warnings.catch_warnings(action="ignore"):
            exact, *cut = (gp.simulate(quench, dt, 1000, max_violation=k) for k in (None, 2, 4))
        for run in cut:
            for n in (10, 100, 1000):
                mean = run.mean_violation[n]
                true = abs(exact.mean_violation[n] / mean - 1)
                rows.append((run.max_violation, n, true, run.truncation_error[n] / mean))
    return pd.DataFrame(rows, columns=["bound", "steps", "true", "estimated"])


if __name__ == "__main__":
    print("| K | Steps | Within the estimate | Median excess | Warned | Missed |")
    print("|---|---|---|---|---|---|")
    for (bound, steps), runs in compare(200).groupby(["bound", "steps"]):
        warned = runs.estimated > 0.05
        print(
            f"| {bound} | {steps} | {100 * np.mean(runs.true <= runs.estimated):.1f} % "
            f"| {np.median(runs.estimated / runs.true):.0f} | {warned.sum()} "
            f"| {np.sum(~warned & (runs.true > 0.05))} |"
        )
