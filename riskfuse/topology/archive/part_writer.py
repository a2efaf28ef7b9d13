"""Writes one partition's records to an archive, as files of one day and of a bounded size."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Final

from confluent_kafka import Message

from riskfuse.connectors.kafka.topic_reader import KafkaRecord
from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.topology.archive.containers import BLOCK_BYTES, ContainerWriter, branches_of
from riskfuse.topology.archive.entries import NS_PER_UTC_DAY, BlockWriter
from riskfuse.topology.archive.index import Index, Part

_FILE_BYTES: Final = 64_000_000  # before compression
_EPOCH: Final = date(1970, 1, 1)


class PartWriter:
    """`part` is what the index will say of the file in hand. Callers add what they know to it."""

    def __init__(self, index: Index, topic: str, shard: int, start: int) -> None:
        self._index = index
        self._branches = branches_of(topic, index.schemas())
        self._begin(Part(topic=topic, shard=shard, start=start, end=start))

    def add_events(self, messages: list[Message]) -> None:
        done = 0
        while done < len(messages):
            self.part.setdefault("first_ms", messages[done].timestamp()[1])
            done = self._block.add_events(messages, done, BLOCK_BYTES)
            is_later_day = self._block.size < BLOCK_BYTES
            if done < len(messages):
                self._flush()
                if is_later_day or self._size >= _FILE_BYTES:
                    self.finish()

    def make_room(self, ts: int) -> None:
        """Call it before `add`. It begins another file for a later day, or after a full one."""
        day = max(0, ts) // NS_PER_UTC_DAY
        if day > self._block.day >= 0 or self._size >= _FILE_BYTES:
            self.finish()
        self._block.day = max(self._block.day, day)

    def add(self, record: KafkaRecord, is_ours: bool = False) -> None:
        """What a worker wrote `is_ours`, and need not be checked against its schema."""
        appended_ms, block = record.appended_ns // NS_PER_MS, self._block
        self.part.setdefault("first_ms", appended_ms)
        is_valid = is_ours or block.is_valid(record.value)
        block.add(record.offset, appended_ms, record.key, record.value, record.headers, is_valid)
        if block.size >= BLOCK_BYTES:
            self._flush()

    def add_all(self, records: Iterable[KafkaRecord], ts: int) -> None:
        """Adds them to one file, whatever its size."""
        self._block.day = ts // NS_PER_UTC_DAY
        for record in records:
            self.add(record)

    def finish(self, end: int | None = None) -> None:
        """Lists the file in hand, if it has any record. It ends after the last, or at `end`."""
        self._flush()
        part = self.part
        if self._file is not None:
            part["end"] = self._block.end if end is None else end
            part["records"], part["sha256"] = self._file.records, self._file.finish()
            if self._block.min_ts >= 0:
                part["min_ts"] = self._block.min_ts
            self._index.add(part)
        self._begin(
            Part(topic=part["topic"], shard=part["shard"], start=part["end"], end=part["end"])
        )

    def abandon(self) -> None:
        """Forgets the file in hand."""
        part = self.part
        if self._file is not None:
            self._file.close()
            self._index.unfinished(part["name"]).unlink(missing_ok=True)
        start = part["start"]
        self._begin(Part(topic=part["topic"], shard=part["shard"], start=start, end=start))

    def _begin(self, part: Part) -> None:
        self.part = part
        self._block = BlockWriter(self._branches)
        self._file: ContainerWriter | None = None
        self._size = 0

    def _flush(self) -> None:
        part, block = self.part, self._block
        if block.count == 0:
            return
        if self._file is None:
            topic, shard = part["topic"], part["shard"]
            day = block.day if block.day >= 0 else part["first_ms"] * NS_PER_MS // NS_PER_UTC_DAY
            # Every reading needs the controls, whatever its day.
            folder = topic if topic == "controls" else _EPOCH + timedelta(day)
            number = len(self._index.parts[topic, shard]) + 1
            part["name"] = f"{folder}/{topic}-{shard}-{number:06}.avro"
            self._file = ContainerWriter(self._index.unfinished(part["name"]), topic, shard)
        self._size += block.size
        self._file.write_block(block.count, block.take())
