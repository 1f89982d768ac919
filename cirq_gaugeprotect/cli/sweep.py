"""`gaugeprotect sweep`."""

from __future__ import annotations

import argparse
import concurrent.futures
import contextlib
import multiprocessing
import re
import sys
from pathlib import Path

_AXES = {"strength": "V", "dt": "δt", "error": "λ", "mass": "μ"}


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "sweep",
        help="simulate an experiment file over a grid of parameters",
        description="Prints CSV with a row per point. VALUES is a list such as 0.1,0.2,0.4 or "
        "START:STOP:COUNT. Every point takes the whole number of steps, at least one, that ends "
        "nearest to the file's final time.",
    )
    parser._negative_number_matcher = re.compile(r"-[\d.]")  # Lets "-1:1:5" through as a value.
    add = parser.add_argument
    add("file", metavar="EXPERIMENT.toml", type=Path)
    for name, symbol in _AXES.items():
        add(f"--{name}", metavar="VALUES", help=f"of {symbol}")
    add("--every-step", action="store_true", help="a row for every step of every point")
    add("--workers", metavar="N", type=int, help="run the points in N processes")
    add("-o", "--output", metavar="DIR", type=Path, help="keep finished points here, and resume")
    add("-q", "--quiet", action="store_true", help="show no progress")
    parser.set_defaults(command=_sweep)


def _sweep(args: argparse.Namespace) -> None:
    axes = {name: _values(name, text) for name in _AXES if (text := getattr(args, name))}
    if not axes:
        raise ValueError("Name what to sweep, with --strength, --dt, --error or --mass.")

    from cirq_gaugeprotect.experiments.experiment_file import read_experiment

    experiment = read_experiment(args.file)
    with contextlib.ExitStack() as stack:
        executor = None
        if args.workers is not None:
            spawn = multiprocessing.get_context("spawn")  # A forked OpenMP runtime hangs.
            executor = stack.enter_context(
                concurrent.futures.ProcessPoolExecutor(args.workers, spawn)
            )
        table = experiment.sweep(
            axes,
            every_step=args.every_step,
            directory=args.output,
            executor=executor,
            progress=not args.quiet,
        )
    table.to_csv(sys.stdout, index=False, float_format="%.10g")


def _values(name: str, text: str) -> list[float]:
    try:
        if ":" not in text:
            return [float(word) for word in text.split(",")]
        first, last, count = text.split(":")
        if int(count) < 1:
            raise ValueError
        step = (float(last) - float(first)) / max(int(count) - 1, 1)
        return [float(f"{float(first) + k * step:.14g}") for k in range(int(count))]
    except ValueError:
        raise ValueError(
            f"Cannot read --{name} {text}. Write 0.1,0.2 or START:STOP:COUNT, with a COUNT from 1."
        ) from None
