"""The most that one order may be, in contracts and in dollars. A larger one is rejected."""

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.limits.limit import Limit
from riskfuse.engine.limits.program import CountingProgram
from riskfuse.schemas.events import PRICE_UNITS_PER_DOLLAR, Order
from riskfuse.schemas.symbols import SHARES_PER_CONTRACT, parse_series


def exceeded(program: CountingProgram, order: Order, out: Outbox) -> Limit | None:
    options = [leg for leg in order.legs if parse_series(leg.series).is_option]
    largest_leg = order.qty * max([leg.ratio for leg in options or order.legs])
    size = program.gauges.get("max_order_qty")
    if size is not None and program.judge(size, largest_leg, 1, out):
        return size
    notional = program.gauges.get("max_order_notional")
    if notional is None or order.price is None:
        return None
    # A net price is for one unit of the whole strategy; any other is for one contract.
    units = order.qty if len(order.legs) > 1 else largest_leg
    worth = units * (SHARES_PER_CONTRACT if options else 1) * abs(order.price)
    return notional if program.judge(notional, worth, PRICE_UNITS_PER_DOLLAR, out) else None
