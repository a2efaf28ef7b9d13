"""Rejects a complex order whose net price cannot be right.

A vertical, butterfly or box is worth between nothing and the gap of its strikes, and a calendar is
worth no less than nothing. The rulebook's `price_buffers` switch the check on for a shape, and say
how far beyond those bounds a price may go.
"""

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.limits.limit import shown
from riskfuse.engine.rule_table.bounds import between, each, one_of
from riskfuse.engine.rule_table.rule import Reason, Rule, RulebookSetting
from riskfuse.engine.rules.complex.strategies import Strategy
from riskfuse.schemas.events import PRICE_UNITS_PER_DOLLAR, Order
from riskfuse.schemas.text import price_text
from riskfuse.schemas.validation import MAX_PRICE


def rejects(order: Order, strategy: Strategy, out: Outbox) -> bool:
    """Rejects the order if its price is out of bounds, and says whether it did."""
    price = order.price
    if price is None or len(out.rulebook.get(_BUFFERS)) == 0:
        return False
    bound = _broken_bound(strategy, price, out.rulebook)
    if bound is None:
        return False
    why = f"{price_text(price)} is beyond {price_text(bound)}, the bound of this {strategy.shape()}"
    reject = out.reject_order(order, "price_bound", why)
    reject.observed = shown(price, PRICE_UNITS_PER_DOLLAR)
    reject.limit = shown(bound, PRICE_UNITS_PER_DOLLAR)
    return True


def _broken_bound(strategy: Strategy, price: int, rulebook: ActiveRulebook) -> int | None:
    """The bound that the price lies beyond, as a net price for the legs as written."""
    shape = strategy.shape()
    buffer = rulebook.get(_BUFFERS).get(shape)
    if buffer is None:
        return None
    # A strategy's first leg is bought, and is its nearest and lowest series.
    first = strategy.legs[0].series
    holder_buys_first = shape != "calendar" and (shape != "vertical" or first.is_call)
    sign = 1 if holder_buys_first == (strategy.multiple > 0) else -1
    if sign * price < -buffer:
        return -sign * buffer
    if shape == "calendar":
        return None
    next_strike = strategy.legs[2 if shape == "box" else 1].series.strike
    highest = (next_strike - first.strike) * abs(strategy.multiple) + buffer
    return sign * highest if sign * price > highest else None


_SHAPES = one_of("vertical", "butterfly", "box", "calendar")
_BUFFERS = RulebookSetting[dict[str, int]](
    "price_buffers", {}, each(between(0, MAX_PRICE), keys=_SHAPES)
)

RULE = Rule(_BUFFERS, Reason("price_bound", decided_by=(_BUFFERS,)))
