"""All the books of one market, and each member's orders and quotes on them.

It does no matching. It only notes which books have changed, since what rests there may now trade.
"""

from collections import Counter
from collections.abc import Callable, Iterator

from riskfuse.venue.book.interest import Instrument, Interest
from riskfuse.venue.book.order_book import OrderBook, PriceLevel
from riskfuse.venue.book.venue_clock import Clock


class Market:
    def __init__(self, name: str, clock: Clock) -> None:
        self.name = name
        self.clock = clock
        self.books: dict[Instrument, OrderBook] = {}
        self.orders: dict[str, dict[str, Interest]] = {}
        self.quotes: dict[str, dict[tuple[Instrument, bool], Interest]] = {}
        self.successors: dict[tuple[str, str], Interest] = {}  # by member and replaced id
        self.strategies_in: Counter[str] = Counter()
        self.changed: set[Instrument] = set()
        self._strategies_on: dict[str, set[Instrument]] = {}

    def add(self, interest: Interest) -> None:
        """Makes an interest live, so that commands reach it, but keeps it off the book for now."""
        book = self.books.get(interest.instrument) or self._open(interest.instrument)
        book.off_book[interest.sequence] = interest
        interest.is_live = True
        if interest.is_quote:
            quotes = self.quotes.setdefault(interest.member, {})
            quotes[interest.instrument, interest.buying] = interest
        else:
            self.orders.setdefault(interest.member, {})[interest.id] = interest
            for predecessor in interest.replaced:
                self.successors[interest.member, predecessor.id] = interest
        self.clock.schedule(interest)

    def rest(self, interest: Interest) -> None:
        book = self.books[interest.instrument]
        del book.off_book[interest.sequence]
        book.side(interest.buying).add(interest)
        interest.is_resting = True
        self.mark_changed(interest.instrument)

    def remove(self, interest: Interest) -> None:
        book = self.books[interest.instrument]
        if interest.is_resting:
            book.side(interest.buying).remove(interest)
            self.mark_changed(interest.instrument)
        else:
            del book.off_book[interest.sequence]
        interest.is_live = interest.is_resting = False
        if interest.is_quote:
            del self.quotes[interest.member][interest.instrument, interest.buying]
            if not self.quotes[interest.member]:
                del self.quotes[interest.member]
        else:
            del self.orders[interest.member][interest.id]
            if not self.orders[interest.member]:
                del self.orders[interest.member]
            for predecessor in interest.replaced:
                self.successors.pop((interest.member, predecessor.id), None)
        self.clock.unschedule(interest)
        if book.is_empty():
            self._close(interest.instrument)

    def withdraw(self, member: str, instrument: Instrument) -> None:
        """Removes both sides of the member's quote."""
        for buying in (True, False):
            if quote := self.quotes.get(member, {}).get((instrument, buying)):
                self.remove(quote)

    def drop_predecessor(
        self, member: str, order_id: str, is_meant: Callable[[Interest], bool] = lambda _: True
    ) -> None:
        """Forgets a replaced order, so that a reject of its successor cannot restore it."""
        if successor := self.successors.pop((member, order_id), None):
            kept = [it for it in successor.replaced if it.id != order_id or not is_meant(it)]
            successor.replaced = kept
            if any(each.id == order_id for each in kept):
                self.successors[member, order_id] = successor

    def mark_changed(self, instrument: Instrument) -> None:
        self.changed.add(instrument)
        if not instrument.is_strategy:
            self.changed.update(self._strategies_on.get(instrument.legs[0][0], ()))

    def order(self, member: str, order_id: str) -> Interest | None:
        return self.orders.get(member, {}).get(order_id)

    def orders_of(self, member: str) -> list[Interest]:
        return list(self.orders.get(member, {}).values())

    def quotes_of(self, member: str) -> list[Interest]:
        return list(self.quotes.get(member, {}).values())

    def live_interests(self) -> Iterator[Interest]:
        for orders in self.orders.values():
            yield from orders.values()
        for quotes in self.quotes.values():
            yield from quotes.values()

    def best(self, instrument: Instrument, buying: bool) -> PriceLevel | None:
        """The best bid or, if not `buying`, the best offer."""
        book = self.books.get(instrument)
        return None if book is None else book.side(buying).best()

    def _open(self, instrument: Instrument) -> OrderBook:
        if instrument.is_strategy:
            self.strategies_in[instrument.option_class] += 1
            for series, _ in instrument.legs:
                self._strategies_on.setdefault(series, set()).add(instrument)
        book = self.books[instrument] = OrderBook(instrument)
        return book

    def _close(self, instrument: Instrument) -> None:
        del self.books[instrument]
        if instrument.is_strategy:
            self.strategies_in -= Counter([instrument.option_class])
            for series, _ in instrument.legs:
                self._strategies_on[series].remove(instrument)
                if not self._strategies_on[series]:
                    del self._strategies_on[series]
