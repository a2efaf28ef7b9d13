"""The rows that show how much of a limit is in use: by limit, by class and by customer."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date

from riskfuse.console.responses import ClassRow, CustomerRow, Meter, RowScope, UsageRow
from riskfuse.engine import views
from riskfuse.engine.base.days import month_text, trading_days
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.limits.limit import limit_settings
from riskfuse.engine.limits.scope import LimitScope
from riskfuse.engine.member import Member
from riskfuse.engine.rules.professional.tallies import Tallies, reviewed_months, threshold_of
from riskfuse.engine.rules.quotes.class_book import ClassBook
from riskfuse.engine.views import LimitUsage
from riskfuse.schemas.controls import Limits, QuoteLimits, SpeedBump
from riskfuse.schemas.decisions import QUOTES, Figure


def usage(member: Member, now_ns: int) -> Iterator[UsageRow | None]:
    """The limits that have counted events, and then those that are set but still unused."""
    for use in views.usage_in(member, views.programs(member), now_ns):
        yield _usage_row(member, use, _is_blocked(member, use.what, use.group, use.markets))
    used_controls: set[int] = set()
    for book in list(member.maker.books.values()):
        used_controls.update(id(risk.control) for risk in book.risks())
        is_stopped = bool(book.held_out_for()) or _is_blocked(member, QUOTES, None, [book.market])
        for use in views.usage_in(member, book.risks(), now_ns):
            yield _usage_row(member, use, is_stopped)
    for control in _unused_program_controls(member):
        yield from _unused_rows(member, control)
    for limits in [
        *member.maker.settings.enforced.values(),
        *member.maker.settings.trials.values(),
    ]:
        yield from [None] if id(limits) in used_controls else _unused_rows(member, limits)


def classes(member: Member, now_ns: int) -> Iterator[ClassRow]:
    for book in list(member.maker.books.values()):
        uses, pull = views.usage_in(member, book.risks(), now_ns), book.pulled_by
        for risk in book.risks():
            meters = [_meter_of(use) for use in uses if use.notify_only == risk.is_trial]
            yield {
                **scope_fields(member, risk),
                "state": _class_state(member, book),
                "trip": pull.id if pull else None,
                "tripped": pull.reason if pull else None,
                "leakage": pull.leakage if pull else 0,
                "period_ms": risk.control.period_ms,
                "notify_only": risk.is_trial,
                "share": max((meter["share"] for meter in meters), default=0),
                "peak_share": max((meter["peak_share"] for meter in meters), default=0),
                "meters": meters,
            }


def customers(member: Member, now_ns: int) -> Iterator[CustomerRow | None]:
    """Each customer's tally, in the month of the member's latest customer order."""
    tallies, rulebook = member.tallies, member.out.rulebook
    if not tallies.by_month:
        return
    month, limit = tallies.month, threshold_of(tallies.month)
    today = date.fromordinal(rulebook.days.of(now_ns or member.out.ts).ordinal)
    days_so_far = max(1, bisect_right(trading_days(month), today))
    for name in _customers_in(tallies, [month, *reviewed_months(month, rulebook)]):
        if name is None:
            yield None
            continue
        orders = tallies.orders_in(name, month)
        professional = tallies.is_professional(name, month, rulebook)
        if not orders and not professional:
            yield None
            continue
        yield CustomerRow(
            member=member.name,
            customer=name,
            month=month_text(month),
            orders=orders,
            limit=limit,
            share=orders / limit,
            daily_pace=round(orders / days_so_far, 1),
            over=orders > limit,
            professional=professional,
            trading_days_so_far=days_so_far,
            is_current_month=month == today.year * 12 + today.month - 1,
            professional_from=month_text(month - month % 3 + 3)
            if orders > limit and not professional
            else None,
        )


def scope_fields(member: Member, scope: Trip | LimitUsage | LimitScope) -> RowScope:
    return {
        "member": member.name,
        "markets": list(scope.markets),
        "group": scope.group or None,
        "class": scope.option_class,
        "book": scope.book,
    }


def _customers_in(tallies: Tallies, months: list[int]) -> Iterator[str | None]:
    """Each customer that has orders in any of the months. None stands for a second mention."""
    for index, month in enumerate(months):
        counts = tallies.by_month.get(month)
        for name in () if counts is None else counts.names:
            is_listed = any(tallies.orders_in(name, it) for it in months[:index])
            yield None if is_listed else name


def _unused_program_controls(member: Member) -> Iterator[Limits | SpeedBump]:
    """Controls that apply to each market, but have no program until a market sends an event."""
    for enforced in member.program_sets():
        for programs in filter(None, (enforced, enforced.trial)):
            for group, control in list(programs.for_each_market.items()):
                is_used = any(it.control is control for it in programs.by_group[group].values())
                if not is_used and control.notify_only == (programs is not enforced):
                    yield control


def _unused_rows(member: Member, control: Limits | SpeedBump | QuoteLimits) -> Iterator[UsageRow]:
    for reason, setting in limit_settings(control.type).items():
        limit, period_ms = setting.limit_in(control, member.out.rulebook)
        if limit is not None:
            yield {
                **_meter(reason, 0, 0, limit),
                "member": member.name,
                "markets": [],
                "group": getattr(control, "group", None) or None,
                "class": getattr(control, "option_class", None),
                "book": getattr(control, "book", None),
                "period_ms": period_ms or None,
                "notify_only": control.notify_only,
                "blocked": any(block.all_markets for block in member.blocks()),
            }


def _usage_row(member: Member, use: LimitUsage, is_blocked: bool) -> UsageRow:
    return {
        **scope_fields(member, use),
        **_meter_of(use),
        "period_ms": use.period_ms,
        "notify_only": use.notify_only,
        "blocked": is_blocked,
    }


def _meter_of(use: LimitUsage) -> Meter:
    return _meter(use.reason, use.observed, use.peak, use.limit)


def _meter(reason: str, observed: Figure, peak: Figure, limit: Figure) -> Meter:
    # A limit of 0 is full from the start.
    share, peak_share = (figure / limit if limit else 1.0 + figure for figure in (observed, peak))
    return Meter(
        reason=reason, observed=observed, peak=peak, limit=limit, share=share, peak_share=peak_share
    )


def _class_state(member: Member, book: ClassBook) -> str:
    if _is_blocked(member, QUOTES, None, [book.market]):
        return "blocked"
    unpulled_state = "quoting" if book.quoted.has_quoted else "no_quotes"
    return book.held_out_for() or ("pulled" if book.pulled_by else unpulled_state)


def _is_blocked(member: Member, what: str, group: str | None, markets: list[str]) -> bool:
    return any(
        block.all_markets or (block.group == group and not set(markets).isdisjoint(block.markets))
        for block in member.blocks()
        if block.what == what
    )
