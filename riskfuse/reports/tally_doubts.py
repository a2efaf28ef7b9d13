"""The notes of the tally report: what it has not seen, and what may make a count wrong."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Final

from riskfuse.connectors.files.fields.names import name_key
from riskfuse.engine.base.days import month_text, trading_days
from riskfuse.engine.base.keyed_table import BoundedTable
from riskfuse.engine.rules.professional.families import NO_OPTION, PARENT_MEMORY
from riskfuse.engine.rules.professional.tallies import reviewed_months
from riskfuse.reports.formatting import and_more, counted, quarter_text
from riskfuse.reports.tally_ledger import NO_CAPACITY, REPEAT, Counted, Ledger, Person
from riskfuse.reports.tally_people import Account
from riskfuse.schemas.symbols import parse_series

_MAX_OF_A_KIND: Final = 20
_IDS_KEPT: Final = 200_000

_OTHER_SYMBOL: Final = "other_symbol"
_SHARED_ID: Final = "shared_id"
_DROPPED_ID: Final = "dropped_id"
_LATER_DAY: Final = "later_day"
_FINDINGS: Final = {
    NO_CAPACITY: "not counted, for lack of a capacity of priority_customer or professional",
    NO_OPTION: "not counted, for lack of an OCC symbol: it is taken for a stock",
    _OTHER_SYMBOL: "read as in an option, though the symbol is not OCC's",
    _SHARED_ID: "under an id that another customer used that day; each is counted",
    _DROPPED_ID: "not counted, since release 0.1.0 took another customer's id for a repeat",
    _LATER_DAY: "counted again for a parent of an earlier day that was not sent as gtc or timed",
}


class Doubts:
    """Watches the orders for those whose count may be wrong."""

    def __init__(self) -> None:
        self._counts = Counter[tuple[str, str, str]]()  # by finding, member and account
        self._examples: dict[tuple[str, str, str], str] = {}
        # Both are by the hash of their key, which takes far less room.
        self._first_user: BoundedTable[int, str] = BoundedTable()
        self._family_day: BoundedTable[int, int] = BoundedTable()

    def watch(self, taken: Counted) -> None:
        order, day, account = taken.order, taken.day.ordinal, taken.order.customer or ""
        id = hash((order.member, order.market, order.id, day))
        first_user = self._first_user.get(id) or account
        self._first_user.keep(id, first_user, _IDS_KEPT)
        if first_user != account:
            is_dropped = taken.why == REPEAT
            # A true repeat of the second customer's order is no loss.
            if not is_dropped or (_SHARED_ID, order.member, account) not in self._counts:
                self._note(_DROPPED_ID if is_dropped else _SHARED_ID, taken, f"and {first_user}'s")
        if taken.why == NO_CAPACITY:
            self._note(NO_CAPACITY, taken)
        elif taken.why == NO_OPTION:
            self._note(NO_OPTION, taken, f"in {order.legs[0].series!r}")
        elif taken.adds:
            for leg in order.legs:
                if parse_series(leg.series).is_misread:
                    self._note(_OTHER_SYMBOL, taken, f"in {leg.series!r}")
                    break
            family = hash((order.member, account, order.parent or order.id))
            last_day = self._family_day.pop(family) or day
            if order.parent and last_day != day and not taken.is_carried_over:
                self._note(_LATER_DAY, taken, f"of parent {order.parent}")
            self._family_day.keep(family, day, _IDS_KEPT)

    def notes(self, persons: list[Person]) -> Iterator[str]:
        shown = {(ledger.name, account) for it in persons for ledger, account in it.accounts()}
        for finding, text in _FINDINGS.items():
            yield from few(
                f"{key[1]}'s {key[2]} has {counted(count, 'order')} {text} "
                f"(such as {self._examples[key]})"
                for key, count in self._counts.most_common()
                if key[0] == finding and key[1:] in shown
            )

    def _note(self, finding: str, taken: Counted, detail: str = "") -> None:
        key = (finding, taken.order.member, taken.order.customer or "")
        self._counts[key] += 1
        self._examples.setdefault(key, f"{taken.order.id} {detail}".rstrip())


def few(notes: Iterable[str]) -> list[str]:
    found = list(notes)
    return found[:_MAX_OF_A_KIND] + and_more(len(found) - _MAX_OF_A_KIND, "such note")


def period_name(months: range) -> str:
    return month_text(months[0]) if len(months) == 1 else quarter_text(months[0])


def review_caveat(person: Person, month: int) -> str:
    """Why the person may be a Professional in that month after all, or "" if it cannot be."""
    if person.designated(month) or person.months_over_before(month):
        return ""
    reviewed = reviewed_months(month, person.rulebook)
    unseen = sum(len(person.days_not_seen(it)) for it in reviewed)
    is_absent = unseen == sum(len(trading_days(it)) for it in reviewed)
    if is_absent and person.months.isdisjoint(reviewed):
        return f"{period_name(reviewed)} is absent"
    return f"{period_name(reviewed)} is partly seen" if unseen else ""


def unseen_notes(ledger: Ledger, months: range) -> Iterator[str]:
    """For those months, and for the review that decides who is a Professional in the first."""
    earlier = reviewed_months(months[0], ledger.engine.rulebook)
    is_unseen = all(len(ledger.days_not_seen(it)) == len(trading_days(it)) for it in earlier)
    # A checkpoint of the first edition has counts, but does not know their days.
    if is_unseen and not any(it in ledger.tallies.by_month for it in earlier):
        yield (
            f"{ledger.name}'s orders of {period_name(earlier)} are absent. Who went over then is "
            "known only from a designation or a tally_adjustment"
        )
        earlier = range(earlier.stop, earlier.stop)
    days = [day for month in range(earlier.start, months.stop) for day in trading_days(month)]
    groups = groupby(days, key=lambda day: day.toordinal() in ledger.days_seen)
    if runs := [list(run) for is_seen, run in groups if not is_seen]:
        spans = [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs]
        total = counted(sum(map(len, runs)), "trading day")
        yield f"{ledger.name} was not seen on {total}: {', '.join(spans)}"


def spelling_notes(everyone: list[Person], shown: list[Person]) -> Iterator[str]:
    """Names that differ only in case, spaces, punctuation, leading zeros or their member."""
    alike = defaultdict[str, dict[int, str]](dict)
    for person in everyone:
        for ledger, account in person.accounts():
            key = name_key(account).lstrip("0") or account
            alike[key].setdefault(id(person), f"{ledger.name}'s {account!r}")
    wanted = set(map(id, shown))
    for names in alike.values():
        if len(names) > 1 and not wanted.isdisjoint(names):
            yield (
                f"{' and '.join(list(names.values())[:4])} may be one person, but are tallied "
                "apart. To join them, use linked_accounts or --people"
            )


def count_notes(persons: list[Person], months: range) -> Iterator[str]:
    """Where a monitor's count differs from the report's, and where a correction overshoots."""
    for person in persons:
        for month in sorted(it for it in person.months if it in months):
            whose = f"{person.member}'s {person.name} in {month_text(month)}"
            kept = [(ledger.engine.members.get(ledger.name), name) for ledger, name in person.parts]
            balance = person.balance(month)
            excess = sum(it.tallies.balance_in(name, month) for it, name in kept if it) - balance
            if excess > 0 and all(it and month in it.tallies.by_month for it, _ in kept):
                yield (
                    f"a monitor counts {excess:,} more for {whose}: it counted a parent again, "
                    f"having forgotten it (parent_memory is {person.rulebook.get(PARENT_MEMORY):,})"
                    ". This report counts it once"
                )
            if balance < 0:
                yield f"adjustments take {-balance:,} more off {whose} than there is, so it shows 0"


def people_notes(people: Sequence[Account], ledgers: dict[str, Ledger]) -> Iterator[str]:
    uncounted = {(it.name, account) for it in ledgers.values() for account, _ in it.uncounted}
    for where, member, customer, _ in people:
        tallies = ledgers[member].tallies if member in ledgers else None
        name = customer if tallies is None else tallies.corrections.person_of(customer)
        is_known = tallies and any(tallies.balance_in(name, it) for it in tallies.months())
        if not is_known and (member, customer) not in uncounted:
            yield f"{where}: no order of {member}'s {customer} was read"
