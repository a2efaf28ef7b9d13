"""Explains a published decision, by finding it and replaying its shard up to that point."""

from contextlib import closing, suppress
from typing import NamedTuple

from riskfuse.connectors.kafka.encoding.codec import fingerprint_in
from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.engine.base.outbox import member_of
from riskfuse.errors import RiskfuseError
from riskfuse.reports.explain.explanation import Explainer, Explanation
from riskfuse.reports.explain.running_totals import is_running_total
from riskfuse.reports.trades import start_of
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.validation import END_OF_TIME_NS
from riskfuse.topology.formats.journal import day_of, step_of
from riskfuse.topology.replay.retained_topics import AgedOut, RetainedTopics
from riskfuse.topology.replay.verify import OUTPUTS


class NotPublished(RiskfuseError):
    """No decision on the topics has that id."""


class _Place(NamedTuple):
    """Where a decision was published, and its time."""

    shard: int
    step: int
    ts: int


def explain(topics: RetainedTopics, decision_id: str) -> Explanation:
    """Replays from the nearest checkpoint, and from an earlier one if evidence is missing."""
    place = _locate(topics, decision_id)
    found = _replay_to(topics, decision_id, place)
    trip = found.trip
    lacks_control = any(it.control is None and not it.is_default for it in found.rulebook)
    if lacks_control or (trip is not None and is_running_total(trip.reason)):
        return _replay_to(topics, decision_id, place, _earliest(topics, place))
    is_partial = found.traded is None or not found.traded.is_whole
    if trip is not None and trip.period_ms and (is_partial or len(trip.steps) < trip.events):
        # The trip or its window began before the checkpoint, which keeps little of that.
        with suppress(AgedOut, NotPublished):
            again = _replay_to(topics, trip.id, _locate(topics, trip.id), start_of(trip))
            found.trip, found.traded = again.trip, again.traded
    return found


def _earliest(topics: RetainedTopics, place: _Place) -> int | None:
    """An archive may hold years, so it is read from the start of the decision's day."""
    return topics.rulebook().days.of(place.ts).start_ns if topics.logs.is_archive else None


def _locate(topics: RetainedTopics, decision_id: str) -> _Place:
    logs, member = topics.logs, member_of(decision_id)
    decoder, wanted = logs.decoder(), decision_id.encode(errors="replace")
    shards = list(range(topics.shards))
    if member is not None and member.isprintable():
        shards = [partition_of(member, topics.shards)]
    with closing(logs.search(OUTPUTS, shards, day_of(decision_id))) as found:
        for stored in found:
            if wanted in (stored.value or b"") and (step := step_of(stored.headers)) is not None:
                with suppress(InvalidRecord):
                    record = decoder.decode(stored.value, fingerprint_in(stored.headers))
                    if isinstance(record, Decision) and record.id == decision_id:
                        return _Place(stored.partition, step, record.ts)
    names = " or ".join(map(logs.connection.topic, OUTPUTS))
    has_aged = any(first for tp, first in logs.bounds(OUTPUTS)[0].items() if tp[1] in shards)
    aged = ", or it has aged out" if has_aged else ""
    aged += "; if you keep an archive, try --archive" if has_aged and not logs.is_archive else ""
    raise NotPublished(f"there is no decision {decision_id} on {names}{aged}")


def _replay_to(
    topics: RetainedTopics, decision_id: str, place: _Place, from_ns: int | None = END_OF_TIME_NS
) -> Explanation:
    """From the newest state that is before `from_ns` too or, for None, from the oldest."""
    explainer, shard, in_step = Explainer(decision_id), place.shard, place.step
    if from_ns is None:
        state = topics.oldest(shard, explainer.add_evidence)
    else:
        state = topics.newest(
            shard, lambda at: at.step < in_step and at.latest_ts < from_ns, explainer.add_evidence
        )
    explainer.resume(state.engine)
    for step, entries in topics.history(shard).steps(state):
        for entry in entries:
            found = explainer.after_record(state.engine, entry.record, entry.decide(state.engine))
            if found is not None:
                topic = topics.connection.topic(entry.topic)
                found.place = f"offset {entry.offset} of {topic} partition {shard}"
                return found
        if step.number >= in_step:
            break
    raise RiskfuseError(
        f"{decision_id} was published, but the journal does not give it; see replay --verify"
    )
