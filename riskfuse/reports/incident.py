"""Gathers what an incident report tells, while an engine runs over a stream of records.

It keeps the first few trips whole and only counts the rest, so it stays small on any input.
"""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from typing import Final

from riskfuse.engine import views
from riskfuse.engine.core import Engine
from riskfuse.engine.views import LimitUsage
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.controls import MemberControl, Rulebook
from riskfuse.schemas.decisions import (
    Accept,
    Alert,
    Block,
    CancelAll,
    Decision,
    PullQuotes,
    Reject,
    Unblock,
)
from riskfuse.schemas.events import Event

# Pulls are routine and blocks are not, so many pulls never crowd out a block.
KEPT_BLOCKS: Final = 10
KEPT_PULLS: Final = 6


@dataclass
class TripGroup:
    """The blocks and pulls that one record caused for one reason, and what came of them."""

    commands: list[Block | PullQuotes]
    cancelled: bool = False
    rejected_orders: int = 0
    rejected_quotes: int = 0
    leakage: int = 0
    lifted: int = 0
    lifted_ts: int = 0
    lifted_by: str | None = None

    @property
    def blocks(self) -> int:
        return sum(isinstance(command, Block) for command in self.commands)


class Findings:
    """Applies records to its engine, and takes note of the decisions."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.span_ns: tuple[int, int] | None = None
        self.incidents: list[TripGroup] = []
        # Counts are by member and reason, and those of rejects also by what was rejected.
        self.trips: Counter[tuple[str, str]] = Counter()
        self.rejects: Counter[tuple[str, str, str]] = Counter()
        self.leakage: Counter[str] = Counter()
        self.alerts: Counter[str] = Counter()
        self.first_alerts: dict[str, Alert] = {}
        self.accepts = 0
        self._by_trip: dict[str | None, TripGroup] = {}
        self._peaks: dict[tuple[str, str | None, str, bool], LimitUsage] = {}
        self._unsampled: set[str] = set()

    def apply(self, record: Input) -> None:
        if isinstance(record, Event):
            self._unsampled.add(record.member)
            first, last = self.span_ns or (record.ts, record.ts)
            self.span_ns = min(first, record.ts), max(last, record.ts)
        elif isinstance(record, MemberControl):
            # The engine forgets a peak when its limit changes.
            self._sample(self._unsampled & {record.member})
        elif isinstance(record, Rulebook):
            self._sample(set(self._unsampled))
        if decisions := self.engine.apply(record):
            self._note(record, decisions)

    def peaks(self) -> list[LimitUsage]:
        """For each member, group and kind of limit, its fullest use in any market or class."""
        self._sample(set(self._unsampled))
        return list(self._peaks.values())

    def _sample(self, members: set[str]) -> None:
        self._unsampled -= members
        for member in members:
            for usage in views.usage(self.engine.members[member]):
                key = (member, usage.group, usage.reason, usage.notify_only)
                if key not in self._peaks or fullness(usage) > fullness(self._peaks[key]):
                    self._peaks[key] = usage

    def _note(self, record: Input, decisions: list[Decision]) -> None:
        tripped: dict[str, list[Block | PullQuotes]] = {}
        for decision in decisions:
            if isinstance(decision, Block | PullQuotes):
                tripped.setdefault(decision.reason, []).append(decision)
        for commands in tripped.values():
            self._add_incident(TripGroup(commands))
        for decision in decisions:
            if isinstance(decision, Reject):
                self._add_reject(decision)
            elif isinstance(decision, Accept):
                self.accepts += 1
            elif isinstance(decision, Alert) and decision.reason not in tripped:
                self._add_alert(decision)
            elif isinstance(decision, CancelAll) and decision.trip in self._by_trip:
                self._by_trip[decision.trip].cancelled = True
            elif isinstance(decision, Unblock) and (incident := self._by_trip.get(decision.trip)):
                incident.lifted += 1
                incident.lifted_ts, incident.lifted_by = decision.ts, getattr(record, "by", None)

    def _add_incident(self, incident: TripGroup) -> None:
        first = incident.commands[0]
        self.trips[first.member, first.reason] += 1
        alike = sum(bool(kept.blocks) == bool(incident.blocks) for kept in self.incidents)
        if alike < (KEPT_BLOCKS if incident.blocks else KEPT_PULLS):
            self.incidents.append(incident)
            self._by_trip.update({command.id: incident for command in incident.commands})

    def _add_reject(self, reject: Reject) -> None:
        is_order = reject.order_id is not None
        self.rejects[reject.member, reject.reason, "order" if is_order else "quote"] += 1
        if incident := self._by_trip.get(reject.trip):
            incident.rejected_orders += is_order
            incident.rejected_quotes += not is_order

    def _add_alert(self, alert: Alert) -> None:
        if alert.reason == "leakage":
            self.leakage[alert.member or ""] += alert.contracts or 0
            if incident := self._by_trip.get(alert.trip):
                incident.leakage += alert.contracts or 0
        else:
            self.alerts[alert.reason] += 1
            self.first_alerts.setdefault(alert.reason, alert)


def fullness(usage: LimitUsage) -> Fraction:
    """The peak as a share of its limit. Any use of a limit of 0 is past it."""
    if usage.limit == 0:
        return usage.exact_peak * 2
    return usage.exact_peak / Fraction(str(usage.limit))
