"""Workers with a schema registry: a real one, and the double where it has to fail."""

import json
import time
from dataclasses import replace

import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from riskfuse.connectors.kafka.encoding.registry import RegistrySettings
from riskfuse.connectors.kafka.publisher import Publisher
from riskfuse.schemas import avro
from riskfuse.schemas.catalog import TOPIC_OF, schema_of, to_fields
from riskfuse.schemas.controls import Appointments, Kill
from riskfuse.schemas.wire import long_bytes
from tests.support.build import order, order_limit
from tests.support.kafka.records import (
    avro_body,
    changed_schema,
    confluent_framed,
    first,
    put,
    stored,
    wait_for,
)
from tests.support.kafka.registry import DOWN, FORBIDDEN, MISSING, RegistryDouble, register
from tests.support.workers.audit import alerts, assert_verified_and_explained, await_journal

pytestmark = pytest.mark.kafka

NAMING = {"subject.name.strategy.type": "TOPIC_RECORD"}
ORDER, KILL = schema_of("order"), schema_of("kill")


@pytest.fixture
def kafka(make_topics):
    return make_topics(1)


@pytest.fixture
def fleet(kafka, make_fleet):
    return make_fleet(kafka, 1)


def start_worker(fleet, url):
    return fleet.start(env={"RISKFUSE_REGISTRY_URL": url})


def send(kafka, record, schema_id=None):
    """Sends a record under that id, or else in single-object encoding."""
    value = avro.encode(record)
    if schema_id is not None:
        value = confluent_framed(schema_id, avro_body(schema_of(record.type), record))
    put(kafka, TOPIC_OF[record.type], value, key=record.member.encode())


def await_kill(kafka, member):
    wait_for(lambda: member in {it.member for it in alerts(kafka, "kill")})


def read_by_confluent(url, kafka, topic, start=0):
    """The topic's records from index `start`, as a new `AvroDeserializer` reads them."""
    read = AvroDeserializer(SchemaRegistryClient({"url": url}), conf=NAMING)
    return [
        read(it.value, SerializationContext(kafka.topic(topic), MessageField.VALUE, [*it.headers]))
        for it in stored(kafka, topic)[start:]
    ]


def is_ready(worker):
    return worker.shards() and worker.get("/readyz")[0] == 200


def audited(worker):
    """The member of each control in the console's audit, newest first."""
    return [row["member"] for row in json.loads(worker.get("/api/audit")[1])["rows"]]


def why_held(worker):
    [shard] = json.loads(worker.get("/api/status")[1])["shards"]
    return (shard["state"] == "held" and shard["detail"]) or ""


def test_confluents_own_clients_send_to_new_workers_and_read_all_that_they_write(
    make_topics, make_fleet, registry_url
):
    kafka, client = make_topics(4), SchemaRegistryClient({"url": registry_url})
    fleet = make_fleet(kafka, 4)
    fleet.await_sharing(start_worker(fleet, registry_url), start_worker(fleet, registry_url))
    wait_for(lambda: all(map(is_ready, fleet.workers)))
    members = [f"BD{number}" for number in range(2, 10)]
    with Publisher(replace(kafka, registry=RegistrySettings(url=registry_url))) as publisher:
        for member in members:
            publisher.publish(Kill(member=member))
    for record in (order_limit(1), order(1), order(2, id="second")):
        topic = TOPIC_OF[record.type]
        write = AvroSerializer(client, json.dumps(schema_of(record.type)), conf=NAMING)
        context = SerializationContext(kafka.topic(topic), MessageField.VALUE)
        put(kafka, topic, write(to_fields(record), context))
        await_journal(kafka)
    put(kafka, "orders", b"junk")
    [letter] = first(1, "dead-letters", kafka)
    await_journal(kafka)

    commands = read_by_confluent(registry_url, kafka, "commands")
    assert {it["member"] for it in commands if it["reason"] == "kill"} == set(members)
    assert [it["cause"] for it in commands if it["reason"] == "order_rate"] == ["second"]
    told = {it["reason"] for it in read_by_confluent(registry_url, kafka, "alerts")}
    assert told >= {"kill", "order_rate", "dead_letter"}
    standing = read_by_confluent(registry_url, kafka, "standing")
    assert {it["member"] for it in standing} == {"BD1", *members}
    assert {it["shard"] for it in read_by_confluent(registry_url, kafka, "heartbeats")} == {
        0,
        1,
        2,
        3,
    }
    [theirs] = read_by_confluent(registry_url, kafka, "dead-letters")
    assert (theirs["value"], theirs["cause"]) == (b"junk", letter.cause)
    assert_verified_and_explained(kafka, [])


