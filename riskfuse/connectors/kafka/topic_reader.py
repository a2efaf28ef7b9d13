"""Reads topics as they were committed, and leaves no trace: no group joined, no offset stored."""

import operator
import time
from collections.abc import Iterator, Mapping, Sequence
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

BATCH_SIZE: Final = 5_000
STALL_TIMEOUT_S: Final = 60.0

_SETTINGS: Final = {
    "group.id": "riskfuse-reader",  # the client insists on a name, but `assign` never joins
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "isolation.level": "read_committed",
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
_HARMLESS: Final = (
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


class TopicReader:
    """Reads topics such as `alerts` from `start` up to, but not including, `until`.

    Either may map places to offsets: then only the places of `start` are read, and those that
    `until` lacks are not. "end" is the end as it stands now; an `until` of None is never reached.
    The reader is attached once it is built, so it misses nothing that is committed later.
    """

    def __init__(
        self,
        connection: Connection,
        topics: str | Sequence[str],
        start: Literal["start", "end"] | Mapping[PartitionId, int] = "start",
        until: Literal["end"] | Mapping[PartitionId, int] | None = "end",
    ) -> None:
        self._connection = connection
        counts = partition_counts(connection, [topics] if isinstance(topics, str) else topics)
        self._names = {connection.topic(name): name for name in counts}
        self.partitions = [(name, index) for name in counts for index in range(counts[name])]
        self._is_down = False
        self._consumer = Consumer(
            connection.confluent_settings(_SETTINGS | {"error_cb": self._note_error})
        )
        try:
            self._attach(start, until)
        except BaseException:
            self.close()
            raise

    def _attach(
        self, start: str | Mapping[PartitionId, int], until: str | Mapping[PartitionId, int] | None
    ) -> None:
        self.first_offsets = self._look_up(OFFSET_BEGINNING)
        self.end_offsets = self._look_up(OFFSET_END)
        if isinstance(start, str):
            start = self.first_offsets if start == "start" else self.end_offsets
        self._until = self.end_offsets if isinstance(until, str) else until
        self.positions = dict(start)
        self._open = {
            place for place in start if self._until is None or start[place] < self._stop(place)
        }
        for place in self._open:
            self._require_held(place, start[place])
        self._behind = set(self._open)
        self._consumer.assign([self._handle(place, start[place]) for place in self._open])

    @property
    def finished(self) -> bool:
        """Every partition has reached `until`."""
        return not self._open

    @property
    def caught_up(self) -> bool:
        """Every partition has answered, with all that it had when the reader attached."""
        return not self._behind

    @property
    def disconnected(self) -> bool:
        """No broker has answered since the last one was lost. The reader keeps trying."""
        if self._is_down:
            try:
                self._consumer.list_topics(timeout=0.5)
                self._is_down = False
            except KafkaException:
                pass
        return self._is_down

    def offsets_at(self, time_ns: int) -> dict[PartitionId, int]:
        """In each partition, the first record stamped at or after this time, or else the end."""
        found = self._look_up(max(0, time_ns) // 1_000_000)
        return {place: self.end_offsets[place] if at < 0 else at for place, at in found.items()}

    def current_ends(self) -> dict[PartitionId, int]:
        """Asks again; `end_offsets` stays as it was when the reader attached."""
        return self._look_up(OFFSET_END)

    def pause(self, place: PartitionId) -> None:
        self._consumer.pause([self._handle(place, OFFSET_END)])

    def resume(self, place: PartitionId) -> None:
        """Goes on after the last record that `poll` gave."""
        if place in self._open:
            self._consumer.resume([self._handle(place, OFFSET_END)])

    def poll(self, timeout_s: float = 0.2) -> list[KafkaRecord]:
        """What has arrived, in order within each partition. Waits only if nothing has."""
        return list(map(self._stored, self._poll(timeout_s)))

    def __iter__(self) -> Iterator[KafkaRecord]:
        return map(self._stored, self.messages())

    def messages(self) -> Iterator[Message]:
        """The client's own objects, for a caller that reads millions."""
        return chain.from_iterable(self._batches())

    def close(self) -> None:
        self._consumer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _batches(self) -> Iterator[list[Message]]:
        progressed_s = time.monotonic()
        while not self.finished:
            batch = self._poll(0.2)
            yield batch
            if batch or self.caught_up:
                progressed_s = time.monotonic()
            elif time.monotonic() - progressed_s > STALL_TIMEOUT_S:
                raise RiskfuseError(f"Kafka at {self._connection.bootstrap} stopped answering")

    def _poll(self, timeout_s: float) -> list[Message]:
        first = self._consumer.poll(timeout_s) if self._open else None
        if first is None:
            return []
        messages = [first, *self._consumer.consume(BATCH_SIZE, 0)]
        if len(self.positions) == 1 and not any(map(Message.error, messages)):
            # In one partition, the last record stands for all that are before it.
            [place], last = self.positions, messages[-1].offset() or 0
            if self._until is None or last < self._stop(place):
                self._advance(place, last + 1)
                return messages
        return list(filter(self._admit, messages))

    def _admit(self, message: Message) -> bool:
        error = message.error()
        if error is not None and error.code() != KafkaError._PARTITION_EOF:
            if error.code() in _HARMLESS:
                return False
            raise RiskfuseError(f"cannot read {message.topic() or 'Kafka'}: {cause_of(error)}")
        place, offset = self._place_of(message), message.offset() or 0
        if place not in self._open:
            return False
        if error is not None or (self._until is not None and offset >= self._stop(place)):
            # Transaction markers and aborted records take offsets, but are never delivered.
            self._advance(place, offset)
            return False
        self._advance(place, offset + 1)
        return True

    def _stored(self, message: Message) -> KafkaRecord:
        return KafkaRecord(
            *self._place_of(message),
            message.offset() or 0,
            max(0, message.timestamp()[1]) * 1_000_000,
            message.key(),
            message.value(),
            headers_of(message),
        )

    def _place_of(self, message: Message) -> PartitionId:
        return self._names[message.topic() or ""], message.partition() or 0

    def _advance(self, place: PartitionId, position: int) -> None:
        if self._until is not None and position >= self._stop(place):
            position = self._stop(place)
            self._open.discard(place)
            self._behind.discard(place)
            self.pause(place)
        elif position >= self.end_offsets[place]:
            self._behind.discard(place)
        self.positions[place] = position

    def _stop(self, place: PartitionId) -> int:
        return self._until.get(place, 0) if self._until else 0

    def _require_held(self, place: PartitionId, offset: int) -> None:
        where = f"{self._connection.topic(place[0])} partition {place[1]}"
        if place not in self.first_offsets:
            raise RiskfuseError(f"there is no {where}")
        if offset < self.first_offsets[place]:
            raise RiskfuseError(
                f"offset {offset} of {where} has aged out; "
                f"the oldest that is kept is {self.first_offsets[place]}"
            )

    def _look_up(self, time_ms: int) -> dict[PartitionId, int]:
        """Kafka takes the two logical offsets as times, so one request serves all partitions."""
        deadline_s = time.monotonic() + REQUEST_TIMEOUT_S
        while True:
            asked = [self._handle(place, time_ms) for place in self.partitions]
            try:
                found = self._consumer.offsets_for_times(asked, REQUEST_TIMEOUT_S)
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

    def _handle(self, place: PartitionId, offset: int) -> TopicPartition:
        return TopicPartition(self._connection.topic(place[0]), place[1], offset)

    def _note_error(self, error: KafkaError) -> None:
        self._is_down |= error.code() == KafkaError._ALL_BROKERS_DOWN
