"""Three days are archived, and then read with no broker."""

import json
import shutil
import tomllib
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import fastavro
import pytest

from riskfuse.connectors.kafka.publisher import Publisher
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.controls import Control, Kill
from riskfuse.schemas.text import json_fields
from riskfuse.topology.archive import day_snapshots
from riskfuse.topology.archive.index import Index
from tests.support import cli
from tests.support.build import at, changed, order, order_limit
from tests.support.engines import publish
from tests.support.histories import riskfuse, saved
from tests.support.kafka.plugin import fresh_topics, options_for
from tests.support.kafka.records import put, stored, wait_for
from tests.support.workers import audit, topic_admin
from tests.support.workers.fleet import Fleet
from tests.support.workers.traffic import Traffic, session

pytestmark = pytest.mark.kafka

DAY_NS = 86_400 * 10**9
NO_BROKER = ("--bootstrap", "127.0.0.1:1")


@dataclass
class Archived:
    folder: Path
    sent: list
    published: list

    def run(self, *words, folder=None):
        return riskfuse(*words, "--archive", folder or self.folder, *NO_BROKER)

    def copy_to(self, path):
        return shutil.copytree(self.folder, path / "copy")

    def block_of(self, day):
        return next(it for it in self.published if it["type"] == "block" and day in it["id"])


def day_of_trading(number):
    for record in islice(session(number), 1_500):
        later = record.ts + number * DAY_NS
        yield (
            replace(record, ts=later) if isinstance(record, Control) else changed(record, ts=later)
        )


@pytest.fixture(scope="module")
def archived(bootstrap, tmp_path_factory):
    """Two days are copied at once, and the third after they have aged out. The topics then go."""
    folder, sent = tmp_path_factory.mktemp("archive"), []
    with (
        pytest.MonkeyPatch.context() as patch,
        fresh_topics(bootstrap, 2) as kafka,
        Fleet(kafka, tmp_path_factory.mktemp("workers"), 2) as fleet,
    ):
        patch.setattr(day_snapshots, "_WORTH_MOVES", 100)
        fleet.start()
        published = []
        for number in range(3):
            records = [*day_of_trading(number)]
            if number == 0:
                records.append(Kill(ts=records[-1].ts, member="BD0", by="ops", note="runaway"))
                put(kafka, "orders", b"not a record")
            sent += records
            publish(kafka, *records)
            audit.await_journal(kafka)
            if number > 0:
                assert riskfuse("archive", folder, *options_for(kafka)).status == 0
                published += map(json_fields, audit.decisions(kafka))
                topic_admin.age_out(kafka, ["orders", "controls", "commands", "alerts", "journal"])
        assert riskfuse("replay", "--verify", *options_for(kafka)).status != 0
    return Archived(folder, sent, published)


def test_everything_is_verified_and_replayed(archived):
    verified = archived.run("replay", "--verify", "--json")
    assert (verified.status, verified.rows[0]["verified"]) == (0, True), verified.err
    replayed = [it for it in archived.run("replay", "--json").rows if "stalled" not in it["id"]]
    assert sorted(replayed, key=str) == sorted(archived.published, key=str)
    nothing = archived.run(
        "replay", "--verify", "--from", "2001-01-01 10:00", "--to", "2001-01-02 10:00"
    )
    assert (nothing.status, nothing.out[:20]) == (1, "Nothing was verified")


@pytest.mark.parametrize(
    "words",
    [
        ("report", "tallies", "--json"),
        ("report", "tallies", "--json", "--to", "2016-10-04"),
    ],
)
def test_a_report_is_that_of_the_same_records_in_a_file(archived, tmp_path, words):
    found = archived.run(*words)
    assert found.rows, found.err
    expected = riskfuse(*words, saved(archived.sent, tmp_path / "a.jsonl")).rows
    assert sorted(found.rows, key=str) == sorted(expected, key=str)


def test_limits_are_suggested_from_one_day(archived, tmp_path):
    one_day = saved(day_of_trading(1), tmp_path / "a.jsonl")
    found = archived.run("suggest", "--from", "2016-10-04", "--to", "2016-10-04")
    assert peaks_in(found.out) == peaks_in(riskfuse("suggest", one_day).out) != []


def peaks_in(toml):
    return sorted(
        (it["member"], it["execution_rate"]["max"])
        for it in tomllib.loads(toml)["limits"]
        if it.get("markets")
    )


