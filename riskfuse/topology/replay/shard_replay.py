"""Replays one shard, from a state saved before the range to the range's end."""

import heapq
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.engine.base.rulebook import EDITION
from riskfuse.schemas.decisions import Decision
from riskfuse.topology.checkpoints.recovery import RestoredShard
from riskfuse.topology.formats.journal import TOPICS, JournalPosition, JournalStep
from riskfuse.topology.loop.follower import JournaledRecord
from riskfuse.topology.replay.replay_range import RangeBound, ReplayRange
from riskfuse.topology.replay.retained_topics import RetainedTopics

# How long after the end of a range the journal is still searched for late records.
LATENESS_MS: Final = 3_600_000


class ReplayItem(NamedTuple):
    """A journal entry that is yet to be applied, its time, and whether it is inside the range."""

    entry: JournaledRecord
    ts: int
    is_inside: bool


class ShardReplay:
    def __init__(self, topics: RetainedTopics, shard: int, replay_range: ReplayRange) -> None:
        self.topics = topics
        self.shard = shard
        self.replay_range = replay_range
        self.records = 0
        self.has_ended = False
        self._old_editions: set[int] = set()
        self._starts = replay_range.start.offsets_in(shard)
        self._ends = replay_range.end.offsets_in(shard)
        self._has_begun = not self._starts
        self.state = self._restore()
        self.began_at = self.state.position

    def steps(self) -> Iterator[tuple[JournalStep, Iterator[ReplayItem]]]:
        """Yields each step with its items. The caller must apply all, even outside the range."""
        sealed_ms = self.began_at.sealed_ms
        for step, entries in self.topics.history(self.shard).steps(self.state):
            records_before = self.records
            yield step, self._items(entries)
            if step.edition < EDITION and self.records > records_before:
                self._old_editions.add(step.edition)
            self.has_ended |= is_past(
                self.topics, self.shard, self.replay_range.end.ts, sealed_ms, self.state.position
            )
            if self.has_ended:
                return
            sealed_ms = step.sealed_ms

    def items(self) -> Iterator[ReplayItem]:
        return (item for _, items in self.steps() for item in items)

    def decisions(self) -> Iterator[Decision]:
        for item in self.items():
            decisions = item.entry.decide(self.state.engine)
            if item.is_inside:
                yield from decisions

    def notes(self) -> Iterator[str]:
        """Says what the replay could not cover. Call it after the steps have been read."""
        if self.replay_range.start == RangeBound() and self.began_at.step:
            yield f"{self.topics.start_text(self.shard, self.began_at)}, and is replayed from there"
        for edition in sorted(self._old_editions):
            yield (
                f"partition {self.shard} has records that were decided under edition {edition} of "
                f"the rules, and they are replayed under it; today's is {EDITION}"
            )
        has_input = any(self.topics.end_offsets[topic, self.shard] for topic in TOPICS)
        if has_input and not self.state.position.step:
            yield f"no worker has decided anything on partition {self.shard} yet"

    def _items(self, entries: Iterator[JournaledRecord]) -> Iterator[ReplayItem]:
        rulebook = self.state.engine.rulebook
        is_past = False
        for entry in entries:
            offset, record = entry.offset, entry.record
            self._has_begun = self._has_begun or offset >= self._starts.get(entry.topic, offset + 1)
            if offset >= self._ends.get(entry.topic, offset + 1):
                is_past = self.has_ended = True
            ts = 0 if record is None else rulebook.event_time(record.ts, entry.appended_ns)
            if record is None or (ts == 0 and entry.topic == "controls"):
                ts = entry.appended_ns
            is_inside = self._has_begun and not is_past and self.replay_range.holds_time(ts)
            self.records += is_inside
            yield ReplayItem(entry, ts, is_inside)

    def _restore(self) -> RestoredShard:
        start_ts = self.replay_range.start.ts
        if start_ts is not None:
            return self.topics.before(self.shard, start_ts, self.replay_range.end.ts)
        if self._starts:
            return self.topics.newest(self.shard, self._is_before_offsets)
        return self.topics.oldest(self.shard)

    def _is_before_offsets(self, position: JournalPosition) -> bool:
        return all(position.offsets[TOPICS.index(it)] <= at for it, at in self._starts.items())


def is_past(
    topics: RetainedTopics,
    shard: int,
    end_ts: int | None,
    sealed_before_ms: int,
    at: JournalPosition,
) -> bool:
    """Whether the journal need not be read past the step that has led to `at`.

    That is so if an archive knows it, or if the workers' clock passed `end_ts` plus `LATENESS_MS`
    in that step. It never does for an old day that was published later.
    """
    if end_ts is None:
        return False
    is_late = 0 < sealed_before_ms <= end_ts // NS_PER_MS + LATENESS_MS < at.sealed_ms
    return (is_late and at.latest_ts >= end_ts) or topics.logs.is_past(shard, at, end_ts)


def in_time_order(streams: Iterable[Iterable[Decision]]) -> Iterator[Decision]:
    """Merges the shards' decisions by time, keeping each shard's own order."""
    return heapq.merge(*streams, key=lambda decision: decision.ts)
