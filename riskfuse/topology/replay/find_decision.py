"""Finds a published decision, and decides its shard again as far as that."""

from contextlib import suppress

from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.connectors.kafka.topic_reader import TopicReader
from riskfuse.engine.base.outbox import member_of
from riskfuse.errors import RiskfuseError
from riskfuse.reports.explain.explanation import Explainer, Explanation
from riskfuse.reports.explain.running_totals import WINDOWLESS
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.record import InvalidRecord
from riskfuse.topology.replay.published_reader import step_of
from riskfuse.topology.replay.retained_topics import AgedOut, RetainedTopics
from riskfuse.topology.replay.verify import OUTPUTS


class NotPublished(RiskfuseError):
    """No decision on the topics has that id."""


def explain(log: RetainedTopics, decision_id: str) -> Explanation:
    """From the nearest checkpoint and, if that leaves something untold, from an earlier one."""
    shard, step = _locate(log, decision_id)
    found = _decide_again(log, decision_id, shard, step)
    trip = found.trip
    lacks_setter = any(it.control is None and not it.is_default for it in found.rulebook)
    if lacks_setter or (trip is not None and trip.reason in WINDOWLESS):
        return _decide_again(log, decision_id, shard, step, from_oldest=True)
    if trip is not None and len(trip.steps) < trip.events:
        # The trip came before the checkpoint, which keeps only a sample of its events.
        with suppress(AgedOut, NotPublished):
            found.trip = _decide_again(log, trip.id, *_locate(log, trip.id)).trip
    return found


def _locate(log: RetainedTopics, decision_id: str) -> tuple[int, int]:
    """The shard and the step that published it."""
    connection, member = log.connection, member_of(decision_id)
    decoder, wanted = connection.decoder(), decision_id.encode(errors="replace")
    with TopicReader(connection, OUTPUTS, {}) as reader:
        starts = reader.first_offsets
    if member is not None and member.isprintable():
        shard = partition_of(member, log.shards)
        starts = {place: offset for place, offset in starts.items() if place[1] == shard}
    with TopicReader(connection, OUTPUTS, starts) as reader:
        for stored in reader:
            if wanted in (stored.value or b"") and (step := step_of(stored)) is not None:
                with suppress(InvalidRecord):
                    record = decoder.decode(stored.value)
                    if isinstance(record, Decision) and record.id == decision_id:
                        return stored.partition, step
    topics = " or ".join(map(connection.topic, OUTPUTS))
    aged = ", or it has aged out" if any(starts.values()) else ""
    raise NotPublished(f"there is no decision {decision_id} on {topics}{aged}")


def _decide_again(
    log: RetainedTopics, decision_id: str, shard: int, in_step: int, *, from_oldest: bool = False
) -> Explanation:
    inquiry = Explainer(decision_id)
    if from_oldest:
        state = log.oldest(shard, inquiry.witness)
    else:
        state = log.newest(shard, lambda position: position.step < in_step, inquiry.witness)
    inquiry.resume(state.engine)
    for step, entries in log.history(shard).steps(state):
        for entry in entries:
            found = inquiry.see(state.engine, entry.record, entry.decide(state.engine))
            if found is not None:
                topic = log.connection.topic(entry.topic)
                found.place = f"offset {entry.offset} of {topic} partition {shard}"
                return found
        if step.number >= in_step:
            break
    raise RiskfuseError(
        f"{decision_id} was published, but the journal does not give it; see replay --verify"
    )
