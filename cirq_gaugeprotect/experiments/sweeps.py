"""`sweep`: one simulation for each point of a `cirq.Sweep`."""

from __future__ import annotations

import concurrent.futures
import hashlib
import json
import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import cirq
import numpy as np
import pandas as pd

from cirq_gaugeprotect import _checks, _files
from cirq_gaugeprotect._progress import progress_bar
from cirq_gaugeprotect.experiments.array_files import Arrays, read_arrays, write_arrays
from cirq_gaugeprotect.simulation import truncation
from cirq_gaugeprotect.simulation.digital import METHODS, simulate_quietly
from cirq_gaugeprotect.theory.quench import Quench, checked_quench
from cirq_gaugeprotect.theory.zeno import harmful_leaks

FORMAT, VERSION = "cirq_gaugeprotect.sweep", 1
_COLUMNS = ("step", "time", "violation", "mean_violation", "matter_density", "truncation_error")


class _Point(NamedTuple):
    quench: Quench
    dt: float
    steps: int
    name: str  # Of its file: a hash of the symbols' values, δt and the number of steps.


def sweep(
    quench: Quench,
    dt: cirq.TParamVal,
    params: cirq.Sweepable,
    *,
    steps: int | None = None,
    duration: float | None = None,
    every_step: bool = False,
    order: int = 1,
    method: str = "auto",
    max_violation: int | None = None,
    directory: _files.PathLike | None = None,
    executor: concurrent.futures.Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulates a quench at each point of a sweep. The points share their basis.

    Args:
        quench: With symbols for any of V, λ, μ, J and χ.
        dt: δt, which may be a symbol too.
        params: Values for all symbols, such as `cirq.Linspace("V", 0, 20, 50)`.
        steps: The number of steps at every point. Give this or `duration`.
        duration: The final time, which each point reaches in the nearest whole number of steps.
        every_step: Give a row for each step of each point, and not only for its last.
        order: As in `simulate`, like `method` and `max_violation`.
        directory: Keeps each finished point, so that a later call computes only the others.
        executor: Runs the points, such as a process pool or Dask's `client.get_executor()`.
        progress: Show a progress bar on standard error.

    Returns:
        A column per symbol, then step, time, violation, mean_violation, matter_density, resonant
        (in place of a `ResonanceWarning`) and, for a truncated run, truncation_error.
    """
    if (steps is None) == (duration is None):
        raise ValueError("Give either steps or duration.")
    options = {
        "order": _checks.choice("order", order, (1, 2)),
        "method": _checks.choice("method", method, METHODS),
        "max_violation": max_violation and _checks.integer("max_violation", max_violation, 0),
    }
    values = _values(checked_quench(quench), _checks.parameter("dt", dt), params)
    points = [_point(quench, dt, each, steps, duration) for each in values]
    store = _Store(directory, quench, options)
    done = {point: arrays for point in points if (arrays := store.read(point)) is not None}
    todo = [point for point in dict.fromkeys(points) if point not in done]
    with progress_bar(progress, len(todo), "Sweeping", "point") as bar:
        for point, arrays in _compute(todo, options, executor):
            store.write(point, arrays)
            done[point] = arrays
            bar.update()
    rows = slice(None) if every_step else slice(-1, None)
    parts = [{name: array[rows] for name, array in done[point].items()} for point in points]
    lengths = [len(part["step"]) for part in parts]
    table = {name: np.repeat([each[name] for each in values], lengths) for name in values[0]}
    table |= {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    doubtful = table["truncation_error"] > truncation.TOLERATED * table["mean_violation"]
    if doubtful.any():
        warnings.warn(
            f"In {doubtful.sum()} rows, truncation_error is above 5 % of mean_violation. "
            "Raise max_violation for those.",
            truncation.TruncationWarning,
            stacklevel=2,
        )
    return pd.DataFrame(table).drop(columns=["truncation_error"] * (max_violation is None))


def _values(quench: Quench, dt: cirq.TParamVal, params: cirq.Sweepable) -> list[dict[str, float]]:
    symbols = {*cirq.parameter_names(quench), *cirq.parameter_names(dt)}
    if clash := symbols.intersection([*_COLUMNS, "resonant"]):
        raise ValueError(f"The symbol {min(clash)!r} has the name of a column. Rename it.")
    values = [
        {
            str(name): _checks.real(f"The value of {name}", value)
            for name, value in r.param_dict.items()
        }
        for r in cirq.to_resolvers(params)
    ]
    for each in values or [{}]:
        if each.keys() != symbols or not values:
            raise ValueError(
                f"The sweep sets {sorted(each)}, but the quench and dt have the symbols "
                f"{sorted(symbols)}. Give values for just those."
            )
    return values


def _point(
    quench: Quench,
    dt: cirq.TParamVal,
    values: Mapping[str, float],
    steps: int | None,
    duration: float | None,
) -> _Point:
    resolver = cirq.ParamResolver(dict(values))
    step = _checks.positive("dt", resolver.value_of(dt))
    if duration is not None:
        steps = max(math.floor(_checks.positive("duration", duration) / step + 0.5), 1)
    steps = _checks.integer("steps", steps, minimum=0)
    name = hashlib.sha256(json.dumps([values, step, steps], sort_keys=True).encode()).hexdigest()
    return _Point(cirq.resolve_parameters(quench, resolver), step, steps, name[:24])


def _simulate(point: _Point, options: dict[str, Any]) -> Arrays:
    run = simulate_quietly(point.quench, point.dt, point.steps, **options)
    error = np.zeros(len(run.times)) if run.truncation_error is None else run.truncation_error
    series = (run.times, run.violation, run.mean_violation, run.matter_density.mean(axis=1), error)
    arrays = dict(zip(_COLUMNS, (np.arange(len(run.times)), *series), strict=True))
    return arrays | {
        "resonant": np.full(len(run.times), bool(harmful_leaks(point.quench, point.dt)))
    }


def _compute(
    points: list[_Point], options: dict[str, Any], executor: concurrent.futures.Executor | None
) -> Iterator[tuple[_Point, Arrays]]:
    if executor is None:
        yield from ((point, _simulate(point, options)) for point in points)
        return
    example = "a concurrent.futures.Executor, such as Dask's client.get_executor()"
    _checks.instance("executor", executor, concurrent.futures.Executor, example)
    futures = {executor.submit(_simulate, point, options): point for point in points}
    try:
        for future in concurrent.futures.as_completed(futures):
            yield futures[future], future.result()
    finally:
        for future in futures:
            future.cancel()


class _Store:
    """A sweep directory; see `docs/formats.md`. With no directory it holds nothing."""

    def __init__(
        self, directory: _files.PathLike | None, quench: Quench, options: dict[str, Any]
    ) -> None:
        self._directory = None if directory is None else Path(directory)
        if self._directory is None:
            return
        path = self._directory / "sweep.json"
        content = {"format": FORMAT, "version": VERSION, "quench": quench, **options}
        if not path.exists():
            self._directory.mkdir(parents=True, exist_ok=True)
            _files.write_atomically(path, cirq.to_json(content).encode())
        try:
            stored = cirq.read_json(path)
        except (ValueError, TypeError, KeyError) as error:
            raise ValueError(f"{path} cannot be read ({error}). Use another directory.") from None
        for name, value in content.items():
            if stored.get(name) != value:
                raise ValueError(
                    f"{directory} holds a different sweep: its {name} is "
                    f"{stored.get(name)!r:.200}, not {value!r:.200}. Use another directory."
                )

    def read(self, point: _Point) -> Arrays | None:
        path = self._path(point)
        return None if path is None else read_arrays(path, (*_COLUMNS, "resonant"))

    def write(self, point: _Point, arrays: Arrays) -> None:
        if (path := self._path(point)) is not None:
            write_arrays(path, arrays)

    def _path(self, point: _Point) -> Path | None:
        return self._directory and self._directory / f"{point.name}.npz"
