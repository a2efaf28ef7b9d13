"""`riskfuse suggest`: writes limits that sit above the peaks of a history."""

import argparse
import re
import sys
from fractions import Fraction
from pathlib import Path

from riskfuse.cli.history_options import (
    add_history_arguments,
    add_member_option,
    open_history,
    period,
)
from riskfuse.cli.output import print_notes
from riskfuse.cli.output_files import check_writable, write_text
from riskfuse.reports.suggest.page import to_html
from riskfuse.reports.suggest.suggest_options import OPTIONAL_LIMITS, Periods, SuggestOptions
from riskfuse.reports.suggest.suggestion import suggest
from riskfuse.reports.suggest.suggestion_text import suggestion_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--headroom",
        type=_percent,
        default=SuggestOptions().headroom_percent,
        metavar="PERCENT",
        help="how far above each peak its limit sits (default: %(default)s)",
    )
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="write the TOML here (default: print it)"
    )
    parser.add_argument(
        "--html",
        type=Path,
        metavar="FILE",
        help="write the report with plots here (default: --output with the suffix .html)",
    )
    parser.add_argument(
        "--period",
        type=period,
        action="append",
        default=[],
        help="the period of every limit, such as 5s (default: 1s); repeat it to compare peaks",
    )
    for kind in ("order", "execution", "quote"):
        parser.add_argument(
            f"--{kind}-period", type=period, metavar="PERIOD", help=f"the period of {kind} limits"
        )
    parser.add_argument(
        "--also",
        action="append",
        default=[],
        choices=(*OPTIONAL_LIMITS, "all"),
        metavar="LIMIT",
        help=f"an optional limit to suggest too: {', '.join(OPTIONAL_LIMITS)}, or all",
    )
    parser.add_argument(
        "--ignore-groups",
        action="store_true",
        help="count a group that has no limits yet as part of its member",
    )
    parser.add_argument(
        "--percentile",
        type=_percentile,
        default=SuggestOptions().percentile,
        metavar="PERCENT",
        help="sit above this share of the periods, such as 99, instead of above the peak",
    )
    parser.add_argument(
        "--trial", action="store_true", help="write the limits on trial, so that they stop nothing"
    )
    add_member_option(parser)
    add_history_arguments(parser)


def run(args: argparse.Namespace) -> int:
    output: Path | None = None if args.output == Path("-") else args.output
    html: Path | None = args.html or (output and _page_beside(output))
    check_writable([path for path in (output, html) if path], args.files)
    with open_history(args) as opened:
        suggestion = suggest(opened.history, _options(args), restate=bool(args.files))
    if html is not None:
        write_text(html, to_html(suggestion))
    if output is None:
        sys.stdout.buffer.write(suggestion.to_toml().encode())
    else:
        write_text(output, suggestion.to_toml())
    if output is not None or len(args.period) > 1:
        print(*suggestion_lines(suggestion), sep="\n", file=sys.stdout if output else sys.stderr)
    print_notes(f"wrote {path}" for path in (output, html) if path)
    return opened.finish(suggestion.repeats)


def _options(args: argparse.Namespace) -> SuggestOptions:
    period_ms, *others_ms = dict.fromkeys(args.period or [Periods().orders_ms])
    by_kind_ms = (args.order_period, args.execution_period, args.quote_period)
    return SuggestOptions(
        headroom_percent=args.headroom,
        periods=Periods(*(each or period_ms for each in by_kind_ms)),
        other_periods_ms=tuple(others_ms),
        also=OPTIONAL_LIMITS if "all" in args.also else tuple(args.also),
        by_group=not args.ignore_groups,
        percentile=args.percentile,
        as_trial=args.trial,
    )


def _page_beside(output: Path) -> Path | None:
    """The default path of the HTML report, or None if the output is a device, pipe or link."""
    is_special = output.exists() and (output.is_symlink() or not output.is_file())
    return None if is_special else output.with_suffix(".html")


def _percent(text: str) -> Fraction:
    if re.fullmatch(r"\d{1,9}(\.\d{1,9})?%?", text, re.ASCII) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a percentage of 0 or more, such as 20")
    return Fraction(text.removesuffix("%"))


def _percentile(text: str) -> Fraction:
    if not 0 < (percentile := _percent(text)) <= 100:
        raise argparse.ArgumentTypeError(f"{text!r} is not a percentile above 0 and up to 100")
    return percentile
