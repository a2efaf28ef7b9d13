"""The loop that every record goes through: merge, route, apply, and write down the move.

It does no I/O. What it decides gathers in a `Draft`, which is committed as one step.
"""

from typing import Final

from riskfuse.connectors.kafka.encoding.codec import Decoder
from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.engine.core import Engine
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.controls import MemberControl, Rulebook
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.text import printable
from riskfuse.schemas.validation import MAX_NAME_LENGTH, validate_contents
from riskfuse.topology.formats.journal import APPLIED, DEAD, HELD, PASSED, StepRemark
from riskfuse.topology.loop.lanes import CONTROLS, Lane
from riskfuse.topology.loop.merge import LaneMerge
from riskfuse.topology.loop.record_batches import NOT_FORWARDED, InputRecord
from riskfuse.topology.loop.shard_state import ShardState

MAX_FORWARDED_BYTES: Final = 990_000
MAX_CAUSE_LENGTH: Final = 300

# These keep a step within one Kafka message, and a transaction short.
_MAX_MOVES: Final = 200_000
_MAX_DECISIONS: Final = 5_000
_MAX_REMARKS: Final = 500
_MAX_SCHEMAS: Final = 4
_MAX_CARRIED_BYTES: Final = 2_000_000


class Draft:
    """What has been done since the last step was sealed."""

    def __init__(self) -> None:
        self.moves: list[int] = []
        self.remarks: list[StepRemark] = []
        self.schemas: dict[int, str] = {}
        self.decisions: list[Decision] = []
        self.causes_appended_ns: list[int] = []
        self.dead_letters: list[tuple[str, InputRecord, str]] = []
        self.forwards: list[tuple[str, InputRecord, str | None, int]] = []
        self.carried_bytes = 0
        self.events = 0
        self.controls = 0

    def is_awaited(self) -> bool:
        """By a matching engine, by another shard, or by whoever sent a control."""
        return len(self.decisions) > 0 or len(self.forwards) > 0 or self.controls > 0

    def is_full(self) -> bool:
        return (
            len(self.moves) >= _MAX_MOVES
            or len(self.decisions) >= _MAX_DECISIONS
            or len(self.remarks) >= _MAX_REMARKS
            or len(self.schemas) >= _MAX_SCHEMAS
            or self.carried_bytes >= _MAX_CARRIED_BYTES
        )


