"""The console's tables, one member at a time. These read the engine and change nothing.

Each gives its rows one by one, and deciding may go on between two of them, so each walks a copy
of whatever an event can add to. None stands for work that led to no row.
"""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date
from typing import Any, cast

from riskfuse.console import responses
from riskfuse.console.control_text import summary, unsigned
from riskfuse.engine import views
from riskfuse.engine.base.days import NS_PER_MS, month_text, trading_days
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.limits.limit import limit_settings
from riskfuse.engine.limits.program import CountingProgram
from riskfuse.engine.member import Member
from riskfuse.engine.rule_table.table import all_reasons
from riskfuse.engine.rules.professional.tallies import threshold_of
from riskfuse.engine.rules.quotes.class_book import ClassBook
from riskfuse.engine.views import LimitUsage
from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import QUOTES, Figure
from riskfuse.schemas.text import utc_text


def blocks(member: Member, now_ns: int) -> Iterator[responses.BlockRow | None]:
    for block in member.blocks():
        yield {
            **_place(block),
            "trip": block.id,
            "ts": utc_text(block.ts),
            "what": block.what,
            "all_markets": block.all_markets,
            "reason": block.reason,
            "finding": block.finding(),
            "remedy": "reenable",
            "approved_by": block.approved_by,
        }
    for book in list(member.maker.books.values()):
        reason, pull = book.held_out_for(), book.pulled_by
        if reason is None:
            yield None
            continue
        yield {
            **_place_of_book(member, book),
            "trip": pull.id if pull else None,
            "ts": utc_text(pull.ts) if pull else None,
            "what": QUOTES,
            "all_markets": False,
            "reason": reason,
            "finding": all_reasons()[reason].hold,
            "remedy": cast(Any, all_reasons()[reason].remedy),
            "approved_by": None,
        }


def usage(member: Member, now_ns: int) -> Iterator[responses.UsageRow | None]:
    for use in views.usage_in(member, views.programs(member), now_ns):
        yield _usage_row(use, _is_blocked(member, use.what, use.group, use.markets))
    in_use: set[int] = set()
    for book in list(member.maker.books.values()):
        in_use.update(id(risk.control) for risk in book.risks())
        is_out = bool(book.held_out_for()) or _is_blocked(member, QUOTES, None, [book.market])
        for use in views.usage_in(member, book.risks(), now_ns):
            yield _usage_row(use, is_out)
    yield from _unmet_programs(member)
    for limits in [*member.maker.limits.values(), *member.maker.trials.values()]:
        if id(limits) in in_use:
            yield None
            continue
        for reason, setting in limit_settings(limits.type).items():
            limit, period_ms = setting.limit_in(limits, member.out.rulebook)
            if limit is not None:
                row = _unmet(member, reason, limit, limits.notify_only)
                row.update({"class": limits.option_class, "book": limits.book})
                row["period_ms"] = period_ms or None
                yield row


def classes(member: Member, now_ns: int) -> Iterator[responses.ClassRow]:
    for book in list(member.maker.books.values()):
        uses, pull = views.usage_in(member, book.risks(), now_ns), book.pulled_by
        for risk in book.risks():
            meters = [_meter_of(use) for use in uses if use.notify_only == risk.is_trial]
            yield {
                **_place_of_book(member, book),
                "state": _state_of(member, book),
                "trip": pull.id if pull else None,
                "leakage": pull.leakage if pull else 0,
                "period_ms": risk.control.period_ms,
                "notify_only": risk.is_trial,
                "share": max((meter["share"] for meter in meters), default=0),
                "peak_share": max((meter["peak_share"] for meter in meters), default=0),
                "meters": meters,
            }


def customers(member: Member, now_ns: int) -> Iterator[responses.CustomerRow | None]:
    """For the month of the broker's latest customer order."""
    tallies, rules = member.tallies, member.out.rulebook
    if not tallies.customers:
        return
    month, limit = tallies.month, threshold_of(tallies.month)
    today = date.fromordinal(rules.days.of(now_ns or member.out.ts).ordinal)
    days_so_far = max(1, bisect_right(trading_days(month), today))
    for name in list(tallies.customers):
        customer = tallies.customers.get(name)
        orders = customer.orders_in(month) if customer else 0
        professional = customer is not None and customer.is_professional(month, rules)
        if not orders and not professional:
            yield None
            continue
        yield responses.CustomerRow(
            member=member.name,
            customer=name,
            month=month_text(month),
            orders=orders,
            limit=limit,
            share=orders / limit,
            daily_pace=round(orders / days_so_far, 1),
            over=orders > limit,
            professional=professional,
        )


def settings(member: Member, now_ns: int) -> Iterator[responses.SettingRow]:
    for order, control in enumerate(views.settings(member)):
        yield _setting_row(member.name, order, control)