def test_one_day_is_reached_without_the_others(archived, tmp_path):
    copy = archived.copy_to(tmp_path)
    for day in ("2016-10-03", "2016-10-05"):
        for path in (copy / day).iterdir():
            if not path.name.startswith("snapshots"):
                path.unlink()
    block = archived.block_of("20161004")
    explained = archived.run("explain", block["id"], "--json", folder=copy)
    assert explained.rows[0]["decision"]["message"] == block["message"], explained.err
    day = ("--from", "2016-10-04 00:00", "--to", "2016-10-05 00:00")
    verified = archived.run("replay", "--verify", *day, folder=copy)
    assert verified.status == 0, verified.err
    assert archived.run("report", "tallies", *day, folder=copy).status == 0
    missing = archived.run("explain", archived.block_of("20161003")["id"], folder=copy)
    assert (missing.status, "is missing from the archive" in missing.err) == (2, True)


def test_the_audit_has_what_has_aged_out_of_kafka(archived):
    rows = archived.run("audit", "--json").rows
    assert len(rows) == sum(isinstance(it, Control) for it in archived.sent)
    assert {row["effect"] for row in rows} == {"applied"}
    assert "kill for BD0 by ops: applied\n  why: runaway" in archived.run("audit", "BD0").out


def test_an_ordinary_avro_reader_sees_the_records_fields(archived):
    values = []
    for path in archived.folder.glob("*/*.avro"):
        with path.open("rb") as file:
            entries = list(fastavro.reader(file))
        values += [it["value"] for it in entries if path.name.startswith("orders")]
    assert b"not a record" in values
    ids = sorted(it["id"] for it in values if isinstance(it, dict))
    assert ids == sorted(it.id for it in archived.sent if it.type == "order")


def change_a_byte(folder):
    path = next(folder.glob("2016-10-04/orders-*"))
    path.write_bytes(path.read_bytes()[:-30] + b"!" + path.read_bytes()[-29:])


def edit_index(edit):
    def damage(folder):
        lines = (folder / "index.jsonl").read_text().splitlines(keepends=True)
        (folder / "index.jsonl").write_text("".join(edit(lines)))

    return damage


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (change_a_byte, "has changed since it was archived"),
        (lambda it: next(it.glob("*/journal-*")).unlink(), "is missing from the archive"),
        (edit_index(lambda it: it[:3] + it[4:]), "index.jsonl:4: this line has changed"),
        (edit_index(lambda it: it[:-9]), "is not in index.jsonl"),
    ],
)
def test_a_check_finds_any_change(archived, tmp_path, damage, words):
    copy = archived.copy_to(tmp_path)
    assert riskfuse("archive", copy, "--check").status == 0
    damage(copy)
    checked = riskfuse("archive", copy, "--check")
    assert checked.status != 0
    assert words in checked.out + checked.err


def test_a_later_version_is_refused(tmp_path):
    index = Index.open_to_write(tmp_path)
    with pytest.raises(RiskfuseError, match="version 2"):
        index.begin({"version": 2})
    index.close()


def test_it_can_be_killed_at_any_time_and_tells_what_aged_out(kafka, fleet, tmp_path, make_topics):
    folder, options = tmp_path / "archive", options_for(kafka)
    fleet.start()
    publish(kafka, order_limit(50))
    with Traffic(kafka).flow(400):
        for _ in range(2):
            size = len(index_lines(folder))
            follower = cli.start("archive", folder, "--follow", *options)
            try:
                wait_for(lambda size=size: len(index_lines(folder)) > size + 2)
                assert "another process" in riskfuse("archive", folder, *options).err
            finally:
                follower.kill()
                follower.wait()
    with (folder / "index.jsonl").open("a") as index:
        index.write('{"part": {"torn')
    audit.await_journal(kafka)
    assert riskfuse("archive", folder, *options).status == 0
    assert riskfuse("archive", folder, *options).out.startswith("Copied 0 records")
    assert riskfuse("replay", "--verify", "--archive", folder).status == 0
    parts = [it["part"] for it in map(json.loads, index_lines(folder)) if "part" in it]
    assert sum(it["records"] for it in parts if it["topic"] == "orders") == len(
        stored(kafka, "orders")
    )
    assert not list(folder.glob("*/*.part"))

    with Publisher(kafka) as publisher:
        publisher.publish(order(ts=at(10**6)))
    audit.await_journal(kafka)
    topic_admin.age_out(kafka, ["orders"])
    lost = riskfuse("archive", folder, *options)
    assert (lost.status, "aged out before they were archived" in lost.err) == (1, True)
    assert riskfuse("archive", folder, "--check").status == 1
    assert riskfuse("replay", "--verify", "--archive", folder).status == 2
    assert "other topics" in riskfuse("archive", folder, *options_for(make_topics())).err


def index_lines(folder):
    path = folder / "index.jsonl"
    return path.read_text().splitlines() if path.exists() else []
