"""One person's count by day and by order, with the reason that each order counted or did not."""

import pickle
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import IO, ClassVar, Final, NamedTuple

from riskfuse.engine.base.days import month_text, trading_days
from riskfuse.engine.rules.professional import families
from riskfuse.reports.rows import Row
from riskfuse.reports.tally_ledger import NO_CAPACITY, NOT_A_CUSTOMER, REPEAT, Counted, Person
from riskfuse.schemas.text import utc_text

_BATCH: Final = 5_000
_EXPLANATIONS: Final = {
    families.ORDER: "each order or replace counts once",
    families.EACH_LEG: "with nine or more option legs, each leg counts",
    families.NEW_SIDE_AND_SERIES: "its parent's first child on this side and series",
    families.SAME_SIDE_AND_SERIES: "its parent has been counted on this side and series",
    families.TRACKING_REPLACE: "a replace that tracks the best bid or offer",
    families.COUNTED_WITH_FAMILY: "a parent and its children are not both counted",
    families.NO_OPTION: "no leg has an option's symbol",
    NO_CAPACITY: "its capacity is absent, or firm",
    NOT_A_CUSTOMER: "its capacity is broker_dealer or market_maker",
    REPEAT: "it repeats an earlier record",
}


@dataclass(frozen=True, kw_only=True)
class DayRow(Row):
    type: ClassVar[str] = "tally_day"
    title: ClassVar[str] = "Orders by day"

    member: str
    customer: str
    day: str
    source: str
    records: int | None
    orders: int | None
    month_so_far: int

    def is_flagged(self) -> bool:
        return self.source != "orders"


@dataclass(frozen=True, kw_only=True)
class OrderRow(Row):
    type: ClassVar[str] = "tally_order"
    title: ClassVar[str] = "Orders, and what each adds"

    member: str
    customer: str
    day: str
    ts: str
    market: str
    id: str
    parent: str
    replaces: str
    adds: int
    reason: str
    explanation: str

    def is_flagged(self) -> bool:
        return self.reason in (NO_CAPACITY, families.NO_OPTION)


class Entry(NamedTuple):
    member: str
    account: str
    ts: int
    day: int
    market: str
    id: str
    parent: str
    replaces: str
    adds: int
    why: str


class Spool:
    """Keeps every order in a file, since a later link may make any of them the person's."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._batches = file, 0
        self._latest: list[Entry] = []

    def add(self, taken: Counted) -> None:
        order = taken.order
        place = (order.member, order.customer or "", taken.ts, taken.day.ordinal, order.market)
        ids = (order.id, order.parent or "", order.replaces or "")
        self._latest.append(Entry(*place, *ids, taken.adds, taken.why))
        if len(self._latest) == _BATCH:
            pickle.dump(self._latest, self._file)
            self._latest, self._batches = [], self._batches + 1

    def entries_of(self, person: Person) -> Iterator[Entry]:
        accounts = {(ledger.name, account) for ledger, account in person.accounts()}
        self._file.seek(0)
        for number in range(self._batches + 1):
            batch = pickle.load(self._file) if number < self._batches else self._latest
            yield from (it for it in batch if (it.member, it.account) in accounts)


def order_rows(entries: Iterator[Entry]) -> Iterator[OrderRow]:
    for it in entries:
        yield OrderRow(
            member=it.member,
            customer=it.account,
            day=str(date.fromordinal(it.day)),
            ts=utc_text(it.ts),
            market=it.market,
            id=it.id,
            parent=it.parent,
            replaces=it.replaces,
            adds=it.adds,
            reason=it.why,
            explanation=_EXPLANATIONS[it.why],
        )


def day_rows(person: Person, entries: Iterator[Entry], shown: range, start: date) -> list[DayRow]:
    """A month's rows add up to its tally. The days before `start` were not read one by one."""
    records, orders, rows = Counter[date](), Counter[date](), []
    for entry in entries:
        records[date.fromordinal(entry.day)] += 1
        orders[date.fromordinal(entry.day)] += entry.adds
    for month in sorted(it for it in {*person.months, *map(_month_of, records)} if it in shown):
        active = [day for day in records if _month_of(day) == month]
        adjustment, unseen = person.adjustment(month), person.days_not_seen(month)
        earlier = person.balance(month) - adjustment - sum(orders[day] for day in active)
        parts: list[tuple[str, str, int | None, int | None]] = [
            (month_text(month), source, None, count)
            for source, count in (("earlier", earlier), ("adjustment", adjustment))
            if count
        ]
        for day in sorted({*active, *trading_days(month)}):
            if day in unseen and day not in active:
                parts.append((str(day), "not_seen", None, None))
            elif day >= start or day in active:
                source = "partly_seen" if day in unseen else "orders"
                parts.append((str(day), source, records[day], orders[day]))
        total = 0
        for when, source, read, count in parts:
            total += count or 0
            whose = {"member": person.member, "customer": person.name, "day": when}
            rows.append(
                DayRow(**whose, source=source, records=read, orders=count, month_so_far=total)
            )
    return rows


def _month_of(day: date) -> int:
    return day.year * 12 + day.month - 1
