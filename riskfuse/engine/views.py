"""Reads an engine's state for people, and changes none of it."""

from dataclasses import dataclass
from fractions import Fraction

from riskfuse.engine.base.days import month_text, trading_days
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.limits.limit import Limit, shown
from riskfuse.engine.limits.program import CountingProgram, RateLimit
from riskfuse.engine.limits.scope import LimitScope
from riskfuse.engine.member import Member
from riskfuse.engine.rules.professional.tallies import threshold_of
from riskfuse.engine.rules.quotes.class_book import ClassBook
from riskfuse.engine.rules.quotes.contract_limit import ContractLimit
from riskfuse.engine.rules.quotes.quote_figures import WHOLE, FillWindow
from riskfuse.engine.rules.quotes.quote_risk import QuoteRisk
from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import Figure
from riskfuse.schemas.events import PRICE_UNITS_PER_DOLLAR


@dataclass(frozen=True, kw_only=True)
class LimitUsage:
    """One limit and its use. `peak` is the highest figure since the limit last changed.

    `exact_peak` is the same without rounding, for setting a limit by.
    """

    member: str
    reason: str
    what: str
    markets: list[str]
    group: str | None
    option_class: str | None
    book: str | None
    observed: Figure
    peak: Figure
    exact_peak: Fraction
    limit: Figure
    period_ms: int | None
    notify_only: bool


@dataclass(frozen=True, kw_only=True)
class Tally:
    """A customer's orders in one month. `professional` is its standing during that month."""

    member: str
    customer: str
    month: str
    orders: int
    trading_days: int
    limit: int
    over: bool
    professional: bool


def usage(member: Member, now_ns: int = 0) -> list[LimitUsage]:
    """Every limit that has met an event, as it stands at `now_ns` or else at its last event."""
    rows = program_usage(member, now_ns)
    for book in member.maker.books.values():
        rows += book_usage(member, book, now_ns)
    return rows


def program_usage(member: Member, now_ns: int = 0) -> list[LimitUsage]:
    """The part of `usage` that is counting programs and the Speed Bump."""
    rows: list[LimitUsage] = []
    for programs in member.all_programs():
        trials = [] if programs.trial is None else programs.trial.all()
        for program in programs.all() + [it for it in trials if it.is_trial]:
            for gauge in program.gauges.values():
                observed = _program_figure(member, program, gauge, now_ns)
                rows.append(_row(member, program, gauge, observed))
    return rows


def book_usage(member: Member, book: ClassBook, now_ns: int = 0) -> list[LimitUsage]:
    """The part of `usage` that is one market, class and book."""
    rows: list[LimitUsage] = []
    for risk in book.risks():
        rows += _quote_rows(member, risk, book.has_quoted, now_ns)
    return rows


def settings(member: Member) -> list[Control]:
    """Controls that would give a new member the same settings, those on trial last."""
    maker = member.maker
    controls: list[Control] = [] if maker.appointments is None else [maker.appointments]
    trials: list[Control] = list(maker.trials.values())
    for programs in member.all_programs():
        controls += programs.settings()
        if programs.trial is not None:
            trials += [control for control in programs.trial.settings() if control.notify_only]
    return controls + list(maker.limits.values()) + trials


def trips(member: Member) -> list[Trip]:
    """The latest trips, and any older one whose block still stands, oldest first."""
    recent = member.out.trips
    recent_ids = {trip.id for trip in recent}
    return [block for block in member.blocks() if block.id not in recent_ids] + recent


def tallies(member: Member) -> list[Tally]:
    rows: list[Tally] = []
    for name in sorted(member.tallies.customers):
        customer = member.tallies.customers[name]
        for month, orders in sorted(customer.orders_by_month.items()):
            row = Tally(
                member=member.name,
                customer=name,
                month=month_text(month),
                orders=orders,
                trading_days=len(trading_days(month)),
                limit=threshold_of(month),
                over=orders > threshold_of(month),
                professional=customer.is_professional(month, member.out.rules),
            )
            rows.append(row)
    return rows


def _program_figure(member: Member, program: CountingProgram, gauge: Limit, now_ns: int) -> Figure:
    if isinstance(gauge, RateLimit):
        return gauge.window.total_at(now_ns)
    if gauge.reason != "max_daily_notional":
        return gauge.shown_figure()
    if now_ns and member.out.rules.days.of(now_ns).ordinal > program.notional_day:
        return 0
    return shown(sum(program.notional_by_market.values()), PRICE_UNITS_PER_DOLLAR)


def _quote_rows(member: Member, risk: QuoteRisk, has_quoted: bool, now_ns: int) -> list[LimitUsage]:
    window = FillWindow()
    window.replace(risk.window.entries_at(now_ns))
    rows: list[LimitUsage] = []
    for gauge in risk.gauges.values():
        if isinstance(gauge, ContractLimit):
            rows.append(_row(member, risk, gauge, shown(gauge.used, WHOLE)))
        elif has_quoted or gauge.reason != "percentage":
            figure, per = risk.figures.of(gauge.reason, window)
            rows.append(_row(member, risk, gauge, shown(figure, per)))
    return rows


def _row(member: Member, scope: LimitScope, gauge: Limit, observed: Figure) -> LimitUsage:
    return LimitUsage(
        member=member.name,
        reason=gauge.reason,
        what=scope.what,
        markets=list(scope.markets),
        group=scope.group or None,
        option_class=scope.option_class,
        book=scope.book,
        observed=observed,
        peak=shown(gauge.peak, gauge.peak_per),
        exact_peak=Fraction(gauge.peak, gauge.peak_per),
        limit=gauge.shown_limit(),
        period_ms=gauge.period_ms or None,
        notify_only=scope.is_trial,
    )
