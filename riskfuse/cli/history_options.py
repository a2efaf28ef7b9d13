"""Opens a command's history: the FILEs, or the topics if no file is named."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from riskfuse.cli.inputs import add_input_arguments, open_inputs
from riskfuse.cli.kafka_options import add_kafka_options, connection_from
from riskfuse.cli.output import print_notes
from riskfuse.connectors.files.fields.numbers import NumberReader
from riskfuse.connectors.settings import read_settings
from riskfuse.engine.core import Engine
from riskfuse.engine.rule_table.bounds import LONGEST_PERIOD_MS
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


def add_history_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With no FILE, the history is read from the topics."
    add_input_arguments(parser, required=False)
    add_kafka_options(parser)


@contextmanager
def open_history(args: argparse.Namespace) -> Iterator[OpenHistory]:
    if args.files:
        with open_inputs(args) as inputs:
            records = (HistoryRecord(0, it, 0) for it in inputs)
            history = History(records, [Engine()], inputs.settings)
            yield OpenHistory(history, lambda repeats: inputs.finish(repeats, to_stderr=True))
        return
    topics = RetainedTopics(connection_from(args))
    settings = [] if args.limits is None else settings_for(topics, args.limits)
    source = TopicHistory(topics, settings)

    def finish(repeats: int) -> int:
        sys.stdout.flush()
        print(*map(printable, source.summary_lines(repeats)), sep="\n", file=sys.stderr)
        return int(source.skipped > 0)

    yield OpenHistory(source.history, finish)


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
