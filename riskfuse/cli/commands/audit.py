"""`riskfuse audit`: lists every control, with who sent it, why, and its effect."""

import argparse
import csv
import sys
from zoneinfo import ZoneInfo

from riskfuse.cli.api_options import echo, print_json
from riskfuse.cli.output import print_notes
from riskfuse.cli.source_options import (
    add_date_options,
    add_source_options,
    dates_from,
    open_topics,
)
from riskfuse.console.backends.past_audit import PastAudit
from riskfuse.console.responses import AuditRow
from riskfuse.schemas.text import csv_cell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("member", nargs="?", metavar="MEMBER", help="default: all")
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print JSON Lines")
    formats.add_argument("--csv", action="store_true", help="print CSV")
    add_date_options(parser)
    add_source_options(parser)


def run(args: argparse.Namespace) -> int:
    with open_topics(args) as topics:
        start_ns, end_ns = dates_from(args, ZoneInfo(topics.rulebook().timezone))
        audit, sheet = PastAudit(topics), csv.writer(sys.stdout)
        if args.csv:
            sheet.writerow(AuditRow.__annotations__)
        for appended_ns, row in audit.rows():
            is_then = (start_ns or 0) <= appended_ns and (end_ns is None or appended_ns < end_ns)
            if not is_then or args.member not in (None, row["member"]):
                continue
            if args.json:
                print_json("control", {**row, "control": row["type"]})
            elif args.csv:
                sheet.writerow(csv_cell("" if it is None else str(it)) for it in row.values())
            else:
                echo(*_lines(row))
    print_notes(audit.notes)
    return 1 if audit.notes else 0


def _lines(row: AuditRow) -> list[str]:
    sender = f" by {row['by']}" if row["by"] else ""
    head = f"{row['ts']}  {row['type']} for {row['member'] or 'the exchange'}{sender}"
    details = (row["summary"], row["note"] and f"why: {row['note']}", row["refusal"])
    return [f"{head}: {row['effect']}", *(f"  {it}" for it in details if it)]
