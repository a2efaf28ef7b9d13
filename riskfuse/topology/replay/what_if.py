"""One shard under other limits, beside the run that was logged.

The two are one run until the stretch's first event. There the state is copied, and the copy is
given the other settings, as if somebody had applied them then.
"""

from collections.abc import Iterator, Sequence

from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.engine import saved_state
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Control, MemberControl
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.events import Event
from riskfuse.topology.loop.decider import published
from riskfuse.topology.replay.overrides import Overrides
from riskfuse.topology.replay.shard_replay import ShardReplay, Turn
from riskfuse.topology.replay.trip_changes import TripChanges


class WhatIf:
    def __init__(
        self, rerun: ShardReplay, settings: Sequence[Control], changes: TripChanges
    ) -> None:
        self._rerun = rerun
        self._changes = changes
        self._other = Engine()
        self._has_forked = False
        own = [it for it in settings if rerun.shard in shards_for(it, rerun.log.shards)]
        self.overrides = Overrides(self._other, own)

    def decisions(self) -> Iterator[Decision]:
        """Those that would have been made."""
        logged = self._rerun.state.engine
        for turn in self._rerun.turns():
            if not self._has_forked and turn.is_inside and isinstance(turn.entry.record, Event):
                _copy(logged, self._other)
                self._has_forked = True
            was = turn.entry.decide(logged)
            now = self._decide_otherwise(turn) if self._has_forked else was
            if turn.is_inside and (was or now):
                self._changes.compare((was, now), (logged, self._other))
                yield from now

    def _decide_otherwise(self, turn: Turn) -> list[Decision]:
        entry, record = turn.entry, turn.entry.record
        if isinstance(record, Control):
            due = self.overrides.advance(turn.ts) if record.ts else []
            decisions = self.overrides.apply_logged(record, entry.appended_ns)
            return due + published(decisions, record, entry.shard)
        due = [] if record is None else self.overrides.advance(turn.ts)
        return due + entry.decide(self._other)


def shards_for(control: Control, shards: int) -> Sequence[int]:
    if isinstance(control, MemberControl):
        return [partition_of(control.member, shards)]
    return range(shards)


def _copy(source: Engine, target: Engine) -> None:
    saved_state.load_exchange(target, saved_state.dump_exchange(source))
    for name in source.members:
        saved_state.load_member(target, name, saved_state.dump_member(source, name))
