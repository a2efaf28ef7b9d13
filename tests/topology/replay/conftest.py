from dataclasses import dataclass

import pytest

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.schemas.text import json_fields
from tests.support.histories import riskfuse
from tests.support.kafka.plugin import fresh_topics, options_for
from tests.support.kafka.records import put
from tests.support.workers import audit
from tests.support.workers.fleet import Fleet
from tests.support.workers.traffic import Traffic


@dataclass
class Past:
    """Topics that a worker has decided, what was sent to them, and what it published."""

    connection: Connection
    sent: list
    published: list

    def run(self, *words):
        return riskfuse(*words, *options_for(self.connection))


@pytest.fixture(scope="module")
def past(bootstrap, tmp_path_factory):
    """6 s of trading and one dead letter, with checkpoints at 3 s and at the end."""
    with (
        fresh_topics(bootstrap, 2) as connection,
        Fleet(connection, tmp_path_factory.mktemp("workers"), 2) as fleet,
    ):
        traffic = Traffic(connection, seed=4)
        for _ in range(2):
            # It takes a checkpoint as it stops, and the first of an hour is kept.
            worker = fleet.start(checkpoint_s=3_600)
            for _ in range(3):
                traffic.send(1_000)
            if len(fleet.workers) == 2:
                put(connection, "orders", b"not a record")
            audit.await_journal(connection)
            assert worker.stop() == 0, worker.log
        yield Past(connection, traffic.sent, [*map(json_fields, audit.decisions(connection))])
