"""A deployed subscriber knows the schemas of its own release, and skips any other."""

import pytest

from tests.released import facts, story
from tests.released.release import RELEASES
from tests.released.wire import DECISIONS, messages
from tests.support import histories
from tests.support.kafka.records import put
from tests.support.workers.audit import await_journal

pytestmark = pytest.mark.kafka

OUTPUT_TYPES = {"reject", "block", "cancel_all", "pull_quotes", "unblock", "accept", "alert"}


def as_json(fields):
    """As `--json` has them, which spells a time otherwise and leaves out what is absent."""
    present = {name: it for name, it in fields.items() if it is not None}
    return {"all_markets": False} | present | {"ts": None}


def test_all_that_a_worker_publishes_is_read_with_each_releases_schemas_alone(
    kafka, make_fleet, tmp_path
):
    acts, sequel = story.script()
    day = story.write_rows([row for act in (*acts, sequel) for row in act], tmp_path / "day.jsonl")
    facts.output_of(kafka, "publish", day)
    put(kafka, "orders", b"not Avro", key=b"STRANGER")
    make_fleet(kafka).start()
    await_journal(kafka)
    checked = {it["id"]: as_json(it) for it in histories.riskfuse("check", day, "--json").rows}

    for release in RELEASES:
        read = [release.schemas.decode(it.value()) for it in messages(kafka, DECISIONS)]
        assert {it["type"] for it in read} == OUTPUT_TYPES
        [alert] = [it for it in read if it.get("reason") == "dead_letter"]
        assert {it["id"]: as_json(it) for it in read if it is not alert} == checked
        [letter] = [release.schemas.decode(it.value()) for it in messages(kafka, ["dead-letters"])]
        assert (letter["key"], letter["value"]) == (b"STRANGER", b"not Avro")
        assert (letter["topic"], letter["ts"]) == (kafka.topic("orders"), alert["ts"])
