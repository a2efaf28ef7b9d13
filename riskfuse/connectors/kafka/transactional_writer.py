"""Fills a Kafka transaction, and makes sure that the broker holds every record of it.

A partition that has not met a producer takes any of its batches as the first. So if a leader that
is not quite ready refuses one batch and takes the next, librdkafka infers that both arrived, and
would commit. It then has no offset for the first, which is how that shows.
"""

from collections.abc import Callable, Sequence
from typing import Any, Final, NamedTuple

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from riskfuse.connectors.kafka.delivery_reports import serve

ATTEMPT_S: Final = 2.0

_Note = Callable[[KafkaError | None, Message], None]


class OutgoingRecord(NamedTuple):
    topic: str
    partition: int
    key: str | bytes | None
    value: bytes | None
    headers: Any = None


class TransactionalWriter:
    """Every call blocks, and raises `KafkaException` if it fails or `is_abandoned` says so."""

    def __init__(self, producer: Producer, is_abandoned: Callable[[], bool]) -> None:
        self._producer = producer
        self._is_abandoned = is_abandoned

    def fence(self) -> None:
        """Ends what an earlier producer with this transactional id left open, and shuts it out."""
        self._insist(self._producer.init_transactions)

    def commit(self, records: Sequence[OutgoingRecord]) -> int:
        """Publishes all or none, and returns the first record's offset."""
        while (first_offset := self._fill(records)) is None:
            self._insist(self._producer.abort_transaction)
        self._insist(self._producer.commit_transaction)
        return first_offset

    def _fill(self, records: Sequence[OutgoingRecord]) -> int | None:
        """None if a record may be missing.

        Only each partition's first record is heard of: a partition that has it refuses any gap,
        and a report for every record would wait for the interpreter's lock each time.
        """
        reports: list[Message] = []
        places: set[tuple[str, int]] = set()

        def note(_: KafkaError | None, report: Message) -> None:
            reports.append(report)

        self._producer.begin_transaction()
        for record in records:
            place = (record.topic, record.partition)
            self._send(record, None if place in places else note)
            places.add(place)
        while serve(self._producer.flush, ATTEMPT_S):
            if self._is_abandoned():
                raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
        if any(report.error() for report in reports):
            self._insist(self._producer.commit_transaction)  # which fails, with the first cause
        if any(_offset_of(report) < 0 for report in reports):
            return None
        place = (records[0].topic, records[0].partition)
        return next(_offset_of(it) for it in reports if (it.topic(), it.partition()) == place)

    def _send(self, record: OutgoingRecord, note: _Note | None) -> None:
        topic, partition, key, value, headers = record
        while True:
            try:
                self._producer.produce(
                    topic, value, key, partition, on_delivery=note, headers=headers
                )
                return
            except BufferError:
                serve(self._producer.poll, 0.05)

    def _insist(self, call: Callable[[float], object]) -> None:
        """A call that timed out is resumed by making it again."""
        while True:
            try:
                serve(call, ATTEMPT_S)
                return
            except KafkaException as error:
                if not error.args[0].retriable() or self._is_abandoned():
                    raise


def _offset_of(report: Message) -> int:
    offset = report.offset()
    return -1 if offset is None else offset
