"""A real hour of trading gives the same decisions on Kafka as through `check`."""

import json

import pytest

from tests.support import cli
from tests.support.kafka.plugin import options_for
from tests.support.workers.audit import await_journal

pytestmark = pytest.mark.kafka

WIDE = {"max": 10_000_000, "period_ms": 1_000}


@pytest.mark.parametrize(
    ("is_live", "rates", "cause", "observed"),
    [
        (False, {"order_rate": {"max": 212, "period_ms": 1_000}}, "22403638", 213),
        (True, {"execution_rate": {"max": 16_033, "period_ms": 2_000}}, "X90655", 16_034),
    ],
    ids=["order rate, started afterwards", "execution rate, running meanwhile"],
)
def test_publish_worker_and_watch_agree_with_check(
    kafka, fleet, real_data, tmp_path, is_live, rates, cause, observed
):
    limits = tmp_path / "limits.jsonl"
    control = {"type": "limits", "ts": "2012-06-21T09:00:00", "member": "FLOW"}
    limits.write_text(json.dumps(control | {"order_rate": WIDE, "execution_rate": WIDE} | rates))
    files = [limits, real_data / "aapl-2012-06-21.csv.gz"]

    if is_live:
        fleet.await_sharing(fleet.start())
    assert cli.run("publish", *files, *options_for(kafka)).returncode == 0
    if not is_live:
        fleet.start()
    checked = cli.json_lines(cli.run("check", *files, "--json").stdout)
    await_journal(kafka)

    def watch(topic):
        words = ["--from-start", "--idle-exit", 0.5, "--json", *options_for(kafka)]
        return cli.json_lines(cli.run("watch", topic, *words).stdout)

    commands = watch("commands")
    assert [commands[0][name] for name in ("type", "cause", "observed")] == [
        "block",
        cause,
        observed,
    ]
    assert commands == [decision for decision in checked if decision["type"] != "alert"]
    assert watch("alerts") == [decision for decision in checked if decision["type"] == "alert"]
