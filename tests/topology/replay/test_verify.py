"""Each test rewrites a topic of decisions with one fault in it."""

from dataclasses import replace

import pytest

from riskfuse.connectors.kafka.topics import create_topics
from riskfuse.schemas import avro
from riskfuse.schemas.text import utc_text
from riskfuse.topology.replay import published_reader, verify
from tests.support.build import at
from tests.support.kafka.records import put_in_order, stored
from tests.support.workers import topic_admin

pytestmark = pytest.mark.kafka


@pytest.fixture(scope="module")
def originals(past):
    return {topic: stored(past.connection, topic) for topic in ("commands", "alerts")}


@pytest.fixture
def rewrite(past, originals, monkeypatch):
    """Gives partition 1's records to `doctor`, and writes back what it leaves."""
    for module in (published_reader, verify):
        monkeypatch.setattr(module, "GRACE_S", 0.3)

    def run(topic, doctor):
        topic_admin.delete(past.connection, list(originals))
        create_topics(past.connection)
        for name, records in originals.items():
            for partition in (0, 1):
                own = [it for it in records if it.partition == partition]
                if (name, partition) == (topic, 1):
                    doctor(own)
                copies = [(it.key, it.value, it.headers) for it in own]
                put_in_order(past.connection, name, partition, copies)
        return [avro.decode(it.value).id for it in originals[topic] if it.partition == 1]

    return run


def alter(records, index, **fields):
    decision = replace(avro.decode(records[index].value), **fields)
    records[index] = records[index]._replace(value=avro.encode(decision))


def test_an_untouched_log_is_verified(past):
    outcome = past.run("replay", "--verify")
    commands = sum(it["type"] != "alert" for it in past.published)
    assert outcome.status == 0
    assert f"{commands:,} commands and {len(past.published) - commands} alerts" in outcome.out


LATER_STEP = [("riskfuse-step", b"999999")]
FAULTS = {
    "one is missing": ("missing", 5, lambda it: it.pop(5)),
    "the last is missing": ("missing", -1, lambda it: it.pop()),
    "one is doubled": ("extra", 5, lambda it: it.insert(6, it[5])),
    "an old one comes again": ("extra", 5, lambda it: it.append(it[5])),
    "a stranger adds one": ("extra", 5, lambda it: it.append(it[5]._replace(headers=()))),
    "one claims a later step": (
        "extra",
        5,
        lambda it: it.append(it[5]._replace(headers=LATER_STEP)),
    ),
    "one is altered": ("altered", 5, lambda it: alter(it, 5, cause="another")),
}


@pytest.mark.parametrize(
    ("topic", "fault"),
    [("commands", fault) for fault in FAULTS]
    + [("alerts", fault) for fault in ("one is missing", "one is doubled", "one is altered")],
)
def test_a_fault_fails_the_verification_and_is_named(past, rewrite, topic, fault):
    kind, index, doctor = FAULTS[fault]
    ids = rewrite(topic, doctor)
    outcome = past.run("replay", "--verify", "--json")
    found = outcome.rows[0]["difference"]
    assert outcome.status == 1
    assert (found["kind"], found["topic"], found["partition"]) == (
        kind,
        past.connection.topic(topic),
        1,
    )
    assert (found["replayed"] or found["published"])["id"] == ids[index]
    assert found["fields"] == ["cause"] * (kind == "altered")


def test_the_first_difference_is_shown_and_only_within_the_range(past, rewrite):
    def doctor(records):
        alter(records, 0, cause="first")
        alter(records, 1, cause="second")
        assert utc_text(avro.decode(records[1].value).ts) < utc_text(at(2_500))

    rewrite("commands", doctor)
    outcome = past.run("replay", "--verify")
    assert 'differs:    cause is "first", and the replay gives' in outcome.out
    assert "partition 1, offset 0, journal step" in outcome.out
    assert past.run("replay", "--verify", "--from", at(2_500)).status == 0
    assert past.run("replay", "--verify", "--to", at(2_500)).status == 1
