"""What a broker's controls have said of its customers: adjustments, designations and links.

It is kept apart from the counts of orders, which stay by account. So a link can be undone exactly,
a correction may come before or after the orders that it corrects, and no event bears on a refusal.
"""

from typing import ClassVar, Final

from riskfuse.engine.base.count_table import CountTable
from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.rule_table.bounds import ControlRefused
from riskfuse.engine.rules.professional.periods import months_of
from riskfuse.schemas.controls import CustomerControl, Designation, LinkedAccounts, TallyAdjustment
from riskfuse.schemas.events import PRIORITY_CUSTOMER, PROFESSIONAL

MAX_MONTHS: Final = 120
MAX_CUSTOMERS_A_MONTH: Final = 100_000
MAX_ACCOUNTS_OF_ONE: Final = 200
MAX_LINKED_ACCOUNTS: Final = 20_000


class Corrections(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("count", "adjustments", "designations", "links", "persons")

    def __init__(self) -> None:
        # How many controls there have been.
        self.count = 0
        # By month and account: the sum of its adjustments.
        self.adjustments: KeyedTable[int, CountTable] = KeyedTable(lambda month: CountTable())
        # By month and account: twice the `count` at its designation, plus 1 for a Professional.
        # So among one person's accounts, the greatest is the latest.
        self.designations: KeyedTable[int, CountTable] = KeyedTable(lambda month: CountTable())
        # By person its other accounts, and by each of those the person.
        self.links: KeyedTable[str, tuple[str, ...]] = KeyedTable()
        self.persons: KeyedTable[str, str] = KeyedTable()

    def person_of(self, account: str) -> str:
        """The name under which an account is tallied."""
        return account if self.count == 0 else self.persons.get(account) or account

    def accounts_of(self, person: str) -> list[str]:
        """Its own name comes first, since orders may have that too."""
        return [person, *(self.links.get(person) or ())]

    def adjustment(self, person: str, month: int) -> int:
        return self.total(self.adjustments.get(month), person)

    def total(self, counts: CountTable | None, person: str) -> int:
        """The sum over a person's accounts."""
        if counts is None:
            return 0
        total = counts.get(person)
        for account in self.links.get(person) or ():
            total += counts.get(account)
        return total

    def designation(self, person: str, month: int) -> str | None:
        """The status that a control has given it for that month, if one has."""
        table = self.designations.get(month)
        latest = 0 if table is None else max([table.get(it) for it in self.accounts_of(person)])
        if latest == 0:
            return None
        return PROFESSIONAL if latest % 2 == 1 else PRIORITY_CUSTOMER

    def change(self, control: CustomerControl) -> None:
        """May raise `ControlRefused`, and then changes nothing."""
        name = control.customer or ""
        if isinstance(control, TallyAdjustment):
            for table in _with_room(self.adjustments, name, "month", control.month or ""):
                table.add(name, control.orders or 0)
        elif isinstance(control, Designation):
            code = 2 * (self.count + 1) + (1 if control.status == PROFESSIONAL else 0)
            for table in _with_room(self.designations, name, "period", control.period or ""):
                table.add(name, code - table.get(name))
        elif isinstance(control, LinkedAccounts):
            self._link(name, [it for it in dict.fromkeys(control.accounts or []) if it != name])
        self.count += 1

    def copy(self) -> "Corrections":
        copy = Corrections()
        copy.count = self.count
        for month, table in self.adjustments.items():
            copy.adjustments[month] = table.copy()
        for month, table in self.designations.items():
            copy.designations[month] = table.copy()
        for person, accounts in self.links.items():
            copy._set_accounts(person, list(accounts))
        return copy

    def _link(self, person: str, accounts: list[str]) -> None:
        self._check_link(person, accounts)
        for account in accounts:
            former = self.persons.get(account)
            if former is not None and former != person:
                self._set_accounts(former, [it for it in self.links[former] if it != account])
        self._set_accounts(person, accounts)

    def _check_link(self, person: str, accounts: list[str]) -> None:
        owner = self.persons.get(person)
        if owner is not None:
            raise ControlRefused("customer", f"is an account of {owner}: change that list")
        for account in accounts:
            if account in self.links:
                fault = f"has {account}, which has linked accounts of its own: unlink those first"
                raise ControlRefused("accounts", fault)
        if len(accounts) > MAX_ACCOUNTS_OF_ONE:
            fault = f"has {len(accounts):,} names, and may have {MAX_ACCOUNTS_OF_ONE}"
            raise ControlRefused("accounts", fault)
        kept = len(self.persons) - len(self.links.get(person) or ())
        added = len([it for it in accounts if self.person_of(it) in (it, person)])
        if kept + added > MAX_LINKED_ACCOUNTS:
            fault = f"would give the member more than {MAX_LINKED_ACCOUNTS:,} linked accounts"
            raise ControlRefused("accounts", fault)

    def _set_accounts(self, person: str, accounts: list[str]) -> None:
        for account in self.links.pop(person) or ():
            self.persons.pop(account)
        if len(accounts) > 0:
            self.links[person] = tuple(accounts)
        for account in accounts:
            self.persons[account] = person


def _with_room(
    tables: KeyedTable[int, CountTable], name: str, field: str, period: str
) -> list[CountTable]:
    """The tables of a period's months. The oldest months make way for them."""
    months = list(months_of(period))
    kept = sorted(set(list(tables) + months))[-MAX_MONTHS:]
    if months[0] < kept[0]:
        raise ControlRefused(field, f"is before the {MAX_MONTHS} months that are kept")
    for month in months:
        table = tables.get(month)
        if table is not None and table.size() >= MAX_CUSTOMERS_A_MONTH and not table.has(name):
            fault = f"is one too many: a month has room for {MAX_CUSTOMERS_A_MONTH:,}"
            raise ControlRefused("customer", fault)
    for old in [it for it in tables if it < kept[0]]:
        tables.pop(old)
    for month in months:
        if month not in tables:
            tables[month] = CountTable()
    return [tables[month] for month in months]
