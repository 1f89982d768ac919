"""What a reproduced figure consists of, and how it is drawn."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import NamedTuple

import matplotlib.figure
import pandas as pd
from matplotlib.axes import Axes

from cirq_gaugeprotect import _files
from cirq_gaugeprotect.experiments import plots


class Claim(NamedTuple):
    statement: str
    expected: str
    computed: str
    holds: bool


@dataclasses.dataclass
class Figure:
    """Curves in panels.

    Attributes:
        scale: Which axes are logarithmic, such as "xy".
    """

    xlabel: str
    ylabel: str
    scale: str
    columns: int = 1
    claims: list[Claim] = dataclasses.field(default_factory=list)
    _curves: list[pd.DataFrame] = dataclasses.field(default_factory=list)

    def add(self, panel: str, curve: str, x: object, y: object, style: str = "-") -> None:
        """Curves of the same name share a colour, and the first of them is in the legend."""
        self._curves.append(
            pd.DataFrame({"panel": panel, "curve": curve, "style": style, "x": x, "y": y})
        )

    def plot_panel(self, panel: str, ax: Axes) -> Axes:
        colors: dict[str, str] = {}
        for rows in self._curves:
            if rows.panel[0] == panel:
                name = rows.curve[0]
                label = None if name in colors else name
                color = colors.setdefault(name, f"C{len(colors)}")
                shown = rows.y.where(rows.y > 1e-18) if "y" in self.scale else rows.y
                ax.plot(rows.x, shown, rows["style"][0], color=color, label=label, lw=1.3, ms=4)
        ax.set(**{f"{axis}scale": "log" for axis in self.scale})
        ax.set_title(panel, fontsize="medium")
        return plots.finish(ax, self.xlabel, self.ylabel)

    def save(self, stem: Path) -> None:
        """Writes the plot, and its data as CSV."""
        data = pd.concat(self._curves)
        _files.write_atomically(
            stem.with_suffix(".csv"), data.to_csv(index=False, float_format="%.8g").encode()
        )
        panels = data.panel.unique()
        rows = -(-len(panels) // self.columns)
        size = (max(4.6 * self.columns, 6), 3.8 * rows + 0.4)
        canvas = matplotlib.figure.Figure(figsize=size, layout="constrained")
        first = None
        for index, panel in enumerate(panels, start=1):
            ax = self.plot_panel(panel, canvas.add_subplot(rows, self.columns, index, sharey=first))
            first = first or ax
            ax.legend().remove()  # All panels have the same curves, and no room for a legend.
        canvas.legend(
            *ax.get_legend_handles_labels(),
            loc="outside lower center",
            ncols=3 if self.columns == 1 else 5,
        )
        plots.save_figure(canvas, stem.with_suffix(".png"))
