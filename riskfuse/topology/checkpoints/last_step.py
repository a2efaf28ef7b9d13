"""Reads the end of a shard's journal, which says how far its workers have come."""

from typing import Final

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.errors import RiskfuseError
from riskfuse.topology.formats.envelope import Unreadable
from riskfuse.topology.formats.journal import JournalStep

_TAIL_OFFSETS: Final = 8


def last_step(connection: Connection, shard: int, first: int, end: int) -> JournalStep | None:
    """The last committed step from offset `first` up to `end`, if there is one."""
    journal, start, span = ("journal", shard), end, _TAIL_OFFSETS
    # The last offsets may hold only markers and aborted steps, so look ever further back.
    while start > first:
        start, span = max(first, end - span), span * 8
        with TopicReader(connection, "journal", {journal: start}, {journal: end}) as tail:
            records = list(tail)
        if records:
            try:
                return JournalStep.unpack(records[-1].value)
            except Unreadable as error:
                where = f"offset {records[-1].offset} of journal partition {shard}"
                raise RiskfuseError(f"cannot read {where}: {error}") from None
    return None