class Decider:
    def __init__(
        self,
        shard: int,
        shards: int,
        offsets: list[int],
        engine: Engine,
        memory: ShardState,
        decoder: Decoder,
    ) -> None:
        self.merge = LaneMerge(offsets, engine, memory, decoder)
        self.draft = Draft()
        self.latest_ts = 0
        self.holds_broadcasts = False
        self._shard = shard
        self._shards = shards
        self._engine = engine
        self._memory = memory

    def run(self, limit: int) -> bool:
        """Takes up to `limit` records. False if it stopped because nothing more can go now."""
        draft = self.draft
        for _ in range(limit):
            lane = self.merge.next()
            if lane is None or draft.is_full():
                return False
            record = lane.record
            if record is None:
                self._dead_letter(lane, self._take(lane), None, lane.fault)
            elif isinstance(record, (Event, MemberControl)):
                self._route(lane, record, record.member)
            elif self.holds_broadcasts:
                return False
            else:
                self._broadcast(lane, record)
        return True

    def learn(self, schema_id: int, text: str) -> None:
        self._memory.schemas[schema_id] = text
        self.draft.schemas[schema_id] = text

    def hold(self, lane: Lane, cause: str) -> None:
        """Alerts, once, that the lane's head waits for the registry."""
        head = lane.head
        if head is not None and self._memory.held_at.get(lane.topic) != head.offset:
            self._memory.held_at[lane.topic] = head.offset
            self._remark(lane, HELD, head, None, cause)

    def _route(self, lane: Lane, record: Input, member: str) -> None:
        delivery = self._take(lane)
        if member in self._engine.members or self._is_own(member):
            self._apply(lane, delivery, record, member)
            return
        try:
            if isinstance(record, Event):
                validate_contents(record)
            self._forward(lane, delivery, member, [partition_of(member, self._shards)])
            self.draft.moves.append(lane.index | PASSED)
        except InvalidRecord as error:
            self._dead_letter(lane, delivery, member, str(error))

    def _broadcast(self, lane: Lane, record: Input) -> None:
        """A control for the whole exchange reaches every shard once, however it was sent."""
        delivery = self._take(lane)
        first_partition = first_partition_of(delivery, self._shard)
        if first_partition is not None:
            if not self._memory.is_new_broadcast(delivery, first_partition):
                self.draft.moves.append(lane.index | PASSED)
                return
            if delivery.forwarded_by == NOT_FORWARDED:
                others = [shard for shard in range(self._shards) if shard != self._shard]
                try:
                    self._forward(lane, delivery, None, others)
                except InvalidRecord as error:
                    self._dead_letter(lane, delivery, None, str(error))
                    return
        self._apply(lane, delivery, record, None)
        if isinstance(record, Rulebook):
            self.merge.correct_times()

    def _take(self, lane: Lane) -> InputRecord:
        delivery = lane.take()
        run = lane.run
        if run is not None:
            run.passed(delivery.number)
        return delivery

    def _apply(self, lane: Lane, delivery: InputRecord, record: Input, member: str | None) -> None:
        try:
            decisions = self._engine.apply(record, delivery.appended_ns)
        except InvalidRecord as error:
            self._dead_letter(lane, delivery, member, str(error))
            return
        draft = self.draft
        draft.moves.append(lane.index | APPLIED)
        if lane.index == CONTROLS:
            draft.controls += 1
        else:
            draft.events += 1
        if lane.time > self.latest_ts:
            self.latest_ts = lane.time
        if len(decisions) > 0:
            draft.decisions.extend(published(decisions, record, self._shard))
            draft.causes_appended_ns.append(delivery.appended_ns)

    def _forward(
        self, lane: Lane, delivery: InputRecord, member: str | None, shards: list[int]
    ) -> None:
        size = len(delivery.value or b"") + len(member or "")
        if shards and size > MAX_FORWARDED_BYTES:
            raise InvalidRecord(f"it belongs on partition {shards[0]}, and is too large to forward")
        for shard in shards:
            self.draft.forwards.append((lane.topic, delivery, member, shard))
            self.draft.carried_bytes += size

    def _dead_letter(
        self, lane: Lane, delivery: InputRecord, member: str | None, cause: str
    ) -> None:
        if not member and delivery.key is not None:
            member = _text_or_none(delivery.key)
        if not member or len(member) > MAX_NAME_LENGTH or not self._is_own(member):
            member = None
        self._remark(lane, DEAD, delivery, member, cause)
        self.draft.dead_letters.append((lane.topic, delivery, self.draft.remarks[-1].cause))
        self.draft.carried_bytes += len(delivery.key or b"") + len(delivery.value or b"")

    def _remark(
        self, lane: Lane, fate: int, delivery: InputRecord, member: str | None, cause: str
    ) -> None:
        short_cause = printable(cause[:MAX_CAUSE_LENGTH])[:MAX_CAUSE_LENGTH]
        remark = StepRemark(delivery.offset, delivery.appended_ns, member, short_cause)
        self.draft.moves.append(lane.index | fate)
        self.draft.remarks.append(remark)
        self.draft.decisions.append(remark.alert(fate, lane.topic, self._shard))

    def _is_own(self, member: str) -> bool:
        """A name that cannot be a member's has no shard, and is refused where it stands."""
        if len(member) == 0 or len(member) > MAX_NAME_LENGTH:
            return True
        return partition_of(member, self._shards) == self._shard


def member_of_record(record: Input) -> str | None:
    """None for a control that concerns the whole exchange."""
    return record.member if isinstance(record, (Event, MemberControl)) else None


def published(decisions: list[Decision], record: Input, shard: int) -> list[Decision]:
    """Every shard applies a control for the whole exchange, but only the first answers it."""
    if shard == 0 or member_of_record(record) is not None:
        return decisions
    return [decision for decision in decisions if decision.member is not None]


def first_partition_of(broadcast: InputRecord, shard: int) -> int | None:
    """Where its producer put it; None if that was our publisher, which sends it everywhere."""
    if broadcast.forwarded_by != NOT_FORWARDED:
        return broadcast.forwarded_by
    return None if broadcast.run else shard


def _text_or_none(data: bytes) -> str | None:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return None
