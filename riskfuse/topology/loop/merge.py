"""Chooses which of a shard's four lanes goes next. A lane's own order never changes.

1. While an empty lane has a backlog, nothing goes: its next record may be the earliest.
2. A numbered record does not go before the one that its publisher sent just before it.
3. Of the rest the earliest goes, by the corrected clock; on a tie, in the order of `TOPICS`.

So catching up gives the order of a merge by time, and the live edge waits for no other producer.
"""

from typing import Final

from riskfuse.connectors.kafka.encoding.codec import Decoder
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Control
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord
from riskfuse.topology.loop.lanes import CONTROLS, TOPICS, Lane
from riskfuse.topology.loop.record_batches import InputRecord
from riskfuse.topology.loop.shard_state import ShardState

_FIRST: Final = -1
_LAST: Final = (1 << 62) - 1


class LaneMerge:
    def __init__(self, offsets: list[int], engine: Engine, memory: ShardState, decoder: Decoder):
        self.lanes = [Lane(index, offsets[index]) for index in range(len(TOPICS))]
        self.is_waiting_for_publisher = False
        self._engine = engine
        self._memory = memory
        self._decoder = decoder

    def next(self) -> Lane | None:
        """The lane whose head goes now. Raises `SchemaWanted` if one cannot be read yet."""
        self.is_waiting_for_publisher = False
        earliest: Lane | None = None
        earliest_time = 0
        has_early_head = False
        for lane in self.lanes:
            head = lane.peek()
            if head is None:
                if lane.has_backlog():
                    return None
                continue
            if not lane.is_read:
                self._read(lane, head)
            run = lane.run
            if run is not None and head.number > run.expected:
                has_early_head = True
                continue
            time = lane.time
            if time == 0 and lane.index == CONTROLS:
                time = _LAST if self._has_older_head(head) else _FIRST
            if earliest is None or time < earliest_time:
                earliest = lane
                earliest_time = time
        if earliest is None and has_early_head:
            return self._out_of_turn()
        return earliest

    def unread(self) -> Lane:
        """The lane whose head raised `SchemaWanted`."""
        return next(lane for lane in self.lanes if lane.head is not None and not lane.is_read)

    def refuse(self, lane: Lane, fault: str) -> None:
        """Settles that the lane's head cannot be read."""
        head = lane.head
        assert head is not None
        lane.record = None
        lane.fault = fault
        lane.time = _FIRST
        lane.run = self._memory.run(head.run) if head.run else None
        lane.is_read = True

    def correct_times(self) -> None:
        """After a rulebook, which may have changed the clock."""
        for lane in self.lanes:
            head = lane.head
            record = lane.record
            if head is not None and lane.is_read and record is not None:
                lane.time = self._time_of(record, head)

    def _read(self, lane: Lane, head: InputRecord) -> None:
        try:
            record = self._decoder.decode(head.value)
        except InvalidRecord as error:
            self.refuse(lane, str(error))
            return
        if not isinstance(record, (Event, Control)) or type(record) not in lane.kinds:
            self.refuse(lane, f"a record of type {record.type} does not belong on {lane.topic}")
            return
        lane.record = record
        lane.time = self._time_of(record, head)
        lane.run = self._memory.run(head.run) if head.run else None
        lane.is_read = True

    def _time_of(self, record: Event | Control, head: InputRecord) -> int:
        ts = record.ts
        if ts == 0 and isinstance(record, Control):
            return 0
        return self._engine.rules.event_time(ts, head.appended_ns)

    def _has_older_head(self, control: InputRecord) -> bool:
        """A control without a time stands where the broker appended it."""
        for lane in self.lanes:
            head = lane.peek()
            if head is not None and head.appended_ns < control.appended_ns:
                return True
        return False

    def _out_of_turn(self) -> Lane | None:
        """Every head has outrun a record of its publisher, which is usually on its way.

        With two publishers, though, each may be stuck behind the other, so nothing waits.
        """
        lowest: dict[int, tuple[int, Lane]] = {}
        is_worth_waiting = True
        for lane in self.lanes:
            head = lane.head
            if head is not None:
                is_worth_waiting = is_worth_waiting and head.offset >= lane.waits_from
                if head.run not in lowest or head.number < lowest[head.run][0]:
                    lowest[head.run] = (head.number, lane)
        if len(lowest) == 1 and is_worth_waiting:
            self.is_waiting_for_publisher = True
            return None
        return min([lane for _, lane in lowest.values()], key=lambda lane: lane.time)
