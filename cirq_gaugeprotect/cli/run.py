"""`gaugeprotect run`."""

from __future__ import annotations

import argparse
from pathlib import Path


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "run",
        help="simulate and sample experiment files",
        description="Simulates each experiment with and without protection, samples it on the "
        "device that it names, and writes a table and a plot. Running it again resumes.",
    )
    parser.add_argument("files", metavar="EXPERIMENT.toml", nargs="+", type=Path)
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=Path("results"),
        help="NAME.toml writes into DIR/NAME (default: results)",
    )
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="compile and validate, print jobs, shots and device time, and send nothing",
    )
    parser.add_argument(
        "--repetitions", metavar="N", type=int, help="shots per circuit, in place of the file's"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    parser.set_defaults(command=_run)


def _run(args: argparse.Namespace) -> None:
    from cirq_gaugeprotect.experiments import experiment_file, main_job

    experiments = [experiment_file.read_experiment(path) for path in args.files]
    if len({experiment.name for experiment in experiments}) < len(experiments):
        raise ValueError("Two files have the same name and would share a directory. Rename one.")
    for experiment in experiments:
        if experiment.sampling is not None and args.repetitions is not None:
            experiment.sampling["repetitions"] = args.repetitions
    jobs = [main_job.MainJob(each, args.output / each.name) for each in experiments]
    if args.dry_run:
        for job in jobs:
            print(job.experiment.title)
            print(job.request.plan() if job.request else "No device, so no jobs.")
        return
    for job in jobs:
        job.check()
    reports = []
    for job in jobs:
        reports.append(job.run(progress=not args.quiet))
        print(reports[-1].summary())
        print(f"  wrote table.csv, violation.png and density.png in {job.directory}", flush=True)
    if len(reports) > 1:
        main_job.save_plot(reports, args.output / "overview.png")
        print(f"wrote {args.output / 'overview.png'}")
