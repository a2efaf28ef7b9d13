"""Net prices that cannot be right.

A vertical, butterfly or box is worth between nothing and the gap of its strikes, and a calendar no
less than nothing. An order beyond that by more than the rulebook's buffer is rejected.
"""

from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.rules.complex.strategies import Strategy


def broken_bound(strategy: Strategy, price: int, rules: ActiveRulebook) -> int | None:
    """The bound that the price lies beyond, as a net price for the legs as written."""
    shape = strategy.shape()
    buffer = rules.price_buffers.get(shape)
    if buffer is None:
        return None
    # A strategy's first position is bought, and is its nearest and lowest series.
    first = strategy.positions[0].series
    holder_buys_first = shape != "calendar" and (shape != "vertical" or first.is_call)
    sign = 1 if holder_buys_first == (strategy.multiple > 0) else -1
    if sign * price < -buffer:
        return -sign * buffer
    if shape == "calendar":
        return None
    next_strike = strategy.positions[2 if shape == "box" else 1].series.strike
    highest = (next_strike - first.strike) * abs(strategy.multiple) + buffer
    return sign * highest if sign * price > highest else None
