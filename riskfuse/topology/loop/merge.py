"""Chooses which of a shard's four lanes goes next. The order within a lane never changes.

1. While an empty lane has a backlog, everything waits: its next record may be the earliest.
2. A record with a sequence header waits for the one that its publisher sent just before it.
3. While a record waits for its schema, so does everything that its lane does not let pass.
4. Of the rest, the earliest by corrected time goes first. Ties follow the order of `TOPICS`.

So a backlog is merged by time, and a shard that has caught up never waits for an idle topic.
"""

from collections.abc import Callable
from typing import Final

from riskfuse.connectors.kafka.encoding.body_walk import MAX_ITEMS
from riskfuse.connectors.kafka.encoding.codec import Decoder, schema_id_of
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Control, Kill
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord
from riskfuse.topology.formats.journal import CONTROLS, TOPICS
from riskfuse.topology.loop.lanes import EVERYTHING, KILLS, NOTHING, Lane
from riskfuse.topology.loop.record_batches import InputRecord
from riskfuse.topology.loop.shard_state import SchemaNeeded, ShardState

_FIRST: Final = -1
_LAST: Final = (1 << 62) - 1
_ID_IN_HEADER: Final = (
    "its schema is named in a Kafka header, which riskfuse does not read: "
    "have the serializer put the schema id in front of the value"
)

Judge = Callable[[Lane, InputRecord, int, str | None], str | None]
"""Is given a head with a schema id that is unknown, or else with the cause why it does not fit.

It returns why the record is a dead letter, or None for it to wait.
"""


class LaneMerge:
    def __init__(self, offsets: list[int], engine: Engine, state: ShardState, decoder: Decoder):
        self.lanes = [Lane(index, offsets[index]) for index in range(len(TOPICS))]
        self.is_waiting_for_publisher = False
        self.judge: Judge | None = None
        self._busy_lanes = self.lanes
        self._engine = engine
        self._state = state
        self._decoder = decoder

    def find_busy_lanes(self) -> None:
        """Call it whenever input may have come. `next` looks only at the lanes that it finds."""
        self._busy_lanes = [it for it in self.lanes if it.peek() is not None or it.has_backlog()]

    def next(self) -> Lane | None:
        """The lane whose head is next, or None to wait."""
        self.is_waiting_for_publisher = False
        earliest: Lane | None = None
        earliest_time = 0
        has_gap = False
        may_pass = EVERYTHING
        for lane in self._busy_lanes:
            head = lane.peek()
            if head is None:
                if lane.has_backlog():
                    return None
                continue
            if not lane.is_decoded and (lane.awaits_schema or not self._decode_head(lane, head)):
                may_pass = min(may_pass, lane.passed_by)
                continue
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
        if may_pass != EVERYTHING:
            return self._next_kill() if may_pass == KILLS else None
        if earliest is None and has_gap:
            return self._choose_despite_gap()
        return earliest

    def retry(self, lane: Lane) -> bool:
        """Decodes a head that waits for its schema. Returns whether the wait is over."""
        head = lane.head
        assert head is not None
        lane.awaits_schema = False
        return self._decode_head(lane, head)

    def forget_schemas(self) -> None:
        """Has every head decoded again, since the ids may now mean other schemas."""
        self._decoder.forget_ids()
        for lane in self.lanes:
            lane.is_decoded = False

    def mark_dead(self, lane: Lane, cause: str) -> None:
        """Marks the lane's head to become a dead letter."""
        head = lane.head
        assert head is not None
        lane.cause = _ID_IN_HEADER if head.has_id_in_header else cause
        self._set_head(lane, head, None, None)

    def correct_times(self) -> None:
        """Recomputes the heads' times, since a new rulebook may have chosen another clock."""
        for lane in self.lanes:
            head = lane.head
            if head is not None and lane.is_decoded:
                lane.time = self._time_of(lane, head)

    def _decode_head(self, lane: Lane, head: InputRecord) -> bool:
        """Returns False if the head has to wait for its schema."""
        event = head.usual_event()
        if event is None or type(event) not in lane.record_types:
            return self._decode_any(lane, head)
        self._set_head(lane, head, event, None)
        return True

    def _decode_any(self, lane: Lane, head: InputRecord) -> bool:
        value = head.value
        try:
            if value is None or len(value) <= MAX_ITEMS:
                record = self._decoder.decode(value, head.fingerprint)
            else:
                record = self._decoder.decode_large(value, head.fingerprint)
        except InvalidRecord as error:
            return self._refer(lane, head, str(error))
        except SchemaNeeded:
            return self._refer(lane, head, None)
        if type(record) not in lane.record_types:
            cause = f"a record of type {record.type} does not belong on {lane.topic}"
            return self._refer(lane, head, cause)
        if isinstance(record, Event):
            self._set_head(lane, head, record, None)
        else:
            assert isinstance(record, Control)
            self._set_head(lane, head, None, record)
        return True

    def _set_head(
        self, lane: Lane, head: InputRecord, event: Event | None, control: Control | None
    ) -> None:
        lane.event = event
        lane.control = control
        lane.time = self._time_of(lane, head)
        lane.sequence = self._state.sequence_of(head.publisher_id) if head.publisher_id else None
        lane.is_decoded = True

    def _refer(self, lane: Lane, head: InputRecord, cause: str | None) -> bool:
        """Settles a head that could not be decoded, unless it is to wait for the registry."""
        judge, schema_id = self.judge, schema_id_of(head.value)
        verdict = judge(lane, head, schema_id, cause) if judge is not None and schema_id else cause
        if verdict is not None:
            self.mark_dead(lane, verdict)
            return True
        if cause is None and self._state.has_schema(schema_id):
            return self._decode_head(lane, head)
        lane.awaits_schema = True
        lane.passed_by = NOTHING
        return False

    def _next_kill(self) -> Lane | None:
        lane = self.lanes[CONTROLS]
        head, sequence = lane.head, lane.sequence
        if head is None or not lane.is_decoded or not isinstance(lane.control, Kill):
            return None
        return lane if sequence is None or head.sequence_number <= sequence.expected else None

    def _time_of(self, lane: Lane, head: InputRecord) -> int:
        event = lane.event
        if event is not None:
            return self._engine.rulebook.event_time(event.ts, head.appended_ns)
        control = lane.control
        if control is None:
            return _FIRST
        return control.ts and self._engine.rulebook.event_time(control.ts, head.appended_ns)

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
            if head is not None and lane.is_decoded:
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
