"""What happens to an order or quote from its entry until it rests or is gone.

Most trade at once, and the remainder rests. Three kinds of complex order stay off the book: an
interest order (one with no price), always; one marked for price improvement, for up to a second;
and one that crosses an agency order, until that order's exposure ends.
"""

from fractions import Fraction
from typing import Final

from riskfuse.venue.book.interest import Instrument, Interest
from riskfuse.venue.book.market import Market
from riskfuse.venue.book.price_level import ALL_OR_NONE
from riskfuse.venue.matching import pricing
from riskfuse.venue.matching.allocation import CUSTOMER_PRO_RATA, allocate
from riskfuse.venue.matching.matcher import Matcher

IMPROVEMENT_EXPOSURE_NS: Final = 1_000_000_000


def enter(matcher: Matcher, interest: Interest) -> None:
    """Matches an interest that has just been added to its market, or leaves it to wait."""
    if not interest.instrument.is_strategy:
        _trade_and_rest(matcher, interest)
    elif interest.price is None:
        if interest.is_immediate:
            matcher.cancel(interest)
    elif interest.names_an_order:
        _trade_with_named(matcher, interest)
    else:
        _enter_complex(matcher, interest)


def wake(matcher: Matcher, interest: Interest) -> None:
    """Matches an interest again, now that the exposure it waited for is over."""
    matcher.market.clock.set_wake(interest, None)
    if interest.is_resting:
        matcher.market.mark_changed(interest.instrument)
    elif interest.names_an_order:
        _trade_with_named(matcher, interest)
    else:
        _trade_and_rest(matcher, interest)


def named_order(market: Market, interest: Interest) -> Interest | None:
    """The order that `interest` takes or crosses, if it is live, opposite and within the limit."""
    order = interest.order
    if order is None:
        return None
    named = market.order(order.contra_member or order.member, order.crosses or order.takes or "")
    if named is None or named.price is None or named.names_an_order:
        return None
    is_opposite = named.instrument == interest.instrument and named.buying != interest.buying
    return named if is_opposite and interest.accepts(named.price) else None


def exposed(market: Market, instrument: Instrument, buying: bool) -> list[Interest]:
    """The orders on one side that wait for a better price, by price and time."""
    book = market.books.get(instrument)
    waiting = [
        each
        for each in (book.off_book.values() if book else ())
        if each.buying == buying and each.wakes_ns is not None and not each.names_an_order
    ]
    return sorted(waiting, key=lambda each: (-_cost(each, each.price or 0), each.sequence))


def _enter_complex(matcher: Matcher, arriving: Interest) -> None:
    market = matcher.market
    for waiting in exposed(market, arriving.instrument, not arriving.buying):
        if arriving.is_live and waiting.is_live:
            _offer_improvement(matcher, arriving, waiting)
    if not arriving.is_live:
        return
    is_marked = arriving.order is not None and arriving.order.price_improvement
    if is_marked and _is_marketable(matcher, arriving):
        market.clock.set_wake(arriving, market.clock.now + IMPROVEMENT_EXPOSURE_NS)
        return
    for waiting in exposed(market, arriving.instrument, arriving.buying):
        # Being exposed must not cost an order its time priority.
        overtakes = arriving.accepts(waiting.price or 0) or _is_marketable(matcher, arriving)
        if overtakes and waiting.is_live:
            wake(matcher, waiting)
    _trade_and_rest(matcher, arriving)


def _offer_improvement(matcher: Matcher, arriving: Interest, waiting: Interest) -> None:
    """Trades with an exposed order at once, if that beats the best price available to it."""
    price = arriving.price or 0
    rival = matcher.market.best(waiting.instrument, waiting.buying)
    if rival is not None and arriving.accepts(rival.price):
        price = rival.price + _cost(waiting, matcher.rules(waiting.instrument).tick)
    available = _least_cost(matcher, waiting)
    if available is None or _cost(waiting, price) < available:
        matcher.match_pair(waiting, arriving, price, conceding=waiting)


