"""Progress bars. They go to standard error, so that standard output holds only results."""

from __future__ import annotations

import sys

import tqdm


def progress_bar(shown: bool, total: int | None, label: str, unit: str) -> tqdm.tqdm:
    """A bar that is redrawn seldom where the output is a log rather than a terminal."""
    interval = 0.1 if sys.stderr is not None and sys.stderr.isatty() else 5.0
    return tqdm.tqdm(total=total, desc=label, unit=unit, disable=not shown, mininterval=interval)
