"""The audit judges each control by the rules that its shard had at the time."""

import asyncio
from dataclasses import replace

import pytest

from riskfuse import Publisher
from riskfuse.console.backends.direct_backend import DirectBackend
from riskfuse.schemas.controls import Rulebook
from riskfuse.topology.formats.journal import JournalStep
from tests.support.kafka.records import TIMEOUT_S, put
from tests.support.workers.audit import await_journal, decisions
from tests.support.workers.fleet import Fleet

pytestmark = pytest.mark.kafka

ON, OFF = Rulebook(two_person_reenable=True), Rulebook(two_person_reenable=False)


async def audit_of(kafka):
    backend = DirectBackend(kafka)
    log = backend.control_log
    log.problem = "not read yet"
    following = asyncio.create_task(backend.follow_controls())
    async with asyncio.timeout(TIMEOUT_S):
        while log.problem is not None:
            await asyncio.sleep(0.05)
    following.cancel()
    backend.close()
    rows = [log.row(entry, {0: 9, 1: 9}) for entry in log.newest_first()]
    return [(row["effect"], "second person" in row["summary"]) for row in reversed(rows)]


def test_one_person_could_switch_off_the_two_person_rule_only_under_edition_1(kafka, tmp_path):
    with Publisher(kafka) as publisher:
        for control in (ON, OFF, ON, OFF, replace(OFF, by="ann")):
            publisher.publish(control)
    # As if release 0.1.0 had decided the first three.
    old = JournalStep(1, 2, [0, 0, 0, 0], [3, 0, 0, 0], bytes(3), [], {}, 0, 0, 0, edition=1)
    for shard in (0, 1):
        put(kafka, "journal", old.pack(), partition=shard)
    expected = [*[("applied", False)] * 3, ("refused", False), ("applied", True)]
    assert asyncio.run(audit_of(kafka)) == expected

    with Fleet(kafka, tmp_path, 2) as fleet:
        fleet.start()
        await_journal(kafka)
    assert [it.reason for it in decisions(kafka)] == ["control_refused", "approval_pending"]
    assert asyncio.run(audit_of(kafka)) == expected
