"""A broker that refuses a producer's first batch takes its second, and librdkafka then calls both
delivered. None of our three writers may lose a record to that."""

import time
from random import Random

import pytest

from riskfuse.connectors.kafka.publisher import Publisher
from riskfuse.schemas import avro
from riskfuse.venue.kafka.input_journal import CHUNK_BYTES, TOPIC, InputJournal
from tests.support.build import order
from tests.support.kafka.records import put, stored
from tests.support.kafka.relay import LateLeader
from tests.support.workers.audit import await_journal
from tests.support.workers.fleet import Fleet

pytestmark = pytest.mark.kafka


def test_a_publisher_loses_no_order(kafka):
    orders = [order(ms) for ms in range(4)]
    with LateLeader(kafka, "orders") as relay, Publisher(relay.connection) as publisher:
        for each in orders:
            publisher.publish(each)
            time.sleep(0.02)  # so that each is a batch of its own
    assert relay.has_refused
    assert [avro.decode(record.value) for record in stored(kafka, "orders")] == orders


def test_the_tests_own_producer_keeps_its_order(kafka):
    values = [bytes([number]) * 600_000 for number in range(3)]  # each a batch of its own
    with LateLeader(kafka, "orders") as relay:
        put(relay.connection, "orders", *values)
    assert relay.has_refused
    assert [record.value[0] for record in stored(kafka, "orders")] == [0, 1, 2]


def test_a_worker_loses_no_part_of_a_step(kafka, tmp_path):
    for topic in ("orders", "quotes", "executions"):
        put(kafka, topic, b"\xff" * 600_000)  # whose dead letter is a batch of its own
    with LateLeader(kafka, "dead-letters") as relay, Fleet(relay.connection, tmp_path, 2) as fleet:
        worker = fleet.start()
        await_journal(kafka)
        assert worker.stop() == 0
    assert relay.has_refused
    assert (len(stored(kafka, "dead-letters")), len(stored(kafka, "alerts"))) == (3, 3)


def test_the_venue_loses_no_piece_of_a_page(kafka):
    page = {"noise": Random(1).randbytes(3 * CHUNK_BYTES).hex()}
    with LateLeader(kafka, TOPIC.name) as relay:
        journal = InputJournal(relay.connection)
        journal.commit(page)
        assert relay.has_refused
        assert list(journal.pages()) == [page]
