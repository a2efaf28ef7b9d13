"""What one shard published to one topic, handed out a step of the journal at a time.

A transaction reaches its partitions one after another. So a step may show in the journal a moment
before its decisions do, or a moment after, and neither is a difference.
"""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.topic_reader import STALL_TIMEOUT_S, KafkaRecord, TopicReader
from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.errors import RiskfuseError
from riskfuse.topology.formats.journal import STEP_HEADER, JournalStep

GRACE_S: Final = 5.0


def step_of(stored: KafkaRecord) -> int | None:
    """None for a record that no worker wrote."""
    for name, value in stored.headers:
        if name == STEP_HEADER and value is not None and value.isdigit() and len(value) < 20:
            return int(value)
    return None


@contextmanager
def open_published(connection: Connection, topic: str, shard: int) -> Iterator["Published"]:
    with TopicReader(connection, topic, {}) as reader:
        start = {(topic, shard): reader.first_offsets[topic, shard]}
    with TopicReader(connection, topic, start, until=None) as reader:
        yield Published(reader, topic, shard)


class Published:
    """Open it before the journal: then all that lies below `end_offset` is in the journal too."""

    def __init__(self, reader: TopicReader, topic: str, shard: int) -> None:
        self.topic = topic
        self.first_offset = reader.first_offsets[topic, shard]
        self.end_offset = reader.end_offsets[topic, shard]
        self.has_met_a_decision = False
        self._reader = reader
        self._fetched: deque[KafkaRecord] = deque()

    def skip_to(self, step: int, sealed_ms: int) -> None:
        while (head := self._head(0)) is not None and _is_due(head, step, sealed_ms):
            self._take()

    def of_step(self, step: JournalStep, expected: int) -> list[KafkaRecord]:
        """A stranger's record goes with the step in hand when it was written."""
        records: list[KafkaRecord] = []
        while (head := self._head(GRACE_S if len(records) < expected else 0)) is not None:
            is_in_the_way = len(records) < expected and step_of(head) is None
            if not is_in_the_way and not _is_due(head, step.number, step.sealed_ms):
                break
            # Of a step that was skipped before its decisions had arrived.
            is_straggler = head.offset >= self.end_offset and step_of(head) != step.number
            self._take()
            records += [] if is_straggler else [head]
        return records

    def leftovers(self) -> Iterator[KafkaRecord]:
        """What no step has claimed, of all that was there before the journal was read."""
        while (head := self._head(0)) is not None and head.offset < self.end_offset:
            yield self._take()

    def _take(self) -> KafkaRecord:
        self.has_met_a_decision |= step_of(self._fetched[0]) is not None
        return self._fetched.popleft()

    def _head(self, wait_s: float) -> KafkaRecord | None:
        """Waits for all that was there at the opening, and then for `wait_s` more."""
        began_s = time.monotonic()
        while not self._fetched:
            waited_s = time.monotonic() - began_s
            if self._reader.caught_up and waited_s >= wait_s and not (wait_s and self._is_behind()):
                return None
            if waited_s > STALL_TIMEOUT_S:
                raise RiskfuseError(f"Kafka stopped answering while {self.topic} was being read")
            self._fetched += self._reader.poll()
        return self._fetched[0]

    def _is_behind(self) -> bool:
        """A slow broker is not a missing record. One that is down makes this raise."""
        ends = self._reader.current_ends()
        return any(at < ends[place] for place, at in self._reader.positions.items())


def _is_due(stored: KafkaRecord, step: int, sealed_ms: int) -> bool:
    number = step_of(stored)
    return stored.appended_ns // NS_PER_MS < sealed_ms if number is None else number <= step
