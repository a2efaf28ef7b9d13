"""Prices a strategy from the regular books of its legs, for legging and for complex trades."""

from typing import Final, NamedTuple

from riskfuse.schemas.symbols import parse_series
from riskfuse.venue.book.interest import Instrument, Interest
from riskfuse.venue.book.market import Market
from riskfuse.venue.book.price_level import PriceLevel
from riskfuse.venue.book.venue_settings import ClassRules
from riskfuse.venue.matching.leg_prices import LegMarket, leg_prices

TICKS_TRIED: Final = 4


class LegPart(NamedTuple):
    """What one unit of a strategy buys at one price of a leg. A sale is negative."""

    series: str
    level: PriceLevel
    bought: int


class LeggingPrice(NamedTuple):
    """What the next unit of a strategy would take from its legs, at `net` / `scale`."""

    parts: list[LegPart]
    net: int
    scale: int

    def units(self) -> int:
        """How many can trade on these terms. One that uses up a price is the only such unit."""
        return min(part.level.firm_units() // abs(part.bought) for part in self.parts)

    def spans_prices(self) -> bool:
        return len({part.series for part in self.parts}) < len(self.parts)


def legging(market: Market, instrument: Instrument, buying: bool) -> LeggingPrice | None:
    """A leg whose best price has too little for its ratio takes the rest from the next prices."""
    weights, scale = instrument.weights()
    parts, net = [], 0
    for (series, ratio), weight in zip(instrument.legs, weights, strict=True):
        book, buys = market.books.get(instrument.leg(series)), buying == (ratio > 0)
        wanted = abs(ratio)
        for level in book.side(not buys).levels() if book else ():
            if qty := min(wanted, level.firm_units()):
                parts.append(LegPart(series, level, qty if buys else -qty))
                net += weight // abs(ratio) * qty * level.price
                wanted -= qty
            if not wanted:
                break
        if wanted:
            return None
    return LeggingPrice(parts, net, scale)


def net_price(instrument: Instrument, prices: list[int]) -> int:
    weights, scale = instrument.weights()
    return sum(weight * price for weight, price in zip(weights, prices, strict=True)) // scale


def trade_prices(
    market: Market, rules: ClassRules, price: int, conceding: Interest
) -> list[int] | None:
    """Leg prices for a trade on the complex book, at `price` or else the nearest allowed.

    The price moves only against `conceding`, and within its limit.
    """
    instrument = conceding.instrument
    weights, scale = instrument.weights()
    legs = [
        _leg_market(market, instrument.leg(series), weight)
        for (series, _), weight in zip(instrument.legs, weights, strict=True)
    ]
    sign = 1 if conceding.buying else -1
    lowest = _lowest_net_price(legs, sign)
    if lowest is not None and sign * price * scale < lowest:
        price = sign * -(-lowest // scale)
    for _ in range(TICKS_TRIED):
        if not conceding.accepts(price):
            break
        prices = leg_prices(
            legs,
            price * scale,
            rules.tick,
            on_tick=price % rules.tick == 0,
            between_ticks=rules.is_automatic,
            by_side=rules.version > 1,
        )
        if prices is not None:
            return prices
        price = sign * (sign * price // rules.tick + 1) * rules.tick
    return None


def _lowest_net_price(legs: list[LegMarket], sign: int) -> int | None:
    """The lowest cost of the strategy within its legs' markets. A `sign` of -1 reverses it."""
    lowest = 0
    for leg in legs:
        price = (leg.bid or 0) if sign * leg.weight > 0 else leg.ask
        if price is None:
            return None
        lowest += sign * leg.weight * price
    return lowest


def _leg_market(market: Market, leg: Instrument, weight: int) -> LegMarket:
    bid, ask = market.best(leg, True), market.best(leg, False)
    return LegMarket(
        weight,
        bid=None if bid is None else bid.price,
        ask=None if ask is None else ask.price,
        customer_at_bid=bid is not None and bid.has_customer(),
        customer_at_ask=ask is not None and ask.has_customer(),
        is_stock=not parse_series(leg.legs[0][0]).is_option,
    )
