"""Files and other producers, through a real broker and a running worker."""

import json
import os
import random
import shutil
import subprocess
from collections import defaultdict
from importlib import resources

import pytest

from riskfuse.connectors.files import write_records
from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.connectors.kafka.publisher import Publisher
from riskfuse.schemas.controls import Kill, Limits, Rate, Reenable
from tests.support import ROOT, build, cli
from tests.support.kafka.broker import Unavailable, require_programs
from tests.support.kafka.plugin import options_for, skip_or_fail
from tests.support.kafka.records import running_worker, stored, wait_for

pytestmark = pytest.mark.kafka

JAVA_EXAMPLE = ROOT / "examples" / "java"
PROBES = {partition_of(f"PROBE{number}", 2): f"PROBE{number}" for number in range(20)}.values()


@pytest.fixture
def worker(kafka, tmp_path):
    """At the live edge of every shard, where it waits for nothing."""
    with running_worker(*options_for(kafka), log=tmp_path / "log"):
        await_all_decided(kafka, Kill)
        yield


def await_all_decided(kafka, control):
    """Each shard answers a probe only after it has decided what came before."""
    with Publisher(kafka) as publisher:
        for member in PROBES:
            publisher.publish(control(member=member))

    def answered():
        kind = "block" if control is Kill else "unblock"
        decoder = kafka.decoder()
        rows = [row for row in stored(kafka, "commands") if row.key.decode() in PROBES]
        return len({row.key for row in rows if decoder.decode(row.value).type == kind}) == 2

    wait_for(answered)


def by_member(rows, topic):
    grouped = defaultdict(list)
    for row in rows:
        if row.get("member") not in PROBES and (row["type"] == "alert") == (topic == "alerts"):
            grouped[row.get("member")].append(row)
    return grouped


def assert_same_as_check(kafka, *files):
    """Gives the decisions."""
    expected = cli.json_lines(cli.run("check", "--json", *files).stdout)
    assert cli.run("publish", *files, *options_for(kafka)).returncode == 0
    await_all_decided(kafka, Reenable)
    for topic in ("commands", "alerts"):
        words = ("watch", topic, "--from-start", "--idle-exit=0", "--json", *options_for(kafka))
        watched = cli.json_lines(cli.run(*words).stdout)
        assert by_member(watched, topic) == by_member(expected, topic)
    return expected


def test_the_real_hour_decides_as_check_does_while_the_worker_runs(
    real_data, kafka, worker, tmp_path
):
    limits = tmp_path / "limits.toml"
    limits.write_text('[[limits]]\nmember="FLOW"\nexecution_rate={max=16033, period_ms=2000}')
    hour = real_data / "aapl-2012-06-21.csv.gz"
    block = assert_same_as_check(kafka, hour, "--limits", limits)[0]
    assert (block["type"], block["cause"], block["observed"]) == ("block", "X90655", 16_034)


def test_a_files_order_holds_through_ties_late_events_and_controls(kafka, worker, tmp_path):
    chance, members = random.Random(11), ["BD1", "BD2", "BD3", "BD4"]
    records = [Limits(member=member, execution_rate=Rate(20, 1_000)) for member in members]
    for step in range(3_000):
        member, ms = chance.choice(members), step // 10 * 10 - chance.choice([0, 0, 0, 50])
        make = chance.choice([build.order, build.execution])
        records.append(make(ms, member=member) if step % 25 else Reenable(member=member))
    write_records(records, str(tmp_path / "day.jsonl"))
    kinds = [row["type"] for row in assert_same_as_check(kafka, tmp_path / "day.jsonl")]
    assert min(map(kinds.count, ["block", "reject", "unblock"])) > 20


@pytest.fixture(scope="module")
def java_classpath(tmp_path_factory):
    try:
        require_programs("java", "mvn")
    except Unavailable as error:
        skip_or_fail(str(error))
    home = tmp_path_factory.mktemp("java") / "example"
    shutil.copytree(JAVA_EXAMPLE, home, ignore=shutil.ignore_patterns("target"))
    schemas = resources.files("riskfuse.schemas") / "avsc"
    command = ["mvn", "-q", "-B", "compile", f"-Driskfuse.schemas={schemas}"]
    built = subprocess.run(command, cwd=home, capture_output=True, text=True)
    assert built.returncode == 0, built.stdout
    return f"{home}/target/classes{os.pathsep}{home}/target/dependency/*"


def test_the_java_example_is_blocked_and_reads_its_commands(java_classpath, kafka, worker):
    member = "JAVA-DESK"
    command = ["java", "-cp", java_classpath, "example.RunawayAlgo"]
    result = subprocess.run(
        [*command, kafka.bootstrap, kafka.prefix, member], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    lines = [line.split(" ", 1) for line in result.stdout.splitlines()]
    assert [name for name, _ in lines] == ["Block", "Reject"]
    block = json.loads(lines[0][1])
    assert (block["reason"], block["observed"], block["limit"]) == ("order_rate", 6, 5)
    assert {row.partition for row in stored(kafka, "orders")} == {partition_of(member, 2)}
