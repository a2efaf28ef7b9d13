import json
import ssl
import time
from dataclasses import replace

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient

from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.encoding.registry import RegistrySettings, RegistryUnavailable
from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.connectors.kafka.publisher import Publisher
from riskfuse.connectors.kafka.security import Secret, Tls
from riskfuse.schemas.catalog import schema_of
from riskfuse.schemas.events import Cancel
from riskfuse.schemas.record import InvalidRecord
from tests.support import build
from tests.support.kafka.plugin import options_for, unique_prefix
from tests.support.kafka.records import (
    avro_body,
    changed_schema,
    confluent_framed,
    first,
    put,
    running_worker,
    stored,
)
from tests.support.kafka.registry import RegistryDouble, best_registry
from tests.support.kafka.security import PASSWORD, USER, write_certificates

ORDER = build.order(id="o1")
OLDER = changed_schema("order", drop=["preferred"])


@pytest.fixture(scope="module")
def url():
    with best_registry() as url:
        yield url


@pytest.fixture
def double():
    with RegistryDouble() as double:
        yield double


def with_registry(url, **settings):
    return Connection(prefix=unique_prefix(), registry=RegistrySettings(url=url, **settings))


def register(url, schema, subject=None, kind="AVRO", references=()):
    schema = Schema(json.dumps(schema), kind, list(references))
    return SchemaRegistryClient({"url": url}).register_schema(subject or unique_prefix(), schema)


def test_confluents_own_serializers_read_our_values_and_we_read_theirs(url):
    from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
    from confluent_kafka.serialization import MessageField, SerializationContext

    connection, client = with_registry(url), SchemaRegistryClient({"url": url})
    context = SerializationContext(connection.topic("orders"), MessageField.VALUE)
    naming = {"subject.name.strategy.type": "TOPIC_RECORD"}
    fields = AvroDeserializer(client, conf=naming)(connection.encoder().encode(ORDER), context)
    assert (fields["id"], fields["legs"][0]["side"]) == ("o1", "buy")
    theirs = AvroSerializer(client, json.dumps(OLDER), conf=naming)(fields, context)
    assert connection.decoder().decode(theirs) == ORDER


def test_each_record_type_of_a_topic_has_a_subject_of_its_own(url):
    connection = with_registry(url)
    value = connection.encoder().encode(ORDER)
    subject = f"{connection.prefix}.orders-riskfuse.Order"
    registered = SchemaRegistryClient({"url": url}).get_version(subject, 1)
    assert value == confluent_framed(registered.schema_id, avro_body(schema_of("order"), ORDER))


def test_a_union_of_references_is_followed(url):
    references = []
    for schema in (OLDER, schema_of("cancel")):
        register(url, schema, subject := unique_prefix())
        references.append(SchemaReference(f"riskfuse.{schema['name']}", subject, 1))
    union = register(url, ["riskfuse.Order", "riskfuse.Cancel"], references=references)
    cancel, decoder = Cancel(ts=1, member="BD1", order_id="o1"), with_registry(url).decoder()
    assert decoder.decode(confluent_framed(union, b"\x00" + avro_body(OLDER, ORDER))) == ORDER
    assert (
        decoder.decode(confluent_framed(union, b"\x02" + avro_body(schema_of("cancel"), cancel)))
        == cancel
    )


def test_an_id_that_is_unknown_or_not_avro_is_the_records_fault(url):
    decoder = with_registry(url).decoder()
    with pytest.raises(InvalidRecord, match="has no schema id 999999"):
        decoder.decode(confluent_framed(999_999, b""))
    with pytest.raises(InvalidRecord, match="is JSON, not Avro"):
        decoder.decode(confluent_framed(register(url, {"type": "object"}, kind="JSON"), b"{}"))


