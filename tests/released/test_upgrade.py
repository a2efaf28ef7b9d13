"""Today's code takes over the topics of a release whose worker was killed."""

import json
import tomllib

import pytest

from tests.released import facts, segments
from tests.released.story import write_rows
from tests.released.wire import DECISIONS, INPUTS, messages
from tests.support.cli import json_lines
from tests.support.workers.audit import await_journal

pytestmark = pytest.mark.kafka


def by_member(decisions):
    found = {}
    for decision in decisions:
        found.setdefault(decision["member"], []).append(decision)
    return found


def assert_carries_on(release, connection, fleet, parts=None):
    """The sequel meets old blocks, windows and ids, and must get the release's own answers.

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
    assert by_member(new) == by_member(release.rows("sequel-decisions"))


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
    assert_carries_on(release, connection, make_fleet(connection))

    verdict = json.loads(facts.output_of(connection, "replay", "--verify", "--json"))
    counts = {topic: len(messages(connection, [topic])) for topic in DECISIONS}
    agreement = counts | {"verified": True, "difference": None}
    assert facts.as_known_to(agreement, verdict) == agreement

    for released in release.rows("explanations"):
        today = facts.explanation(connection, released["decision"]["id"])
        assert facts.as_known_to(released, today) == released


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
