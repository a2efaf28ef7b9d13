"""Reads the decisions that one shard published to one topic, a journal step at a time.

A transaction becomes visible on its partitions one after another. So a step may appear in the
journal a moment before or after its decisions do, which must not count as a difference.
"""

import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.topic_reader import STALL_TIMEOUT_S, KafkaRecord
from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.errors import RiskfuseError
from riskfuse.topology.checkpoints.logs import Logs, Tail, logs_of
from riskfuse.topology.formats.journal import JournalStep, step_of

GRACE_S: Final = 5.0


@contextmanager
def open_published(
    source: Connection | Logs, topic: str, shard: int, after_step: int = 0
) -> Iterator["PublishedReader"]:
    with logs_of(source).tail(topic, shard, after_step) as reader:
        yield PublishedReader(reader, topic, shard)


class PublishedReader:
    """Reads one partition. Open it before the journal, so that the journal covers `end_offset`."""

    def __init__(self, reader: Tail, topic: str, shard: int) -> None:
        self.topic = topic
        self.first_offset = reader.first_offsets[topic, shard]
        self.end_offset = reader.end_offsets[topic, shard]
        self.has_seen_decision = False
        self._reader = reader
        self._fetched: deque[KafkaRecord] = deque()

    def skip_to(self, step: int, sealed_ms: int) -> None:
        while (head := self._head(step)) is not None and _is_due(head, step, sealed_ms):
            self._take()

    def of_step(self, step: JournalStep, expected: int) -> list[KafkaRecord]:
        """The step's records, and any from other producers that were appended during the step."""
        records: list[KafkaRecord] = []
        while (
            head := self._head(step.number, GRACE_S if len(records) < expected else 0)
        ) is not None:
            is_in_the_way = len(records) < expected and step_of(head.headers) is None
            if not is_in_the_way and not _is_due(head, step.number, step.sealed_ms):
                break
            # A late record belongs to a step that was skipped before its decisions arrived.
            is_late = head.offset >= self.end_offset and step_of(head.headers) != step.number
            self._take()
            records += [] if is_late else [head]
        return records

    def leftovers(self) -> Iterator[KafkaRecord]:
        """The records below `end_offset` that no step has claimed."""
        while (head := self._head(sys.maxsize)) is not None and head.offset < self.end_offset:
            yield self._take()

    def _take(self) -> KafkaRecord:
        self.has_seen_decision |= step_of(self._fetched[0].headers) is not None
        return self._fetched.popleft()

    def _head(self, step: int, wait_s: float = 0) -> KafkaRecord | None:
        """Peeks at the next record. Past `end_offset`, it waits only `wait_s` for one."""
        began_s = time.monotonic()
        while not self._fetched:
            waited_s = time.monotonic() - began_s
            if (
                self._reader.has_given(step)
                and waited_s >= wait_s
                and not (wait_s and self._is_behind())
            ):
                return None
            if waited_s > STALL_TIMEOUT_S:
                raise RiskfuseError(f"Kafka stopped answering while {self.topic} was being read")
            self._fetched += self._reader.poll()
        return self._fetched[0]

    def _is_behind(self) -> bool:
        """Whether the broker has unread records, so that slowness is not mistaken for a loss."""
        ends = self._reader.current_ends()
        return any(at < ends[tp] for tp, at in self._reader.positions.items())


def _is_due(stored: KafkaRecord, step: int, sealed_ms: int) -> bool:
    number = step_of(stored.headers)
    return stored.appended_ns // NS_PER_MS < sealed_ms if number is None else number <= step
