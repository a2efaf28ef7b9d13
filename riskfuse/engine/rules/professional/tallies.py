"""Professional orders (Rule 100(a)(37C)): more than 390 a day on average over a calendar month."""

from typing import Final

from riskfuse.engine.base.days import Day, is_first_on, month_text, trading_days
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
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


class Customer:
    def __init__(self) -> None:
        self.orders_by_month: dict[int, int] = {}
        self.mismarked_days: list[int] = []

    def is_professional(self, month: int, rules: ActiveRulebook) -> bool:
        """Whether the review before that month found a month over the line."""
        span = 1 if rules.professional_review == "monthly" else 3
        start = month - month % span
        for reviewed in range(start - span, start):
            orders = self.orders_by_month.get(reviewed, 0)
            if orders > 0 and orders > threshold_of(reviewed):
                return True
        return False


class Tallies:
    """One broker's customers."""

    def __init__(self) -> None:
        self.customers: dict[str, Customer] = {}
        self.families = Families()
        self.month = 0

    def count(self, order: Order, day: Day, out: Outbox) -> bool:
        """Tallies an order, and says whether it is marked Priority Customer by a Professional."""
        name = order.customer
        if not name or order.capacity not in (PRIORITY_CUSTOMER, PROFESSIONAL):
            return False
        if day.month != self.month:
            self._enter_month(day.month, out.rules)
        orders = self.families.count(order, day, out.rules.parent_memory)
        customer = self.customers.get(name)
        if customer is None:
            if orders == 0:
                return False
            customer = self.customers[name] = Customer()
        if orders > 0:
            before = customer.orders_by_month.get(day.month, 0)
            customer.orders_by_month[day.month] = before + orders
            _tell_crossings(name, day.month, before, before + orders, out)

        if order.capacity == PROFESSIONAL or not customer.is_professional(day.month, out.rules):
            return False
        if is_first_on(day, customer.mismarked_days):
            message = (
                f"{out.member}'s customer {name} is a Professional, "
                f"but order {order.id} is marked priority_customer."
            )
            out.alert(Alert(reason="mismarked_order", customer=name, message=message))
        return True

    def _enter_month(self, month: int, rules: ActiveRulebook) -> None:
        # Only what is old by both months goes, so one order with a wild date erases nothing.
        oldest = min(month, self.month) - rules.tally_months + 1
        if month > self.month:
            for name, customer in list(self.customers.items()):
                kept = {key: n for key, n in customer.orders_by_month.items() if key >= oldest}
                customer.orders_by_month = kept
                if not kept:
                    del self.customers[name]
        self.month = month


def _tell_crossings(name: str, month: int, before: int, after: int, out: Outbox) -> None:
    threshold = threshold_of(month)
    if before <= threshold < after:
        _tell(name, month, after, "professional_threshold", "is over", out)
    elif after <= threshold and len(out.rules.warn_at) > 0:
        for percent in sorted(set(out.rules.warn_at)):
            if before * 100 < percent * threshold <= after * 100:
                _tell(name, month, after, "limit_warning", f"has reached {percent}% of", out)


def _tell(name: str, month: int, orders: int, reason: str, news: str, out: Outbox) -> None:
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
