"""The first reading: follows the controls alone, and keeps the records for the second.

They are kept in a temporary file, since a pipe cannot be read again and topics move on.
"""

import gzip
import io
import struct
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Final

from riskfuse.engine.core import Engine
from riskfuse.reports.history import History, HistoryRecord
from riskfuse.schemas import avro
from riskfuse.schemas.controls import Control, Limits, QuoteLimits
from riskfuse.schemas.decisions import Decision
from riskfuse.schemas.events import Event

# The shard, Kafka's time, and the length of the Avro that follows.
_FRAME: Final = struct.Struct(">IqI")


@dataclass
class OwnLimits:
    """Limits that the history sets itself. A setting dated `outdone_at` follows them in a merge.

    They still meet the member's events that come next with an earlier time than that.
    """

    control: Limits | QuoteLimits
    outdone_at: int
    meets_events: bool = False


class FirstPass:
    """`in_force` has each shard's last settings; `spans` each member's first and last time."""

    def __init__(self, history: History, spool: IO[bytes]) -> None:
        self.in_force = history.engines
        self.events = 0
        self.spans: dict[str, tuple[int, int]] = {}
        self.own_limits: list[OwnLimits] = []
        self._spool = spool
        self._opening = [_all_but_limits(engine) for engine in history.engines]
        self._given = {id(control) for control in history.settings}
        self._latest_ts = 0
        self._in_the_way: deque[OwnLimits] = deque()
        with io.BufferedWriter(gzip.GzipFile("", "wb", 1, spool)) as out:
            for shard, record, appended_ns in history.records:
                if isinstance(record, Event):
                    rules = self.in_force[shard].rulebook
                    self._event(record.member, rules.event_time(record.ts, appended_ns))
                else:
                    self.in_force[shard].apply(record, appended_ns)
                    self._control(record)
                value = avro.encode(record)
                out.write(_FRAME.pack(shard, appended_ns, len(value)) + value)

    def again(self) -> Iterator[HistoryRecord]:
        for shard, controls in enumerate(self._opening):
            yield from (HistoryRecord(shard, control, 0) for control in controls)
        self._spool.seek(0)
        with io.BufferedReader(gzip.GzipFile("", "rb", fileobj=self._spool)) as source:
            while frame := source.read(_FRAME.size):
                shard, appended_ns, length = _FRAME.unpack(frame)
                record = avro.decode(source.read(length))
                assert not isinstance(record, Decision)
                yield HistoryRecord(shard, record, appended_ns)

    def _event(self, member: str, ts: int) -> None:
        self.events += 1
        self._latest_ts = max(self._latest_ts, ts)
        first, last = self.spans.get(member, (ts, ts))
        self.spans[member] = (min(first, ts), max(last, ts))
        while self._in_the_way and self._in_the_way[0].outdone_at <= ts:
            self._in_the_way.popleft().outdone_at = ts
        for own in self._in_the_way:
            own.meets_events |= own.control.member == member

    def _control(self, control: Control) -> None:
        if id(control) not in self._given:
            self._latest_ts = max(self._latest_ts, control.ts)
            if isinstance(control, Limits | QuoteLimits):
                self.own_limits.append(OwnLimits(control, self._latest_ts + 1))
                self._in_the_way.append(self.own_limits[-1])


def _all_but_limits(engine: Engine) -> list[Control]:
    appointments = [member.maker.appointed.control for member in engine.members.values()]
    return [engine.rulebook.as_control(), *filter(None, appointments)]
