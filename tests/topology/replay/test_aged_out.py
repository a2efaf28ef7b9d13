import pytest
from confluent_kafka import TopicPartition

from riskfuse.connectors.kafka.cluster import connect
from riskfuse.schemas.text import utc_text
from tests.support.build import at
from tests.support.histories import riskfuse, saved
from tests.support.workers import topic_admin

pytestmark = pytest.mark.kafka


def test_a_replay_starts_from_a_checkpoint_where_one_serves_and_else_refuses(past, tmp_path):
    admin, _ = connect(past.connection)
    heads = [TopicPartition(past.connection.topic("orders"), partition, 1) for partition in (0, 1)]
    for answer in admin.delete_records(heads).values():
        answer.result()

    late = [it for it in past.published if it["ts"] >= utc_text(at(4_000))]
    replayed = past.run("replay", "--from", at(4_000), "--json")
    assert sorted(replayed.rows, key=str) == sorted(late, key=str), replayed.err

    whole = past.run("replay", "--verify")
    assert whole.status == 0
    assert "has aged out before the checkpoint of 2016-10-03" in whole.err

    tallies = ("report", "tallies", "--json")
    assert (
        past.run(*tallies).rows == riskfuse(*tallies, saved(past.sent, tmp_path / "a.jsonl")).rows
    )

    early = past.run("replay", "--from", at(0))
    assert (early.status, early.out) == (2, "")
    assert "a replay can start only after the checkpoint of" in early.err

    topic_admin.age_out(past.connection, ["commands"], keep=3)
    unverifiable = past.run("replay", "--verify")
    assert unverifiable.status == 2
    assert "start later with --from" in unverifiable.err

    topic_admin.age_out(past.connection, ["orders", "snapshots"])
    topic_admin.empty_compacted(past.connection, ["members-changelog"])
    nothing = past.run("replay")
    assert nothing.status == 2
    assert "there is no checkpoint after it to start from" in nothing.err
