"""Professional orders (Rule 100(a)(37C)): more than 390 a day on average over a calendar month.

A customer who was over that line in one month is a Professional for the next quarter or month, and
its orders may then not be marked `priority_customer`.
"""

from typing import ClassVar, Final

from riskfuse.engine.base.count_table import CountTable
from riskfuse.engine.base.days import KEPT_DAYS, Day, month_text, trading_days
from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.rule_table.bounds import between, one_of
from riskfuse.engine.rule_table.rule import Reason, Rule, RulebookSetting
from riskfuse.engine.rules.professional.corrections import Corrections
from riskfuse.engine.rules.professional.families import PARENT_MEMORY, Families
from riskfuse.engine.rules.professional.periods import months_of
from riskfuse.schemas.controls import CustomerControl, LinkedAccounts, TallyAdjustment
from riskfuse.schemas.decisions import INFO, WARNING, Alert
from riskfuse.schemas.events import PRIORITY_CUSTOMER, PROFESSIONAL, Order

ORDERS_A_DAY: Final = 390

_thresholds: Final[dict[int, int]] = {}


def threshold_of(month: int) -> int:
    """The most orders in that month that are not over the line."""
    if month not in _thresholds:
        _thresholds[month] = ORDERS_A_DAY * len(trading_days(month))
    return _thresholds[month]


class Tallies(Saved):
    """One broker's customers. `month` is that of the latest order which was tallied.

    An *account* is what an order has as its `customer`. A *person* is an account that is linked to
    no other, or the name that several are linked under.
    """

    STATE: ClassVar[tuple[str, ...]] = (
        *("month", "by_month", "mismarked_days", "families", "corrections", "days_seen"),
    )

    def __init__(self) -> None:
        # Each month's orders by account.
        self.by_month: KeyedTable[int, CountTable] = KeyedTable(lambda month: CountTable())
        # By person, the latest days on which a mismarked order raised an alert.
        self.mismarked_days: KeyedTable[str, tuple[int, ...]] = KeyedTable()
        self.families = Families()
        self.corrections = Corrections()
        # By month, the ordinals of the days that had an order to tally.
        self.days_seen: KeyedTable[int, tuple[int, ...]] = KeyedTable()
        self.month = 0
        self._last_day_seen = 0

    def balance_in(self, person: str, month: int) -> int:
        """Its orders and adjustments. That is below 0 if more was taken off than has come."""
        counts, corrections = self.by_month.get(month), self.corrections
        if corrections.count == 0:
            return 0 if counts is None else counts.get(person)
        return corrections.total(counts, person) + corrections.adjustment(person, month)

    def orders_in(self, person: str, month: int) -> int:
        return max(0, self.balance_in(person, month))

    def months(self) -> list[int]:
        """Those that have orders or adjustments, in order."""
        return sorted(set(list(self.by_month) + list(self.corrections.adjustments)))

    def is_professional(self, person: str, month: int, rulebook: ActiveRulebook) -> bool:
        """Whether it was designated one, or else the review before found a month over the line."""
        if self.corrections.count > 0:
            status = self.corrections.designation(person, month)
            if status is not None:
                return status == PROFESSIONAL
        for reviewed in reviewed_months(month, rulebook):
            orders = self.balance_in(person, reviewed)
            if orders > 0 and orders > threshold_of(reviewed):
                return True
        return False

    def count(self, order: Order, day: Day, out: Outbox) -> bool:
        """Tallies an order, and says whether it is marked Priority Customer by a Professional."""
        account, rulebook = order.customer, out.rulebook
        if not account or order.capacity not in (PRIORITY_CUSTOMER, PROFESSIONAL):
            return False
        if day.month != self.month:
            self._enter_month(day.month, rulebook)
        if day.ordinal != self._last_day_seen and rulebook.edition > 1:
            self._enter_day(day)
        name = self.corrections.person_of(account)
        orders = self.families.count(order, day, rulebook.get(PARENT_MEMORY), rulebook.edition)
        if orders > 0:
            counts = self.by_month.get(day.month)
            if counts is None:
                counts = self.by_month[day.month] = CountTable()
            after = counts.add(account, orders)
            if self.corrections.count > 0:
                after = self.balance_in(name, day.month)
            _alert_of_crossings(name, day.month, after - orders, after, out)

        if order.capacity == PROFESSIONAL or not self.is_professional(name, day.month, rulebook):
            return False
        days = self.mismarked_days.get(name) or ()
        if day.ordinal not in days:
            self.mismarked_days[name] = (*days, day.ordinal)[-KEPT_DAYS:]
            whose = "" if account == name else f" of its account {account}"
            message = (
                f"{out.member}'s customer {name} is a Professional, "
                f"but order {order.id}{whose} is marked priority_customer."
            )
            out.alert(Alert(reason="mismarked_order", customer=name, message=message))
        return True

    def correct(self, control: CustomerControl, out: Outbox) -> None:
        """Carries out a control, and tells whom it takes over the line or back under it."""
        corrections, accounts = self.corrections, self.accounts_touched_by(control)
        months: list[int] = []
        if isinstance(control, TallyAdjustment):
            months = list(months_of(control.month or ""))
        elif isinstance(control, LinkedAccounts):
            months = self.months()
        former = {account: corrections.person_of(account) for account in accounts}
        before: dict[str, list[int]] = {}
        for person in set(former.values()):
            before[person] = [self.orders_in(person, month) for month in months]
        corrections.change(control)
        for account in accounts:
            if corrections.person_of(account) == account:
                for month, orders in zip(months, before[former[account]], strict=True):
                    _alert_of_crossings(account, month, orders, self.orders_in(account, month), out)

    def accounts_touched_by(self, control: CustomerControl) -> list[str]:
        """Those whose tallies it may change, with the persons that they belong to now."""
        named = [control.customer or ""]
        if isinstance(control, LinkedAccounts):
            named = self.corrections.accounts_of(named[0]) + (control.accounts or [])
        return list(dict.fromkeys(named + [self.corrections.person_of(it) for it in named]))

    def _enter_day(self, day: Day) -> None:
        days = self.days_seen.get(day.month) or ()
        if day.ordinal not in days:
            self.days_seen[day.month] = (*days, day.ordinal)
        self._last_day_seen = day.ordinal

    def _enter_month(self, month: int, rulebook: ActiveRulebook) -> None:
        # Age is judged from the earlier month, so one order with a wild date erases nothing.
        oldest = min(month, self.month) - rulebook.get(_TALLY_MONTHS) + 1
        if month > self.month:
            for old in [it for it in self.by_month if it < oldest]:
                self.by_month.pop(old)
            for old in [it for it in self.days_seen if it < oldest]:
                self.days_seen.pop(old)
            for name in list(self.mismarked_days):
                if not any(self.orders_in(name, it) > 0 for it in self.by_month):
                    self.mismarked_days.pop(name)
        self.month, self._last_day_seen = month, 0


