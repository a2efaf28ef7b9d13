"""The most that one order may be, in contracts and in dollars. A larger one is rejected."""

from riskfuse.engine.limits.limit import LimitSetting
from riskfuse.engine.limits.program_limit import ProgramLimit
from riskfuse.engine.rule_table.bounds import between
from riskfuse.engine.rule_table.rule import Reason, Rule, Setting
from riskfuse.schemas.controls import Limits
from riskfuse.schemas.events import PRICE_UNITS_PER_DOLLAR, Leg, Order
from riskfuse.schemas.symbols import SHARES_PER_CONTRACT, parse_series


class MaxOrderQty(ProgramLimit):
    """Limits the largest option leg or, in an order with no options, the largest leg."""

    def check_order(self, order: Order) -> int | None:
        return order.qty * max([leg.ratio for leg in _option_legs(order) or order.legs])


class MaxOrderNotional(ProgramLimit):
    scale = PRICE_UNITS_PER_DOLLAR

    def check_order(self, order: Order) -> int | None:
        if order.price is None:
            return None
        # A net price is for one unit of the whole strategy; any other is for one contract.
        units = order.qty if len(order.legs) > 1 else order.qty * order.legs[0].ratio
        return units * (SHARES_PER_CONTRACT if _option_legs(order) else 1) * abs(order.price)


def _option_legs(order: Order) -> list[Leg]:
    return [leg for leg in order.legs if parse_series(leg.series).is_option]


_QTY = Reason("max_order_qty", unit="contract(s) in one order")
_NOTIONAL = Reason("max_order_notional", unit="dollar(s) in one order")

RULE = Rule(
    LimitSetting(Limits, _QTY, MaxOrderQty, between(0)),
    LimitSetting(Limits, _NOTIONAL, MaxOrderNotional, between(0)),
    Setting(Limits, "reject_unpriced"),
)
