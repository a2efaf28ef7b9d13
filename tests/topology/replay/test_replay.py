import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from confluent_kafka import Producer

from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.connectors.kafka.topics import ALL_TOPICS
from riskfuse.engine.core import Engine
from riskfuse.schemas import avro
from riskfuse.schemas.controls import Limits, Rate
from riskfuse.schemas.events import OrderClosed
from riskfuse.schemas.text import json_fields, utc_text
from riskfuse.topology.formats.journal import STEP_HEADER, JournalStep
from riskfuse.topology.replay import shard_replay
from riskfuse.topology.replay.published_reader import open_published
from riskfuse.topology.replay.replay_range import RangeBound, ReplayRange
from riskfuse.topology.replay.retained_topics import RetainedTopics
from tests.support import build
from tests.support.build import at
from tests.support.histories import riskfuse, saved
from tests.support.kafka.plugin import options_for
from tests.support.kafka.records import first, put, stored
from tests.support.workers.audit import await_journal
from tests.support.workers.fleet import Fleet
from tests.support.workers.traffic import Traffic

pytestmark = pytest.mark.kafka


def by_id(rows):
    return sorted(rows, key=lambda row: row["id"])


def end_offsets(connection):
    with TopicReader(connection, ALL_TOPICS, {}) as reader:
        return reader.end_offsets


def test_a_replay_prints_what_watch_prints_and_writes_nothing(past):
    before = end_offsets(past.connection)
    replayed = past.run("replay", "--json")
    watched = [
        past.run("watch", topic, "--from-start", "--idle-exit", 0, "--json").out
        for topic in ("commands", "alerts")
    ]
    assert len(replayed.rows) > 200
    assert sorted(replayed.out.splitlines()) == sorted("".join(watched).splitlines())
    assert end_offsets(past.connection) == before


@pytest.mark.parametrize(
    ("start", "end"),
    [("2016-10-03T09:30:04", "2016-10-03T13:30:05Z"), (at(4_000), "2016-10-03 09:30:05.000")],
)
def test_a_range_of_time_gives_the_decisions_that_were_made_then(past, start, end):
    expected = [
        it for it in past.published if utc_text(at(4_000)) <= it["ts"] < utc_text(at(5_000))
    ]
    assert any(it.get("trip") not in {None, *(it["id"] for it in expected)} for it in expected)
    assert by_id(past.run("replay", "--from", start, "--to", end, "--json").rows) == by_id(expected)


def test_the_search_for_late_records_ends_once_the_workers_clock_is_long_past(past, monkeypatch):
    oldest = stored(past.connection, "journal")[0]
    first_step, shard = JournalStep.unpack(oldest.value), oldest.partition
    topics, replay_range = RetainedTopics(past.connection), ReplayRange(end=RangeBound(ts=at(0)))
    whole = list(shard_replay.ShardReplay(topics, shard, replay_range).steps())
    monkeypatch.setattr(shard_replay, "LATENESS_MS", first_step.sealed_ms - at(0) // build.MS)
    steps = shard_replay.ShardReplay(topics, shard, replay_range).steps()
    assert [step.number for step, _ in steps] == [1, 2]
    assert len(whole) > 2


def test_offsets_cut_one_partition_at_exactly_those_records(past):
    rejected = {it["order_id"]: it for it in past.published if "order_id" in it}
    orders = [it for it in stored(past.connection, "orders") if it.partition == 1]
    offsets = {avro.decode(it.value).id: it.offset for it in reversed(orders)}
    own = sorted((offset, id) for id, offset in offsets.items() if id in rejected)
    chosen = own[-30:-10]
    start, end = (f"orders:1:{offset}" for offset, _ in (chosen[0], chosen[-1]))
    rows = past.run("replay", "--from", start, "--to", end, "--json").rows
    assert [it for it in rows if "order_id" in it] == [rejected[id] for _, id in chosen[:-1]]
    assert {partition_of(it["member"], 2) for it in rows} == {1}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--from", "yesterday"], "--from takes a time such as"),
        (["--to", "order:0:5"], "the topic order is not one of"),
        (["--from", "orders:2:5"], "there is no partition 2"),
        (["--from", 9, "--to", 3], "--from is after --to"),
        (["--verify", "--limits", "a.toml"], "not allowed with"),
    ],
)
def test_a_wrong_call_is_refused_with_its_cause(past, words, cause):
    outcome = past.run("replay", *words)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_what_if_decides_as_if_the_file_had_replaced_the_logged_limits(past, tmp_path):
    other = {
        "BD1": Limits(member="BD1", order_rate=Rate(5, 1_000)),
        "BD2": Limits(member="BD2", order_rate=Rate(9_999, 1_000)),
    }
    path = saved(other.values(), tmp_path / "other.jsonl")
    *rows, summary = past.run("replay", "--limits", path, "--json").rows
    records = [other.get(it.member, it) if isinstance(it, Limits) else it for it in past.sent]
    expected = [json_fields(it) for it in build.decide(Engine(), records)]
    changes = [it for it in rows if it["type"] == "change"]
    decided = [it for it in rows if it not in changes and it.get("reason") != "dead_letter"]
    assert by_id(decided) == by_id(expected)
    assert {it["member"] for it in changes} == {"BD1", "BD2"}
    assert {it["change"] for it in changes if it["member"] == "BD2"} == {"goes"}
    assert summary["rejects_now"] == sum(it["type"] == "reject" for it in expected)
    assert f"{summary['goes']} would go" in past.run("replay", "--limits", path).out


