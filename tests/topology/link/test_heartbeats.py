"""An engine learns that a shard is silent, whatever the cause."""

import signal
import time

import pytest

from riskfuse import Kill
from riskfuse.topology.shard.committer import Committer
from tests.support.engines import Books, next_heartbeats, publish
from tests.support.kafka.plugin import fresh_topics, own_broker
from tests.support.kafka.records import wait_for
from tests.support.workers.topic_admin import add_partitions

pytestmark = pytest.mark.kafka


def await_last(books, state):
    wait_for(lambda: books.silences[-1:] == [(0, state)])


def test_before_any_worker_when_it_hangs_and_when_it_is_fenced(make_topics, make_fleet):
    kafka, books = make_topics(1), Books()
    add_partitions(kafka, ["commands"], 2)  # which is no shard
    with books.follow(kafka) as link:
        assert (books.silences, link.is_silent("A")) == ([(0, "silent")], True)
        worker = make_fleet(kafka, 1).start()
        await_last(books, "back")
        worker.signal(signal.SIGSTOP)
        await_last(books, "silent")
        with Books().follow(kafka, name="late") as late:
            assert late.is_silent("A"), "old heartbeats are not fresh ones"
        worker.signal(signal.SIGCONT)
        await_last(books, "back")
        Committer(kafka, 0, kafka.encoder()).fence()
        wait_for(lambda: "will be claimed anew" in worker.log)  # although it has no input


def test_an_idle_shard_keeps_its_transactional_id_and_the_loss_of_kafka_is_silence(
    tmp_path, make_fleet
):
    expiry = {
        "transactional.id.expiration.ms": 2_500,
        "transaction.remove.expired.transaction.cleanup.interval.ms": 200,
    }
    with (
        own_broker(tmp_path / "broker", properties=expiry) as broker,
        fresh_topics(broker.bootstrap, 1) as kafka,
    ):
        worker, books = make_fleet(kafka, 1).start(), Books()
        next_heartbeats(kafka, 1)
        while_starting = len(worker.log)  # A slow recovery can outlast so short an expiry.
        next_heartbeats(kafka, 8)
        with books.follow(kafka) as link:
            publish(kafka, Kill(member="A"))
            wait_for(lambda: books.commands and not link.is_silent("A"))
            assert "claimed anew" not in worker.log[while_starting:]
            broker.signal(signal.SIGSTOP)
            try:
                time.sleep(2)  # the promise itself, which a busy machine cannot break
                assert link.is_silent("A")
                await_last(books, "silent")
            finally:
                broker.signal(signal.SIGCONT)
            await_last(books, "back")
