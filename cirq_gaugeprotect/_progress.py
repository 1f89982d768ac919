"""Progress bars. They go to standard error, so that standard output holds only results."""

from __future__ import annotations

import io
import sys
from collections.abc import Callable

import tqdm


def progress_bar(shown: bool, total: int | None, label: str, unit: str) -> tqdm.tqdm:
    """A bar that is drawn on a terminal or in a notebook, and never into a file or a pipe."""
    stream = sys.stderr
    # A notebook's stream is no terminal either, but it is of a class of its own.
    is_log = isinstance(stream, io.TextIOWrapper | io.StringIO) and not stream.isatty()
    hidden = not shown or stream is None or is_log
    return tqdm.tqdm(total=total, desc=label, unit=unit, disable=hidden)


def status_line(shown: bool, bar: tqdm.tqdm) -> Callable[[str], None]:
    """Says what is being waited for: beside the bar or, in a log, in a line when it changes."""
    last = ""

    def report(text: str) -> None:
        nonlocal last
        if not bar.disable:
            bar.set_postfix_str(text)
        elif shown and text != last and sys.stderr is not None:
            print(text, file=sys.stderr, flush=True)
        last = text

    return report
