"""Legends below the axes, where they cannot cover data."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

_OURS = "legend-below"


def legend_below(ax: Axes, columns: int = 2, **style: Any) -> None:
    """Draws or redraws the legend under the x label, in as many of `columns` as fit."""
    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    if not entries:
        return
    # Entries that begin alike, such as "bare, raw" and "bare, sampled", stay together.
    series = [label.partition(",")[0] for _, label in entries]
    entries.sort(key=lambda entry: series.index(entry[1].partition(",")[0]))
    old = ax.get_legend()
    taken = _height(old) if old is not None and old.get_gid() == _OURS else 0.0
    ticks = FontProperties(size=ax.xaxis.get_major_ticks(1)[0].label1.get_fontsize())
    drop = 1.2 * (ticks.get_size_in_points() + float(ax.xaxis.label.get_fontsize())) + 10
    anchor = ax.transAxes + ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
    is_laid_out = ax.figure.get_layout_engine() is not None
    # A layout engine has yet to widen the axes into the margins.
    room = (
        ax.get_position(original=True).width * ax.figure.bbox.width * (1.15 if is_laid_out else 1)
    )
    for count in range(columns, 0, -1):
        legend = ax.legend(
            *zip(*entries, strict=True),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=anchor,
            ncols=count,
            frameon=False,
            fontsize="small",
            columnspacing=1.2,
            **style,
        )
        if legend.get_window_extent().width <= room:
            break
    legend.set_gid(_OURS)
    if not is_laid_out:  # Nothing else will make room, so the axes give it, as for a colour bar.
        box = ax.get_position(original=True)
        more = min((_height(legend) - taken) / ax.figure.bbox.height, box.height / 2)
        ax.set_position((box.x0, box.y0 + more, box.width, box.height - more))
        ax.set_in_layout(True)


def _height(legend: Legend) -> float:
    return 1.15 * legend.get_window_extent().height
