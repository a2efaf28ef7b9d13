"""`riskfuse check`: runs the rules over files, with no broker."""

import argparse

from riskfuse.cli.inputs import add_input_arguments, open_inputs
from riskfuse.cli.output import print_decision
from riskfuse.engine.core import Engine
from riskfuse.reports.incident import IncidentCollector
from riskfuse.reports.incident_text import report_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="also accept each order that passes")
    parser.add_argument(
        "--json", action="store_true", help="print every decision as JSON Lines, not a report"
    )
    parser.add_argument(
        "--coverage", action="store_true", help="give every member's coverage, however many"
    )
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    engine = Engine(accepts=args.all)
    collector = IncidentCollector(engine)
    with open_inputs(args) as inputs:
        for record in inputs:
            if args.json:
                for decision in engine.apply(record):
                    print_decision(decision, as_json=True)
            else:
                collector.apply(record)
    if not args.json:
        print(*report_lines(collector, full_coverage=args.coverage), "", sep="\n")
    return inputs.finish(engine.repeats, to_stderr=args.json)
