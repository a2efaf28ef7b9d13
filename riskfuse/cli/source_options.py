"""The options of the commands that read history: from Kafka, or from an archive with no broker."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from riskfuse.cli.kafka_options import add_kafka_options, connection_from
from riskfuse.cli.progress import progress_of
from riskfuse.connectors.files.fields.numbers import NumberReader
from riskfuse.connectors.files.fields.times import TimeReader
from riskfuse.engine.base.days import local_ns
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.record import InvalidRecord
from riskfuse.topology.archive.archived_logs import ArchivedLogs
from riskfuse.topology.archive.index import Index
from riskfuse.topology.replay.retained_topics import RetainedTopics


def add_source_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--archive", type=Path, metavar="DIR", help="read this archive, with no broker"
    )
    add_kafka_options(parser)


def add_date_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--from", dest="start", metavar="WHEN", help="start at this day or time")
    parser.add_argument(
        "--to", dest="end", metavar="WHEN", help="stop after this day, or before this time"
    )


@contextmanager
def open_topics(args: argparse.Namespace) -> Iterator[RetainedTopics]:
    """While it is open, a terminal shows how many records have been followed."""
    source = (
        connection_from(args) if args.archive is None else ArchivedLogs(Index.read(args.archive))
    )
    topics = RetainedTopics(source)
    with progress_of("Reading records", lambda: (topics.logs.moves_read, None)):
        yield topics


def dates_from(args: argparse.Namespace, zone: ZoneInfo) -> tuple[int | None, int | None]:
    """The times of `--from` and `--to`. A day that is given as either one is included."""
    start = _time_of("--from", getattr(args, "start", None), zone, 0)
    end = _time_of("--to", getattr(args, "end", None), zone, 1)
    if start is not None and end is not None and start >= end:
        raise RiskfuseError("--from is not before --to")
    return start, end


def _time_of(option: str, text: str | None, zone: ZoneInfo, days_on: int) -> int | None:
    if text is None:
        return None
    try:
        return local_ns(date.fromisoformat(text) + timedelta(days_on), time(), zone)
    except (ValueError, OverflowError):
        pass
    try:
        return TimeReader(zone, NumberReader(), lambda _: None, None).read(text)
    except InvalidRecord as error:
        raise RiskfuseError(
            f"{option} takes a day such as 2026-10-05, or a time: {error}"
        ) from None
