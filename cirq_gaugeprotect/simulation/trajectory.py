"""The result of a simulation."""

from __future__ import annotations

import dataclasses

import numpy as np
import pandas as pd


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trajectory:
    """Observables over time. Each array has a row per time.

    Attributes:
        times: t, in units of 1/J.
        violation: ε(t).
        mean_violation: The running mean of ε. For a circuit it is taken over steps 1 … n, and
            the first entry is ε(0).
        site_violation: ⟨(G_j − g*_j)²⟩, a column per site.
        matter_density: ⟨(1 + σᶻ_j)/2⟩, a column per site.
        electric_field: ⟨τᶻ_{j,j+1}⟩, a column per link.
        method: The engine that ran.
        basis_size: How many basis states it held, or for "mps" how many entries its tensors have.
        infinite_time_violation: The limit of `mean_violation`, from `evolve`'s dense method.
        max_violation: The bound of a truncation by violation, or None.
        bond_dimension: For "mps", the largest that it used.
        truncation_error: For a truncated result, an estimate of how far `mean_violation` is off.
        density_error: For "mps", an estimate of how far any site's `matter_density` is off.
        samples: Shots of the last state, with a row each, if they were asked for.
        final_state: The state vector at the last time, if it was asked for.
    """

    times: np.ndarray
    violation: np.ndarray
    mean_violation: np.ndarray
    site_violation: np.ndarray
    matter_density: np.ndarray
    electric_field: np.ndarray
    method: str
    basis_size: int
    infinite_time_violation: float | None = None
    max_violation: int | None = None
    bond_dimension: int | None = None
    truncation_error: np.ndarray | None = None
    density_error: np.ndarray | None = None
    samples: np.ndarray | None = None
    final_state: np.ndarray | None = None

    @property
    def truncated(self) -> bool:
        """Whether this is an approximation."""
        return self.truncation_error is not None

    @property
    def description(self) -> str:
        """The engine and any truncation, in words."""
        if self.truncation_error is None:
            return self.method
        errors = f"an approximation, with mean ε off by about {self.truncation_error[-1]:.1g}"
        if self.density_error is None:
            return f"{self.method}, truncated at max_violation = {self.max_violation}: {errors}"
        return (
            f"{self.method}, truncated at bond dimension {self.bond_dimension}: {errors} "
            f"and densities by {self.density_error[-1]:.1g}"
        )

    @property
    def table(self) -> pd.DataFrame:
        """Time, ε, its running mean, and the matter density averaged over the sites."""
        errors = {"truncation_error": self.truncation_error, "density_error": self.density_error}
        return pd.DataFrame(
            {
                "time": self.times,
                "violation": self.violation,
                "mean_violation": self.mean_violation,
                "matter_density": self.matter_density.mean(axis=1),
                **{name: error for name, error in errors.items() if error is not None},
            }
        )

    def _heading(self) -> str:
        heading = f"Trajectory of {self.site_violation.shape[1]} sites ({self.description})"
        if self.infinite_time_violation is None:
            return heading
        return f"{heading}, with an infinite-time mean ε of {self.infinite_time_violation:.4g}"

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.table.to_string(max_rows=10)}"

    def _repr_html_(self) -> str:
        return f"<p>{self._heading()}</p>{self.table.to_html(max_rows=10)}"
