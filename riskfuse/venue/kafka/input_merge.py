"""Puts every partition of the venue's topics in one order, by time.

Whenever something has arrived, the feed notes where all partitions end, and merges up to there.
It gives out a record only when no partition can still hold an earlier one below those ends. So
a backlog trades in its own order, and so does a burst that reaches its partitions together.
"""

import time
from collections import deque
from collections.abc import Callable, Mapping
from math import inf
from typing import Final, NamedTuple

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.encoding.registry import RegistryUnavailable
from riskfuse.connectors.kafka.partitioning import FORWARDED_HEADER
from riskfuse.connectors.kafka.topic_reader import KafkaRecord, PartitionId, TopicReader
from riskfuse.schemas.catalog import TOPIC_OF, Input
from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import Accept, Command, Reject
from riskfuse.schemas.events import Event, Quote
from riskfuse.schemas.record import InvalidRecord

TOPICS: Final = ("controls", "quotes", "orders", "commands")
BATCH_SIZE: Final = 500
BUFFERED_PER_PARTITION: Final = 10_000
BURST_S: Final = 0.005  # what a producer sends at once reaches its partitions within about this
OVERDUE_NS: Final = 1_000_000_000
SKEW_NS: Final = 5_000_000_000


class VenueInput(NamedTuple):
    """A record, or else why the value at this place is none. A copy has neither."""

    stored: KafkaRecord
    record: Input | Command | None
    fault: str = ""


class InputMerge:
    def __init__(
        self,
        connection: Connection,
        positions: Mapping[PartitionId, int],
        warn: Callable[[str], None],
    ) -> None:
        self._reader = TopicReader(connection, TOPICS, positions or "start", until=None)
        # On the reader's own connection a question would queue behind a fetch that is waiting.
        self._lookout = TopicReader(connection, TOPICS, start={})
        self.positions = dict(self._reader.positions)
        self._decoder = connection.decoder()
        self._warn = warn
        self._ends = dict(self._reader.end_offsets)
        self._buffers: dict[PartitionId, deque[KafkaRecord]] = {
            place: deque() for place in self.positions
        }
        self._heads: dict[PartitionId, tuple[tuple[int, ...], VenueInput]] = {}
        self._fetched_to: dict[PartitionId, int] = {}
        self._paused: set[PartitionId] = set()
        self._is_held = False

    @property
    def is_idle(self) -> bool:
        is_read = all(self._reader.positions[place] >= end for place, end in self._ends.items())
        return is_read and not any(self._buffers.values())

    def take(self, timeout_s: float) -> list[VenueInput]:
        """The next records in order, after which `positions` stands behind them."""
        batch = self._merge()
        if not batch:
            self._fetch(timeout_s)
            if self._is_round_over() and any(self._buffers.values()):
                time.sleep(BURST_S)
                self._ends = self._lookout.current_ends()
                self._fetch(0)
            batch = self._merge()
        return batch

    def close(self) -> None:
        self._reader.close()
        self._lookout.close()

    def _fetch(self, timeout_s: float) -> None:
        for place, buffer in self._buffers.items():
            if len(buffer) >= BUFFERED_PER_PARTITION and place not in self._paused:
                self._reader.pause(place)
                self._paused.add(place)
            elif len(buffer) < BUFFERED_PER_PARTITION // 2 and place in self._paused:
                self._reader.resume(place)
                self._paused.remove(place)
        has_next_round = self._is_round_over() and any(self._buffers.values())
        for stored in self._reader.poll(0 if has_next_round else timeout_s):
            self._buffers[stored.topic, stored.partition].append(stored)
            self._fetched_to[stored.topic, stored.partition] = stored.offset + 1

    def _merge(self) -> list[VenueInput]:
        batch: list[VenueInput] = []
        try:
            if not all(self._load_head(place) for place in self._buffers):
                return batch
            while self._heads and len(batch) < BATCH_SIZE:
                place = self._earliest()
                batch.append(self._heads.pop(place)[1])
                self.positions[place] = self._buffers[place].popleft().offset + 1
                if not self._load_head(place):
                    break
        except RegistryUnavailable as error:
            if not self._is_held:
                self._warn(f"waiting for the schema registry: {error}")
            self._is_held = True
        return batch

    def _earliest(self, before_ns: float = inf) -> PartitionId:
        """Among the heads that were appended before that time."""
        appended_ns = {place: head.stored.appended_ns for place, (_, head) in self._heads.items()}
        places = [place for place in self._heads if appended_ns[place] < before_ns]
        first = min(places, key=lambda place: self._heads[place][0])
        record = self._heads[first][1].record
        if isinstance(record, Control) and record.ts == 0:
            # "At once" means when it was sent, and not before what had been sent already.
            is_next = appended_ns[first] == min(appended_ns.values())
            return first if is_next else self._earliest(appended_ns[first])
        if first[0] != "commands":
            # A command may be stamped by another clock. A venue that had kept up would have
            # had it by now, so no backlog gets past it.
            for place in places:
                if place[0] == "commands" and appended_ns[place] < appended_ns[first] - OVERDUE_NS:
                    return place
        return first

    def _load_head(self, place: PartitionId) -> bool:
        """False if the partition's next record in this round has yet to be fetched."""
        buffer = self._buffers[place]
        if not buffer:
            return not self._is_awaited(place)
        if place not in self._heads and buffer[0].offset < self._ends[place]:
            arrival = self._decode(buffer[0])
            self._heads[place] = (_order_of(arrival), arrival)
        return True

    def _is_awaited(self, place: PartitionId) -> bool:
        # The one offset after a worker's command is the marker of its transaction, which the
        # reader passes only when a fetch has come back empty. Live orders cannot wait for that.
        end = self._ends[place]
        is_marker = place[0] == "commands" and self._fetched_to.get(place) == end - 1
        return self._reader.positions[place] < end and not (is_marker and self._reader.caught_up)

    def _is_round_over(self) -> bool:
        return all(
            buffer[0].offset >= self._ends[place] if buffer else not self._is_awaited(place)
            for place, buffer in self._buffers.items()
        )

    def _decode(self, stored: KafkaRecord) -> VenueInput:
        if any(name == FORWARDED_HEADER for name, _ in stored.headers):
            return VenueInput(stored, None)  # a worker's copy, for another shard, of what we have
        try:
            record = self._decoder.decode(stored.value)
        except InvalidRecord as error:
            return VenueInput(stored, None, str(error))
        self._is_held = False
        if not isinstance(record, Input | Command) or TOPIC_OF[record.type] != stored.topic:
            return VenueInput(stored, None, f"{record.type} does not belong on this topic")
        return VenueInput(stored, record)


def _order_of(arrival: VenueInput) -> tuple[int, ...]:
    """At one time: settings, then answers, then what they answer, then what that led to."""
    stored, record = arrival.stored, arrival.record
    if record is None:
        return (-1,)
    if isinstance(record, Control):
        rank = 0
    elif isinstance(record, Accept | Reject):
        rank = 1
    else:
        rank = 3 if isinstance(record, Command) else 2
    # A clock that runs ahead must not hold its whole partition back.
    ts = min(record.ts, stored.appended_ns + SKEW_NS) if isinstance(record, Event) else record.ts
    return ts, rank, stored.appended_ns, not isinstance(record, Quote), stored.partition
