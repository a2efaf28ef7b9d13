"""Reads committed records from topics, without joining a group or storing an offset."""

import operator
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Final, Literal, NamedTuple, Self

from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    TopicPartition,
)

from riskfuse.connectors.kafka.cluster import REQUEST_TIMEOUT_S, cause_of, partition_counts
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.errors import RiskfuseError

PartitionId = tuple[str, int]
"""A topic's name without the prefix, and a partition."""

Offsets = Mapping[PartitionId, int]
Start = Literal["start", "end"] | Offsets | Callable[[Offsets, Offsets], Offsets]
Until = Literal["end"] | Offsets | None

BATCH_SIZE: Final = 5_000
STALL_TIMEOUT_S: Final = 60.0

_SETTINGS: Final = {
    "group.id": "riskfuse-reader",  # the client insists on a name, but `assign` never joins
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "auto.offset.reset": "error",
    "enable.partition.eof": True,
    "fetch.wait.max.ms": 100,
    "fetch.queue.backoff.ms": 10,
    "fetch.error.backoff.ms": 100,
    "queued.max.messages.kbytes": 16_384,
}
# Given a header whose name is not UTF-8, confluent-kafka returns with an error still pending. A
# direct call would leave that to surface on some later line; this one raises it at once.
_call_headers: Final = operator.methodcaller("headers")
_IGNORED_ERRORS: Final = (
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError._TRANSPORT,
    KafkaError._ALL_BROKERS_DOWN,
)


class KafkaRecord(NamedTuple):
    """One Kafka record. `topic` is without the prefix."""

    topic: str
    partition: int
    offset: int
    appended_ns: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]


def headers_of(message: Message) -> Sequence[tuple[str, bytes | None]]:
    try:
        return _call_headers(message) or ()
    except (SystemError, UnicodeDecodeError):
        return ()


def resume_offset(saved: int, first: int) -> int:
    """Where to go on from a position that was saved just after a record of a transaction.

    The transaction's marker comes next. It is never delivered, so nothing is missed if it alone
    has aged out.
    """
    return first if 0 < saved == first - 1 else saved


