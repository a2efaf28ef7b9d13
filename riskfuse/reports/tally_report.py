"""Reports each customer's orders by month, and whether they make it a Professional."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from typing import ClassVar, Final
from zoneinfo import ZoneInfo

from riskfuse.connectors.files.fields.names import nearest
from riskfuse.engine.base.days import month_text, trading_days
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.rules.professional.tallies import next_review, reviewed_months, threshold_of
from riskfuse.errors import RiskfuseError
from riskfuse.reports import tally_doubts
from riskfuse.reports.formatting import counted
from riskfuse.reports.history import History
from riskfuse.reports.rows import Report, Row
from riskfuse.reports.tally_details import DayRow, OrderRow, Spool, day_rows, order_rows
from riskfuse.reports.tally_doubts import Doubts, few, period_name, review_caveat
from riskfuse.reports.tally_ledger import Ledgers, Person, persons_in
from riskfuse.reports.tally_marks import MarkRow, mark_rows
from riskfuse.reports.tally_people import Account, join
from riskfuse.schemas.events import PROFESSIONAL
from riskfuse.schemas.validation import END_OF_TIME_NS

_LEAST_SIMILARITY: Final = 0.6

Dates = tuple[int | None, int | None]


@dataclass(frozen=True, kw_only=True)
class TallyRow(Row):
    type: ClassVar[str] = "tally"
    title: ClassVar[str] = "Orders by customer and month"

    member: str
    customer: str
    month: str
    orders: int
    trading_days: int
    average: float
    limit: int
    over: bool
    designation: str
    next_period: str
    next_designation: str
    adjustment: int
    uncounted: int
    days_not_seen: list[str]
    caveat: str

    def is_flagged(self) -> bool:
        could_be_over = self.orders + self.uncounted > self.limit and not self.over
        return could_be_over or PROFESSIONAL in (self.designation, self.next_designation)


VIEWS: Final[dict[str, type[Row]]] = {
    "months": TallyRow,
    "marks": MarkRow,
    "days": DayRow,
    "orders": OrderRow,
}
VIEWS_OF_ONE: Final = ("days", "orders")


def tallies(
    history: History,
    show: str = "months",
    customer: str | None = None,
    people: Sequence[Account] = (),
    dates_in: Callable[[ZoneInfo], Dates] = lambda zone: (None, None),
) -> Report:
    """`dates_in` gives the times to which the history was narrowed, once its zone is known."""
    ledgers, doubts = Ledgers(history), Doubts()
    with ExitStack() as stack:
        is_detailed = show in VIEWS_OF_ONE
        spool = Spool(stack.enter_context(tempfile.TemporaryFile())) if is_detailed else None
        for taken in ledgers.read():
            doubts.watch(taken)
            if spool is not None:
                spool.add(taken)
        rulebook = history.engines[0].rulebook
        dates = dates_in(ZoneInfo(rulebook.timezone))
        _forget_day_cut_short(ledgers, dates[1], rulebook)
        everyone = persons_in(ledgers, join(people, ledgers))
        persons = everyone if customer is None else _named(customer, everyone)
        months = _months_shown(ledgers, dates, rulebook)
        start = date.fromordinal(rulebook.days.of(history.starts_after_ns).ordinal)
        rows: list[Row] = []
        for person in persons if months else ():
            if show == "marks":
                rows += mark_rows(person, _marked(person, months))
            elif spool is None:
                rows += _month_rows(person, months)
            elif show == "days":
                rows += day_rows(person, spool.entries_of(person), months, start)
            else:
                rows += order_rows(spool.entries_of(person))
    brokers = dict.fromkeys(ledger for person in persons for ledger in person.ledgers if months)
    notes = [
        *few(note for it in brokers for note in tally_doubts.unseen_notes(it, months)),
        *few(ledgers.refusals),
        *doubts.notes(persons),
        *few(tally_doubts.count_notes(persons, months)),
        *few(tally_doubts.spelling_notes(everyone, persons)),
        *few(tally_doubts.people_notes(people, ledgers.by_member)),
    ]
    if dates[1] is not None:
        notes.append("adjustments, designations and links that came after --to are not applied")
    if history.starts_after_ns and show == "orders":
        notes.append(f"orders before the start, on {start}, are in the tallies but are not listed")
    # A month's row has its own caveat. In any other list, an absent name would seem to be cleared.
    left_out = [] if show == "months" and rows else _not_judged(persons, months, rulebook)
    return Report([VIEWS[show]], rows, notes, left_out)


def _not_judged(persons: list[Person], months: range, rulebook: ActiveRulebook) -> list[str]:
    if not months:
        return []
    brokers = {ledger for person in persons for ledger in person.ledgers}
    earlier = reviewed_months(months[0], rulebook)
    reviews = {
        "earlier_period": earlier,
        "days_not_seen": range(earlier.stop, next_review(months[-1], rulebook)),
    }
    found = [
        name
        for name, period in reviews.items()
        if any(ledger.days_not_seen(month) for ledger in brokers for month in period)
    ]
    has_uncounted = any(person.uncounted(month) for person in persons for month in months)
    return found + ["uncounted_orders"] * has_uncounted


def _month_rows(person: Person, months: range) -> Iterator[TallyRow]:
    for month in sorted(it for it in person.months if it in months):
        orders, days = max(0, person.balance(month)), len(trading_days(month))
        unseen, uncounted = person.days_not_seen(month), person.uncounted(month)
        following = next_review(month, person.rulebook)
        span = len(reviewed_months(month, person.rulebook))
        caveats = [
            f"only {days - len(unseen)} of {days} trading days seen" if unseen else "",
            f"{counted(uncounted, 'order')} not counted" if uncounted else "",
            review_caveat(person, month),
            "" if unseen else review_caveat(person, following),
        ]
        yield TallyRow(
            member=person.member,
            customer=person.name,
            month=month_text(month),
            orders=orders,
            trading_days=days,
            average=orders / days,
            limit=threshold_of(month),
            over=orders > threshold_of(month),
            designation=person.status(month),
            next_period=period_name(range(following, following + span)),
            next_designation=person.status(following),
            adjustment=person.adjustment(month),
            uncounted=uncounted,
            days_not_seen=list(map(str, unseen)),
            caveat="; ".join(filter(None, caveats)),
        )


def _named(name: str, persons: list[Person]) -> list[Person]:
    """The persons that have that name, or an account of that name."""
    names = [{it.name, *(account for _, account in it.accounts())} for it in persons]
    found = [person for person, own in zip(persons, names, strict=True) if name in own]
    if not found:
        meant = nearest(name, sorted({it for own in names for it in own}), _LEAST_SIMILARITY)
        hint = "" if meant is None else f"; did you mean {meant!r}?"
        raise RiskfuseError(f"--customer: nothing was read of a customer {name!r}{hint}")
    return found


def _months_shown(ledgers: Ledgers, dates: Dates, rulebook: ActiveRulebook) -> range:
    """From the first month of which anything is known to the last, within the dates."""
    known = set[int]()
    for ledger in ledgers.by_member.values():
        known.update(ledger.tallies.months(), (month for _, month in ledger.uncounted))
    if not known:
        known.update(*(it.tallies.corrections.designations for it in ledgers.by_member.values()))
    first = rulebook.days.of(_within_calendar(dates[0] or 0)).month
    last = rulebook.days.of(_within_calendar((dates[1] or END_OF_TIME_NS) - 1)).month
    inside = [month for month in known if first <= month <= last]
    if not inside and known and dates[0] is not None:
        inside = [first]  # Earlier months may still say whom to mark.
    return range(min(inside, default=0), max(inside, default=-1) + 1)


def _marked(person: Person, months: range) -> range:
    """From the first month's period to the one after the last, or to its last designation."""
    rulebook = person.rulebook
    designations = [ledger.tallies.corrections.designations for ledger in person.ledgers]
    ends = [month + 1 for table in designations for month in table if person.designated(month)]
    ends.append(next_review(next_review(months[-1], rulebook), rulebook))
    return range(reviewed_months(months[0], rulebook).stop, max(ends))


def _forget_day_cut_short(ledgers: Ledgers, end_ns: int | None, rulebook: ActiveRulebook) -> None:
    if end_ns is not None and (day := rulebook.days.of(_within_calendar(end_ns))).start_ns < end_ns:
        for ledger in ledgers.by_member.values():
            ledger.days_seen.discard(day.ordinal)


def _within_calendar(ts: int) -> int:
    return min(max(ts, 0), END_OF_TIME_NS)
