"""Today's code takes over the topics of a release whose worker was killed."""

import json
import tomllib
from itertools import groupby

import pytest

from riskfuse.engine.base.rulebook import EDITION
from riskfuse.engine.core import Engine
from riskfuse.schemas import avro
from riskfuse.topology.checkpoints.recovery import RestoredShard, ShardHistory
from riskfuse.topology.formats.journal import JournalStep
from riskfuse.topology.loop.follower import decide_all
from tests.released import facts, segments
from tests.released.story import write_rows
from tests.released.wire import DECISIONS, INPUTS, PARTITIONS, messages
from tests.support.cli import json_lines
from tests.support.workers.audit import await_journal

pytestmark = pytest.mark.kafka


def by_member(decisions):
    found = {}
    for decision in decisions:
        found.setdefault(decision["member"], []).append(decision)
    return found


def promised(decisions):
    """The commands, and the alerts that repeat a trip. Today's rules may raise other alerts too."""
    trips = {(it["id"], it["reason"]) for it in decisions if it["type"] in ("block", "pull_quotes")}
    commands = [it for it in decisions if it["type"] != "alert"]
    alerts = [it for it in decisions if it["type"] == "alert"]
    told = [it | {"id": None} for it in alerts if (it["trip"], it["reason"]) in trips]
    return by_member(commands + told)


def decided_under_edition_1(release, connection):
    """What today's engine makes of the whole journal, if it keeps to the first rules throughout."""
    found = []
    for shard in PARTITIONS:
        state = RestoredShard(Engine())
        for _, entries in ShardHistory(connection, shard).steps(state):
            state.engine.rulebook.edition = 1
            for decision in decide_all(entries, state.engine):
                fields = release.schemas.decode(avro.encode(decision))
                found.append(facts.unworded(fields) | {"partition": shard})
    return sorted(found, key=lambda it: it["type"] != "alert")  # as the topics are read


def assert_carries_on(release, connection, fleet, parts=None):
    """The sequel meets old blocks, windows and ids, and must get the release's own commands.

    Each of `parts`, which are files, is decided by a new worker.
    """
    old = facts.decisions(connection, release.schemas)
    for part in parts or [release.sequel]:
        facts.output_of(connection, "publish", part)
        worker = fleet.start()
        fleet.await_sharing(worker)
        await_journal(connection)
        assert worker.stop() == 0
    # Each old decision is taken away once, so one that was published twice stays.
    new = facts.decisions(connection, release.schemas)
    for decision in old:
        new.remove(decision)
    assert promised(new) == promised(release.rows("sequel-decisions"))


def age_out_before(moment, release, connection):
    """Else a worker that cannot read that state would silently make do with the whole journal."""
    ends = release.read("topics")["ends"][moment]
    segments.cut_before(connection, {topic: ends[topic] for topic in (*INPUTS, "journal")})


def test_a_worker_carries_on_from_the_checkpoint_and_the_later_steps(
    release, restore, make_fleet, tmp_path
):
    """A checkpoint keeps the pages that have not changed, so the second worker meets both kinds."""
    connection = restore(release, without=["snapshots"])
    age_out_before("checkpoint", release, connection)
    rows = json_lines(release.sequel.read_text())
    parts = write_rows(rows[:20], tmp_path / "a.jsonl"), write_rows(rows[20:], tmp_path / "b.jsonl")
    assert_carries_on(release, connection, make_fleet(connection), parts)


def test_a_worker_carries_on_from_the_snapshot_when_the_checkpoint_is_gone(
    release, restore, make_fleet
):
    changelogs = [name for name in release.read("topics")["settings"] if "changelog" in name]
    connection = restore(release, without=changelogs)
    age_out_before("snapshot", release, connection)
    assert_carries_on(release, connection, make_fleet(connection))


def test_replay_and_explain_agree_with_the_release_over_old_steps_and_new(
    release, restore, make_fleet
):
    connection = restore(release)
    old = facts.decisions(connection, release.schemas)
    assert_carries_on(release, connection, make_fleet(connection))

    for shard in PARTITIONS:
        journal = [it for it in messages(connection, ["journal"]) if it.partition() == shard]
        steps = [JournalStep.unpack(it.value()) for it in journal]
        assert [edition for edition, _ in groupby(it.edition for it in steps)] == [1, EDITION]
    exact = decided_under_edition_1(release, connection)
    for decision in old:
        exact.remove(decision)
    assert by_member(exact) == by_member(release.rows("sequel-decisions"))

    verdict = json.loads(facts.output_of(connection, "replay", "--verify", "--json"))
    counts = {topic: len(messages(connection, [topic])) for topic in DECISIONS}
    agreement = counts | {"verified": True, "difference": None}
    assert facts.as_known_to(agreement, verdict) == agreement

    old_ids = {it["id"] for it in old}
    for released in release.rows("explanations"):
        if released["decision"]["type"] == "alert" and released["decision"]["id"] not in old_ids:
            continue  # New alerts may have come before it, so it has another number now.
        today = facts.explanation(connection, released["decision"]["id"])
        assert facts.as_known_to(released, today) == released


def test_a_what_if_that_changes_nothing_shows_no_difference_in_old_steps(
    release, restore, tmp_path
):
    connection = restore(release)
    idle = write_rows([{"type": "limits", "member": "NOBODY"}], tmp_path / "limits.jsonl")
    logged = json_lines(facts.output_of(connection, "replay", "--json"))
    words = "replay", "--limits", idle, "--json"
    *what_if, totals = json_lines(facts.output_of(connection, *words))
    assert what_if == logged
    assert (totals["comes"], totals["goes"], totals["moves"]) == (0, 0, 0)
    assert totals["stays"] > 0


def test_the_settings_in_force_and_the_file_that_the_release_wrote_of_them_are_the_same(
    release, restore
):
    connection = restore(release)
    released = tomllib.loads(release.settings.read_text())
    today = tomllib.loads(facts.output_of(connection, "limits", "show"))
    assert facts.as_known_to(released, today) == released
    words = "limits", "apply", release.settings, "--dry-run", "--json"
    changes = [it for it in json_lines(facts.output_of(connection, *words)) if "verdict" in it]
    tables = sum(len(it) if isinstance(it, list) else 1 for it in released.values())
    assert [it["verdict"] for it in changes] == ["unchanged"] * tables
