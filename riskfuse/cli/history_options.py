"""Opens a command's history: the FILEs, or the topics if no file is named."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple
from zoneinfo import ZoneInfo

from riskfuse.cli.inputs import add_input_arguments, open_inputs
from riskfuse.cli.output import print_notes
from riskfuse.cli.source_options import (
    add_date_options,
    add_source_options,
    dates_from,
    open_topics,
)
from riskfuse.connectors.files.fields.numbers import NumberReader
from riskfuse.connectors.files.rulebook_tracker import RulebookTracker
from riskfuse.connectors.settings import read_settings
from riskfuse.engine.core import Engine
from riskfuse.engine.rule_table.bounds import LONGEST_PERIOD_MS
from riskfuse.errors import RiskfuseError
from riskfuse.reports.history import History, HistoryRecord
from riskfuse.schemas.controls import Control
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.text import printable
from riskfuse.topology.replay.retained_topics import RetainedTopics
from riskfuse.topology.replay.topic_history import TopicHistory


class OpenHistory(NamedTuple):
    """A history. `finish(repeats)` prints its input summary and returns the exit status."""

    history: History
    finish: Callable[[int], int]


def add_history_arguments(parser: argparse.ArgumentParser, *, has_dates: bool = True) -> None:
    parser.epilog = "With no FILE, the history is read from the topics, or from --archive."
    add_input_arguments(parser, required=False)
    if has_dates:
        add_date_options(parser)
    add_source_options(parser)


def add_member_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--member",
        dest="members",
        action="append",
        metavar="NAME",
        help="only this one; repeat it for more",
    )


def require_one_source(args: argparse.Namespace) -> None:
    if args.files and args.archive is not None:
        raise RiskfuseError("give either FILEs or --archive, and not both")


@contextmanager
def open_history(args: argparse.Namespace) -> Iterator[OpenHistory]:
    require_one_source(args)
    if args.files:
        with open_inputs(args) as inputs:
            records = (HistoryRecord(0, it, 0) for it in inputs)
            history = History(records, [Engine()], inputs.settings)
            rulebook = RulebookTracker()
            for control in inputs.settings:
                rulebook.apply(control)
            _narrow(history, args, dates_from(args, rulebook.zone))
            yield OpenHistory(history, lambda repeats: inputs.finish(repeats, to_stderr=True))
        return
    with open_topics(args) as topics:
        settings = [] if args.limits is None else settings_for(topics, args.limits)
        has_dates = args.start is not None or args.end is not None
        dates = (
            dates_from(args, ZoneInfo(topics.rulebook().timezone)) if has_dates else (None, None)
        )
        source = TopicHistory(topics, settings, *dates)
        _narrow(source.history, args, dates)

        def finish(repeats: int) -> int:
            sys.stdout.flush()
            print(*map(printable, source.summary_lines(repeats)), sep="\n", file=sys.stderr)
            return int(source.skipped > 0)

        yield OpenHistory(source.history, finish)


def _narrow(
    history: History, args: argparse.Namespace, dates: tuple[int | None, int | None]
) -> None:
    if members := getattr(args, "members", None):
        history.keep_members(set(members))
    history.narrow(*dates)


def settings_for(topics: RetainedTopics, path: str) -> list[Control]:
    """Reads a settings file, and validates it against the rulebook on the topics."""
    settings = read_settings(path, [topics.rulebook().as_control()])
    print_notes(settings.notes)
    return settings.controls


def period(text: str) -> int:
    """Parses a period into milliseconds. It needs a unit, since a bare 5 could be s or ms."""
    try:
        period_ms = NumberReader().milliseconds(text) if text[-1:].isalpha() else 0
    except InvalidRecord:
        period_ms = 0
    if not 0 < period_ms <= LONGEST_PERIOD_MS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a period such as 500ms, 5s, 1min or 2h")
    return period_ms