@pytest.mark.parametrize(
    "fault",
    [
        (500, {"error_code": 50001, "message": "Error in the backend data store"}),
        (503, b"<html>Maintenance</html>"),
        (401, {"error_code": 401, "message": "Unauthorized"}),
        (404, b"<html>No such page</html>"),
        (200, b"<html>Please log in</html>"),
        (200, {}),
    ],
)
def test_any_other_failure_means_the_registry_is_unavailable_until_it_recovers(
    double, fault, monkeypatch
):
    monkeypatch.setattr("riskfuse.connectors.kafka.encoding.registry.RETRY_AFTER_S", 0)
    value = confluent_framed(register(double.url, OLDER), avro_body(OLDER, ORDER))
    connection = with_registry(double.url)
    decoder = connection.decoder()
    double.fault = fault
    with pytest.raises(RegistryUnavailable):
        decoder.decode(value)
    with pytest.raises(RegistryUnavailable):
        connection.encoder().encode(ORDER)
    double.fault = None
    assert decoder.decode(value) == ORDER


def test_a_failing_registry_is_not_hammered(double):
    decoder, started_s = with_registry(double.url).decoder(), time.monotonic()
    double.fault = (500, b"")
    for _ in range(100):
        with pytest.raises(RegistryUnavailable):
            decoder.decode(confluent_framed(1, b""))
    assert 1 <= double.requests <= 1 + 2 * (time.monotonic() - started_s)


def test_a_schema_that_was_seen_once_needs_no_registry(double):
    connection = with_registry(double.url)
    encoder, decoder = connection.encoder(), connection.decoder()
    decoder.decode(encoder.encode(ORDER))
    double.stop()
    later = build.order(id="o2")
    assert decoder.decode(encoder.encode(later)) == later


def test_a_registry_may_want_tls_and_a_password(tmp_path):
    write_certificates(tmp_path)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(tmp_path / "broker.pem")

    def encode(password, authority):
        tls = Tls(ca_file=str(tmp_path / authority))
        connection = with_registry(double.url, username=USER, password=Secret(password), tls=tls)
        return connection.encoder().encode(ORDER)

    with RegistryDouble(f"{USER}:{PASSWORD}", context) as double:
        assert encode(PASSWORD, "ca.pem") == confluent_framed(
            1, avro_body(schema_of("order"), ORDER)
        )
        with pytest.raises(RegistryUnavailable, match=r"HTTP 401$"):
            encode("wrong", "ca.pem")
        with pytest.raises(RegistryUnavailable, match="CERTIFICATE_VERIFY_FAILED"):
            encode(PASSWORD, "stranger.pem")


@pytest.mark.kafka
def test_a_worker_holds_and_alerts_while_the_registry_is_down(kafka, double, tmp_path):
    connection = replace(kafka, registry=RegistrySettings(url=double.url))
    older = register(double.url, OLDER)
    with Publisher(kafka) as publisher:
        publisher.publish(build.order_limit(1))
    orders = [
        confluent_framed(older, avro_body(OLDER, build.order(n, id=f"o{n}"))) for n in (1, 2, 3)
    ]
    unknown = confluent_framed(999, b"")
    put(kafka, "orders", orders[0], unknown, *orders[1:], partition=partition_of("BD1", 2))
    double.stop()

    environ = {"RISKFUSE_REGISTRY_URL": double.url}
    with running_worker(*options_for(kafka), env=environ, log=tmp_path / "log"):
        assert first(1, "alerts", connection)[0].reason == "registry_unavailable"
        assert stored(kafka, ["commands", "dead-letters"]) == []
        double.start()
        block, reject = first(2, "commands", connection)

    assert (block.type, block.cause, reject.order_id) == ("block", "o2", "o3")
    [letter] = first(1, "dead-letters", connection)
    assert (letter.value, letter.offset) == (unknown, 1)
    assert "no schema id 999" in letter.cause
    assert len(stored(kafka, "dead-letters")) == 1
    assert [record.value[0] for record in stored(kafka, "commands")] == [0, 0]
