"""Strict reading of our versioned TOML files."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from cirq_gaugeprotect import _checks, _files

_MAX_BYTES = 10**7


def read(path: Path, version: int) -> dict[str, Any]:
    """Parses a file and removes its `version`, which is 1 if it is left out."""
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError("This is over 10 MB, so it is not a settings file.")
    text = _files.decode(path.read_bytes())
    try:
        content = tomllib.loads(text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = f" in {text.split(chr(10))[int(place[1]) - 1].strip()!r:.80}" if place else ""
        raise ValueError(
            f"{error}{line}. TOML takes words in straight quotes, numbers as 0.5 or -1, and "
            "true or false in lower case."
        ) from None
    if "\ufffd" in repr(content):
        raise ValueError("Some text is in an older code page. Save the file as UTF-8.")
    if (found := _checks.integer("version", content.pop("version", 1), 1)) > version:
        raise ValueError(
            f"This file has version {found}, and this release reads up to {version}. "
            "Upgrade cirq_gaugeprotect."
        )
    return content


def table(value: Any, required: Collection[str], optional: Collection[str]) -> dict[str, Any]:
    """Returns a copy of a table that has all required keys and no unknown one."""
    if not isinstance(value, dict):
        raise TypeError(f"This must be a table of keys, got {value!r:.60}.")
    known = [*required, *optional]
    for key in value:
        if key not in known:
            raise ValueError(f"Unknown key {key!r}. {_checks.suggest(key, known)}")
    for key in required:
        if key not in value:
            raise ValueError(f"The key {key!r} is missing. Add it.")
    return dict(value)
