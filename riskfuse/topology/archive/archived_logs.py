"""Reads an archive as the topics that it is a copy of. It opens only the files that it needs."""

import sys
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import accumulate, islice

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.encoding.codec import Decoder
from riskfuse.connectors.kafka.topic_reader import KafkaRecord, PartitionId
from riskfuse.schemas.record import InvalidRecord
from riskfuse.topology.archive.containers import blocks_in
from riskfuse.topology.archive.entries import BlockReader
from riskfuse.topology.archive.index import SCHEMAS_FOLDER, Index, Part, hole_text
from riskfuse.topology.checkpoints import snapshots
from riskfuse.topology.checkpoints.logs import Logs, Tail
from riskfuse.topology.checkpoints.pages import TableRecords
from riskfuse.topology.fatal_errors import FatalError
from riskfuse.topology.formats.journal import TOPICS, JournalPosition, JournalStep
from riskfuse.topology.loop.record_batches import InputRecord


class ArchivedLogs(Logs):
    is_archive = True

    def __init__(self, index: Index) -> None:
        own_schemas = index.parts[SCHEMAS_FOLDER, 0]
        for part in own_schemas:
            index.open_checked(part).close()
        folder = str(index.folder / SCHEMAS_FOLDER) if own_schemas else None
        super().__init__(Connection(prefix=index.head["prefix"], writer_schemas=folder))
        self._index = index
        self._parts = {tp: index.parts[tp][:count] for tp, count in index.cuts.items()}
        self._schemas = index.schemas()
        self._later_ts: dict[PartitionId, list[int]] = {}
        inputs = (parts for (topic, _), parts in self._parts.items() if topic in TOPICS)
        times = [part["first_ms"] for parts in inputs for part in parts if "first_ms" in part]
        self.earliest_ms = min(times, default=0)

    def shard_count(self) -> int:
        return int(self._index.head["shards"])

    def decoder(self) -> Decoder:
        return Decoder(self, self.connection.writer_schemas)

    def schema_text(self, schema_id: int) -> str:
        """Answers in place of the registry, from what the journal has recorded."""
        if str(schema_id) not in self._schemas:
            raise InvalidRecord(f"schema id {schema_id} is not in the archive")
        return self._schemas[str(schema_id)]

    def topic_ids(self) -> None:
        """The copier has checked them."""

    def bounds(
        self, topics: Sequence[str]
    ) -> tuple[dict[PartitionId, int], dict[PartitionId, int]]:
        firsts, ends = {}, {}
        for tp in ((topic, shard) for topic in topics for shard in range(self.shard_count())):
            parts = self._parts.get(tp, [])
            ends[tp] = parts[-1]["end"] if parts else 0
            firsts[tp] = next((it["start"] for it in parts if "name" in it), ends[tp])
        return firsts, ends

    def records(self, topic: str, shard: int, start: int) -> Generator[KafkaRecord, None, None]:
        for part in self._parts_from(topic, shard, start):
            yield from (it for it in self._records_in(part) if it.offset >= start)

    def inputs(
        self, topic: str, shard: int, start: int, end: int | None = None
    ) -> Generator[InputRecord, None, None]:
        for part in self._parts_from(topic, shard, start):
            for block in self._blocks_of(part):
                yield from block.inputs(start, sys.maxsize if end is None else end)

    def journal(self, shard: int, after: JournalPosition) -> Generator[KafkaRecord, None, None]:
        return self.records("journal", shard, after.next_step_offset)

    def tail(self, topic: str, shard: int, after_step: int) -> AbstractContextManager[Tail]:
        firsts, ends = self.bounds([topic])
        # A verifier takes this for a sign that what is missing has aged out.
        firsts[topic, shard] = max((end for _, end in self.holes(topic, shard)), default=0)
        parts = self._parts.get((topic, shard), [])
        later = [it for it in parts if "name" in it and not 0 < it["step"] <= after_step]
        return nullcontext(_ArchivedTail(later, self._records_in, firsts, ends))

    def search(
        self, topics: Sequence[str], shards: Sequence[int], day: str | None
    ) -> Generator[KafkaRecord, None, None]:
        for tp in ((topic, shard) for topic in topics for shard in shards):
            for part in self._parts.get(tp, []):
                first, last = part.get("days", ("", ""))
                if "name" in part and (day is None or first <= day <= last):
                    yield from self._records_in(part)

    def holes(self, topic: str, shard: int) -> list[tuple[int, int]]:
        parts = self._parts.get((topic, shard), [])
        return [(it["start"], it["end"]) for it in parts if "name" not in it]

    def last_step(self, shard: int) -> JournalStep | None:
        parts = [it for it in self._parts.get(("journal", shard), []) if "name" in it]
        last = deque(self._records_in(parts[-1]) if parts else (), 1)
        return JournalStep.unpack(last[0].value) if last else None

    def is_past(self, shard: int, position: JournalPosition, ts: int) -> bool:
        for topic, offset in zip(TOPICS, position.offsets, strict=True):
            tp, parts = (topic, shard), self._parts.get((topic, shard), [])
            if tp not in self._later_ts:
                # A hole has nothing that could be read, whatever its times were.
                times = [it.get("min_ts", 0) if "name" in it else sys.maxsize for it in parts]
                self._later_ts[tp] = list(accumulate(reversed(times), min))[::-1]
            place = bisect_right(parts, offset, key=lambda it: it["end"])
            if place < len(parts) and self._later_ts[tp][place] < ts:
                return False
        return True

    def tables(self, shard: int) -> TableRecords:
        return {}

    def snapshots(
        self, shard: int, is_wanted: Callable[[JournalPosition], bool]
    ) -> Iterator[TableRecords]:
        parts = self._parts.get((snapshots.TOPIC, shard), [])
        for part in sorted(
            parts, key=lambda it: (-it["position"]["step"], it["end"] - it["start"])
        ):
            if is_wanted(JournalPosition(**part["position"])):
                stored = self._records_in(part)
                yield {snapshots.parse_key(it.key)[1]: it.value or b"" for it in stored}

    def _parts_from(self, topic: str, shard: int, start: int) -> Iterator[Part]:
        parts = self._parts.get((topic, shard), [])
        for part in parts[bisect_right(parts, start, key=lambda it: it["end"]) :]:
            if "name" not in part:
                advice = "use --from and --to to read before or after them"
                raise FatalError(f"{hole_text(self._index, part)}; {advice}")
            yield part

    def _records_in(self, part: Part) -> Iterator[KafkaRecord]:
        topic, shard = part["topic"], part["shard"]
        for it in self._blocks_of(part):
            while it.advance():
                headers = [(name.decode(), value) for name, value in it.headers]
                yield KafkaRecord(
                    topic, shard, it.offset, it.appended_ns, it.key, it.value, headers
                )

    def _blocks_of(self, part: Part) -> Iterator[BlockReader]:
        with self._index.open_checked(part) as file:
            yield from map(BlockReader, blocks_in(file))


class _ArchivedTail:
    """It implements `Tail`, and opens no file before one of its steps is asked for."""

    def __init__(
        self,
        parts: list[Part],
        read: Callable[[Part], Iterator[KafkaRecord]],
        firsts: dict[PartitionId, int],
        ends: dict[PartitionId, int],
    ) -> None:
        self.first_offsets, self.end_offsets, self.positions = firsts, ends, ends
        self._next: list[KafkaRecord] = []
        self._parts, self._read = deque(parts), read
        self._records: Iterator[KafkaRecord] = iter(())

    def current_ends(self) -> dict[PartitionId, int]:
        return self.end_offsets

    def has_given(self, step: int) -> bool:
        self._next = self._next or list(islice(self._records, 1))
        if not self._next and self._parts and self._parts[0]["first_step"] <= step:
            self._records = self._read(self._parts.popleft())
            return self.has_given(step)
        return not self._next

    def poll(self) -> list[KafkaRecord]:
        polled, self._next = self._next, []
        return polled
