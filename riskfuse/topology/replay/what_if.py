"""Replays one shard under other limits, side by side with the run that was logged.

One engine serves both until the first event in the range. Its state is then copied, and the copy is
given the other settings, as if someone had applied them at that moment. Both decide each
step under that step's edition of the rules, so that only the settings can make a difference.
"""

from collections.abc import Iterator, Sequence

from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.engine import saved_state
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Control, MemberControl
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.events import Event
from riskfuse.topology.loop.decider import publishable
from riskfuse.topology.replay.overrides import Overrides
from riskfuse.topology.replay.shard_replay import ReplayItem, ShardReplay
from riskfuse.topology.replay.trip_changes import TripChanges


class WhatIf:
    def __init__(
        self, replay: ShardReplay, settings: Sequence[Control], changes: TripChanges
    ) -> None:
        self._replay = replay
        self._changes = changes
        self._engine = Engine()
        self._has_forked = False
        own = [it for it in settings if replay.shard in shards_for(it, replay.topics.shards)]
        self.overrides = Overrides(self._engine, own)

    def decisions(self) -> Iterator[Decision]:
        """The decisions that would have been made under the other limits."""
        logged = self._replay.state.engine
        for item in self._replay.items():
            if not self._has_forked and item.is_inside and isinstance(item.entry.record, Event):
                _copy(logged, self._engine)
                self._has_forked = True
            self._engine.rulebook.edition = logged.rulebook.edition
            was = item.entry.decide(logged)
            now = self._decide_what_if(item) if self._has_forked else was
            if item.is_inside and (was or now):
                self._changes.compare((was, now), (logged, self._engine))
                yield from now

    def _decide_what_if(self, item: ReplayItem) -> list[Decision]:
        entry, record = item.entry, item.entry.record
        if isinstance(record, Control):
            due = self.overrides.advance(item.ts) if record.ts else []
            decisions = self.overrides.apply_logged(record, entry.appended_ns)
            return due + publishable(decisions, record, entry.shard)
        due = [] if record is None else self.overrides.advance(item.ts)
        return due + entry.decide(self._engine)


def shards_for(control: Control, shards: int) -> Sequence[int]:
    if isinstance(control, MemberControl):
        return [partition_of(control.member, shards)]
    return range(shards)


def _copy(source: Engine, target: Engine) -> None:
    saved_state.load_exchange(target, saved_state.dump_exchange(source))
    for name in source.members:
        saved_state.load_member(target, name, saved_state.dump_member(source, name))
