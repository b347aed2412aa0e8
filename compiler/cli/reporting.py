"""`report`."""

import argparse
import json
from typing import Any

from ..api import classify
from .options import add_command, add_lattice_arguments, lattice_from


def register(commands: Any) -> None:
    parser = add_command(commands, "report", "classify a lattice, and state its continuum model", _report)
    add_lattice_arguments(parser)
    parser.add_argument("--format", choices=("text", "latex", "json"), default="text", help="default: text")


def _report(arguments: argparse.Namespace) -> None:
    report = classify(lattice_from(arguments))
    if arguments.format == "json":
        print(json.dumps(report.to_dict(), indent=2, allow_nan=False))
    else:
        print(report.to_latex() if arguments.format == "latex" else report)
