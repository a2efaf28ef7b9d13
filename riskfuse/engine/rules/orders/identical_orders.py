"""A run of new orders with the same legs, size and price, which is how a loop looks from outside.

The run is counted in a rolling window that any different order empties.
"""

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.window import WindowEntry
from riskfuse.engine.limits.limit import Limit
from riskfuse.engine.limits.program import CountingProgram
from riskfuse.engine.rules.complex.strategies import legs_text
from riskfuse.schemas.events import Order


def count(program: CountingProgram, order: Order, entry: WindowEntry, out: Outbox) -> Limit | None:
    meter = program.meter("identical_orders")
    if meter is None:
        return None
    terms = f"{order.qty} {order.price} {legs_text(order.legs)}"
    if terms != program.last_order:
        program.last_order = terms
        meter.window.replace([])
    return meter if program.count(meter, entry, False, out) else None
