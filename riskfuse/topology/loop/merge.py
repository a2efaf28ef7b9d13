"""Chooses which of a shard's four lanes goes next. The order within a lane never changes.

1. While an empty lane has a backlog, everything waits: its next record may be the earliest.
2. A record with a sequence header waits for the one that its publisher sent just before it.
3. Of the rest, the earliest by corrected time goes first. Ties follow the order of `TOPICS`.

So a backlog is merged by time, and a shard that has caught up never waits for an idle topic.
"""

from typing import Final

from riskfuse.connectors.kafka.encoding.codec import Decoder
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Control
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord
from riskfuse.topology.formats.journal import CONTROLS, TOPICS
from riskfuse.topology.loop.lanes import Lane
from riskfuse.topology.loop.record_batches import InputRecord
from riskfuse.topology.loop.shard_state import ShardState

_FIRST: Final = -1
_LAST: Final = (1 << 62) - 1


class LaneMerge:
    def __init__(self, offsets: list[int], engine: Engine, state: ShardState, decoder: Decoder):
        self.lanes = [Lane(index, offsets[index]) for index in range(len(TOPICS))]
        self.is_waiting_for_publisher = False
        self._engine = engine
        self._state = state
        self._decoder = decoder

    def next(self) -> Lane | None:
        """The lane whose head is next, or None to wait. Decoding may raise `SchemaNeeded`."""
        self.is_waiting_for_publisher = False
        earliest: Lane | None = None
        earliest_time = 0
        has_gap = False
        for lane in self.lanes:
            head = lane.peek()
            if head is None:
                if lane.has_backlog():
                    return None
                continue
            if not lane.is_decoded:
                self._decode_head(lane, head)
            sequence = lane.sequence
            if sequence is not None and head.sequence_number > sequence.expected:
                has_gap = True
                continue
            time = lane.time
            if time == 0 and lane.index == CONTROLS:
                time = _LAST if self._has_older_head(head) else _FIRST
            if earliest is None or time < earliest_time:
                earliest = lane
                earliest_time = time
        if earliest is None and has_gap:
            return self._choose_despite_gap()
        return earliest

    def undecoded_lane(self) -> Lane:
        """The lane whose head raised `SchemaNeeded`."""
        return next(lane for lane in self.lanes if lane.head is not None and not lane.is_decoded)

    def mark_dead(self, lane: Lane, cause: str) -> None:
        """Marks the lane's head to become a dead letter."""
        head = lane.head
        assert head is not None
        lane.record = None
        lane.cause = cause
        lane.time = _FIRST
        lane.sequence = self._state.sequence_of(head.publisher_id) if head.publisher_id else None
        lane.is_decoded = True

    def correct_times(self) -> None:
        """Recomputes the heads' times, since a new rulebook may have chosen another clock."""
        for lane in self.lanes:
            head = lane.head
            record = lane.record
            if head is not None and lane.is_decoded and record is not None:
                lane.time = self._time_of(record, head)

    def _decode_head(self, lane: Lane, head: InputRecord) -> None:
        try:
            record = self._decoder.decode(head.value)
        except InvalidRecord as error:
            self.mark_dead(lane, str(error))
            return
        if not isinstance(record, (Event, Control)) or type(record) not in lane.record_types:
            self.mark_dead(lane, f"a record of type {record.type} does not belong on {lane.topic}")
            return
        lane.record = record
        lane.time = self._time_of(record, head)
        lane.sequence = self._state.sequence_of(head.publisher_id) if head.publisher_id else None
        lane.is_decoded = True

    def _time_of(self, record: Event | Control, head: InputRecord) -> int:
        ts = record.ts
        if ts == 0 and isinstance(record, Control):
            return 0
        return self._engine.rulebook.event_time(ts, head.appended_ns)

    def _has_older_head(self, control: InputRecord) -> bool:
        """Whether any head was appended first. A control with no time goes after those."""
        for lane in self.lanes:
            head = lane.peek()
            if head is not None and head.appended_ns < control.appended_ns:
                return True
        return False

    def _choose_despite_gap(self) -> Lane | None:
        """Handles the case where every head is waiting for an earlier record of its publisher.

        With one publisher, that record is usually on its way, so we wait. With two, each may be
        queued behind the other, so the earliest head goes.
        """
        lowest: dict[int, tuple[int, Lane]] = {}
        is_worth_waiting = True
        for lane in self.lanes:
            head = lane.head
            if head is not None:
                is_worth_waiting = is_worth_waiting and head.offset >= lane.wait_from_offset
                if (
                    head.publisher_id not in lowest
                    or head.sequence_number < lowest[head.publisher_id][0]
                ):
                    lowest[head.publisher_id] = (head.sequence_number, lane)
        if len(lowest) == 1 and is_worth_waiting:
            self.is_waiting_for_publisher = True
            return None
        return min([lane for _, lane in lowest.values()], key=lambda lane: lane.time)
