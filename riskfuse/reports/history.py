"""The input of a report: a stream of records, and the engines to apply them to.

Files make one shard. Topics make one for each partition, with its own engine and its own copy of
every control that names no member. The records of all the shards are merged by time.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.core import Engine
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.controls import Control, MemberControl
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.events import Event


class HistoryRecord(NamedTuple):
    """A record and its shard. `appended_ns` is its Kafka timestamp, or 0 if it is from a file."""

    shard: int
    record: Input
    appended_ns: int


class AppliedRecord(NamedTuple):
    """A record that has just been applied to `engine`, and the time at which it counts."""

    shard: int
    engine: Engine
    record: Input
    ts: int
    decisions: list[Decision]


@dataclass
class History:
    """The records, which can be iterated only once, and an engine for each shard.

    `settings` are the controls of a `--limits` file, which are also among the records. If retention
    has deleted older records, the engines begin with the state that they had at `starts_after_ns`.
    """

    records: Iterable[HistoryRecord]
    engines: list[Engine]
    settings: list[Control] = field(default_factory=list)
    starts_after_ns: int = 0

    def play(self) -> Iterator[AppliedRecord]:
        """Applies every record to its engine, and yields those that are not repeats."""
        latest_ts = [self.starts_after_ns] * len(self.engines)
        for shard, record, appended_ns in self.records:
            engine = self.engines[shard]
            if isinstance(record, Event):
                ts = engine.rulebook.event_time(record.ts, appended_ns)
                latest_ts[shard] = max(latest_ts[shard], ts)
            else:
                ts = _control_time(record, appended_ns, latest_ts[shard], engine.rulebook)
            repeats = engine.repeats
            decisions = self.apply(engine, record, appended_ns)
            if engine.repeats == repeats:
                yield AppliedRecord(shard, engine, record, ts, decisions)

    def narrow(self, start_ns: int | None, end_ns: int | None) -> None:
        """Leaves only the records of that time. The engines are first given the earlier ones."""
        records = iter(self.records)
        if start_ns is not None:
            for taken in records:
                if self._time_of(taken) >= start_ns:
                    records = chain([taken], records)
                    break
                self.apply(self.engines[taken.shard], taken.record, taken.appended_ns)
            self.starts_after_ns = start_ns
            for engine in self.engines:
                engine.repeats = 0
        self.records = records if end_ns is None else self._before(records, end_ns)

    def keep_members(self, members: Collection[str]) -> None:
        """Leaves out the records and the settings of any others."""

        def is_kept(record: Input) -> bool:
            return not isinstance(record, Event | MemberControl) or record.member in members

        self.records = (it for it in self.records if is_kept(it.record))
        self.settings = list(filter(is_kept, self.settings))

    def _before(self, records: Iterator[HistoryRecord], end_ns: int) -> Iterator[HistoryRecord]:
        """A control with no time goes with the record before it."""
        is_past = [False] * len(self.engines)
        for taken in records:
            if ts := self._time_of(taken):
                is_past[taken.shard] = ts >= end_ns
            if not is_past[taken.shard]:
                yield taken

    def _time_of(self, taken: HistoryRecord) -> int:
        ts = taken.record.ts
        return ts and self.engines[taken.shard].rulebook.event_time(ts, taken.appended_ns)

    def apply(self, engine: Engine, record: Input, appended_ns: int) -> list[Decision]:
        """The `settings` were never on the log, so they must put no guard there out of date."""
        if not isinstance(record, MemberControl) or id(record) not in self._setting_ids:
            return engine.apply(record, appended_ns)
        mark = engine.members[record.member].mark if record.member in engine.members else ""
        decisions = engine.apply(record, appended_ns)
        if record.member in engine.members:
            engine.members[record.member].mark = mark
        return decisions

    @cached_property
    def _setting_ids(self) -> set[int]:
        return set(map(id, self.settings))


def _control_time(
    control: Control, appended_ns: int, latest_ts: int, rulebook: ActiveRulebook
) -> int:
    """The time at which a control takes effect.

    One without a `ts` takes its Kafka timestamp if that is later on the latest event's day, and
    otherwise that event's time. So it stays within an old day that is published today.
    """
    if control.ts:
        return rulebook.event_time(control.ts, appended_ns)
    day_end_ns = rulebook.days.of(latest_ts).end_ns
    return appended_ns if latest_ts < appended_ns < day_end_ns else latest_ts
