"""`riskfuse check`: runs the rules over files, with no broker."""

import argparse

from riskfuse.cli.inputs import add_input_arguments, finish_inputs, open_inputs
from riskfuse.cli.output import print_decision
from riskfuse.engine.core import Engine
from riskfuse.reports.incident import Findings
from riskfuse.reports.incident_text import report_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="accept each order that passes, too")
    parser.add_argument(
        "--json", action="store_true", help="print every decision as JSON Lines, not a report"
    )
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    engine = Engine(accepts=args.all)
    findings = Findings(engine)
    with open_inputs(args) as inputs:
        for record in inputs:
            if args.json:
                for decision in engine.apply(record):
                    print_decision(decision, as_json=True)
            else:
                findings.apply(record)
    if not args.json:
        print(*report_lines(findings), "", sep="\n")
    return finish_inputs(inputs, repeats=engine.repeats, to_stderr=args.json)
