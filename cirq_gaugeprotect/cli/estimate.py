"""`gaugeprotect estimate`."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

import cirq_gaugeprotect as gp
from cirq_gaugeprotect.cli import options


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "estimate",
        help="estimate the violation and other observables from shots",
        description="Reads shots from text, CSV, TSV, JSON, .npy, .npz or a run directory. A file "
        "needs --sites or --experiment; a run directory knows its model and its calibration.",
    )
    parser.add_argument("file", metavar="FILE", type=Path)
    options.add_model(parser)
    add = parser.add_argument
    add("--bit-order", choices=["model", "reversed"], help="reversed is Qiskit's (default: model)")
    add("--integers", action="store_true", help="shots are base-ten integers; needs --bit-order")
    add("--key", help="which measurement, array or column to read")
    add("--step", type=int, help="of a run directory: one depth in detail")
    add("--bare", action="store_true", help="with --step: the comparison without protection")
    readout = parser.add_mutually_exclusive_group().add_argument
    readout("--readout", nargs=2, type=float, metavar=("P01", "P10"), help="undo these errors")
    readout("--calibration", nargs=2, type=Path, metavar=("ZEROS", "ONES"), help="or measured ones")
    readout("--raw", action="store_true", help="of a run directory: no readout correction")
    add("--postselect", choices=["off", "global", "local"], help="for the density and the field")
    add("--radius", type=int, help="of local post-selection (default: 1)")
    add("--json", action="store_true", help="print JSON in place of a table")
    parser.set_defaults(command=_estimate)


def _estimate(args: argparse.Namespace) -> None:
    if args.file.is_dir() or args.file.name == "run.json":
        return _from_run(args)
    model = options.model(args)
    reading = {"bit_order": args.bit_order, "integers": args.integers, "key": args.key}
    shots = gp.read_shots(args.file, model, step=args.step, bare=args.bare, **reading)
    readout = None
    if args.readout:
        readout = gp.ReadoutCalibration(*([rate] * len(model.qubits) for rate in args.readout))
    elif args.calibration:
        zeros, ones = (gp.read_shots(path, model, **reading) for path in args.calibration)
        readout = gp.ReadoutCalibration.from_shots(model, zeros, ones)
    radius = 1 if args.radius is None else args.radius
    summary = gp.analyze_shots(
        model, shots, readout=readout, postselection=args.postselect or "off", radius=radius
    )
    _print(summary, args.json)


def _from_run(args: argparse.Namespace) -> None:
    for name in ("sites", "experiment", "bit_order", "integers", "key", "readout", "calibration"):
        if getattr(args, name):
            raise ValueError(f"A run directory needs no --{name.replace('_', '-')}. Leave it out.")
    if args.bare and args.step is None:
        raise ValueError("--bare goes with --step. The whole table has the bare rows anyway.")
    result = gp.load_run(
        args.file if args.file.is_dir() else args.file.parent,
        readout_correction=False if args.raw else None,
        postselection=args.postselect,
        radius=args.radius,
    )
    _print(result if args.step is None else result.summary(args.step, bare=args.bare), args.json)


def _print(result: Any, as_json: bool) -> None:
    print(json.dumps(result.to_dict(), indent=1) if as_json else result)
