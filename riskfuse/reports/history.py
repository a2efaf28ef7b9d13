"""The records that a report is made from, and the engines that run alongside.

Files are one shard. Topics have several, each with its own engine and its own copy of every
control that names no member, and their records come merged by time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.core import Engine
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.events import Event


class HistoryRecord(NamedTuple):
    """A record in its place. `appended_ns` is Kafka's time for it, or 0."""

    shard: int
    record: Input
    appended_ns: int


class Moment(NamedTuple):
    """A record that has just been applied to `engine`, and the time at which it counts."""

    shard: int
    engine: Engine
    record: Input
    ts: int
    decisions: list[Decision]


@dataclass
class History:
    """`records` can be read once. The `settings` of a `--limits` file are among them.

    Where older records have aged out, `engines` hold the state at `starts_after_ns`.
    """

    records: Iterable[HistoryRecord]
    engines: list[Engine]
    settings: list[Control] = field(default_factory=list)
    starts_after_ns: int = 0

    def play(self) -> Iterator[Moment]:
        """Applies every record, and gives all but the repeats."""
        latest = [self.starts_after_ns] * len(self.engines)
        for shard, record, appended_ns in self.records:
            engine = self.engines[shard]
            if isinstance(record, Event):
                ts = engine.rulebook.event_time(record.ts, appended_ns)
                latest[shard] = max(latest[shard], ts)
            else:
                ts = _control_time(record, appended_ns, latest[shard], engine.rulebook)
            repeats = engine.repeats
            decisions = engine.apply(record, appended_ns)
            if engine.repeats == repeats:
                yield Moment(shard, engine, record, ts, decisions)


def _control_time(control: Control, appended_ns: int, latest_ts: int, rules: ActiveRulebook) -> int:
    """One with no time counts where it stands, even in an old day that was published today."""
    if control.ts:
        return rules.event_time(control.ts, appended_ns)
    return appended_ns if latest_ts < appended_ns < rules.days.of(latest_ts).end_ns else latest_ts
