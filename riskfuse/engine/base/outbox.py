"""Collects one member's decisions about the record in hand, and gives each its id.

An id is the member, the trading day, a letter and a count: `FLOW-20120621-C17`. Commands (C),
alerts (A) and accepts (K) are counted apart. So a command has the same id whether or not accepts
are asked for, and whether or not Kafka has led to alerts of its own.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Final

from riskfuse.engine.base.days import NS_PER_MINUTE
from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.base.trips import KEPT_TRIPS, Trip, sample_of
from riskfuse.schemas.decisions import (
    CRITICAL,
    Accept,
    Alert,
    Block,
    Command,
    Decision,
    PullQuotes,
    Reject,
)
from riskfuse.schemas.events import Order
from riskfuse.schemas.text import utc_text

EvidenceSink = Callable[[Trip], None]

_MEMBER_ID: Final = re.compile(r"(.+)-\d{8}-[CAK]\d+", re.DOTALL)
_KEPT_NOTICES: Final = 64
# A message may quote its input, and a decision must fit in one Kafka record.
_MAX_MESSAGE_LENGTH: Final = 2_000


def member_of(decision_id: str) -> str | None:
    match = _MEMBER_ID.fullmatch(decision_id)
    return None if match is None else match.group(1)


class Outbox(Saved):
    """`ts` and `cause` are the time and id of the record in hand, which each decision is given.

    The outbox whose `member` is empty holds the decisions about the exchange as a whole.
    """

    STATE: ClassVar[tuple[str, ...]] = ("ts", "counts", "notices", "late_events", "trips")

    def __init__(self, member: str, rulebook: ActiveRulebook, sink: EvidenceSink | None) -> None:
        self.member = member
        self.rulebook = rulebook
        self.ts = 0
        self.cause: str | None = None
        # How many decisions there have been, by the letter in their ids.
        self.counts: KeyedTable[str, int] = KeyedTable()
        self.trips: tuple[Trip, ...] = ()
        # The latest alerts of the kinds that come once a minute.
        self.notices: tuple[str, ...] = ()
        self.late_events = 0
        # Whether the event in hand has missed a window. It is counted once, however many it misses.
        self.is_late = False
        self._evidence_sink = sink
        self._commands: list[Decision] = []
        self._alerts: list[Decision] = []
        # Most records decide nothing, and looking at the two lists would miss the cache twice.
        self._has_decisions = False

    def take(self) -> list[Decision]:
        """The decisions since the last call, commands first."""
        if not self._has_decisions:
            return []
        self._has_decisions = False
        decisions = self._commands + self._alerts
        self._commands.clear()
        self._alerts.clear()
        return decisions

    def command(self, command: Command) -> None:
        self._stamp(command, "K" if isinstance(command, Accept) else "C")
        self._commands.append(command)

    def alert(self, alert: Alert) -> None:
        self._stamp(alert, "A")
        self._alerts.append(alert)

    def reject_order(self, order: Order, reason: str, why: str) -> Reject:
        message = f"{order.member}'s order {order.id} is rejected: {why}."
        reject = Reject(market=order.market, order_id=order.id, reason=reason, message=message)
        self.command(reject)
        return reject

    def announce(self, command: Block | PullQuotes, trip: Trip) -> None:
        """Sends the command of a trip, repeats it as an alert, and keeps the evidence."""
        self.command(command)
        self.alert(alert_about(trip, trip.reason, CRITICAL, command.message, command.id))
        self.record_evidence(trip, command)
        trip.steps = sample_of(trip.steps)
        self.trips = (*self.trips, trip)[-KEPT_TRIPS:]

    def record_evidence(self, trip: Trip, decision: Decision) -> None:
        trip.id = decision.id
        if self._evidence_sink is not None:
            self._evidence_sink(replace(trip))

    def note_late_event(self, market: str) -> None:
        """Notes that the event in hand came too late to count in a window."""
        if self.is_late:
            return
        self.is_late = True
        self.late_events += 1
        if self.is_first_this_minute("late_events"):
            message = (
                f"{self.member}'s event {self.cause} of {utc_text(self.ts)} came after its window "
                "had moved on, and was not counted. Others of that minute will not be reported."
            )
            self.alert(Alert(reason="late_events", markets=[market], message=message))

    def is_first_this_minute(self, reason: str) -> bool:
        notice = f"{reason} {self.ts // NS_PER_MINUTE}"
        if notice in self.notices:
            return False
        self.notices = (*self.notices, notice)[-_KEPT_NOTICES:]
        return True

    def _stamp(self, decision: Decision, letter: str) -> None:
        self._has_decisions = True
        count = (self.counts.get(letter) or 0) + 1
        self.counts[letter] = count
        if self.member:
            decision.id = f"{self.member}-{self.rulebook.days.of(self.ts).label}-{letter}{count}"
            decision.member = self.member
        else:
            decision.id = f"exchange.{letter}{count}"
        decision.ts = self.ts
        decision.cause = self.cause
        if len(decision.message) > _MAX_MESSAGE_LENGTH:
            half = _MAX_MESSAGE_LENGTH // 2
            decision.message = f"{decision.message[: half - 3]}...{decision.message[-half:]}"


def alert_about(
    trip: Trip, reason: str, severity: str, message: str, trip_id: str | None = None
) -> Alert:
    return Alert(
        reason=reason,
        severity=severity,
        markets=list(trip.markets),
        group=trip.group,
        option_class=trip.option_class,
        book=trip.book,
        rule=None if reason == trip.reason else trip.reason,
        observed=trip.observed,
        limit=trip.limit,
        trip=trip_id,
        message=message,
    )
