"""Matches one order or quote against resting interest, one price at a time.

Each price is a separate transaction, reported before the next is sought, so that a command can take
effect in between. Only an all-or-none order takes several prices in one transaction, which is
undone if the order is not filled.

A complex order tries the complex book first. Those trades lie within the legs' markets, so legging
is never cheaper.
"""

from collections.abc import Callable

from riskfuse.venue.book.interest import Instrument, Interest
from riskfuse.venue.book.market import Market
from riskfuse.venue.book.price_level import ALL_OR_NONE, PriceLevel
from riskfuse.venue.book.venue_settings import ClassRules, VenueSettings
from riskfuse.venue.matching import crossing, pricing
from riskfuse.venue.matching.allocation import CUSTOMER_PRO_RATA, Preference, Share, allocate
from riskfuse.venue.matching.transaction import Transaction


class Matcher:
    """It calls `report` with each transaction, and `cancel` with a remainder that may not rest."""

    def __init__(
        self,
        market: Market,
        settings: VenueSettings,
        report: Callable[[Transaction], None],
        cancel: Callable[[Interest], None],
    ) -> None:
        self.market = market
        self.cancel = cancel
        self._settings = settings
        self._report = report

    def rules(self, instrument: Instrument) -> ClassRules:
        return self._settings.class_rules(instrument.option_class)

    def match(self, taker: Interest, max_units: int | None = None) -> bool:
        """Trades as much of `taker` as it can, up to `max_units`. Returns whether any traded."""
        before = taker.leaves
        stop_at = 0 if max_units is None else max(before - max_units, 0)
        preferred = self._preferred(taker)
        transaction = Transaction(self.market)
        while taker.is_live and taker.leaves > stop_at:
            if not self._take_one_price(taker, taker.leaves - stop_at, preferred, transaction):
                break
            preferred = None  # it is earned at the best price only
            if not taker.all_or_none:
                self._complete(transaction)
                transaction = Transaction(self.market)
        if taker.all_or_none and taker.leaves:
            transaction.undo()
        elif transaction.pending_executions:
            self._complete(transaction)
        return taker.leaves < before

    def match_pair(
        self, taker: Interest, resting: Interest, price: int, conceding: Interest
    ) -> None:
        """Trades two complex interests with each other alone, at `price` or the nearest allowed."""
        units = min(taker.leaves, self._caps(taker, [resting]).get(resting, resting.leaves))
        if not units or any(each.all_or_none and units < each.leaves for each in (taker, resting)):
            return
        prices = pricing.trade_prices(self.market, self.rules(taker.instrument), price, conceding)
        if prices is not None:
            transaction = Transaction(self.market)
            self._trade(taker, [Share(resting, units)], prices, transaction)
            self._complete(transaction)

    def legging(self, taker: Interest) -> pricing.LeggingPrice | None:
        """The price at which `taker` could leg in now, ignoring its limit price."""
        rules = self.rules(taker.instrument)
        may_leg = rules.is_automatic and len(taker.instrument.legs) <= rules.legging_limit
        if taker.is_quote or not may_leg:
            return None
        legging = pricing.legging(self.market, taker.instrument, taker.buying)
        is_too_deep = rules.version == 1 and legging is not None and legging.spans_prices()
        return None if is_too_deep else legging

    def _take_one_price(
        self, taker: Interest, units: int, preferred: Preference | None, transaction: Transaction
    ) -> bool:
        if not taker.instrument.is_strategy:
            return self._take_regular(taker, units, preferred, transaction)
        if not self.rules(taker.instrument).is_automatic:
            return False
        if self._take_complex(taker, units, preferred, transaction):
            return True
        return self._leg_in(taker, units, transaction)

    def _take_regular(
        self, taker: Interest, units: int, preferred: Preference | None, transaction: Transaction
    ) -> bool:
        book = self.market.books[taker.instrument]
        for level in book.side(not taker.buying).levels():
            if not taker.accepts(level.price):
                break
            if _has_priority(book.side(taker.buying).best(), level.price, taker.buying):
                # Only all-or-none orders can be here. They get their turn once this one rests.
                continue
            if shares := allocate(CUSTOMER_PRO_RATA, level, units, preferred):
                self._trade(taker, shares, [level.price], transaction)
                return True
        return False

    def _take_complex(
        self, taker: Interest, units: int, preferred: Preference | None, transaction: Transaction
    ) -> bool:
        rules = self.rules(taker.instrument)
        for level in self.market.books[taker.instrument].side(not taker.buying).levels():
            if not taker.accepts(level.price):
                break
            caps = self._caps(taker, crossing.candidates(taker, level))
            if shares := allocate(rules.allocation, level, units, preferred, caps):
                prices = pricing.trade_prices(self.market, rules, level.price, taker)
                if prices is not None:
                    self._trade(taker, shares, prices, transaction)
                return prices is not None
        return False

    def _leg_in(self, taker: Interest, units: int, transaction: Transaction) -> bool:
        legging = self.legging(taker)
        if legging is None or not taker.accepts(legging.net, legging.scale):
            return False
        units = min(units, legging.units())
        transaction.legged = True
        transaction.take(taker, units)
        for series, level, bought in legging.parts:
            sign = 1 if bought > 0 else -1
            shares = allocate(CUSTOMER_PRO_RATA, level, units * abs(bought), without=ALL_OR_NONE)
            for resting, qty in shares:
                transaction.take(resting, qty)
                transaction.fill(taker, resting, series, sign * qty, level.price)
        return True

    def _caps(self, taker: Interest, resting: list[Interest]) -> dict[Interest, int]:
        """The most that the crossing rule lets `taker` trade with each interest that it covers."""
        caps = {}
        promised = 0  # of the taker's own 40%, if it is the agency order
        for interest in resting:
            if limit := self._cross_limit(taker, interest):
                caps[interest] = min(interest.leaves, limit.units - promised)
                promised += caps[interest] if limit.agency is taker else 0
                if taker.wakes_ns is None or limit.ends_ns < taker.wakes_ns:
                    self.market.clock.set_wake(taker, limit.ends_ns)
        return caps

    def _cross_limit(self, one: Interest, other: Interest) -> crossing.CrossLimit | None:
        return crossing.cross_limit(one, other, self.market.clock.now, self._settings.version)

    def _trade(
        self, taker: Interest, shares: list[Share], prices: list[int], transaction: Transaction
    ) -> None:
        sign = 1 if taker.buying else -1
        for resting, units in shares:
            transaction.take(taker, units)
            transaction.take(resting, units)
            for (series, ratio), price in zip(taker.instrument.legs, prices, strict=True):
                transaction.fill(taker, resting, series, sign * ratio * units, price)
            if limit := self._cross_limit(taker, resting):
                transaction.cross(limit.agency, units)

    def _complete(self, transaction: Transaction) -> None:
        for pending in transaction.pending_executions.values():
            for interest in pending.units:
                self.market.mark_changed(interest.instrument)
                if not interest.leaves:
                    self.market.remove(interest)
        self._report(transaction)

    def _preferred(self, taker: Interest) -> Preference | None:
        """The member that the order prefers, if it quotes enough of the class to be preferred."""
        member = None if taker.order is None else taker.order.preferred
        version = self._settings.version
        if member is None or (version == 1 and not taker.instrument.is_strategy):
            return None
        option_class = taker.instrument.option_class
        is_earned = self._settings.may_be_preferred(member, self.market, option_class)
        return Preference(member, version) if is_earned else None


def _has_priority(best: PriceLevel | None, price: int, buying: bool) -> bool:
    """Whether `best` goes first: it is better than `price`, or a Priority Customer's at `price`."""
    if best is None:
        return False
    if best.price == price:
        return best.has_customer()
    return (best.price > price) == buying
