"""A schema registry that fails, or changes its mind, cannot change what was decided."""

import json
from dataclasses import replace

import pytest

from riskfuse.connectors.kafka.encoding.registry import RegistrySettings
from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.connectors.kafka.publisher import Publisher
from tests.support.build import order, order_limit
from tests.support.kafka.records import confluent_framed, first, put, stored
from tests.support.kafka.registry import RegistryDouble
from tests.support.workers.audit import await_journal, decisions, published, replayed_from_journal

pytestmark = pytest.mark.kafka


def test_a_registry_that_is_down_holds_the_shard_and_recovery_needs_none(kafka, fleet, tmp_path):
    with RegistryDouble() as registry:
        settings = tmp_path / "connection.toml"
        settings.write_text(f"[registry]\nurl = {json.dumps(registry.url)}\n")
        with_registry = replace(kafka, registry=RegistrySettings(url=registry.url))
        with Publisher(with_registry) as publisher:
            publisher.publish(order_limit(1))
            publisher.publish(order(1, id="first"))
        put(kafka, "orders", confluent_framed(999, b"abc"), partition=partition_of("BD1", 2))

        registry.fault = (503, b"down")
        worker = fleet.start("--connection", settings)
        [held] = first(1, "alerts", kafka)
        assert (held.reason, held.severity) == ("registry_unavailable", "critical")
        assert stored(kafka, "dead-letters") == []

        registry.fault = None
        await_journal(kafka)
        [letter] = first(1, "dead-letters", kafka)
        assert "no schema id 999" in letter.cause
        assert worker.stop() == 0

        with Publisher(with_registry) as publisher:
            publisher.publish(order(2, id="second"))
        registry.fault = (503, b"down")
        fleet.start("--connection", settings)
        [block] = first(1, "commands", kafka)
        assert (block.type, block.cause) == ("block", "second")

        await_journal(kafka)
        registry.fault = None
        reasons = [it.reason for it in decisions(with_registry)]
        assert reasons == ["order_rate", "registry_unavailable", "dead_letter", "order_rate"]
        assert published(with_registry) == replayed_from_journal(kafka, 2)