def _trade_and_rest(matcher: Matcher, interest: Interest) -> None:
    if interest.is_live:
        matcher.match(interest)
    if not interest.is_live:
        return
    if interest.is_immediate or interest.price is None:
        matcher.cancel(interest)
    else:
        matcher.market.rest(interest)


def _trade_with_named(matcher: Matcher, interest: Interest) -> None:
    named = named_order(matcher.market, interest)
    if named is not None and not _passes_a_customer(matcher, interest, named):
        # A cross is at the contra order's price, so that the customer gets any improvement.
        is_cross = interest.order is not None and interest.order.crosses is not None
        maker, conceding = (interest, named) if is_cross else (named, interest)
        rules, price = matcher.rules(named.instrument), maker.price or 0
        # Only in 2001 could a member choose any order on the book.
        may_choose = rules.version == 1 or not rules.is_automatic
        if may_choose or (
            not _passes_a_price(matcher, interest, named, price, conceding)
            and (is_cross or _is_next(matcher, interest, named))
        ):
            matcher.match_pair(interest, named, price, conceding)
    if interest.is_live and (interest.wakes_ns is None or interest.is_immediate):
        matcher.cancel(interest)


def _passes_a_price(
    matcher: Matcher, interest: Interest, named: Interest, price: int, conceding: Interest
) -> bool:
    """Whether anyone else firmly bids more, or offers less, than these two would trade at."""
    market, instrument = matcher.market, named.instrument
    if prices := pricing.trade_prices(market, matcher.rules(instrument), price, conceding):
        price = pricing.net_price(instrument, prices)
    for party in (named, interest):
        levels = market.books[instrument].side(party.buying).levels()
        resting = (each for level in levels for each in level.queue(without=ALL_OR_NONE))
        for best_first in (resting, exposed(market, instrument, party.buying)):
            best = next((it for it in best_first if it is not party and not it.all_or_none), None)
            if best is not None and _cost(best, best.price or 0) > _cost(best, price):
                return True
    return False


def _is_next(matcher: Matcher, taker: Interest, named: Interest) -> bool:
    """Whether the class's allocation would give the named order all that the taker gets from it."""
    if not named.is_resting:
        return True
    level = matcher.market.books[named.instrument].side(named.buying).level_of(named)
    units = min(taker.leaves, named.leaves)
    return allocate(matcher.rules(named.instrument).allocation, level, units) == [(named, units)]


def _passes_a_customer(matcher: Matcher, interest: Interest, named: Interest) -> bool:
    """Whether trading with a named order would bypass a Priority Customer that has priority."""
    if matcher.rules(named.instrument).allocation != CUSTOMER_PRO_RATA:
        return False
    for party in (named, interest):
        for level in matcher.market.books[named.instrument].side(party.buying).levels():
            if _cost(party, level.price) < _cost(party, named.price or 0):
                break
            is_level_with_customer = party.is_customer and level.price == party.price
            if level.has_customer() and not is_level_with_customer:
                return True
    return False


def _is_marketable(matcher: Matcher, interest: Interest) -> bool:
    available = _least_cost(matcher, interest)
    if available is None or not matcher.rules(interest.instrument).is_automatic:
        return False
    return available <= _cost(interest, interest.price or 0)


def _least_cost(matcher: Matcher, interest: Interest) -> Fraction | None:
    """The best cost of one unit now, either on the complex book or by legging."""
    costs = []
    if best := matcher.market.best(interest.instrument, not interest.buying):
        costs.append(Fraction(_cost(interest, best.price)))
    if legging := matcher.legging(interest):
        costs.append(Fraction(_cost(interest, legging.net), legging.scale))
    return min(costs, default=None)


def _cost(interest: Interest, price: int) -> int:
    """The price, negated for a seller, so that less is better on either side."""
    return price if interest.buying else -price