def test_a_shard_with_no_ids_is_held_and_one_that_has_had_them_needs_no_registry(
    kafka, fleet, double
):
    order_id, double.fault = register(double.url, ORDER), DOWN
    send(kafka, Kill(member="EARLY"))
    worker = start_worker(fleet, double.url)
    wait_for(lambda: "shard 0 is held" in worker.log)
    wait_for(lambda: "no schema ids" in why_held(worker))
    assert (worker.get("/readyz")[0], stored(kafka, ["commands", "alerts"])) == (503, [])
    double.fault = None
    await_kill(kafka, "EARLY")
    send(kafka, order_limit(1))
    await_journal(kafka)
    send(kafka, order(1), order_id)
    await_journal(kafka)
    assert worker.stop() == 0

    # Now it accepts connections and never answers, for longer than the test lasts.
    double.delay_s = 600
    worker = start_worker(fleet, double.url)
    send(kafka, order(2, id="second"), order_id)
    [block] = wait_for(lambda: alerts(kafka, "order_rate"))
    assert block.cause == "second"
    wait_for(lambda: [it for it in alerts(kafka, "registry_unavailable") if "go on" in it.message])
    assert is_ready(worker)

    # A new id holds its own lane, and no other.
    send(kafka, order(3, member="BD2"), 50)
    send(kafka, order(4, id="behind"), order_id)
    wait_for(lambda: "its orders wait" in why_held(worker))
    send(kafka, Kill(member="LATE"))
    await_kill(kafka, "LATE")
    held = alerts(kafka, "registry_unavailable")[-1]
    assert "decides no more orders until it can read offset 2 of orders" in held.message
    assert stored(kafka, "dead-letters") == []

    double.delay_s = 0
    [letter] = first(1, "dead-letters", kafka)
    assert "no schema id 50" in letter.cause
    await_journal(kafka)
    assert read_by_confluent(double.url, kafka, "commands")[-1]["order_id"] == "behind"
    wait_for(lambda: is_ready(worker))
    assert_verified_and_explained(kafka, [held])


def test_an_id_means_what_todays_registry_says_and_in_a_replay_what_it_meant_then(
    kafka, fleet, double
):
    def use(url, order_id, kill_id, member):
        """Kills the member, and has an order of its rejected."""
        send(kafka, Kill(member=member), kill_id)
        await_kill(kafka, member)
        before = len(stored(kafka, "commands"))
        send(kafka, order(member=member, id=f"{member}-1"), order_id)
        await_journal(kafka)
        assert stored(kafka, "dead-letters") == []
        [reject] = read_by_confluent(url, kafka, "commands", before)
        assert reject["order_id"] == f"{member}-1"

    double.rebuild(ORDER, KILL)
    worker = start_worker(fleet, double.url)
    use(double.url, 1, 2, "FIRST")
    # Rebuilt under the running worker. The ids of its commands now name other schemas too.
    others = [{"type": "fixed", "name": "Other", "size": size} for size in range(20)]
    double.rebuild(KILL, ORDER, *others)
    send(kafka, Kill(member="AT-ONCE"), 1)
    await_kill(kafka, "AT-ONCE")
    wait_for(lambda: "the registry has lost or changed schema id" in worker.log)
    wait_for(lambda: any(schema_id > 22 for schema_id in double.asked))
    use(double.url, 2, 1, "REBUILT")
    standing = read_by_confluent(double.url, kafka, "standing", start=-3)
    assert {it["member"] for it in standing} == {"FIRST", "AT-ONCE", "REBUILT"}
    assert worker.stop() == 0

    with RegistryDouble() as other:
        other.rebuild(ORDER, KILL)
        worker = start_worker(fleet, other.url)
        use(other.url, 1, 2, "MOVED")
        assert worker.stop() == 0
        other.rebuild(KILL, ORDER, *others)
        worker = start_worker(fleet, other.url)
        use(other.url, 2, 1, "REBUILT-WHILE-DOWN")
        wait_for(lambda: len(audited(worker)) == 5)
        assert audited(worker) == ["REBUILT-WHILE-DOWN", "MOVED", "REBUILT", "AT-ONCE", "FIRST"]
    assert_verified_and_explained(kafka, alerts(kafka, "kill")[:1])


