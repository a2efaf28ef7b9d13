"""The rows that show how near each customer is to the Professional line."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date

from riskfuse.console.responses import CustomerRow
from riskfuse.engine import views
from riskfuse.engine.base.days import Day, month_text, trading_days
from riskfuse.engine.member import Member
from riskfuse.engine.rules.professional.tallies import Tallies, next_review, reviewed_months


def customers(member: Member, now_ns: int) -> Iterator[CustomerRow | None]:
    """This month's row of each customer that has orders in it, or is or will be a Professional.

    If the broker has no order this month, its other customers have the row of its latest month.
    """
    tallies, rulebook = member.tallies, member.out.rulebook
    if not tallies.by_month:
        return
    today = rulebook.days.of(now_ns or member.out.ts)
    following = next_review(today.month, rulebook)
    latest = today.month if today.month in tallies.by_month else max(tallies.by_month)
    deciding = [*reviewed_months(today.month, rulebook), *reviewed_months(following, rulebook)]
    for name in _customers_in(tallies, list(dict.fromkeys([latest, *deciding]))):
        if name is None:
            yield None
        elif tallies.is_professional(name, today.month, rulebook):
            yield _row(member, name, today.month, today)
        elif tallies.is_professional(name, following, rulebook):
            row = _row(member, name, today.month, today)
            yield {**row, "professional_from": month_text(following)}
        else:
            yield _row(member, name, latest, today) if tallies.orders_in(name, latest) else None


def _row(member: Member, customer: str, month: int, today: Day) -> CustomerRow:
    tally = views.tally_of(member, customer, month)
    days_so_far = max(1, bisect_right(trading_days(month), date.fromordinal(today.ordinal)))
    return CustomerRow(
        member=member.name,
        customer=customer,
        month=tally.month,
        orders=tally.orders,
        limit=tally.limit,
        share=tally.orders / tally.limit,
        daily_pace=round(tally.orders / days_so_far, 2),  # as `report tallies` prints it
        over=tally.over,
        professional=tally.professional,
        trading_days_so_far=days_so_far,
        is_current_month=month == today.month,
        professional_from=None,
    )


def _customers_in(tallies: Tallies, months: list[int]) -> Iterator[str | None]:
    """Each customer that has orders in any of the months. None stands for a second mention."""
    for index, month in enumerate(months):
        counts = tallies.by_month.get(month)
        for name in () if counts is None else counts.names:
            is_listed = any(tallies.orders_in(name, it) for it in months[:index])
            yield None if is_listed else name
