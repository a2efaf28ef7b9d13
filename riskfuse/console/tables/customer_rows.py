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
    months = tallies.months()
    if not months and not tallies.corrections.designations:
        return
    today = rulebook.days.of(now_ns or member.out.ts)
    following = next_review(today.month, rulebook)
    latest = today.month if today.month in months else max(months, default=today.month)
    deciding = [*reviewed_months(today.month, rulebook), *reviewed_months(following, rulebook)]
    # A designation may begin or end in any month, and a review only in the first of a period.
    designated = [it for it in tallies.corrections.designations if it >= today.month]
    ahead = sorted({today.month, following, *designated, *(it + 1 for it in designated)})
    for name in _persons_in(tallies, list(dict.fromkeys([latest, *deciding])), designated):
        if name is None:
            yield None
            continue
        first = next((it for it in ahead if tallies.is_professional(name, it, rulebook)), None)
        if first is not None:
            row = _row(member, name, today.month, today)
            yield row if first == today.month else {**row, "professional_from": month_text(first)}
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


def _persons_in(tallies: Tallies, months: list[int], designated: list[int]) -> Iterator[str | None]:
    """Each person with a count or a designation in those months. None is for a second mention."""
    corrections = tallies.corrections
    found = [
        it.get(month) for it in (tallies.by_month, corrections.adjustments) for month in months
    ]
    found += [corrections.designations.get(month) for month in designated]
    tables = [table for table in found if table is not None]
    linked: set[str] = set()
    for index, table in enumerate(tables):
        for account in table.names:
            person = corrections.person_of(account)
            if person in corrections.links:
                yield None if person in linked else person
                linked.add(person)
            else:
                yield None if any(it.has(person) for it in tables[:index]) else person
