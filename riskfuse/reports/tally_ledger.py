"""Counts a history's customer orders afresh, and joins accounts into persons.

A worker must forget old months and parents, and decides old input by the rules of its time. A
report counts beside the engine, by today's rules and with a far longer memory.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Final, NamedTuple

from riskfuse.engine.base.count_table import CountTable
from riskfuse.engine.base.days import Day, trading_days
from riskfuse.engine.base.packing import pack_json, unpack_json
from riskfuse.engine.base.rulebook import EDITION, ActiveRulebook
from riskfuse.engine.core import Engine
from riskfuse.engine.rules.professional.families import NO_OPTION, PARENT_MEMORY
from riskfuse.engine.rules.professional.tallies import Tallies, reviewed_months, threshold_of
from riskfuse.reports.history import History, HistoryRecord
from riskfuse.schemas.controls import CustomerControl
from riskfuse.schemas.events import PRIORITY_CUSTOMER, PROFESSIONAL, Event, Order

# Why an order adds nothing, beside the reasons of `families`.
NO_CAPACITY: Final = "no_capacity"
NOT_A_CUSTOMER: Final = "not_a_customer"
REPEAT: Final = "repeat"

_LEAST_MEMORY: Final = 250_000


class Counted(NamedTuple):
    """An order that names a customer, what it added, and why."""

    order: Order
    ts: int
    day: Day
    adds: int
    why: str
    is_carried_over: bool = False  # Its family began on another day.


class Ledger:
    """One broker's tallies. It goes on from a copy of `earlier`."""

    def __init__(self, name: str, engine: Engine, earlier: Tallies) -> None:
        self.name, self.engine, self.tallies = name, engine, Tallies()
        self.tallies.load(unpack_json(pack_json(earlier.dump({}))), {})
        self.days_seen = {day for days in self.tallies.days_seen.values() for day in days}
        self._not_seen: dict[int, list[date]] = {}
        # By account and month: orders that might have counted, had they said more.
        self.uncounted = Counter[tuple[str, int]]()

    def count(self, order: Order, ts: int, day: Day) -> Counted:
        account, adds = order.customer or "", 0
        if order.capacity in (PRIORITY_CUSTOMER, PROFESSIONAL):
            memory = max(_LEAST_MEMORY, self.engine.rulebook.get(PARENT_MEMORY))
            adds = self.tallies.families.count(order, day, memory, EDITION)
            why = self.tallies.families.why
        else:
            why = NO_CAPACITY if order.capacity == "firm" else NOT_A_CUSTOMER
        if adds:
            if day.month not in self.tallies.by_month:
                self.tallies.by_month[day.month] = CountTable()
            self.tallies.by_month[day.month].add(account, adds)
        elif why in (NO_CAPACITY, NO_OPTION):
            self.uncounted[account, day.month] += 1
        return Counted(order, ts, day, adds, why, self.tallies.families.first_day != day.ordinal)

    def days_not_seen(self, month: int) -> list[date]:
        """Ask only once the history has been read."""
        if month not in self._not_seen:
            days = trading_days(month)
            self._not_seen[month] = [day for day in days if day.toordinal() not in self.days_seen]
        return self._not_seen[month]


class Ledgers:
    """Every broker's ledger. `refusals` are those of controls on customers."""

    def __init__(self, history: History) -> None:
        self._history = history
        self.by_member = {
            name: Ledger(name, engine, member.tallies)
            for engine in history.engines
            for name, member in engine.members.items()
        }
        self.refusals: list[str] = []

    def read(self) -> Iterator[Counted]:
        history, repeats = self._history, list[Counted]()
        history.records = self._noting_repeats(history.records, repeats)
        for _, engine, record, ts, decisions in history.play():
            yield from repeats
            repeats.clear()
            if not isinstance(record, Event | CustomerControl):
                continue
            if record.member not in self.by_member:
                self.by_member[record.member] = Ledger(record.member, engine, Tallies())
            ledger = self.by_member[record.member]
            if isinstance(record, Event):
                day = engine.rulebook.days.of(ts)
                ledger.days_seen.add(day.ordinal)
                if isinstance(record, Order) and record.customer:
                    yield ledger.count(record, ts, day)
            else:
                refused = [it for it in decisions if getattr(it, "reason", "") == "control_refused"]
                self.refusals += [it.message for it in refused]
        yield from repeats
        for name, ledger in self.by_member.items():
            if name in ledger.engine.members:
                ledger.tallies.corrections = ledger.engine.members[name].tallies.corrections

    def _noting_repeats(
        self, records: Iterable[HistoryRecord], found: list[Counted]
    ) -> Iterator[HistoryRecord]:
        """`play` passes over repeats, but a list of a customer's orders has them."""
        for taken in records:
            engine, order = self._history.engines[taken.shard], taken.record
            repeats = engine.repeats
            yield taken
            if engine.repeats > repeats and isinstance(order, Order) and order.customer:
                ts = engine.rulebook.event_time(order.ts, taken.appended_ns)
                found.append(Counted(order, ts, engine.rulebook.days.of(ts), 0, REPEAT))


