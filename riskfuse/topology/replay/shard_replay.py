"""One shard, decided again: from the state that stood before a stretch, to the stretch's end."""

import heapq
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Final, NamedTuple

from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.schemas.decisions import Decision
from riskfuse.topology.checkpoints.recovery import RestoredShard
from riskfuse.topology.formats.journal import JournalPosition, JournalStep
from riskfuse.topology.loop.follower import JournaledRecord
from riskfuse.topology.loop.lanes import TOPICS
from riskfuse.topology.replay.replay_range import RangeBound, ReplayRange
from riskfuse.topology.replay.retained_topics import AgedOut, RetainedTopics

# How long after the end of a stretch a running monitor's journal is searched for late records.
LATENESS_MS: Final = 3_600_000


class Turn(NamedTuple):
    """An entry that is yet to be decided, its time, and whether it is inside the stretch."""

    entry: JournaledRecord
    ts: int
    is_inside: bool


class ShardReplay:
    def __init__(self, log: RetainedTopics, shard: int, stretch: ReplayRange) -> None:
        self.log = log
        self.shard = shard
        self.stretch = stretch
        self.records = 0
        self.has_ended = False
        self._starts = stretch.start.offsets_in(shard)
        self._ends = stretch.end.offsets_in(shard)
        self._has_begun = not self._starts
        self.state = self._restore()
        self.began_at = self.state.position

    def steps(self) -> Iterator[tuple[JournalStep, Iterator[Turn]]]:
        """The caller decides every turn, inside the stretch or not."""
        sealed_ms = self.began_at.sealed_ms
        for step, entries in self.log.history(self.shard).steps(self.state):
            yield step, self._turns(entries)
            self.has_ended |= self._is_long_after_end(sealed_ms, step)
            if self.has_ended:
                return
            sealed_ms = step.sealed_ms

    def turns(self) -> Iterator[Turn]:
        return (turn for _, turns in self.steps() for turn in turns)

    def decisions(self) -> Iterator[Decision]:
        for turn in self.turns():
            decisions = turn.entry.decide(self.state.engine)
            if turn.is_inside:
                yield from decisions

    def notes(self) -> Iterator[str]:
        """What the person might have expected to be there. For when the steps have been taken."""
        if self.stretch.start == RangeBound() and self.began_at.step:
            start = self.log.describe(self.shard, self.began_at)
            yield f"partition {self.shard} has aged out before {start}, and is replayed from there"
        has_input = any(self.log.end_offsets[topic, self.shard] for topic in TOPICS)
        if has_input and not self.state.position.step:
            yield f"no worker has decided anything on partition {self.shard} yet"

    def _turns(self, entries: Iterator[JournaledRecord]) -> Iterator[Turn]:
        rules = self.state.engine.rules
        is_past = False
        for entry in entries:
            offset, record = entry.offset, entry.record
            self._has_begun = self._has_begun or offset >= self._starts.get(entry.topic, offset + 1)
            if offset >= self._ends.get(entry.topic, offset + 1):
                is_past = self.has_ended = True
            ts = 0 if record is None else rules.event_time(record.ts, entry.appended_ns)
            if record is None or (ts == 0 and entry.topic == "controls"):
                ts = entry.appended_ns
            is_inside = self._has_begun and not is_past and self.stretch.holds_time(ts)
            self.records += is_inside
            yield Turn(entry, ts, is_inside)

    def _is_long_after_end(self, sealed_before_ms: int, step: JournalStep) -> bool:
        """Never in an old day that was published later, since its clock is not the workers'."""
        if self.stretch.end.ts is None or step.latest_ts < self.stretch.end.ts:
            return False
        return (
            0 < sealed_before_ms <= self.stretch.end.ts // NS_PER_MS + LATENESS_MS < step.sealed_ms
        )

    def _restore(self) -> RestoredShard:
        start_ts = self.stretch.start.ts
        if start_ts is not None:
            # A control with no time, or a dead letter, counts by the broker's clock.
            with suppress(AgedOut):
                return self.log.newest(
                    self.shard, lambda at: max(at.latest_ts, at.sealed_ms * NS_PER_MS) < start_ts
                )
            return self.log.newest(self.shard, lambda at: at.latest_ts < start_ts)
        if self._starts:
            return self.log.newest(self.shard, self._is_before_offsets)
        return self.log.oldest(self.shard)

    def _is_before_offsets(self, position: JournalPosition) -> bool:
        return all(position.offsets[TOPICS.index(it)] <= at for it, at in self._starts.items())


def in_time_order(streams: Iterable[Iterable[Decision]]) -> Iterator[Decision]:
    """Each shard's own order stands."""
    return heapq.merge(*streams, key=lambda decision: decision.ts)
