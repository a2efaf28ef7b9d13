"""Gives a command its history: from the FILEs or, where none is named, from the topics."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from riskfuse.cli.inputs import add_input_arguments, finish_inputs, open_inputs
from riskfuse.cli.kafka_options import add_kafka_options, connection_from
from riskfuse.connectors.files.fields.numbers import NumberReader
from riskfuse.connectors.settings import read_settings
from riskfuse.engine.core import Engine
from riskfuse.reports.history import History, HistoryRecord
from riskfuse.schemas.controls import Control
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.text import printable
from riskfuse.topology.replay.retained_topics import RetainedTopics
from riskfuse.topology.replay.topic_history import TopicHistory

_LONGEST_PERIOD_MS = 366 * 86_400_000


class OpenHistory(NamedTuple):
    """`finish` takes the count of repeats, prints the input's account and gives the exit status."""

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
            history = History(
                (HistoryRecord(0, it, 0) for it in inputs), [Engine()], inputs.settings
            )
            yield OpenHistory(history, lambda n: finish_inputs(inputs, repeats=n, to_stderr=True))
        return
    log = RetainedTopics(connection_from(args))
    topics = TopicHistory(log, [] if args.limits is None else settings_for(log, args.limits))

    def finish(repeats: int) -> int:
        sys.stdout.flush()
        print(*map(printable, topics.summary_lines(repeats)), sep="\n", file=sys.stderr)
        return int(topics.skipped > 0)

    yield OpenHistory(topics.history, finish)


def settings_for(log: RetainedTopics, path: str) -> list[Control]:
    """Read under the rulebook that the topics have."""
    settings = read_settings(path, [log.rulebook().as_control()])
    tell(settings.notes)
    return settings.controls


def tell(notes: Iterable[str]) -> None:
    sys.stdout.flush()
    for note in notes:
        print(f"riskfuse: {printable(note)}", file=sys.stderr)


def period(text: str) -> int:
    """An option's value, in milliseconds. The unit is required, since either could be meant."""
    try:
        period_ms = NumberReader().milliseconds(text) if text[-1:].isalpha() else 0
    except InvalidRecord:
        period_ms = 0
    if not 0 < period_ms <= _LONGEST_PERIOD_MS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a period such as 500ms, 5s, 1min or 2h")
    return period_ms
