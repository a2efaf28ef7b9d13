"""Follows a history, and checks each market maker's day when its next day begins."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from riskfuse.engine.base.days import Day, trading_days
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.control_validation import refusal_of
from riskfuse.engine.member import Member
from riskfuse.reports.formatting import counted, quarter_text
from riskfuse.reports.history import AppliedRecord, History
from riskfuse.reports.obligations.outside_volume import OutsideVolume, VolumeRow
from riskfuse.reports.obligations.quote_timer import QuoteTimer
from riskfuse.reports.obligations.quoting import QuotedClassRow, QuotingRow, quoting_rows
from riskfuse.reports.obligations.requirements import Preferenced, Requirements, TradingSession
from riskfuse.reports.rows import Report, Row
from riskfuse.schemas.controls import (
    Appointments,
    Control,
    Listings,
    MemberControl,
    Remove,
    Rulebook,
)
from riskfuse.schemas.decisions import PullQuotes, Reject
from riskfuse.schemas.events import DEFAULT_MARKET, Event, Execution, Order, OrderClosed, Quote
from riskfuse.schemas.symbols import parse_series


def obligations(history: History) -> Report:
    tracker = _ObligationTracker(history)
    for applied in history.play():
        tracker.add_pulls(applied)
        if isinstance(applied.record, Event):
            tracker.add_event(applied, applied.record)
        else:
            tracker.add_control(applied, applied.record)
    rows = tracker.rows()
    report = Report([QuotingRow, QuotedClassRow, VolumeRow], rows, list(tracker.notes()))
    for name, why in tracker.not_judged(rows):
        report.leave_out(name, why)
    return report


class _ObligationTracker:
    def __init__(self, history: History) -> None:
        self._outside_volume = OutsideVolume()
        self._history = history
        self._preferenced: Preferenced = {}
        self._requirements = [Requirements(self._preferenced) for _ in history.engines]
        # Days are ordinals. A trading day has a quote, or has any event and is in the calendar.
        self._sessions: dict[int, TradingSession] = {}
        self._trading_days: set[int] = set()
        self._markets: set[str] = set()
        self._quoted_markets: defaultdict[str, set[str]] = defaultdict(set)
        self._timers: dict[str, QuoteTimer] = {}
        # By member, day and market.
        self._finished_rows: dict[tuple[str, int, str], list[Row]] = {}
        self._rejected: Counter[tuple[str, str]] = Counter()
        self._badly_priced: Counter[str] = Counter()
        self._out_of_order = 0
        self._turned_away = 0
        for requirements, engine in zip(self._requirements, history.engines, strict=True):
            for member in engine.members.values():
                if member.maker.appointed.control is not None:
                    requirements.appointments[member.name].add(0, member.maker.appointed.control)

    def add_pulls(self, applied: AppliedRecord) -> None:
        for pull in applied.decisions:
            is_of_all = isinstance(pull, PullQuotes) and pull.option_class is None
            if is_of_all and pull.member in self._timers:
                self._timers[pull.member].doubt_all()

    def add_control(self, applied: AppliedRecord, control: Control) -> None:
        requirements, rulebook = self._requirements[applied.shard], applied.engine.rulebook
        if refusal_of(control, rulebook) is not None:
            return
        if isinstance(control, MemberControl) and control.member not in applied.engine.members:
            return
        if isinstance(control, Appointments | Remove):
            appointed = applied.engine.members[control.member].maker.appointed.control
            if appointed is not None or control.member in requirements.appointments:
                requirements.appointments[control.member].add(applied.ts, appointed)
        if isinstance(control, Listings):
            requirements.add_listings(applied.ts, control)
        elif isinstance(control, Rulebook):
            self._reschedule(applied.ts, rulebook)
        elif isinstance(control, MemberControl) and control.member in self._timers:
            self._timers[control.member].check_all(applied.ts)

    def add_event(self, applied: AppliedRecord, event: Event) -> None:
        rulebook = applied.engine.rulebook
        day, member = rulebook.days.of(applied.ts), applied.engine.members.get(event.member)
        if member is None:
            self._turned_away += 1
            return
        if isinstance(event, OrderClosed):
            return  # An order may expire on a day of which the history has nothing else.
        self._markets.add(event.market)
        if day.ordinal not in self._sessions:
            session = self._sessions[day.ordinal] = TradingSession.on(day.ordinal, rulebook)
            if session.day in trading_days(day.month):
                self._trading_days.add(day.ordinal)
        rejects = [it for it in applied.decisions if isinstance(it, Reject)]
        if isinstance(event, Quote):
            self._trading_days.add(day.ordinal)
            self._add_quote(applied.ts, event, rejects, self._timer_for(day, member, applied.shard))
        elif isinstance(event, Order):
            if event.preferred and not event.away and not rejects:
                key = (event.preferred, event.market, day.ordinal)
                option_class = rulebook.class_of(parse_series(event.legs[0].series))
                self._preferenced.setdefault(key, set()).add(option_class)
        elif isinstance(event, Execution):
            self._outside_volume.add(event, member.maker, day)
            timer = self._timers.get(event.member)
            if timer is not None and event.quote_book is not None:
                timer.check(applied.ts, event.market, [fill.series for fill in event.fills])
                if any(isinstance(decision, PullQuotes) for decision in applied.decisions):
                    timer.check_all(applied.ts)

    def rows(self) -> list[Row]:
        rows = list(self._quoting_rows())
        classes = [row for row in rows if isinstance(row, QuotedClassRow)]
        return [*rows, *self._outside_volume.rows(classes, self._quoted_markets)]

    def notes(self) -> Iterator[str]:
        if not any(requirements.appointments for requirements in self._requirements):
            yield "no member has appointments, so none has obligations; give them with --limits"
        for (member, reason), count in sorted(self._rejected.items()):
            yield f"{counted(count, 'quote')} of {member} rejected in whole or part: {reason}"
        for member, count in sorted(self._badly_priced.items()):
            yield (
                f"{counted(count, 'quote')} of {member} had entries that do not count: "
                "a price is missing, zero, crossed or off the tick"
            )
        if self._out_of_order:
            yield f"{counted(self._out_of_order, 'quote')} came after a later day had begun"
        if self._turned_away:
            yield f"{counted(self._turned_away, 'event')} of members past max_members left out"
        if busts := self._outside_volume.unmatched_busts:
            yield f"{counted(len(busts), 'bust')} named no known execution"

    def not_judged(self, rows: list[Row]) -> Iterator[tuple[str, str]]:
        yield "opening_rotation", "no record says whether a market maker took part in it"
        yield "firm_quotes", "no record says whether a market maker honoured its quotes"
        classes = [row for row in rows if isinstance(row, QuotedClassRow)]
        if unlisted := {row.option_class for row in classes if row.met is None}:
            yield "unlisted_classes", f"there are no listings of {', '.join(sorted(unlisted))}"
        appointed = {name for it in self._requirements for name in it.appointments}
        if others := sorted(self._quoted_markets.keys() - appointed):
            yield (
                "unappointed_members",
                f"there are quotes but no appointments of {', '.join(others)}",
            )
        if doubts := {row.member for row in rows if isinstance(row, VolumeRow) and row.met is None}:
            names = ", ".join(sorted(doubts))
            yield "volume_base", f"it is not known in which classes these were quoting: {names}"
        if unseen := self._unseen_days():
            counts = (f"{counted(count, 'trading day')} of {it}" for it, count in unseen.items())
            yield "unseen_days", f"the input does not cover {', '.join(counts)}"

    def _add_quote(self, ts: int, quote: Quote, rejects: list[Reject], timer: QuoteTimer) -> None:
        self._quoted_markets[quote.member].add(quote.market)
        self._rejected.update({(quote.member, it.reason) for it in rejects})
        rejected = {index for it in rejects for index in it.entries or range(len(quote.entries))}
        accepted = [it for index, it in enumerate(quote.entries) if index not in rejected]
        if not timer.quote(ts, quote.market, accepted):
            self._badly_priced[quote.member] += 1

    def _quoting_rows(self) -> Iterator[Row]:
        """The quoting rows of every trading day, on each market that the member ever quoted on."""
        # A market maker that never quoted is checked on one market.
        fallback = min(self._markets & {DEFAULT_MARKET} or self._markets, default="")
        complete = self._complete_sessions()
        shards = enumerate(self._requirements)
        makers = [(name, shard) for shard, it in shards for name in it.appointments]
        for name, shard in sorted(makers):
            requirements = self._requirements[shard]
            self._close_day(name, requirements)
            for session in complete:
                no_quotes = QuoteTimer(self._history.engines[shard].members[name].maker, session)
                for market in sorted(self._quoted_markets.get(name, [fallback])):
                    rows = self._finished_rows.get((name, session.day.toordinal(), market))
                    yield from rows or quoting_rows(name, market, no_quotes, requirements)

    def _complete_sessions(self) -> list[TradingSession]:
        sessions = [self._sessions[ordinal] for ordinal in sorted(self._trading_days)]
        return [it for it in sessions if it.opens_ns > self._history.starts_after_ns]

    def _unseen_days(self) -> Counter[str]:
        """For each quarter that has an event, the trading days that were not judged."""
        seen = {it.day for it in self._complete_sessions()}
        quarters = {(it.day.year * 12 + it.day.month - 1) // 3 for it in self._sessions.values()}
        months = (3 * quarter + index for quarter in sorted(quarters) for index in range(3))
        return Counter(
            quarter_text(it) for it in months for day in trading_days(it) if day not in seen
        )

    def _timer_for(self, day: Day, member: Member, shard: int) -> QuoteTimer:
        timer = self._timers.get(member.name)
        ordinal = 0 if timer is None else timer.session.day.toordinal()
        self._out_of_order += day.ordinal < ordinal
        if timer is None or day.ordinal > ordinal:
            self._close_day(member.name, self._requirements[shard])
            timer = QuoteTimer(member.maker, self._sessions[day.ordinal])
            self._timers[member.name] = timer
        return timer

    def _close_day(self, name: str, requirements: Requirements) -> None:
        timer = self._timers.pop(name, None)
        if timer is not None:
            for market in self._quoted_markets[name]:
                key = (name, timer.session.day.toordinal(), market)
                self._finished_rows[key] = quoting_rows(name, market, timer, requirements)

    def _reschedule(self, ts: int, rulebook: ActiveRulebook) -> None:
        """Applies a changed rulebook. Sessions that have opened keep their hours."""
        for ordinal, session in self._sessions.items():
            if ts <= session.opens_ns:
                self._sessions[ordinal] = TradingSession.on(ordinal, rulebook)
        for timer in self._timers.values():
            timer.session = self._sessions[timer.session.day.toordinal()]
            timer.doubt_all()  # Its roots may have moved series to other classes.
