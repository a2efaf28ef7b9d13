"""Turns an order or a quote entry into interest for the books, or says why it cannot be."""

from typing import Final

from riskfuse.schemas.events import BUY, PRIORITY_CUSTOMER, Leg, Order, Quote, QuoteEntry
from riskfuse.schemas.symbols import parse_series
from riskfuse.schemas.text import price_text
from riskfuse.schemas.validation import MAX_QTY
from riskfuse.venue.book.interest import Instrument, Interest
from riskfuse.venue.book.market import Market
from riskfuse.venue.book.venue_settings import CanonicalLegs, VenueSettings
from riskfuse.venue.notices import Refused

MAX_STRATEGIES_PER_CLASS: Final = 3_000
MAX_ORDERS_PER_MEMBER: Final = 200_000
MAX_QUOTES_PER_MEMBER: Final = 2_000_000


def interest_of(order: Order, settings: VenueSettings, now: int) -> Interest:
    canonical = settings.canonical_legs(order.legs)
    if order.tif == "timed" and order.expires_at is None:
        raise Refused("bad_terms", "a timed order needs expires_at")
    if order.expires_at is not None and order.expires_at <= now:
        raise Refused("expired", "its expires_at has passed")
    if order.takes and order.crosses:
        raise Refused("bad_terms", "an order takes or crosses, not both")
    if len(order.legs) == 1 and (order.takes or order.crosses or order.price_improvement):
        raise Refused("bad_terms", "only a complex order takes, crosses or seeks price improvement")
    interest = _interest(order, canonical, settings, True, order.price, order.qty)
    interest.order = order
    interest.is_customer = order.capacity == PRIORITY_CUSTOMER
    interest.all_or_none = order.all_or_none or order.tif == "fok"
    return interest


def legs_of_entry(entry: QuoteEntry, member: str, settings: VenueSettings) -> CanonicalLegs:
    legs = entry.legs if entry.series is None else [Leg(entry.series, BUY)]
    canonical = settings.canonical_legs(legs)
    if not settings.is_appointed(member, canonical.instrument.option_class):
        raise Refused("not_appointed", f"not appointed in {canonical.instrument.option_class}")
    return canonical


def sides_of(
    quote: Quote, index: int, canonical: CanonicalLegs, settings: VenueSettings
) -> list[Interest]:
    """A quote entry's bid and offer, less a side with no size or price, or a series bid at 0."""
    entry = quote.entries[index]
    bid = entry.bid if entry.bid_size and (entry.bid or entry.legs) else None
    ask = entry.ask if entry.ask_size else None
    if bid is not None and ask is not None and bid >= ask:
        raise Refused("crossed_quote", "its bid is not below its offer")
    sides = [
        _interest(quote, canonical, settings, as_written, price, size)
        for as_written, price, size in ((True, bid, entry.bid_size), (False, ask, entry.ask_size))
        if price is not None
    ]
    for side in sides:
        side.entry = index
    return sides


def require_room(market: Market, interest: Interest) -> None:
    instrument, option_class = interest.instrument, interest.instrument.option_class
    is_new_strategy = instrument.is_strategy and instrument not in market.books
    strategies = len(market.strategies.of(option_class))
    if is_new_strategy and strategies >= MAX_STRATEGIES_PER_CLASS:
        message = f"{option_class} has {MAX_STRATEGIES_PER_CLASS:,} strategies already"
        raise Refused("too_many_strategies", message)
    if interest.is_quote:
        is_full = len(market.quotes.get(interest.member, ())) >= MAX_QUOTES_PER_MEMBER
    else:
        is_full = len(market.orders.get(interest.member, ())) >= MAX_ORDERS_PER_MEMBER
    if is_full:
        raise Refused("book_full", "the member has as much on the books as the venue holds")


def _interest(
    event: Order | Quote,
    canonical: CanonicalLegs,
    settings: VenueSettings,
    as_written: bool,
    price: int | None,
    qty: int,
) -> Interest:
    """Builds an interest that buys the legs as written if `as_written`, and else sells them."""
    instrument, size = canonical.instrument, qty * canonical.multiple
    buying = as_written == canonical.buys
    if size * max(abs(ratio) for _, ratio in instrument.legs) > MAX_QTY:
        raise Refused("too_large", f"a leg is more than {MAX_QTY:,} contracts")
    if price is not None and instrument.is_strategy:
        cost = (price if as_written else -price) // canonical.multiple
        price = cost if buying else -cost
    elif price is not None:
        _require_on_tick(instrument, price, settings)
    return Interest(
        member=event.member,
        market=event.market,
        id=event.id,
        instrument=instrument,
        buying=buying,
        price=price,
        size=size,
        leaves=size,
    )


def _require_on_tick(instrument: Instrument, price: int, settings: VenueSettings) -> None:
    tick = settings.class_rules(instrument.option_class).tick
    if price <= 0:
        raise Refused("bad_price", f"{price_text(price)} is not above zero")
    if price % tick and parse_series(instrument.legs[0][0]).is_option:
        raise Refused("bad_price", f"{price_text(price)} is not a multiple of {price_text(tick)}")
