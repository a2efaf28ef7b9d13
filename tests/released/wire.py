"""Reads and writes topics as a program in another language would: with no riskfuse code."""

import io
import json

import fastavro
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition
from fastavro.schema import fingerprint, to_parsing_canonical_form

from tests.support.kafka.records import TIMEOUT_S

PARTITIONS = (0, 1)
INPUTS = ("controls", "orders", "quotes", "executions")
DECISIONS = ("commands", "alerts")


def header_of(schema):
    """The ten bytes that open a value in Avro's single-object encoding."""
    digest = fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO")
    return b"\xc3\x01" + bytes.fromhex(digest)


def encode(schema, fields):
    buffer = io.BytesIO()
    fastavro.schemaless_writer(buffer, schema, fields)
    return header_of(schema) + buffer.getvalue()


class Schemas:
    """A folder of `.avsc` files, each named after its type of record."""

    def __init__(self, folder):
        self.by_type = {path.stem: json.loads(path.read_text()) for path in folder.glob("*.avsc")}
        self._known = {
            header_of(schema): (kind, fastavro.parse_schema(schema))
            for kind, schema in self.by_type.items()
        }

    def decode(self, value):
        if value[:10] not in self._known:
            raise LookupError(f"no schema has the fingerprint of {value[:80]!r}")
        kind, schema = self._known[value[:10]]
        body = io.BytesIO(value[10:])
        fields = fastavro.schemaless_reader(body, schema, None)
        assert body.read() == b"", f"bytes follow this {kind}"
        return {"type": kind} | fields


def _consumer(connection, isolation="read_committed"):
    return Consumer(
        {
            "bootstrap.servers": connection.bootstrap,
            "group.id": "unused",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "fetch.wait.max.ms": 10,
            "isolation.level": isolation,
        }
    )


def messages(connection, topics, isolation="read_committed"):
    """All that the topics hold, by topic, partition and offset."""
    places = [(connection.topic(topic), partition) for topic in topics for partition in PARTITIONS]
    found, unfinished = [], set(places)
    with _consumer(connection, isolation) as consumer:
        consumer.assign([TopicPartition(*place, OFFSET_BEGINNING) for place in places])
        while unfinished:
            message = consumer.poll(TIMEOUT_S)
            assert message is not None, f"no end of {unfinished}"
            if message.error() is None:
                found.append(message)
            else:
                assert message.error().code() == KafkaError._PARTITION_EOF, message.error()
                unfinished.discard((message.topic(), message.partition()))
    return sorted(found, key=lambda it: (it.topic(), it.partition(), it.offset()))


def end_offsets(connection, topics):
    """For each topic, a list by partition."""
    with _consumer(connection) as consumer:

        def end(topic, partition):
            place = TopicPartition(connection.topic(topic), partition)
            return consumer.get_watermark_offsets(place, TIMEOUT_S)[1]

        return {topic: [end(topic, partition) for partition in PARTITIONS] for topic in topics}