@dataclass
class Person:
    """One person's tallies. `parts` has its name at each broker, after that broker's own links."""

    name: str
    parts: list[tuple[Ledger, str]] = field(default_factory=list)
    months: set[int] = field(default_factory=set)

    @cached_property
    def ledgers(self) -> list[Ledger]:
        return list(dict.fromkeys(ledger for ledger, _ in self.parts))

    @property
    def member(self) -> str:
        return " + ".join(ledger.name for ledger in self.ledgers)

    @property
    def rulebook(self) -> ActiveRulebook:
        return self.parts[0][0].engine.rulebook

    def accounts(self) -> list[tuple[Ledger, str]]:
        return [
            (ledger, account)
            for ledger, name in self.parts
            for account in ledger.tallies.corrections.accounts_of(name)
        ]

    def balance(self, month: int) -> int:
        return sum(ledger.tallies.balance_in(name, month) for ledger, name in self.parts)

    def adjustment(self, month: int) -> int:
        return sum(it.tallies.corrections.adjustment(name, month) for it, name in self.parts)

    def uncounted(self, month: int) -> int:
        return sum(ledger.uncounted[account, month] for ledger, account in self.accounts())

    def days_not_seen(self, month: int) -> list[date]:
        """A day must have been seen at each of its brokers."""
        return sorted({day for ledger in self.ledgers for day in ledger.days_not_seen(month)})

    def designated(self, month: int) -> str | None:
        """One broker can make it a Professional, but only all of them can clear it."""
        given = {it.tallies.corrections.designation(name, month) for it, name in self.parts}
        if PROFESSIONAL in given:
            return PROFESSIONAL
        return PRIORITY_CUSTOMER if given == {PRIORITY_CUSTOMER} else None

    def months_over_before(self, month: int) -> list[int]:
        """Those that make it a Professional in that month."""
        reviewed = [it for it in reviewed_months(month, self.rulebook) if it in self.months]
        return [it for it in reviewed if self.balance(it) > threshold_of(it)]

    def status(self, month: int) -> str:
        by_tallies = PROFESSIONAL if self.months_over_before(month) else PRIORITY_CUSTOMER
        return self.designated(month) or by_tallies


def persons_in(ledgers: Ledgers, joined: dict[tuple[str, str], str]) -> list[Person]:
    """`joined` gives the person of some members' customers. Those with no month are included."""
    found: dict[tuple[str, str], Person] = {}
    for member, ledger in sorted(ledgers.by_member.items()):
        corrections, months = ledger.tallies.corrections, defaultdict[str, set[int]](set)
        for month, table in [*ledger.tallies.by_month.items(), *corrections.adjustments.items()]:
            for account in table.names:
                months[corrections.person_of(account)].add(month)
        others = [account for table in corrections.designations.values() for account in table.names]
        others += [account for account, _ in ledger.uncounted]
        others += [account for its_member, account in joined if its_member == member]
        for name in sorted({*months, *map(corrections.person_of, others)}):
            person = joined.get((member, name))
            key = (member, name) if person is None else ("", person)
            found.setdefault(key, Person(key[1])).parts.append((ledger, name))
            found[key].months |= months[name]
    return sorted(found.values(), key=lambda person: (person.member, person.name))
