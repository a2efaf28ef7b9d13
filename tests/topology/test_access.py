"""The rights that docs/operations.md lists for a worker are enough, and a missing one is named."""

import pytest
from confluent_kafka.admin import AclBinding

from riskfuse.connectors.kafka.cluster import connect
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.topics import create_topics
from tests.support.kafka.security import FIRM, PASSWORD, secure_broker, write_certificates
from tests.support.workers.audit import assert_undisturbed
from tests.support.workers.traffic import Traffic

pytestmark = pytest.mark.kafka

LOGIN = {
    "RISKFUSE_SASL_MECHANISM": "PLAIN",
    "RISKFUSE_SASL_USERNAME": FIRM,
    "RISKFUSE_SASL_PASSWORD": PASSWORD,
}


def grant(kafka, *rights):
    admin, _ = connect(kafka)
    bindings = [
        AclBinding(kind, kafka.topic(name), "PREFIXED", f"User:{FIRM}", "*", operation, "ALLOW")
        for operation, kind, name in rights
    ]
    for answer in admin.create_acls(bindings).values():
        answer.result()


def test_a_worker_names_the_right_that_it_lacks_and_needs_no_others(tmp_path, make_fleet):
    write_certificates(tmp_path)
    with secure_broker(tmp_path) as broker:
        kafka = Connection(broker.bootstrap, "guarded")
        create_topics(kafka, 2)
        fleet = make_fleet(kafka)
        traffic = Traffic(kafka)
        grant(kafka, ("READ", "TOPIC", ""), ("WRITE", "TOPIC", ""))
        traffic.send(1_500)
        for right in [("READ", "GROUP", "workers"), ("WRITE", "TRANSACTIONAL_ID", "shard-")]:
            denied_worker = fleet.start("--bootstrap", broker.address("LOGIN"), env=LOGIN)
            assert denied_worker.wait() == 2
            assert kafka.topic(right[2]) in denied_worker.log.splitlines()[-1]
            assert "Traceback" not in denied_worker.log
            grant(kafka, right)
        fleet.start("--bootstrap", broker.address("LOGIN"), env=LOGIN)
        assert_undisturbed(kafka, 2, fleet, traffic.sent)
        assert PASSWORD not in fleet.logs()
