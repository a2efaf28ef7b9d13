"""Follows a history, and judges each market maker's day as the next begins."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from riskfuse.engine.base.days import Day, trading_days
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.control_validation import refusal_of
from riskfuse.engine.member import Member
from riskfuse.reports.formatting import counted
from riskfuse.reports.history import History, Moment
from riskfuse.reports.obligations.outside_volume import VolumeRow, Volumes
from riskfuse.reports.obligations.presence import Presence
from riskfuse.reports.obligations.quoting import QuotedClassRow, QuotingRow, judge
from riskfuse.reports.obligations.terms import Terms, TradingSession
from riskfuse.reports.rows import Report, Row
from riskfuse.schemas.controls import Appointments, Control, Listings, MemberControl, Rulebook
from riskfuse.schemas.decisions import PullQuotes, Reject
from riskfuse.schemas.events import DEFAULT_MARKET, Event, Execution, Quote


def obligations(history: History) -> Report:
    review = _Review(history)
    for moment in history.play():
        if isinstance(moment.record, Event):
            review.event(moment, moment.record)
        else:
            review.control(moment, moment.record)
    rows = [*review.quoting_rows(), *review.volumes.rows()]
    notes = [*review.notes(), *_listing_notes(rows)]
    return Report([QuotingRow, QuotedClassRow, VolumeRow], rows, notes)


class _Review:
    def __init__(self, history: History) -> None:
        self.volumes = Volumes()
        self._history = history
        self._terms = [Terms() for _ in history.engines]
        # Both by a day's ordinal: the days with any event, and those that are judged.
        self._sessions: dict[int, TradingSession] = {}
        self._open_days: set[int] = set()
        self._markets: set[str] = set()
        self._quoted_markets: defaultdict[str, set[str]] = defaultdict(set)
        self._presence: dict[str, Presence] = {}
        self._verdicts: dict[tuple[str, int, str], list[Row]] = {}
        self._rejected: Counter[tuple[str, str]] = Counter()
        self._out_of_order = 0
        for terms, engine in zip(self._terms, history.engines, strict=True):
            for member in engine.members.values():
                if member.maker.appointed.control is not None:
                    terms.appointments[member.name].add(0, member.maker.appointed.control)

    def control(self, moment: Moment, control: Control) -> None:
        terms, rules = self._terms[moment.shard], moment.engine.rulebook
        if refusal_of(control, rules) is not None:
            return
        if isinstance(control, Appointments):
            terms.appointments[control.member].add(moment.ts, control)
        elif isinstance(control, Listings):
            terms.list_series(moment.ts, control)
        elif isinstance(control, Rulebook):
            self._reschedule(moment.ts, rules)
        elif isinstance(control, MemberControl) and control.member in self._presence:
            self._presence[control.member].look_everywhere(moment.ts)

    def event(self, moment: Moment, event: Event) -> None:
        rules = moment.engine.rulebook
        day, member = rules.days.of(moment.ts), moment.engine.members[event.member]
        self._markets.add(event.market)
        if day.ordinal not in self._sessions:
            session = self._sessions[day.ordinal] = TradingSession.on(day.ordinal, rules)
            if session.day in trading_days(day.month):
                self._open_days.add(day.ordinal)
        if isinstance(event, Quote):
            self._open_days.add(day.ordinal)
            self._quoted_markets[event.member].add(event.market)
            reasons = {it.reason for it in moment.decisions if isinstance(it, Reject)}
            self._rejected.update((event.member, reason) for reason in reasons)
            symbols = [entry.series for entry in event.entries if entry.series is not None]
            self._presence_on(day, member, moment.shard).look(moment.ts, event.market, symbols)
        elif isinstance(event, Execution):
            self.volumes.add(event, member.maker, day)
            presence = self._presence.get(event.member)
            if presence is not None and event.quote_book is not None:
                presence.look(moment.ts, event.market, [fill.series for fill in event.fills])
                if any(isinstance(decision, PullQuotes) for decision in moment.decisions):
                    presence.look_everywhere(moment.ts)

    def quoting_rows(self) -> Iterator[Row]:
        """A market maker owes quotes on each open day, on every market that it ever quoted on."""
        usual = (
            DEFAULT_MARKET if DEFAULT_MARKET in self._markets else min(self._markets, default="")
        )
        sessions = [self._sessions[ordinal] for ordinal in sorted(self._open_days)]
        whole = [it for it in sessions if it.opens_ns > self._history.starts_after_ns]
        makers = [(name, at) for at, terms in enumerate(self._terms) for name in terms.appointments]
        for name, shard in sorted(makers):
            self._close_day(name, shard)
            for session in whole:
                absent = Presence(self._history.engines[shard].members[name].maker, session)
                for market in sorted(self._quoted_markets[name]) or [usual]:
                    rows = self._verdicts.get((name, session.day.toordinal(), market))
                    yield from rows or judge(name, market, absent, self._terms[shard])

    def notes(self) -> Iterator[str]:
        if not any(terms.appointments for terms in self._terms):
            yield "no member has appointments, so none has obligations; give them with --limits"
        for (member, reason), count in sorted(self._rejected.items()):
            yield f"{counted(count, 'quote')} of {member} rejected in whole or part: {reason}"
        if self._out_of_order:
            yield f"{counted(self._out_of_order, 'quote')} came after a later day had begun"
        if self.volumes.stray_busts:
            yield f"{counted(len(self.volumes.stray_busts), 'bust')} named no known execution"

    def _presence_on(self, day: Day, member: Member, shard: int) -> Presence:
        presence = self._presence.get(member.name)
        ordinal = 0 if presence is None else presence.session.day.toordinal()
        self._out_of_order += day.ordinal < ordinal
        if presence is None or day.ordinal > ordinal:
            self._close_day(member.name, shard)
            presence = Presence(member.maker, self._sessions[day.ordinal])
            self._presence[member.name] = presence
        return presence

    def _close_day(self, name: str, shard: int) -> None:
        presence = self._presence.pop(name, None)
        if presence is not None:
            for market in self._quoted_markets[name]:
                key = (name, presence.session.day.toordinal(), market)
                self._verdicts[key] = judge(name, market, presence, self._terms[shard])

    def _reschedule(self, ts: int, rules: ActiveRulebook) -> None:
        """A rulebook changes the sessions that have not opened yet."""
        for ordinal, session in self._sessions.items():
            if ts <= session.opens_ns:
                self._sessions[ordinal] = TradingSession.on(ordinal, rules)
        for presence in self._presence.values():
            presence.session = self._sessions[presence.session.day.toordinal()]


def _listing_notes(rows: list[Row]) -> Iterator[str]:
    unlisted = {
        row.option_class for row in rows if isinstance(row, QuotedClassRow) and row.met is None
    }
    if unlisted:
        yield f"a class with no listings cannot be judged: {', '.join(sorted(unlisted))}"
