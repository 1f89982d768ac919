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
        observables: Each that the model names, with a column per site.
        averaged: The names of those whose average over the sites is in `table`.
        matter_density: ⟨(1 + σᶻ_j)/2⟩, a column per site. None if the model names no such thing.
        electric_field: ⟨τᶻ_{j,j+1}⟩, a column per link, or None likewise.
        method: The engine that ran.
        basis_size: How many basis states it held, or for "mps" how many entries its tensors have.
        infinite_time_violation: The limit of `mean_violation`, from `evolve`'s dense method.
        max_violation: The bound of a truncation by violation, or None.
        bond_dimension: For "mps", the largest that it used.
        truncation_error: For a truncated result, an estimate of how far `mean_violation` is off.
        density_error: For "mps", an estimate of how far any site's `matter_density` is off, or in
            another model any `averaged` observable of order one.
        samples: Shots of the last state, with a row each, if they were asked for.
        final_state: The state vector at the last time, if it was asked for.
    """

    times: np.ndarray
    violation: np.ndarray
    mean_violation: np.ndarray
    site_violation: np.ndarray
    observables: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    averaged: tuple[str, ...] = ("matter_density",)
    matter_density: np.ndarray | None = None
    electric_field: np.ndarray | None = None
    method: str
    basis_size: int
    infinite_time_violation: float | None = None
    max_violation: int | None = None
    bond_dimension: int | None = None
    truncation_error: np.ndarray | None = None
    density_error: np.ndarray | None = None
    samples: np.ndarray | None = None
    final_state: np.ndarray | None = None

    def __post_init__(self) -> None:
        named = dict(self.observables)
        for name in ("matter_density", "electric_field"):
            if getattr(self, name) is not None:
                named[name] = getattr(self, name)
            object.__setattr__(self, name, named.get(name))
        object.__setattr__(self, "observables", named)

    @property
    def averages(self) -> dict[str, np.ndarray]:
        """The `averaged` observables, each with its mean over the sites at every time."""
        return {name: self.observables[name].mean(axis=1) for name in self.averaged}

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
        """Time, ε, its running mean, and the `averages`."""
        errors = {"truncation_error": self.truncation_error, "density_error": self.density_error}
        return pd.DataFrame(
            {
                "time": self.times,
                "violation": self.violation,
                "mean_violation": self.mean_violation,
                **self.averages,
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
