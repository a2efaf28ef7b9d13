"""Hourly copies of a shard's checkpoint, which are retained as long as the journal is.

The tables keep only the newest checkpoint, so a replay of last Tuesday starts from a snapshot. Each
record's key begins with its index in the snapshot, which lets a reader jump backwards from one
manifest to the one before.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Final

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.topic_reader import KafkaRecord, TopicReader
from riskfuse.topology.checkpoints.pages import Manifest, TableKey, TableRecords, manifest_key
from riskfuse.topology.formats.envelope import Unreadable
from riskfuse.topology.formats.journal import JournalPosition

TOPIC: Final = "snapshots"
INTERVAL_MS: Final = 3_600_000


def snapshot_key(index: int, key: TableKey) -> bytes:
    return f"{index}/{key[0]}/".encode() + key[1]


def read_snapshots(
    connection: Connection, shard: int, is_wanted: Callable[[JournalPosition], bool]
) -> Iterator[TableRecords]:
    """Yields the records of each snapshot that `is_wanted`, newest first."""
    tp = (TOPIC, shard)

    def read(start: int, end: int) -> list[KafkaRecord]:
        with TopicReader(connection, TOPIC, {tp: start}, {tp: end}) as reader:
            return list(reader)

    with TopicReader(connection, TOPIC, {}) as reader:
        first, end = reader.first_offsets[tp], reader.end_offsets[tp]
    while end > first:
        start, is_chosen = end - 1, False
        for last in read(end - 1, end):
            index, key = parse_key(last.key)
            start = max(first, last.offset - index)
            with suppress(Unreadable):
                is_manifest = key == manifest_key(shard)
                is_chosen = is_manifest and is_wanted(Manifest.unpack(last.value).finished)
        if is_chosen:
            yield {parse_key(record.key)[1]: record.value or b"" for record in read(start, end)}
        end = start


def parse_key(key: bytes | None) -> tuple[int, TableKey]:
    parts = (key or b"").split(b"/", 2)
    if len(parts) < 3 or not parts[0].isdigit():
        return 0, ("", b"")
    return int(parts[0]), (parts[1].decode(errors="replace"), parts[2])