def test_what_if_mid_log_starts_from_the_windows_that_stood_then(past, tmp_path):
    path = saved([build.order_limit(5, member="BD0")], tmp_path / "other.jsonl")
    rows = past.run("replay", "--limits", path, "--from", at(500), "--to", at(600), "--json").rows
    (change,) = (it for it in rows if it["type"] == "change")
    orders = {it.id: it.ts for it in past.sent if it.type == "order" and it.member == "BD0"}
    earlier = [id for id, ts in orders.items() if ts < at(500)]
    assert (change["change"], change["now"]["observed"]) == ("comes", len(earlier) + 1)


def test_what_if_with_the_same_limits_changes_nothing(past, tmp_path):
    same = [replace(it, ts=0) for it in past.sent if it.type.endswith("limits")]
    *rows, summary = past.run(
        "replay", "--limits", saved(same, tmp_path / "a.jsonl"), "--json"
    ).rows
    assert by_id(rows) == by_id(past.published)
    assert summary["stays"] > 10


def test_explain_on_topics_agrees_with_explain_on_the_file(past, tmp_path):
    path = saved(past.sent, tmp_path / "day.jsonl")
    for kind in ("block", "reject", "pull_quotes"):
        decision = [it for it in past.published if it["type"] == kind][-1]
        (found,) = past.run("explain", decision["id"], "--json").rows
        assert found["decision"] == decision
        assert (
            found | {"place": None} == riskfuse("explain", decision["id"], path, "--json").rows[0]
        )


def test_explain_gives_a_dead_letters_place_and_refuses_an_unknown_id(past):
    (alert,) = (it for it in past.published if it.get("reason") == "dead_letter")
    offset = alert["id"].rpartition("-")[2]
    assert (
        f"At offset {offset} of {past.connection.prefix}.orders"
        in past.run("explain", alert["id"]).out
    )
    assert past.run("explain", "BD1-20161003-C99999").status == 2


@pytest.mark.parametrize("words", [["report", "tallies", "--json"], ["suggest"]])
def test_reports_from_topics_equal_those_from_the_file(past, words, tmp_path):
    outcome = past.run(*words)
    assert outcome.out == riskfuse(*words, saved(past.sent, tmp_path / "day.jsonl")).out
    assert len(outcome.out) > 1_000
    assert outcome.status == 1
    assert "1 skipped" in outcome.err


def test_reports_need_no_worker_and_see_across_partitions(kafka, tmp_path):
    path = tmp_path / "day.jsonl"
    riskfuse("simulate", "--output", path, "--seconds", 8, "--incident", "sweep")
    assert riskfuse("publish", path, *options_for(kafka)).status == 0
    for report in ("obligations", "preferencing"):
        rows = riskfuse("report", report, "--json", *options_for(kafka)).rows
        assert rows == riskfuse("report", report, "--json", path).rows != []
    assert "no worker has decided anything" in riskfuse("replay", *options_for(kafka)).err


def test_a_record_that_waits_on_the_wrong_partition_counts_with_its_member(kafka):
    orders = [build.order(ms, customer="C", capacity="professional") for ms in range(4)]
    for partition in (0, 1):
        put(kafka, "orders", *map(avro.encode, orders[partition::2]), partition=partition)
    (row,) = riskfuse("report", "tallies", "--json", *options_for(kafka)).rows
    assert row["orders"] == 4


def test_closed_orders_pass_through_publish_a_worker_and_replay(kafka, tmp_path):
    """Both members send orders that never execute, but only BD1's are reported closed."""
    records = [build.order_limit(5, member=member) for member in ("BD1", "BD2")]
    for ms in range(0, 600_000, 60_000):
        records += [build.order(ms, member=member, id=str(ms)) for member in ("BD1", "BD2")]
        records.append(OrderClosed(at(ms + 1), "BD1", str(ms), why="expired"))
    path = saved(records, tmp_path / "day.jsonl")
    assert riskfuse("publish", path, *options_for(kafka)).status == 0
    with Fleet(kafka, tmp_path, 2) as fleet:
        fleet.start()
        await_journal(kafka)
    [alert] = riskfuse("replay", "--json", *options_for(kafka)).rows
    assert (alert["member"], alert["reason"]) == ("BD2", "no_executions")
    assert riskfuse("replay", "--verify", *options_for(kafka)).status == 0


def test_verifying_beside_a_busy_worker_raises_no_alarm_and_disturbs_nothing(kafka, tmp_path):
    with Fleet(kafka, tmp_path, 2) as fleet:
        worker = fleet.start()
        fleet.await_sharing(worker)
        traffic = Traffic(kafka)
        traffic.send(1_500)
        with traffic.flow(100):
            first(1, "commands", kafka)
            results = [
                riskfuse("replay", "--verify", "--json", *start, *options_for(kafka)).rows[0]
                for start in ([], ["--from", at(300)], ["--from", "orders:100"], [])
            ]
        assert all(it["verified"] for it in results), json.dumps(results)
        assert results[3]["commands"] > 0
        assert worker.is_alive
        assert worker.log.count("recovered") == 2, worker.log


def test_decisions_that_show_after_their_step_are_awaited_and_never_given_to_another(kafka):
    with open_published(kafka, "commands", 0) as published:
        published.skip_to(1, 0)
        producer = Producer(kafka.confluent_settings({"linger.ms": 300}))
        for step in (b"1", b"2", b"3"):
            producer.produce(kafka.topic("commands"), step, None, 0, headers={STEP_HEADER: step})
        second = published.of_step(SimpleNamespace(number=2, sealed_ms=0), expected=1)
        assert producer.flush(120) == 0
        assert [it.value for it in second] == [b"2"]
        assert list(published.leftovers()) == []
