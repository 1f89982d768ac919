"""`gaugeprotect sequence`."""

from __future__ import annotations

import argparse
import re
from fractions import Fraction

import cirq_gaugeprotect as gp
from cirq_gaugeprotect.cli import options


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("sequence", help="check or find a sequence of coefficients")
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    check = actions.add_parser(
        "check",
        help="report the gap, the resonant sectors and what leaks",
        description="Checks compliance, protection against the local error at first order and, "
        "with --strength and --dt, resonances of the circuit.",
    )
    # Lets "-115/146" and "-1,1" through as values, as argparse does for "-115".
    check._negative_number_matcher = re.compile(r"-[\d.]")
    check.add_argument(
        "coefficients",
        nargs="+",
        help="numbers or fractions, or one of paper, staggered, uniform, stark, random, geometric",
    )
    options.add_model(check)
    check.add_argument("--strength", metavar="V", type=float)
    check.add_argument("--dt", type=float)
    check.set_defaults(command=_check)
    find = actions.add_parser("find", help="search for a compliant sequence of small integers")
    options.add_model(find)
    find.add_argument("--time", metavar="SECONDS", type=float, default=20.0, help="(default: 20)")
    find.set_defaults(command=_find)


def _check(args: argparse.Namespace) -> None:
    from cirq_gaugeprotect.theory.families import named_sequence

    if (args.strength is None) != (args.dt is None):
        raise ValueError("--strength and --dt go together. Give both.")
    words = re.findall(r"[^\s,;\[\]()]+", " ".join(args.coefficients).replace("−", "-"))
    if len(words) == 1 and words[0].isalpha():
        model = options.model(args)
        coefficients = named_sequence(words[0], model)
    else:
        coefficients = tuple(map(_number, words))
        model = options.model(args, default_sites=len(coefficients))
    zeno = gp.check_zeno(model, coefficients, gp.LocalError(1))
    try:
        print(gp.check_sequence(model, coefficients, max_witnesses=5))
    except ValueError as error:
        print(f"compliance unknown: {error}")
    print(f"against the local error, {zeno}")
    if args.dt is not None:
        protection = gp.LinearProtection(args.strength, coefficients)
        anywhere = "0" * len(model.qubits)
        quench = gp.Quench(model, None, protection, initial_state=anywhere, allow_violation=True)
        print(
            f"at V = {args.strength:g} and dt = {args.dt:g}, {gp.check_resonance(quench, args.dt)}"
        )
        print(f"the formula's V is {gp.ideal_strength(coefficients, args.dt):.4g}")


def _number(word: str) -> Fraction | float:
    try:
        return Fraction(word) if re.fullmatch(r"[-+]?\d+(/\d+)?", word) else float(word)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"{word!r} is not a number. Write it as -115, 0.25 or 115/146.") from None


def _find(args: argparse.Namespace) -> None:
    print(gp.find_compliant_sequence(options.model(args), time_budget=args.time))
