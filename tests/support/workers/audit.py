"""Compares what the workers published with a run that nothing disturbed.

There are two such runs. In one, plain engines take the records that the test itself sent, with none
of the topology's code. In the other, `ShardHistory` follows each shard's whole journal.
"""

import json
from collections import Counter, deque
from dataclasses import dataclass

from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.engine.core import Engine
from riskfuse.engine.saved_state import dump_member
from riskfuse.schemas.catalog import TOPIC_OF
from riskfuse.topology.checkpoints.recovery import RestoredShard, ShardHistory
from riskfuse.topology.formats.journal import JournalStep
from riskfuse.topology.loop.lanes import TOPICS
from tests.support.build import decide
from tests.support.kafka.records import stored, wait_for


@dataclass
class AuditResult:
    """Decisions by id; one that was changed is both lost and unexpected.

    A member is diverged if its blocks, windows, tallies or anything else differ in the end.
    """

    expected: int
    lost: list
    doubled: list
    unexpected: list
    diverged: list


def published(connection):
    """By topic and partition, in order."""
    found, decode = {}, connection.decoder().decode
    for record in stored(connection, ["commands", "alerts"]):
        found.setdefault((record.topic, record.partition), []).append(decode(record.value))
    return found


def decisions(connection):
    """Commands, then alerts."""
    by_place = published(connection)
    places = sorted(by_place, key=lambda place: (place[0] != "commands", place[1]))
    return [decision for place in places for decision in by_place[place]]


def replayed_from_journal(connection, shards):
    """The same as `published`, from the journal alone."""
    found = {}
    for shard in range(shards):
        state = RestoredShard(Engine())
        for _, entries in ShardHistory(connection, shard).steps(state):
            for decision in (it for entry in entries for it in entry.decide(state.engine)):
                found.setdefault((TOPIC_OF[decision.type], shard), []).append(decision)
    return found


def await_journal(connection):
    """Until the journal covers all the input, that which the workers forward included."""
    reached = {}
    with TopicReader(connection, "journal", until=None) as journal:

        def is_covered():
            while batch := journal.poll():
                for record in batch:
                    for topic, end in zip(
                        TOPICS, JournalStep.unpack(record.value).ends, strict=True
                    ):
                        reached[topic, record.partition] = end
            # Asked last, and twice: a step's forwards may become visible a moment after it.
            return all(_is_reached(connection, reached) for _ in range(2))

        wait_for(is_covered)


def _is_reached(connection, reached):
    with TopicReader(connection, TOPICS, {}) as inputs:
        return all(reached.get(place, 0) >= end for place, end in inputs.end_offsets.items())


def in_sent_order(sent, shards):
    """For each shard, the records that concern it."""
    return [
        [it for it in sent if not hasattr(it, "member") or partition_of(it.member, shards) == shard]
        for shard in range(shards)
    ]


def in_journal_order(connection, sent, shards):
    """The same, with the topics interleaved as the journal says. It must cover each record once."""
    steps = stored(connection, "journal")
    orders = []
    for shard, records in enumerate(in_sent_order(sent, shards)):
        lanes = [deque(it for it in records if TOPIC_OF[it.type] == topic) for topic in TOPICS]
        moves = b"".join(
            JournalStep.unpack(it.value).moves for it in steps if it.partition == shard
        )
        assert [moves.count(lane) for lane in range(len(TOPICS))] == list(map(len, lanes))
        orders.append([lanes[lane].popleft() for lane in moves])
    return orders


def audit(connection, orders):
    """Against a plain engine for each shard, which takes that shard's list of `orders`."""
    expected, diverged = [], []
    for shard, records in enumerate(orders):
        reference = Engine()
        expected += decide(reference, records)
        wanted, found = (
            _states(reference),
            _states(ShardHistory(connection, shard).restore().engine),
        )
        diverged += [name for name in wanted | found if wanted.get(name) != found.get(name)]
    assert {"block", "reject", "pull_quotes"} <= {decision.type for decision in expected}
    found = decisions(connection)
    wanted = {decision.id: decision for decision in expected}
    right = Counter(decision.id for decision in found if wanted.get(decision.id) == decision)
    return AuditResult(
        expected=len(expected),
        lost=[id for id in wanted if id not in right],
        doubled=[id for id, times in right.items() if times > 1],
        unexpected=[decision.id for decision in found if wanted.get(decision.id) != decision],
        diverged=diverged,
    )


def _parsed(blob):
    state, _, ids = blob[1:].partition(b"\n")
    return json.loads(state), ids


def _states(engine):
    return {
        member: {table: _parsed(blob) for table, blob in dump_member(engine, member).items()}
        for member in engine.members
    }


def assert_undisturbed(connection, shards, fleet, sent, *, has_whole_log=True):
    """Lets the workers catch up and stops them, which leaves a checkpoint of their last state."""
    await_journal(connection)
    workers = fleet.alive()
    assert [worker.stop() for worker in workers] == [0] * len(workers)
    orders = in_sent_order(sent, shards)
    if has_whole_log:
        assert published(connection) == replayed_from_journal(connection, shards)
        as_sent, orders = orders, in_journal_order(connection, sent, shards)
        # After a broker restart, the publisher's retries can outlast the sequence timeout.
        assert orders == as_sent or "goes on without a record" in fleet.logs()
    findings = audit(connection, orders)
    assert findings == AuditResult(findings.expected, [], [], [], [])
