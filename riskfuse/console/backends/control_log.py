"""The controls topic, as the audit: who sent what and why, and whether it was refused.

A refusal depends on earlier controls alone, never on an event. So an engine that is given only a
shard's controls refuses exactly those that the shard does, and no outcome has to be stored.
"""

import csv
import heapq
import io
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Final, NamedTuple

from riskfuse.connectors.kafka.partitioning import partition_of
from riskfuse.console.control_text import summary
from riskfuse.console.responses import AuditRow, Effect
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Control, MemberControl, Rulebook
from riskfuse.schemas.decisions import Alert
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.text import csv_cell, utc_text

KEPT_A_SHARD: Final = 50_000
CSV_COLUMNS: Final = tuple(AuditRow.__annotations__)

_MAX_OPEN_BROADCASTS: Final = 10_000

Passed = Mapping[int, int | None]
"""For each shard, the offset below which it has committed the controls, if that is known."""


class ControlOffset(NamedTuple):
    shard: int
    offset: int


@dataclass(slots=True)
class LoggedControl:
    """`offsets` is by shard: a control for the whole exchange has a copy on each."""

    at: ControlOffset
    offsets: dict[int, int]
    appended_ns: int
    control: Control | None
    refusal: str | None

    @property
    def member(self) -> str | None:
        return self.control.member if isinstance(self.control, MemberControl) else None


class ControlLog:
    """`trouble` says why the latest entries may be missing."""

    def __init__(self, shard_count: int) -> None:
        self.trouble: str | None = None
        self.is_cut = False
        # By shard: the offset after the last record, and after any markers that follow it too.
        self.records_end = [0] * shard_count
        self.read_to = [0] * shard_count
        self._entries = [deque[LoggedControl](maxlen=KEPT_A_SHARD) for _ in range(shard_count)]
        self._judges = [Engine() for _ in range(shard_count)]
        self._open_broadcasts: dict[str, list[dict[int, int]]] = {}

    def begin_under(self, rulebook: Rulebook) -> None:
        """For a topic whose first controls have aged out."""
        for judge in self._judges:
            judge.rulebook.change(rulebook)

    def add(self, at: ControlOffset, appended_ns: int, control: Control | InvalidRecord) -> None:
        self.read_to[at.shard] = self.records_end[at.shard] = at.offset + 1
        offsets = {at.shard: at.offset}
        if isinstance(control, InvalidRecord):
            self._keep(LoggedControl(at, offsets, appended_ns, None, str(control)))
        elif not isinstance(control, MemberControl):
            refusal = self._refusal(at.shard, control, appended_ns)
            offsets = self._copies_of(control, at)
            if at.shard == 0:
                self._keep(LoggedControl(at, offsets, appended_ns, control, refusal))
        # One on another partition is forwarded, and listed where it arrives.
        elif partition_of(control.member, len(self._entries)) == at.shard:
            refusal = self._refusal(at.shard, control, appended_ns)
            self._keep(LoggedControl(at, offsets, appended_ns, control, refusal))

    def size(self) -> int:
        return sum(map(len, self._entries))

    def newest_first(self, member: str | None = None) -> Iterator[LoggedControl]:
        """With a member, those of its shard. The log may grow meanwhile."""
        shards = self._entries
        if member is not None:
            shards = [shards[partition_of(member, len(shards))]]
        copies = [reversed(list(entries)) for entries in shards]
        return heapq.merge(*copies, key=lambda entry: -entry.appended_ns)

    def between(self, shard: int, first: int, last: int) -> Iterator[LoggedControl]:
        for entry in reversed(self._entries[shard]):
            if entry.at.offset < first:
                return
            if entry.at.offset <= last:
                yield entry

    def row(self, entry: LoggedControl, passed: Passed) -> AuditRow:
        control = entry.control
        shards = range(len(self._entries)) if control and not entry.member else [entry.at.shard]
        effect = effect_of({shard: entry.offsets.get(shard) for shard in shards}, passed)
        return AuditRow(
            id=f"{entry.at.shard}-{entry.at.offset}",
            ts=utc_text(entry.appended_ns),
            type=control.type if control else "unreadable",
            member=entry.member,
            by=control.by if control else None,
            note=control.note if control else None,
            summary=summary(control) if control else "",
            effect="refused" if entry.refusal and effect == "applied" else effect,
            refusal=entry.refusal,
        )

    def _keep(self, entry: LoggedControl) -> None:
        entries = self._entries[entry.at.shard]
        self.is_cut |= len(entries) == entries.maxlen
        entries.append(entry)

    def _refusal(self, shard: int, control: Control, appended_ns: int) -> str | None:
        try:
            decisions = self._judges[shard].apply(control, appended_ns)
        except InvalidRecord as error:
            return str(error)
        refusals = (it for it in decisions if isinstance(it, Alert))
        return next((it.message for it in refusals if it.reason == "control_refused"), None)

    def _copies_of(self, control: Control, at: ControlOffset) -> dict[int, int]:
        """The nth copy on one shard goes with the nth on each other."""
        key = repr(control)
        if len(self._open_broadcasts) >= _MAX_OPEN_BROADCASTS and key not in self._open_broadcasts:
            del self._open_broadcasts[next(iter(self._open_broadcasts))]
        waiting = self._open_broadcasts.setdefault(key, [])
        offsets = next((it for it in waiting if at.shard not in it), None)
        if offsets is None:
            waiting.append(offsets := {})
        offsets[at.shard] = at.offset
        if len(offsets) == len(self._entries):
            waiting.remove(offsets)
        if not waiting:
            del self._open_broadcasts[key]
        return offsets


def effect_of(offsets: Mapping[int, int | None], passed: Passed) -> Effect:
    """Whether every shard has committed its offset. One of None has not been seen yet."""
    effect: Effect = "applied"
    for shard, offset in offsets.items():
        reached = passed.get(shard)
        if reached is None:
            return "unknown"
        if offset is None or reached <= offset:
            effect = "pending"
    return effect


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(csv_cell("" if cell is None else str(cell)) for cell in cells)
    return line.getvalue()
