"""Splits a net price into leg prices that respect the regular market (Rule 722(b)(1) and (2)).

No leg trades outside its best bid and offer, or at or below zero. A net price on the tick may put a
leg at its best bid or offer, ahead of what rests there. If a Priority Customer rests there, the
party that goes ahead of it must better the market by a tick in another leg: the bid where it buys,
or the offer where it sells. A net price that needs legs off the tick has no such priority, so every
leg must be strictly inside its market.

Each case gives a *box*, a range of prices for each leg, which is searched for the right sum.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from math import gcd
from typing import NamedTuple

from riskfuse.schemas.validation import MAX_PRICE

MAX_TRIES = 5_000


class LegMarket(NamedTuple):
    """A leg's best bid and offer, and its `weight` in the net price, which is negative if sold."""

    weight: int
    bid: int | None = None
    ask: int | None = None
    customer_at_bid: bool = False
    customer_at_ask: bool = False
    is_stock: bool = False


class _Range(NamedTuple):
    """The prices `step` x n, for n from `low` to `high`."""

    low: int
    high: int
    step: int


# For the strategy's buyer and for its seller, the leg that betters the market, if one does.
_Improved = tuple[int | None, int | None]


def leg_prices(
    legs: Sequence[LegMarket],
    net: int,
    tick: int,
    *,
    on_tick: bool,
    between_ticks: bool,
    by_side: bool = True,
) -> list[int] | None:
    """Leg prices whose weighted sum is `net`, near the middle of their markets; or None.

    Unless `by_side`, a leg must better both its bid and its offer, as in the venue's version 1.
    """
    improvements = _improvements(legs, by_side) if on_tick else ()
    for box in _boxes(legs, _price_ceiling(legs, net, tick), tick, improvements, between_ticks):
        prices = _solve([leg.weight for leg in legs], box, net)
        if prices is not None:
            return prices
    return None


def _improvements(legs: Sequence[LegMarket], by_side: bool) -> Iterator[_Improved]:
    """The ways to respect Priority Customers, beginning with those that keep furthest from them."""
    yield None, None
    buyer_meets = any(it.customer_at_bid if it.weight > 0 else it.customer_at_ask for it in legs)
    seller_meets = any(it.customer_at_ask if it.weight > 0 else it.customer_at_bid for it in legs)
    options = [index for index, leg in enumerate(legs) if not leg.is_stock]
    if buyer_meets or seller_meets:
        yield from zip(options, options, strict=True)
    if by_side:
        pairs = product([None, *options * buyer_meets], [None, *options * seller_meets])
        yield from (pair for pair in pairs if pair[0] != pair[1])


def _boxes(
    legs: Sequence[LegMarket],
    ceiling: int,
    tick: int,
    improvements: Iterable[_Improved],
    between_ticks: bool,
) -> Iterator[list[_Range]]:
    def inside(leg: LegMarket, step: int, above_bid: int, below_ask: int) -> _Range:
        if leg.is_stock:
            step, above_bid, below_ask = 1, leg.customer_at_bid, leg.customer_at_ask
        low = 1 if leg.bid is None else leg.bid + above_bid
        unbounded = min(ceiling // abs(leg.weight), MAX_PRICE)
        high = unbounded if leg.ask is None else leg.ask - below_ask
        return _Range(-(-low // step), high // step, step)

    def margin(index: int, improved: int | None, has_customer: bool) -> int:
        return tick if index == improved else int(has_customer and improved is None)

    for pair in improvements:
        box = []
        for index, leg in enumerate(legs):
            for_bid, for_ask = pair if leg.weight > 0 else pair[::-1]
            above_bid = margin(index, for_bid, leg.customer_at_bid)
            box.append(inside(leg, tick, above_bid, margin(index, for_ask, leg.customer_at_ask)))
        yield box
    if between_ticks:
        yield [
            inside(leg, 1, tick if leg.customer_at_bid else 1, tick if leg.customer_at_ask else 1)
            for leg in legs
        ]


def _price_ceiling(legs: Sequence[LegMarket], net: int, tick: int) -> int:
    """An upper bound on what a leg with no offer could need to add to the sum."""
    widest = max(abs(leg.weight) for leg in legs)
    return abs(net) + sum(
        abs(leg.weight) * ((leg.ask or leg.bid or 0) + tick * (1 + widest)) for leg in legs
    )


def _solve(weights: list[int], box: list[_Range], net: int) -> list[int] | None:
    if any(span.low > span.high for span in box):
        return None
    # The leg with the smallest increment goes last, since it can best make up the remainder.
    order = sorted(range(len(box)), key=lambda leg: -abs(weights[leg]) * box[leg].step)
    terms = [(weights[leg] * box[leg].step, box[leg].low, box[leg].high) for leg in order]
    steps = _search(terms, net, iter(range(MAX_TRIES)))
    if steps is None:
        return None
    return [steps[order.index(leg)] * box[leg].step for leg in range(len(box))]


def _search(
    terms: list[tuple[int, int, int]], total: int, tries: Iterator[int]
) -> list[int] | None:
    """Picks a whole number in each term's (weight, low, high), so the weighted sum is `total`."""
    (weight, low, high), rest = terms[0], terms[1:]
    if not rest:
        fits = total % weight == 0 and low <= total // weight <= high
        return [total // weight] if fits else None
    if weight < 0:
        return _search([(-each, low, high) for each, low, high in terms], -total, tries)
    least = sum(min(each * low, each * high) for each, low, high in rest)
    most = sum(max(each * low, each * high) for each, low, high in rest)
    divisor = gcd(*(each for each, _, _ in rest))
    if total % gcd(weight, divisor):
        return None
    # Aim for the same place in this leg's range as the total has in the range of all.
    width = weight * (high - low) + most - least
    target = low + (high - low) * (total - least - weight * low) // max(width, 1)
    first, last = max(low, -((most - total) // weight)), min(high, (total - least) // weight)
    for number, _ in zip(_outwards(target, first, last), tries, strict=False):
        left = total - weight * number
        if left % divisor == 0 and (found := _search(rest, left, tries)) is not None:
            return [number, *found]
    return None


def _outwards(target: int, first: int, last: int) -> Iterator[int]:
    start = min(max(target, first), last)
    for distance in range(last - first + 1):
        if start + distance <= last:
            yield start + distance
        if distance and start - distance >= first:
            yield start - distance
