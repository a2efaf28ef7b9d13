"""Reads the topics for a report: first in the journal's order, then what no worker has reached."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Final

from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.engine.base.rulebook import EDITION
from riskfuse.reports.formatting import counted
from riskfuse.reports.history import History, HistoryRecord
from riskfuse.schemas.catalog import TOPIC_OF, Input
from riskfuse.schemas.controls import Control
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.validation import validate_contents, validate_name, validate_time
from riskfuse.topology.formats.journal import TOPICS
from riskfuse.topology.loop.decider import member_of_record, origin_partition_of
from riskfuse.topology.loop.record_batches import NOT_FORWARDED, InputRecord
from riskfuse.topology.replay.retained_topics import RetainedTopics
from riskfuse.topology.replay.shard_replay import is_past
from riskfuse.topology.replay.what_if import shards_for

MAX_SKIPS_SHOWN: Final = 5

_Head = tuple[InputRecord, Input]


class TopicHistory:
    def __init__(
        self,
        topics: RetainedTopics,
        settings: Sequence[Control],
        start_ns: int | None = None,
        end_ns: int | None = None,
    ) -> None:
        """Its records include all those from `start_ns` to `end_ns`, and may have more."""
        self._end_ns = end_ns
        self._has_start = start_ns is not None
        self.skipped = 0
        self._topics = topics
        self._decoder = topics.logs.decoder()
        self._read = 0
        self._skips: list[str] = []
        self._states = [
            topics.oldest(shard) if start_ns is None else topics.before(shard, start_ns, end_ns)
            for shard in range(topics.shards)
        ]
        self._starts = [state.position for state in self._states]
        given = [
            HistoryRecord(shard, it, 0)
            for it in settings
            for shard in shards_for(it, topics.shards)
        ]
        self.history = History(
            heapq.merge(given, *map(self._records, range(topics.shards)), key=self._time_of),
            [state.engine for state in self._states],
            list(settings),
            max(position.latest_ts for position in self._starts),
        )

    def summary_lines(self, repeats: int) -> Iterator[str]:
        yield (
            f"Input from {self._topics.connection.topic('*')}: "
            f"{counted(self._read + self.skipped, 'record')} read, {self._read - repeats:,} used, "
            f"{repeats:,} repeated, {self.skipped:,} skipped."
        )
        yield from (f"  skipped {skip}" for skip in self._skips)
        for shard, position in enumerate(self._starts):
            if position.step and not self._has_start:
                yield f"  note: {self._topics.start_text(shard, position)}"

    def _time_of(self, taken: HistoryRecord) -> int:
        return self._states[taken.shard].engine.rulebook.event_time(
            taken.record.ts, taken.appended_ns
        )

    def _records(self, shard: int) -> Iterator[HistoryRecord]:
        state = self._states[shard]
        sealed_ms = state.position.sealed_ms
        for _, entries in self._topics.history(shard).steps(state):
            for entry in entries:
                if entry.record is not None:
                    self._read += 1
                    yield HistoryRecord(shard, entry.record, entry.appended_ns)
                elif entry.is_dead_letter:
                    self._skip(entry.topic, shard, entry.offset, "it went to dead letters")
            if is_past(self._topics, shard, self._end_ns, sealed_ms, state.position):
                return
            sealed_ms = state.position.sealed_ms
        self._states[shard].engine.rulebook.edition = EDITION  # as a worker would decide the rest
        for raw, record in self._backlog(shard):
            self._read += 1
            for target in self._destinations(raw, record, shard):
                yield HistoryRecord(target, record, raw.appended_ns)

    def _backlog(self, shard: int) -> Iterator[_Head]:
        """The records after the journal's end, ordered by sequence header and otherwise by time."""
        with ExitStack() as stack:
            lanes = []
            for topic, offset in zip(TOPICS, self._states[shard].position.offsets, strict=True):
                if offset < (end := self._topics.end_offsets[topic, shard]):
                    reader = stack.enter_context(
                        closing(self._topics.logs.inputs(topic, shard, offset, end))
                    )
                    lanes.append(self._valid_records(reader, topic, shard))
            heads = {lane: head for lane in lanes if (head := next(lane, None))}
            while heads:
                lane = min(heads, key=lambda it: self._rank(shard, heads[it], list(heads.values())))
                yield heads[lane]
                if (head := next(lane, None)) is None:
                    del heads[lane]
                else:
                    heads[lane] = head

    def _rank(self, shard: int, head: _Head, heads: list[_Head]) -> tuple[bool, int]:
        raw, record = head
        others = [other for other, _ in heads]
        if raw.publisher_id:
            must_wait = any(
                it.publisher_id == raw.publisher_id and it.sequence_number < raw.sequence_number
                for it in others
            )
        else:
            must_wait = not record.ts and any(it.appended_ns < raw.appended_ns for it in others)
        return must_wait, self._time_of(HistoryRecord(shard, record, raw.appended_ns))

    def _valid_records(
        self, reader: Iterator[InputRecord], topic: str, shard: int
    ) -> Iterator[_Head]:
        rulebook = self._states[shard].engine.rulebook
        for raw in reader:
            try:
                record = self._decoder.decode(raw.value, raw.fingerprint)
                if not isinstance(record, Input) or TOPIC_OF[record.type] != topic:
                    raise InvalidRecord(f"a record of type {record.type} does not belong there")
                validate_time(rulebook.event_time(record.ts, raw.appended_ns))
                if isinstance(record, Event):
                    validate_contents(record)
                elif (member := member_of_record(record)) is not None:
                    validate_name("member", member)
            except InvalidRecord as error:
                self._skip(topic, shard, raw.offset, str(error))
            else:
                yield raw, record

    def _destinations(self, raw: InputRecord, record: Input, shard: int) -> Sequence[int]:
        """Where a worker would have applied the record, or forwarded it to."""
        member = member_of_record(record)
        if member is not None:
            return [partition_of(member, self._topics.shards)]
        is_only_here = origin_partition_of(raw, shard) is not None
        is_original = raw.forwarded_by == NOT_FORWARDED
        return range(self._topics.shards) if is_only_here and is_original else [shard]

    def _skip(self, topic: str, shard: int, offset: int, cause: str) -> None:
        self.skipped += 1
        if len(self._skips) < MAX_SKIPS_SHOWN:
            where = f"{self._topics.connection.topic(topic)} partition {shard}"
            self._skips.append(f"offset {offset} of {where}: {cause}")