def reviewed_months(month: int, rulebook: ActiveRulebook) -> range:
    """The months that decide who is a Professional in that one."""
    span = 1 if rulebook.get(PROFESSIONAL_REVIEW) == "monthly" else 3
    start = month - month % span
    return range(start - span, start)


def next_review(month: int, rulebook: ActiveRulebook) -> int:
    """The first month for which the orders of that one decide who is a Professional."""
    reviewed = reviewed_months(month, rulebook)
    return reviewed.stop + len(reviewed)


def rejects_mismarked(order: Order, out: Outbox) -> bool:
    """Rejects a mismarked order if the rulebook says so, and says whether it did."""
    if not out.rulebook.get(_REJECT_MISMARKED):
        return False
    out.reject_order(order, "mismarked_order", f"customer {order.customer} is a Professional")
    return True


def _alert_of_crossings(name: str, month: int, before: int, after: int, out: Outbox) -> None:
    threshold = threshold_of(month)
    if before <= threshold < after:
        _alert(name, month, after, "professional_threshold", "is over", out)
    elif after <= threshold < before:
        _alert(name, month, after, _CLEARED.code, "is no longer over", out)
    elif after <= threshold and len(out.rulebook.warn_at) > 0:
        for percent in sorted(set(out.rulebook.warn_at)):
            if before * 100 < percent * threshold <= after * 100:
                _alert(name, month, after, "limit_warning", f"has reached {percent}% of", out)


def _alert(name: str, month: int, orders: int, reason: str, news: str, out: Outbox) -> None:
    threshold = threshold_of(month)
    alert = Alert(
        reason=reason,
        severity=INFO if reason == _CLEARED.code else WARNING,
        rule="professional_threshold" if reason == "limit_warning" else None,
        customer=name,
        observed=orders,
        limit=threshold,
        message=f"{out.member}'s customer {name} {news} the Professional line: {orders:,} orders "
        f"in {month_text(month)}, against {threshold:,} ({ORDERS_A_DAY} a trading day).",
    )
    out.alert(alert)


PROFESSIONAL_REVIEW = RulebookSetting(
    "professional_review", "quarterly", one_of("quarterly", "monthly")
)
_REJECT_MISMARKED = RulebookSetting("reject_mismarked", False)
_TALLY_MONTHS = RulebookSetting("tally_months", 13, between(6, 1_600))
_CLEARED = Reason("professional_cleared", decided_by=(PROFESSIONAL_REVIEW,))

RULE = Rule(
    *(PROFESSIONAL_REVIEW, _REJECT_MISMARKED, _TALLY_MONTHS, _CLEARED),
    Reason("professional_threshold", decided_by=(PROFESSIONAL_REVIEW,)),
    Reason("mismarked_order", decided_by=(PROFESSIONAL_REVIEW, _REJECT_MISMARKED)),
)
