"""The second reading: the engine's own figures, under limits that nothing reaches."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Final

from riskfuse.engine.core import Engine
from riskfuse.engine.limits.limit import Limit
from riskfuse.engine.limits.scope import LimitScope
from riskfuse.engine.member import Member
from riskfuse.reports.history import HistoryRecord
from riskfuse.reports.suggest import scopes
from riskfuse.reports.suggest.first_pass import FirstPass
from riskfuse.reports.suggest.scopes import Setting
from riskfuse.reports.suggest.suggest_options import Periods, SuggestOptions
from riskfuse.schemas.controls import Limits, QuoteLimits
from riskfuse.schemas.events import BOOKS, Execution, Order, Quote
from riskfuse.schemas.symbols import parse_series

SLICES: Final = 120

# Below any figure. A limit's peak is set to it, so that the next reading shows itself.
_UNREAD: Final = -1


@dataclass
class Peak:
    """The highest figure, the event that first reached it, and the highest in each time slice."""

    period_ms: int
    figure: int = _UNREAD
    per: int = 1
    ts: int = 0
    cause: str = ""
    slices: dict[int, float] = field(default_factory=dict)

    @property
    def value(self) -> Fraction:
        return Fraction(self.figure, self.per)


@dataclass
class Measured:
    """`setting` has the limits now in force. A figure that no event moved has no peak."""

    setting: Setting
    peaks: dict[str, Peak] = field(default_factory=dict)


class Measurement:
    """At one set of periods. `scopes` come in the same order whatever the periods are."""

    def __init__(self, survey: FirstPass, wishes: SuggestOptions, periods: Periods) -> None:
        self.scopes: dict[LimitScope, Measured] = {}
        self.engines = [Engine() for _ in survey.in_force]
        self._survey = survey
        self._wishes = wishes
        self._periods = periods
        self._met: set[tuple[str, str | None, str]] = set()
        self._makers: dict[str, int] = {}

    def take(self, taken: HistoryRecord) -> None:
        shard, record, appended_ns = taken
        engine = self.engines[shard]
        if isinstance(record, Setting):
            return
        if not isinstance(record, Order | Quote | Execution):
            engine.apply(record, appended_ns)
            return
        member, in_force = engine.member(record.member), self._survey.in_force[shard]
        if isinstance(record, Quote) or getattr(record, "quote_book", None):
            self._open_classes(member, in_force)
            engine.apply(record, appended_ns)
            self._find_classes(member, in_force)
            touched = _classes_in(record, member)
        else:
            self._open_program(member, record.group, record.market, in_force)
            engine.apply(record, appended_ns)
            touched = [member.orders.find(record.group, record.market)]
        for scope in touched:
            for limit in scope.limits.values():
                if limit.peak != _UNREAD:
                    self._note(self.scopes[scope], limit, member)

    def _open_program(
        self, member: Member, group: str | None, market: str, in_force: Engine
    ) -> None:
        if (member.name, group, market) in self._met:
            return
        self._met.add((member.name, group, market))
        setting = scopes.program_of(in_force.member(member.name), group, market, self._wishes)
        wide = scopes.opened(setting, self._periods, self._wishes.also)
        assert isinstance(wide, Limits)
        member.orders.change(wide)
        program = member.orders.find(group, market)
        if program not in self.scopes:
            self._watch(program, setting)

    def _open_classes(self, member: Member, in_force: Engine) -> None:
        """A class counts nothing without limits, so every class gets some."""
        if member.name in self._makers:
            return
        self._makers[member.name] = 0
        any_class = QuoteLimits(member=member.name, option_class="*")
        chosen = in_force.member(member.name).maker.limits.values()
        for setting in [*(replace(any_class, book=book) for book in BOOKS), *chosen]:
            wide = scopes.opened(setting, self._periods, self._wishes.also)
            assert isinstance(wide, QuoteLimits)
            member.maker.change(wide)

    def _find_classes(self, member: Member, in_force: Engine) -> None:
        books = member.maker.books
        if len(books) > self._makers[member.name]:
            self._makers[member.name] = len(books)
            for place, book in books.items():
                if book.risk not in self.scopes:
                    setting = scopes.class_of(in_force.member(member.name), *place)
                    # The execution that opened a class has measured some of its limits already.
                    is_fresh = book.risk.window.size() == 0
                    measured = {} if is_fresh else book.risk.figures_at(0, member.out.rulebook)
                    self._watch(book.risk, setting, measured)

    def _watch(self, scope: LimitScope, setting: Setting, measured: Container[str] = ()) -> None:
        self.scopes[scope] = Measured(setting)
        for reason, limit in scope.limits.items():
            if reason not in measured:
                limit.peak = _UNREAD

    def _note(self, measured: Measured, limit: Limit, member: Member) -> None:
        peak = measured.peaks.get(limit.reason)
        if peak is None:
            peak = measured.peaks[limit.reason] = Peak(limit.period_ms)
        ts = member.out.ts
        if limit.peak * peak.per > peak.figure * limit.peak_per:
            peak.figure, peak.per = limit.peak, limit.peak_per
            peak.ts, peak.cause = ts, member.out.cause or ""
        index = slice_of(ts, self._survey.spans[member.name])
        peak.slices[index] = max(peak.slices.get(index, 0), limit.peak / limit.peak_per)
        limit.peak = _UNREAD


def slice_of(ts: int, span: tuple[int, int]) -> int:
    return (ts - span[0]) * SLICES // (span[1] - span[0] + 1)


def _classes_in(event: Order | Quote | Execution, member: Member) -> list[LimitScope]:
    if not isinstance(event, Execution):
        return []
    classes = {member.out.rulebook.class_of(parse_series(fill.series)) for fill in event.fills}
    places = [(event.market, option_class, event.quote_book or "") for option_class in classes]
    return [member.maker.books[place].risk for place in places if place in member.maker.books]