class TopicReader:
    """Reads topics such as `alerts` from `start` up to, but not including, `until`.

    Either may map partitions to offsets, and then a partition that it lacks is not read. "end" is
    the end as it stands now, and an `until` of None is never reached. The reader is attached once
    it is built, so it misses nothing that is committed later. `start` may also be a function
    of the first and the end offsets.
    """

    def __init__(
        self,
        connection: Connection,
        topics: str | Sequence[str],
        start: Start = "start",
        until: Until = "end",
        *,
        is_committed: bool = True,
    ) -> None:
        self._connection = connection
        counts = partition_counts(connection, [topics] if isinstance(topics, str) else topics)
        self._names = {connection.topic(name): name for name in counts}
        self.partitions = [(name, index) for name in counts for index in range(counts[name])]
        self._is_down = False
        isolation = "read_committed" if is_committed else "read_uncommitted"
        own = {"error_cb": self._note_error, "isolation.level": isolation}
        self._consumer = Consumer(connection.confluent_settings(_SETTINGS | own))
        try:
            self._attach(start, until)
        except BaseException:
            self.close()
            raise

    def _attach(self, start: Start, until: Until) -> None:
        self.first_offsets = self._offsets_for_time(OFFSET_BEGINNING)
        self.end_offsets = self._offsets_for_time(OFFSET_END)
        if isinstance(start, str):
            start = self.first_offsets if start == "start" else self.end_offsets
        elif callable(start):
            start = start(self.first_offsets, self.end_offsets)
        self._until = self.end_offsets if isinstance(until, str) else until
        self.positions = dict(start)
        self._unfinished = {each for each in start if start[each] < self._stop_offset(each)}
        for partition in self._unfinished:
            self._require_retained(partition, start[partition])
        self._behind = set(self._unfinished)
        assignment = [self._topic_partition(each, start[each]) for each in self._unfinished]
        self._consumer.assign(assignment)

    @property
    def finished(self) -> bool:
        """Whether every partition has reached `until`."""
        return not self._unfinished

    @property
    def caught_up(self) -> bool:
        """Whether every partition has delivered all that it held when the reader attached."""
        return not self._behind

    @property
    def disconnected(self) -> bool:
        """Whether all brokers are unreachable. The reader keeps trying."""
        if self._is_down:
            try:
                self._consumer.list_topics(timeout=0.5)
                self._is_down = False
            except KafkaException:
                pass
        return self._is_down

    def current_ends(self) -> dict[PartitionId, int]:
        """The end offsets now. `end_offsets` stays as it was when the reader attached."""
        return self._offsets_for_time(OFFSET_END)

    def pause(self, partition: PartitionId) -> None:
        self._consumer.pause([self._topic_partition(partition, OFFSET_END)])

    def resume(self, partition: PartitionId) -> None:
        """Goes on after the last record that `poll` gave."""
        if partition in self._unfinished:
            self._consumer.resume([self._topic_partition(partition, OFFSET_END)])

    def poll(self, timeout_s: float = 0.2) -> list[KafkaRecord]:
        """What has arrived, in order within each partition. Waits only if nothing has."""
        return list(map(self._to_record, self._poll(timeout_s)))

    def __iter__(self) -> Iterator[KafkaRecord]:
        return map(self._to_record, self.messages())

    def messages(self) -> Iterator[Message]:
        """Yields confluent-kafka's own messages, which is faster than iterating over records."""
        return chain.from_iterable(self.batches())

    def close(self) -> None:
        self._consumer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def batches(self) -> Iterator[list[Message]]:
        progressed_s = time.monotonic()
        while not self.finished:
            batch = self._poll(0.2)
            yield batch
            if batch or self.caught_up:
                progressed_s = time.monotonic()
            elif time.monotonic() - progressed_s > STALL_TIMEOUT_S:
                raise RiskfuseError(f"Kafka at {self._connection.bootstrap} stopped answering")

    def _poll(self, timeout_s: float) -> list[Message]:
        first = self._consumer.poll(timeout_s) if self._unfinished else None
        if first is None:
            return []
        messages = [first, *self._consumer.consume(BATCH_SIZE, 0)]
        if len(self.positions) == 1 and not any(map(Message.error, messages)):
            # With a single partition, only the last offset needs checking.
            [partition], last = self.positions, messages[-1].offset() or 0
            if last < self._stop_offset(partition):
                self._advance(partition, last + 1)
                return messages
        return list(filter(self._accept, messages))

    def _accept(self, message: Message) -> bool:
        error = message.error()
        if error is not None and error.code() != KafkaError._PARTITION_EOF:
            if error.code() in _IGNORED_ERRORS:
                return False
            raise RiskfuseError(f"cannot read {message.topic() or 'Kafka'}: {cause_of(error)}")
        partition, offset = self._partition_of(message), message.offset() or 0
        if partition not in self._unfinished:
            return False
        if error is not None or offset >= self._stop_offset(partition):
            # Transaction markers and aborted records take offsets, but are never delivered.
            self._advance(partition, offset)
            return False
        self._advance(partition, offset + 1)
        return True

    def _to_record(self, message: Message) -> KafkaRecord:
        return KafkaRecord(
            *self._partition_of(message),
            message.offset() or 0,
            max(0, message.timestamp()[1]) * 1_000_000,
            message.key(),
            message.value(),
            headers_of(message),
        )

    def _partition_of(self, message: Message) -> PartitionId:
        return self._names[message.topic() or ""], message.partition() or 0

    def _advance(self, partition: PartitionId, position: int) -> None:
        if position >= self._stop_offset(partition):
            position = self._stop_offset(partition)
            self._unfinished.discard(partition)
            self._behind.discard(partition)
            self.pause(partition)
        elif position >= self.end_offsets[partition]:
            self._behind.discard(partition)
        self.positions[partition] = position

    def _stop_offset(self, partition: PartitionId) -> int:
        return sys.maxsize if self._until is None else self._until.get(partition, 0)

    def _require_retained(self, partition: PartitionId, offset: int) -> None:
        where = f"{self._connection.topic(partition[0])} partition {partition[1]}"
        if partition not in self.first_offsets:
            raise RiskfuseError(f"there is no {where}")
        if offset < self.first_offsets[partition]:
            raise RiskfuseError(
                f"offset {offset} of {where} has aged out; "
                f"the oldest that is kept is {self.first_offsets[partition]}"
            )

    def _offsets_for_time(self, time_ms: int) -> dict[PartitionId, int]:
        """Asks for all partitions at once. OFFSET_BEGINNING and OFFSET_END work as times too."""
        deadline_s = time.monotonic() + REQUEST_TIMEOUT_S
        while True:
            queries = [self._topic_partition(partition, time_ms) for partition in self.partitions]
            try:
                found = self._consumer.offsets_for_times(queries, REQUEST_TIMEOUT_S)
                for answer in found:
                    if answer.error is not None:
                        raise KafkaException(answer.error)
                return {(self._names[at.topic], at.partition): at.offset for at in found}
            except KafkaException as error:
                # A topic that was made a moment ago may not have its leaders yet.
                is_denied = error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED
                if is_denied or time.monotonic() > deadline_s:
                    names = ", ".join(self._names)
                    raise RiskfuseError(f"cannot read {names}: {cause_of(error)}") from None
                time.sleep(0.05)

    def _topic_partition(self, partition: PartitionId, offset: int) -> TopicPartition:
        return TopicPartition(self._connection.topic(partition[0]), partition[1], offset)

    def _note_error(self, error: KafkaError) -> None:
        self._is_down |= error.code() == KafkaError._ALL_BROKERS_DOWN
