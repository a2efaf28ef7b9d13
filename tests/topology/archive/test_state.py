"""Moving and restoring, by the manual's steps, with a matching engine attached."""

from collections import Counter

import pytest

from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Kill, Listings, Reenable, Rulebook
from riskfuse.topology.archive import state_import
from tests.support.build import call, decide, order, order_limit
from tests.support.engines import Books, blocked, publish, records_on
from tests.support.histories import riskfuse
from tests.support.kafka.plugin import options_for
from tests.support.kafka.records import put, stored, wait_for
from tests.support.workers import audit, topic_admin
from tests.support.workers.traffic import Traffic

pytestmark = pytest.mark.kafka


def state(action, path, connection, *options):
    return riskfuse("state", action, path, *options, *options_for(connection))


def by_member(decisions):
    ours = [it for it in decisions if getattr(it, "reason", None) != "dead_letter"]
    return sorted(ours, key=lambda it: it.id)


def test_a_move_to_more_partitions_changes_no_decision(kafka, make_topics, make_fleet, tmp_path):
    file, new, books = tmp_path / "state", make_topics(None), Books()
    old_worker, traffic = make_fleet(kafka).start(), Traffic(kafka)
    wait_for(old_worker.shards)
    first = [Kill(member="BD0"), Listings(option_class="XYZ", series=[call()])]
    with books.follow(kafka) as link:
        traffic.send(2_500, first)
        put(kafka, "quotes", b"not a record")
        assert state("export", file, kafka).status == 0
        old_worker.stop()
        commands = [
            it
            for it in audit.decisions(kafka)
            if it.type in ("cancel_all", "pull_quotes", "reject")
        ]
        wait_for(lambda: len(books.commands) == len(commands))
        saved = link.state()
    assert "are in use" in state("import", file, kafka).err
    imported = state("import", file, new, "--partitions", 3)
    assert (imported.out[:34], imported.err) == ("Imported 13 members into 3 shards ", "")
    assert "are in use" in state("import", file, new).err

    worker = make_fleet(new, 3).start()
    wait_for(lambda: blocked(new) == blocked(kafka) != [])
    with books.follow(new, state=saved) as link:
        assert all(link.blocks(member) for member in blocked(kafka))
        traffic._connection = new
        traffic.send(2_500)
        for partition in range(2):
            put(new, "quotes", b"not a record", partition=partition)
        audit.await_journal(new)
        both = audit.decisions(kafka) + audit.decisions(new)
        carried = [it.id for it in both if it.type in ("cancel_all", "pull_quotes", "reject")]
        wait_for(lambda: len(books.commands) >= len(carried))
    assert sorted(it.id for it in books.commands) == sorted(carried)
    assert max(Counter(it.id for it in both).values()) == 1
    expected = decide(Engine(), traffic.sent)
    assert [(it.id, it.cause, it.message) for it in by_member(both) if it.cause] == [
        (it.id, it.cause, it.message) for it in by_member(expected) if it.cause
    ]
    assert first[1].series in [getattr(it, "series", None) for it in records_on(new, "controls")]

    options = options_for(new)
    verified = riskfuse("replay", "--verify", *options)
    assert (verified.status, "begins with an import" in verified.err) == (0, True)
    change = ("limits", "set", "BD1", "order_rate.max=1", *options)
    guard = riskfuse(*change, "--dry-run").err.split()[-2:]
    assert riskfuse(*change, *guard).status == 0
    assert {row["effect"] for row in riskfuse("audit", "--json", *options).rows} == {"applied"}
    worker.kill()


def test_a_backup_that_the_old_topics_have_left_behind_reuses_no_id(
    kafka, make_topics, make_fleet, tmp_path
):
    file, new = tmp_path / "state", make_topics(1)
    worker = make_fleet(kafka).start()
    later = [Kill(member="BD1"), Kill(member="NEW")]
    publish(kafka, Rulebook(two_person_reenable=True), order_limit(1), order(), order())
    with Traffic(kafka).flow():
        wait_for(lambda: stored(kafka, "snapshots"))
        assert state("export", file, kafka).status == 0
    publish(kafka, *later)
    audit.await_journal(kafka)
    worker.kill()
    assert "ids skip ahead" in state("import", file, new).err
    make_fleet(new, 1).start()
    publish(new, *later, Reenable(member="BD1", by="one"))
    audit.await_journal(new)
    ids = [it.id for it in audit.decisions(kafka) + audit.decisions(new)]
    assert len(set(ids)) == len(ids)
    assert {"BD1", "NEW"} <= set(blocked(new))


def test_what_a_worker_refuses_can_be_salvaged(kafka, make_topics, make_fleet, tmp_path):
    file, new = tmp_path / "state", make_topics(1)
    fleet = make_fleet(kafka)
    publish(kafka, order_limit(1), order(), order())
    worker = fleet.start()
    audit.await_journal(kafka)
    worker.stop()
    publish(kafka, order())
    waiting = state("export", file, kafka)
    assert (waiting.status, "lacks 1 record" in waiting.err) == (1, True)
    topic_admin.age_out(kafka, ["orders", "controls"])
    assert "--salvage" in state("export", file, kafka).err
    assert state("export", file, kafka, "--salvage").status == 0
    assert state("import", file, new).status == 0
    make_fleet(new, 1).start()
    wait_for(lambda: blocked(new) == ["BD1"])


def test_an_import_that_fails_leaves_nothing_and_can_be_repeated(
    kafka, make_topics, fleet, tmp_path, monkeypatch
):
    file, new = tmp_path / "state", make_topics(2)
    wait_for(fleet.start().shards)
    publish(kafka, Kill(member="BD1"), Kill(member="MM1"))
    assert state("export", file, kafka).status == 0
    whole = file.read_bytes()
    for damaged in (whole[:-200], whole[:300] + b"!" + whole[301:]):
        (tmp_path / "damaged").write_bytes(damaged)
        assert state("import", tmp_path / "damaged", new).status == 2
    with monkeypatch.context() as patch:
        answers = iter([False, True])
        patch.setattr(state_import, "has_members", lambda *_: next(answers))
        assert "nothing was imported" in state("import", file, new).err
    assert stored(new, ["controls", "journal", "snapshots", "members-changelog"]) == []
    assert state("import", file, new).status == 0
    rows = riskfuse("status", "--json", *options_for(new)).rows
    assert {row["member"] for row in rows if row["type"] == "block"} == {"BD1", "MM1"}
