"""Writes raw records to topics, reads them back, and runs commands in the background."""

import contextlib
import copy
import io
import signal
import subprocess
import time

import fastavro
from confluent_kafka import Producer

from riskfuse.connectors.kafka.subscription import subscribe
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.schemas.catalog import schema_of, to_fields
from tests.support import cli
from tests.support.kafka.broker import free_port

TIMEOUT_S = 120


def put(connection, topic, *values, key=b"BD1", partition=0, headers=()):
    put_in_order(connection, topic, partition, [(key, value, headers) for value in values])


def put_in_order(connection, topic, partition, records):
    """Produces (key, value, headers) tuples to one partition."""
    producer = Producer(connection.confluent_settings())
    for index, (key, value, headers) in enumerate(records):
        producer.produce(connection.topic(topic), value, key, partition, headers=list(headers))
        # A new leader may refuse the first batch and take the next, even with max.in.flight=1.
        if index == 0:
            assert producer.flush(TIMEOUT_S) == 0
    assert producer.flush(TIMEOUT_S) == 0


def stored(connection, topics):
    with TopicReader(connection, topics) as reader:
        return list(reader)


def first(count, topic, connection):
    """Waits for that many commands, alerts or dead letters."""
    with subscribe(topic, connection, from_start=True, idle_timeout_s=TIMEOUT_S) as records:
        found = [record for _, record in zip(range(count), records, strict=False)]
    assert len(found) == count, found
    return found


def wait_for(condition):
    deadline_s = time.monotonic() + TIMEOUT_S
    while not (outcome := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.05)
    return outcome


@contextlib.contextmanager
def running(*words, log, **options):
    """Runs a command in the background, with all its output in the file `log`."""
    with log.open("w") as output:
        process = cli.start(*words, stdout=output, stderr=subprocess.STDOUT, **options)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGTERM)
        try:
            process.wait(TIMEOUT_S)
        finally:
            process.kill()
            print(log.read_text())


def running_worker(*words, log, **options):
    options.setdefault("cwd", log.parent)
    return running("worker", "--web-port", free_port(), *words, log=log, **options)


def changed_schema(record_type, drop=(), add=(), **types):
    """One of our schemas, with fields dropped, put in front, or given other types."""
    schema = copy.deepcopy(schema_of(record_type))
    kept = [field for field in schema["fields"] if field["name"] not in drop]
    for field in kept:
        field["type"] = types.get(field["name"], field["type"])
    return schema | {"fields": [*add, *kept]}


def avro_body(schema, record, **fields):
    """A record in Avro under any schema, without framing."""
    buffer = io.BytesIO()
    fastavro.schemaless_writer(buffer, schema, to_fields(record) | fields)
    return buffer.getvalue()


def confluent_framed(schema_id, data):
    """Adds the schema registry's prefix: a zero byte and the schema's id."""
    return b"\x00" + schema_id.to_bytes(4) + data