def test_wrong_ids_hold_up_nobody_and_an_id_that_comes_late_is_applied(kafka, fleet, double):
    worker = start_worker(fleet, double.url)
    wait_for(lambda: is_ready(worker))
    late_id = register(double.url, KILL)
    double.faults[late_id] = MISSING
    send(kafka, Kill(member="LATE"), late_id)
    wait_for(lambda: late_id in double.asked)
    time.sleep(0.3)
    del double.faults[late_id]
    await_kill(kafka, "LATE")

    send(kafka, Kill(member="BD2"))
    double.faults[500], double.delay_s = FORBIDDEN, 0.02
    body = avro_body(ORDER, order())
    wrong_ids = [500, *[600] * 1_000, *range(1_000, 2_000)]
    put(kafka, "orders", *(confluent_framed(it, body) for it in wrong_ids))
    send(kafka, order(member="BD2", id="behind"), register(double.url, ORDER))
    await_journal(kafka)
    assert read_by_confluent(double.url, kafka, "commands")[-1]["order_id"] == "behind"
    letters = first(len(wrong_ids), "dead-letters", kafka)
    assert "forbids us to read schema id 500" in letters[0].cause
    assert all(
        f"schema id {it}" in letter.cause for it, letter in zip(wrong_ids, letters, strict=True)
    )
    assert len([it for it in double.asked if it >= 500]) < 100
    assert alerts(kafka, "registry_unavailable") == []


def test_a_newer_order_counts_and_a_value_that_cannot_be_read_is_told_with_its_cause(
    kafka, fleet, registry_url
):
    def framed(schema, record, **fields):
        return confluent_framed(register(registry_url, schema), avro_body(schema, record, **fields))

    def with_extra(kind):
        return changed_schema("order", add=[{"name": "extra", "type": kind}])

    tif = {"type": "enum", "name": "TimeInForce", "symbols": ["day", "opg"]}
    newer = changed_schema("order", tif=tif, market=["string", "null"])
    nulls = register(registry_url, with_extra({"type": "array", "items": "null"}))
    recursive = register(registry_url, with_extra(["null", "Order"]))
    many_classes = Appointments(member="BD1", role="primary", classes=[""] * 200_000)
    send(kafka, order_limit(2))
    put(kafka, "orders", avro_body(ORDER, order()), headers=[("__value_schema_id", b"\1" * 17)])
    put(
        kafka,
        "orders",
        confluent_framed(nulls, long_bytes(2**60)),
        confluent_framed(recursive, b"\2" * 10_000),
        avro.encode(many_classes),
        framed(newer, order(1), tif="opg"),
        framed(newer, order(2), market=None),
        framed(with_extra("string"), order(3, id="third"), extra="delta-one"),
    )
    start_worker(fleet, registry_url)
    [block] = wait_for(lambda: alerts(kafka, "order_rate"))
    assert (block.cause, block.observed) == ("third", 3)
    causes = [letter.cause for letter in first(4, "dead-letters", kafka)]
    wanted = ["in a Kafka header", "longer than allowed", "is recursive", "longer than allowed"]
    assert [part in cause for part, cause in zip(wanted, causes, strict=True)] == [True] * 4, causes
    assert_verified_and_explained(kafka, [block])
