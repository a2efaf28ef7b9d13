"""A recording holds what the other tests take it to hold, and is restored exactly."""

import pytest

from tests.released import facts, segments
from tests.released.wire import DECISIONS, INPUTS, PARTITIONS, end_offsets, messages
from tests.support.cli import json_lines

pytestmark = pytest.mark.kafka

BLOCKS = {"order_rate", "execution_rate", "simple_execution_rate", "speed_bump", "kill"}
PULLS = {"volume", "vega", "contract_limit", "speed_bump", "kill"}
REJECTS = {"order_rate", "max_order_qty", "price_bound", "bad_ratio", "not_appointed"}
ALERTS = {
    *("would_trip", "limit_warning", "reenable_pending", "leakage", "late_events", "clock_skew"),
    *("professional_threshold", "mismarked_order", "control_refused", "dead_letter"),
}
HALF_FULL = {
    *("order_rate", "execution_rate", "complex_order_rate", "identical_orders"),
    *("max_daily_notional", "percentage", "delta", "contract_limit", "speed_bump"),
}


@pytest.fixture(scope="module")
def history(release, restore):
    return restore(release)


def reasons(decisions, kind):
    return {it["reason"] for it in decisions if it["type"] == kind}


def test_every_offset_time_key_value_and_header_is_restored(release, history):
    topics = release.read("topics")
    assert segments.digests(history, list(topics["settings"])) == topics["digests"]
    assert end_offsets(history, topics["settings"]) == topics["ends"]["kill"]


def test_it_has_every_type_of_record_on_every_partition(release, history):
    found = messages(history, [*INPUTS, *DECISIONS, "dead-letters"])
    readable = [it for it in found if it.value() != b"not Avro"]
    seen = {(release.schemas.decode(it.value())["type"], it.partition()) for it in readable}
    assert {kind for kind, _ in seen} == release.schemas.by_type.keys()
    for kind in ("order", "quote", "execution", "rulebook", "block", "alert", "dead_letter"):
        assert {(kind, partition) for partition in PARTITIONS} <= seen


def test_it_has_forwarded_aborted_and_compacted_records(release, history):
    inputs = messages(history, INPUTS)
    forwarded = [it for it in inputs if any("forward" in name for name, _ in it.headers() or ())]
    assert {release.schemas.decode(it.value())["type"] for it in forwarded} == {"order", "rulebook"}
    assert len(messages(history, INPUTS, "read_uncommitted")) > len(inputs)
    changelogs = [name for name in release.read("topics")["settings"] if "changelog" in name]
    written = sum(map(sum, end_offsets(history, changelogs).values()))
    assert 0 < len(messages(history, changelogs)) < written


def test_trips_of_all_kinds_come_before_the_snapshot_the_checkpoint_and_the_kill(release, history):
    ends, acts = release.read("topics")["ends"], {}
    for it in messages(history, DECISIONS):
        topic = it.topic().removeprefix(history.topic(""))
        act = next(act for act in ends if it.offset() < ends[act][topic][it.partition()])
        acts.setdefault(act, []).append(release.schemas.decode(it.value()))
    assert list(acts) == ["snapshot", "checkpoint", "kill"]
    for decisions in acts.values():
        assert reasons(decisions, "block") >= BLOCKS
        assert reasons(decisions, "pull_quotes") >= PULLS
        assert reasons(decisions, "reject") >= REJECTS
        assert reasons(decisions, "alert") >= ALERTS
        assert {it.get("book") for it in decisions} >= {"simple", "complex"}
        assert any(it["type"] == "block" and it["group"] for it in decisions)


def test_on_each_partition_decisions_follow_the_checkpoint_which_follows_the_snapshot(release):
    ends = release.read("topics")["ends"]
    snapshot, checkpoint, kill = ends["snapshot"], ends["checkpoint"], ends["kill"]
    assert min(snapshot["snapshots"]) > 0
    assert snapshot["snapshots"] == kill["snapshots"]
    for topic in (name for name in kill if name.endswith("-changelog")):
        assert sum(snapshot[topic]) < sum(checkpoint[topic])
        assert checkpoint[topic] == kill[topic]
    for topic in ("journal", *DECISIONS):
        for at in PARTITIONS:
            assert snapshot[topic][at] < checkpoint[topic][at] < kill[topic][at]


def test_the_sequel_meets_standing_blocks_pulls_and_a_pending_reenable(release, history):
    old = {it["id"] for it in facts.decisions(history, release.schemas)}
    followers = [it for it in release.rows("sequel-decisions") if it.get("trip") in old]
    assert reasons(followers, "reject") >= {"order_rate", "speed_bump", "kill"}
    assert reasons(followers, "alert") >= {"leakage", "reenable_pending"}
    assert any(it["type"] == "unblock" for it in followers)


def test_the_sequel_trips_windows_that_the_history_left_partly_full(release):
    new = release.rows("sequel-decisions")
    trips = [it["trip"] for it in release.rows("explanations") if it["trip"]]
    counted = [(it["reason"], {event["id"][:3] for event in it["events"]}) for it in trips]
    assert {reason for reason, ages in counted if ages >= {"old", "new"}} >= HALF_FULL
    assert any(it["type"] == "block" and len(it["markets"]) > 1 for it in new)
    assert reasons(new, "alert") >= {"would_trip", "professional_threshold"}


def test_the_sequel_repeats_old_ids_and_only_those_orders_go_unanswered(release):
    orders = [it for it in json_lines(release.sequel.read_text()) if it["type"] == "order"]
    answered = {(it["member"], it.get("order_id")) for it in release.rows("sequel-decisions")}
    fates = {(it["id"][:3], (it["member"], it["id"]) in answered) for it in orders}
    assert fates == {("old", False), ("new", True)}


def test_it_has_families_of_orders_that_the_sequel_adds_to(release, history):
    orders = [it.value() for it in messages(history, ["orders"]) if it.value() != b"not Avro"]
    children = [it for it in map(release.schemas.decode, orders) if it.get("parent")]
    assert {it["tracks_bbo"] for it in children} == {False, True}
    assert all(f'"parent":"{it["parent"]}"' in release.sequel.read_text() for it in children)
