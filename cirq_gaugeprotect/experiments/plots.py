"""Plots of results. Each function takes and returns a matplotlib `Axes`."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cirq_gaugeprotect import _checks, _files
from cirq_gaugeprotect.experiments.result import ExperimentResult
from cirq_gaugeprotect.simulation.trajectory import Trajectory

COLORS = {True: "#0072b2", False: "#d55e00"}  # Protected and bare; safe for colour-blind readers.
NAMES = {True: "protected", False: "bare"}
TIME_LABEL, VIOLATION_LABEL = r"time $t$ ($1/J$)", r"gauge violation $\varepsilon$"


def plot_violation(
    result: Trajectory | ExperimentResult, ax: Axes | None = None, **style: Any
) -> Axes:
    """Plots ε over time, on a logarithmic scale if there is any violation.

    A simulation is a line. An experiment is points with their intervals, and crosses for the raw
    values. Where the interval reaches zero, a triangle marks its upper limit instead.

    Args:
        result: From `simulate` or `run_experiment`.
        ax: Where to draw. A new figure by default.
        **style: For matplotlib, such as `label` or `color`.
    """
    ax = axes_or_new(ax)
    if isinstance(result, Trajectory):
        # Rounding leaves values like 1e-32 where ε is zero, and they would stretch the axis.
        shown = np.where(result.violation > 1e-18, result.violation, np.nan)
        is_zero = bool(np.isnan(shown).all())
        ax.plot(result.times, result.violation if is_zero else shown, **style)
    else:
        is_zero = False
        for rows, own in _groups(result, style):
            seen, bound, raw = rows[rows.low > 0], rows[rows.low <= 0], rows[rows.raw_violation > 0]
            _plot_points(ax, seen.time, seen.violation, seen.low, seen.high, own)
            _plot_marks(ax, raw.time, raw.raw_violation, "x", "raw", own)
            _plot_marks(ax, bound.time, bound.high, "v", "95 % upper limit", own)
    if not is_zero:
        ax.set_yscale("log")
    return finish(ax, TIME_LABEL, VIOLATION_LABEL)


def plot_density(
    result: Trajectory | ExperimentResult, ax: Axes | None = None, **style: Any
) -> Axes:
    """Plots the matter density over time, averaged over the sites.

    An experiment is corrected points with their intervals, and crosses for the raw values.
    The arguments are those of `plot_violation`.
    """
    ax = axes_or_new(ax)
    if isinstance(result, Trajectory):
        ax.plot(result.times, result.matter_density.mean(axis=1), **style)
    else:
        for rows, own in _groups(result, style):
            if result._mode != "off" and "label" not in style:
                own["label"] += " and post-selected"
            _plot_points(
                ax, rows.time, rows.matter_density, rows.density_low, rows.density_high, own
            )
            _plot_marks(ax, rows.time, rows.raw_matter_density, "x", "raw", own)
    return finish(ax, TIME_LABEL, "matter density")


def _groups(result: ExperimentResult, style: dict[str, Any]) -> list[tuple[Any, dict[str, Any]]]:
    """The protected and the bare rows of an experiment, each with its style."""
    _checks.instance("result", result, ExperimentResult, "from simulate or run_experiment")
    return [
        (rows, {"color": COLORS[protected], "label": f"{NAMES[protected]}, sampled", **style})
        for protected, rows in result.table.groupby("protected", sort=False)
    ]


def _plot_points(ax: Axes, x: Any, y: Any, low: Any, high: Any, style: dict[str, Any]) -> None:
    ax.errorbar(x, y, [y - low, high - y], **{"fmt": "o", "ms": 4, "capsize": 2, **style})


def _plot_marks(ax: Axes, x: Any, y: Any, marker: str, label: str, style: dict[str, Any]) -> None:
    ax.plot(x, y, marker, color=style["color"], ms=5, alpha=0.7, fillstyle="none")
    if len(x) and label not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], marker, color="0.4", fillstyle="none", label=label)


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # Importing it picks a backend, which only this case needs.

    return plt.subplots(layout="constrained")[1]


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(visible=True, alpha=0.25)
    if labels := ax.get_legend_handles_labels()[1]:
        ax.legend(fontsize="small", ncols=1 + (len(labels) > 4))
    return ax


def save_figure(figure: Figure, path: Path) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    _files.write_atomically(path, buffer.getvalue())
