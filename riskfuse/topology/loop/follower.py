"""Makes a step's moves again: takes the same records from the same lanes, in the same order."""

from collections.abc import Iterator, Sequence

from confluent_kafka import Message
from mypy_extensions import mypyc_attr

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.encoding.codec import Decoder
from riskfuse.connectors.kafka.topic_reader import headers_of
from riskfuse.engine.core import Engine
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import Alert, Decision
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord
from riskfuse.topology import fatal_errors
from riskfuse.topology.formats.journal import APPLIED, DEAD, HELD, LANE_BITS, PASSED, JournalStep
from riskfuse.topology.loop.decider import first_partition_of, member_of_record, published
from riskfuse.topology.loop.lanes import CONTROLS, TOPICS
from riskfuse.topology.loop.record_batches import InputRecord
from riskfuse.topology.loop.shard_state import SchemaWanted, ShardState


@mypyc_attr(acyclic=True)
class JournaledRecord:
    """A `record` that was applied, or else the `alert` that was raised in its place."""

    def __init__(
        self,
        shard: int,
        move: int,
        topic: str,
        offset: int,
        appended_ns: int,
        record: Input | None,
        alert: Alert | None,
    ) -> None:
        self.shard = shard
        self.move = move
        self.topic = topic
        self.offset = offset
        self.appended_ns = appended_ns
        self.record = record
        self.alert = alert

    def decide(self, engine: Engine) -> list[Decision]:
        if self.record is None:
            return [self.alert] if self.alert else []
        return published(engine.apply(self.record, self.appended_ns), self.record, self.shard)


def decide_all(entries: Iterator[JournaledRecord], engine: Engine) -> int:
    """How many decisions they made."""
    decided = 0
    for entry in entries:
        decided += len(entry.decide(engine))
    return decided


class JournalFollower:
    """Keeps `memory` in step too, but for the first `known_moves`, which it holds already."""

    def __init__(
        self,
        connection: Connection,
        shard: int,
        memory: ShardState,
        lanes: Sequence[Iterator[InputRecord]],
        known_moves: int = 0,
    ) -> None:
        self._connection = connection
        self._shard = shard
        self._memory = memory
        self._lanes = lanes
        self._known_moves = known_moves
        self._decoder = Decoder(memory, connection.writer_schemas)

    def entries(self, step: JournalStep, first_move: int) -> Iterator[JournaledRecord]:
        self._memory.schemas.update(step.schemas)
        remarks = iter(step.remarks)
        move = first_move - 1
        for code in step.moves:
            move += 1
            lane, fate = code & LANE_BITS, code & ~LANE_BITS
            topic = TOPICS[lane]
            if fate != HELD:
                delivery = next(self._lanes[lane], None)
                if delivery is None or not step.starts[lane] <= delivery.offset < step.ends[lane]:
                    raise fatal_errors.cut_short(self._where(topic), step.ends[lane])
                if move >= self._known_moves:
                    self._remember(delivery, lane, fate)
                if fate == APPLIED:
                    record = self._decode(delivery, topic)
                    offset, appended_ns = delivery.offset, delivery.appended_ns
                    yield JournaledRecord(
                        self._shard, move, topic, offset, appended_ns, record, None
                    )
            if fate in (DEAD, HELD):
                remark = next(remarks)
                if fate == HELD:
                    self._memory.held_at[topic] = remark.offset
                alert = remark.alert(fate, topic, self._shard)
                yield JournaledRecord(
                    self._shard, move, topic, remark.offset, remark.appended_ns, None, alert
                )

    def _remember(self, delivery: InputRecord, lane: int, fate: int) -> None:
        if delivery.run:
            self._memory.run(delivery.run).passed(delivery.number)
        if lane == CONTROLS and fate in (APPLIED, PASSED):
            partition = first_partition_of(delivery, self._shard)
            if partition is not None and not member_of_record(self._decode(delivery, "controls")):
                self._memory.is_new_broadcast(delivery, partition)

    def _decode(self, delivery: InputRecord, topic: str) -> Input:
        try:
            record = self._decoder.decode(delivery.value)
            if not isinstance(record, (Event, Control)):
                raise InvalidRecord(f"it is of type {record.type}")
        except (InvalidRecord, SchemaWanted) as error:
            raise fatal_errors.FatalError(
                f"offset {delivery.offset} of {self._where(topic)} was read once, but cannot be "
                f"now: {error}; use the writer schemas that the workers had then"
            ) from None
        return record

    def _where(self, topic: str) -> str:
        return f"{self._connection.topic(topic)} partition {self._shard}"


def delivery_of(message: Message) -> InputRecord:
    appended_ms: int = message.timestamp()[1]
    appended_ns = max(0, appended_ms) * 1_000_000
    delivery = InputRecord(message.offset() or 0, appended_ns, message.key(), message.value())
    for name, value in headers_of(message):
        if value is not None:
            delivery.take_header(name.encode(), value)
    return delivery
