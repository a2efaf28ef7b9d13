"""`riskfuse report`: each day's trips, Professional tallies, obligations, and preferencing."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Final

from riskfuse.cli.history_options import (
    add_history_arguments,
    add_member_option,
    open_history,
    period,
)
from riskfuse.cli.output import print_notes
from riskfuse.cli.output_files import check_writable, write_text
from riskfuse.cli.source_options import dates_from
from riskfuse.errors import RiskfuseError
from riskfuse.reports.daily.gathering import daily
from riskfuse.reports.daily.page import to_html
from riskfuse.reports.history import History
from riskfuse.reports.obligations.daily_report import obligations
from riskfuse.reports.preferencing import preferencing
from riskfuse.reports.rows import Report, write_csv, write_json, write_tables
from riskfuse.reports.tally_people import read_people
from riskfuse.reports.tally_report import VIEWS, VIEWS_OF_ONE, tallies

_REPORTS: Final = {
    "daily": "trips, peaks against limits, rejects and leakage, by day and member",
    "tallies": "each customer's orders by month, and who is designated Professional",
    "obligations": "market makers' continuous quoting, and their volume outside their classes",
    "preferencing": "Preferred Market Makers whose quotes often come just before one firm's orders",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reports = parser.add_subparsers(title="reports", metavar="REPORT", required=True)
    for name, summary in _REPORTS.items():
        subparser = reports.add_parser(name, help=summary, description=summary)
        subparser.set_defaults(report=name)
        formats = subparser.add_mutually_exclusive_group()
        # `open_inputs` hides its progress bar for `args.json`, but a report prints only at the end.
        formats.add_argument("--json", dest="as_json", action="store_true", help="print JSON Lines")
        formats.add_argument("--csv", action="store_true", help="print CSV")
        subparser.add_argument("--flagged", action="store_true", help="only rows that need review")
        if name == "daily":
            formats.add_argument(
                "--html", type=Path, metavar="FILE", help="write a page with plots"
            )
            add_member_option(subparser)
        if name == "tallies":
            _add_tally_arguments(subparser)
        if name == "preferencing":
            subparser.add_argument(
                "--within",
                type=period,
                default=1_000,
                metavar="PERIOD",
                help="the longest gap between a quote and the order that it precedes (default: 1s)",
            )
        add_history_arguments(subparser)


def _add_tally_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--show",
        choices=VIEWS,
        default="months",
        help="a row for each customer and month (the default), whom to mark from when, "
        "or one customer's count by day or by order",
    )
    parser.add_argument("--customer", metavar="NAME", help="only this person, by any account")
    parser.add_argument(
        "--people",
        metavar="FILE",
        help="a table of member, customer and person, which joins one person's accounts",
    )


def _tallies(args: argparse.Namespace, history: History) -> Report:
    if args.show in VIEWS_OF_ONE and args.customer is None:
        raise RiskfuseError(f"--show {args.show} needs --customer")
    people = [] if args.people is None else read_people(args.people)
    return tallies(history, args.show, args.customer, people, partial(dates_from, args))


def run(args: argparse.Namespace) -> int:
    page: Path | None = getattr(args, "html", None)
    check_writable([page] if page else [], args.files)
    with open_history(args) as opened:
        if args.report == "daily":
            days = daily(opened.history)
            report = days.report()
        elif args.report == "tallies":
            report = _tallies(args, opened.history)
        elif args.report == "obligations":
            report = obligations(opened.history)
        else:
            report = preferencing(opened.history, args.within)
    if args.flagged:
        report.rows = [row for row in report.rows if row.is_flagged()]
    write = write_json if args.as_json else write_csv if args.csv else write_tables
    if page is None:
        write(report, sys.stdout)
    else:
        write_text(page, to_html(days, report))
        print_notes([f"wrote {page}"])
    print_notes(report.notes)
    return opened.finish(sum(engine.repeats for engine in opened.history.engines))
