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
from riskfuse.engine.rules.professional.families import Families
from riskfuse.schemas.decisions import Alert
from riskfuse.schemas.events import PRIORITY_CUSTOMER, PROFESSIONAL, Order

ORDERS_A_DAY: Final = 390

_thresholds: Final[dict[int, int]] = {}


def threshold_of(month: int) -> int:
    """The most orders in that month that are not over the line."""
    if month not in _thresholds:
        _thresholds[month] = ORDERS_A_DAY * len(trading_days(month))
    return _thresholds[month]


class Tallies(Saved):
    """One broker's customers. `month` is that of the latest order which was tallied."""

    STATE: ClassVar[tuple[str, ...]] = ("month", "by_month", "mismarked_days", "families")

    def __init__(self) -> None:
        # Each month's orders by customer.
        self.by_month: KeyedTable[int, CountTable] = KeyedTable(lambda month: CountTable())
        # By customer, the latest days on which a mismarked order raised an alert.
        self.mismarked_days: KeyedTable[str, tuple[int, ...]] = KeyedTable()
        self.families = Families()
        self.month = 0

    def orders_in(self, customer: str, month: int) -> int:
        counts = self.by_month.get(month)
        return 0 if counts is None else counts.get(customer)

    def is_professional(self, customer: str, month: int, rulebook: ActiveRulebook) -> bool:
        """Whether the review before that month found a month over the line."""
        for reviewed in reviewed_months(month, rulebook):
            orders = self.orders_in(customer, reviewed)
            if orders > 0 and orders > threshold_of(reviewed):
                return True
        return False

    def count(self, order: Order, day: Day, out: Outbox) -> bool:
        """Tallies an order, and says whether it is marked Priority Customer by a Professional."""
        name = order.customer
        if not name or order.capacity not in (PRIORITY_CUSTOMER, PROFESSIONAL):
            return False
        if day.month != self.month:
            self._enter_month(day.month, out.rulebook)
        orders = self.families.count(order, day, out.rulebook)
        if orders > 0:
            counts = self.by_month.get(day.month)
            if counts is None:
                counts = self.by_month[day.month] = CountTable()
            after = counts.add(name, orders)
            _alert_of_crossings(name, day.month, after - orders, after, out)

        if order.capacity == PROFESSIONAL or not self.is_professional(
            name, day.month, out.rulebook
        ):
            return False
        days = self.mismarked_days.get(name) or ()
        if day.ordinal not in days:
            self.mismarked_days[name] = (*days, day.ordinal)[-KEPT_DAYS:]
            message = (
                f"{out.member}'s customer {name} is a Professional, "
                f"but order {order.id} is marked priority_customer."
            )
            out.alert(Alert(reason="mismarked_order", customer=name, message=message))
        return True

    def _enter_month(self, month: int, rulebook: ActiveRulebook) -> None:
        # Age is judged from the earlier month, so one order with a wild date erases nothing.
        oldest = min(month, self.month) - rulebook.get(_TALLY_MONTHS) + 1
        if month > self.month:
            for old in [it for it in self.by_month if it < oldest]:
                self.by_month.pop(old)
            for name in list(self.mismarked_days):
                if not any(self.orders_in(name, it) > 0 for it in self.by_month):
                    self.mismarked_days.pop(name)
        self.month = month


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
    elif after <= threshold and len(out.rulebook.warn_at) > 0:
        for percent in sorted(set(out.rulebook.warn_at)):
            if before * 100 < percent * threshold <= after * 100:
                _alert(name, month, after, "limit_warning", f"has reached {percent}% of", out)


def _alert(name: str, month: int, orders: int, reason: str, news: str, out: Outbox) -> None:
    threshold = threshold_of(month)
    alert = Alert(
        reason=reason,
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

RULE = Rule(
    *(PROFESSIONAL_REVIEW, _REJECT_MISMARKED, _TALLY_MONTHS),
    Reason("professional_threshold", decided_by=(PROFESSIONAL_REVIEW,)),
    Reason("mismarked_order", decided_by=(PROFESSIONAL_REVIEW, _REJECT_MISMARKED)),
)