def trips(member: Member, now_ns: int) -> Iterator[responses.TripRow]:
    for trip in list(views.trips(member)):
        if _halves(member, trip)[0] is trip:
            yield _trip_row(member, trip)


def evidence(member: Member, trip: Trip, since: list[responses.AuditRow]) -> responses.Trip:
    steps = [
        responses.TripStep(
            ts=utc_text(step.ts),
            before_trip_ms=(trip.ts - step.ts) / NS_PER_MS,
            cause=step.cause,
            amount=step.amount,
            total=step.total,
        )
        for step in trip.steps
    ]
    return {
        **_trip_row(member, trip),
        "cause": trip.cause,
        "observed": trip.observed,
        "limit": trip.limit,
        "period_ms": trip.period_ms,
        "set_by": None if trip.control is None else _setting_row(member.name, 0, trip.control),
        "events": trip.events,
        "steps": steps,
        "since": since,
    }


def _halves(member: Member, trip: Trip) -> list[Trip]:
    """A block of quotes is kept twice: as the block, and as the pull of all, with the leakage."""
    if trip.what != QUOTES or trip.book is not None:
        return [trip]
    whole = (trip.ts, trip.cause, trip.reason, trip.what, trip.markets)
    return [
        it
        for it in views.trips(member)
        if (it.ts, it.cause, it.reason, it.what, it.markets) == whole
    ] or [trip]


def _trip_row(member: Member, trip: Trip) -> responses.TripRow:
    halves = _halves(member, trip)
    return {
        **_place(trip),
        "id": trip.id,
        "ts": utc_text(trip.ts),
        "what": trip.what,
        "all_markets": trip.all_markets,
        "reason": trip.reason,
        "finding": trip.finding(),
        "stands": any(block.id == half.id for block in member.blocks() for half in halves),
        "approved_by": halves[0].approved_by,
        "leakage": sum(half.leakage for half in halves),
    }


def _setting_row(member: str, order: int, control: Control) -> responses.SettingRow:
    return responses.SettingRow(
        member=member,
        order=order,
        control=unsigned(control),
        summary=summary(control),
        by=control.by,
        note=control.note,
    )


def _unmet_programs(member: Member) -> Iterator[responses.UsageRow]:
    """The engine opens a program for each market only when an event comes from it."""
    for enforced in member.program_sets():
        for programs in filter(None, (enforced, enforced.trial)):
            for group, control in list(programs.for_each_market.items()):
                is_met = any(it.control is control for it in programs.by_group[group].values())
                if is_met or control.notify_only != (programs is not enforced):
                    continue
                program = CountingProgram(programs.what, group, [])
                program.configure(control, programs.rulebook)
                for limit in program.limits.values():
                    row = _unmet(member, limit.reason, limit.shown_limit(), control.notify_only)
                    row.update({"group": group or None, "period_ms": limit.period_ms or None})
                    yield row


def _unmet(member: Member, reason: str, limit: Figure, notify_only: bool) -> responses.UsageRow:
    return {
        **_meter(reason, 0, 0, limit),
        "member": member.name,
        "markets": [],
        "group": None,
        "class": None,
        "book": None,
        "period_ms": None,
        "notify_only": notify_only,
        "blocked": any(block.all_markets for block in member.blocks()),
    }


def _usage_row(use: LimitUsage, is_blocked: bool) -> responses.UsageRow:
    return {
        **_place(use),
        **_meter_of(use),
        "period_ms": use.period_ms,
        "notify_only": use.notify_only,
        "blocked": is_blocked,
    }


def _meter_of(use: LimitUsage) -> responses.Meter:
    return _meter(use.reason, use.observed, use.peak, use.limit)


def _meter(reason: str, observed: Figure, peak: Figure, limit: Figure) -> responses.Meter:
    # A limit of 0 is full from the start.
    share, peak_share = (figure / limit if limit else 1.0 + figure for figure in (observed, peak))
    return responses.Meter(
        reason=reason, observed=observed, peak=peak, limit=limit, share=share, peak_share=peak_share
    )


def _state_of(member: Member, book: ClassBook) -> Any:
    if _is_blocked(member, QUOTES, None, [book.market]):
        return "blocked"
    resting = "quoting" if book.quoted.has_quoted else "no_quotes"
    return book.held_out_for() or ("pulled" if book.pulled_by else resting)


def _is_blocked(member: Member, what: str, group: str | None, markets: list[str]) -> bool:
    return any(
        block.all_markets or (block.group == group and not set(markets).isdisjoint(block.markets))
        for block in member.blocks()
        if block.what == what
    )


def _place(of: Trip | LimitUsage) -> responses.Place:
    return {
        "member": of.member,
        "markets": list(of.markets),
        "group": of.group,
        "class": of.option_class,
        "book": of.book,
    }


def _place_of_book(member: Member, book: ClassBook) -> responses.Place:
    return {
        "member": member.name,
        "markets": [book.market],
        "group": None,
        "class": book.option_class,
        "book": book.book,
    }
