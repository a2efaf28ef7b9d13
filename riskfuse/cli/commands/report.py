"""`riskfuse report`: Professional order tallies, market makers' obligations, and preferencing."""

import argparse
import sys
from collections.abc import Callable
from typing import Final

from riskfuse.cli.history_options import add_history_arguments, open_history, period, tell
from riskfuse.reports.history import History
from riskfuse.reports.obligations import obligations
from riskfuse.reports.preferencing import preferencing
from riskfuse.reports.rows import Report, write_csv, write_json, write_tables
from riskfuse.reports.tally_report import tallies

_REPORTS: Final[dict[str, tuple[str, Callable[[History, argparse.Namespace], Report]]]] = {
    "tallies": (
        "each customer's orders by month, and who is designated Professional",
        lambda history, _: tallies(history),
    ),
    "obligations": (
        "market makers' continuous quoting, and their volume outside the appointment",
        lambda history, _: obligations(history),
    ),
    "preferencing": (
        "Preferred Market Makers whose quotes keep coming just before one firm's orders",
        lambda history, args: preferencing(history, args.within),
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reports = parser.add_subparsers(title="reports", metavar="REPORT", required=True)
    for name, (summary, make) in _REPORTS.items():
        own = reports.add_parser(name, help=summary, description=summary)
        own.set_defaults(make=make, write=write_tables)
        form = own.add_mutually_exclusive_group()
        for option, write, what in (
            ("--json", write_json, "JSON Lines"),
            ("--csv", write_csv, "CSV"),
        ):
            form.add_argument(
                option, dest="write", action="store_const", const=write, help=f"print {what}"
            )
        own.add_argument("--flagged", action="store_true", help="only the rows that need a look")
        if name == "preferencing":
            own.add_argument(
                "--within",
                type=period,
                default=1_000,
                metavar="PERIOD",
                help="how long before an order a quote is just before it (default: 1s)",
            )
        add_history_arguments(own)


def run(args: argparse.Namespace) -> int:
    with open_history(args) as opened:
        report: Report = args.make(opened.history, args)
    if args.flagged:
        report.rows = [row for row in report.rows if row.is_flagged()]
    args.write(report, sys.stdout)
    tell(report.notes)
    return opened.finish(sum(engine.repeats for engine in opened.history.engines))
