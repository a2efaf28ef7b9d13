"""All the books of one market, and each member's orders and quotes on them.

It does no matching. It only notes which books have changed, since what rests there may now trade.
"""

from collections.abc import Callable, Iterator

from riskfuse.venue.book.coverage import Coverage
from riskfuse.venue.book.interest import Instrument, Interest
from riskfuse.venue.book.leg_watch import LegWatch
from riskfuse.venue.book.order_book import OrderBook
from riskfuse.venue.book.price_level import PriceLevel
from riskfuse.venue.book.venue_clock import Clock
from riskfuse.venue.index import Index


class Market:
    def __init__(self, name: str, clock: Clock) -> None:
        self.name = name
        self.clock = clock
        self.books: dict[Instrument, OrderBook] = {}
        self.orders: dict[str, dict[str, Interest]] = {}
        self.quotes: dict[str, dict[tuple[Instrument, bool], Interest]] = {}
        self.successors: dict[tuple[str, str], Interest] = {}  # by member and replaced id
        self.strategies: Index[str, Instrument] = Index()  # by class
        self.changed: set[Instrument] = set()
        self.coverage = Coverage()
        self._watch = LegWatch(self.books)
        # These three are by member, and then by what a command may name.
        self._orders_by_group: Index[tuple[str, str | None], Interest] = Index()
        self._quotes_by_class: Index[tuple[str, str], Interest] = Index()
        self._quotes_by_id: Index[tuple[str, str | None], Interest] = Index()

    def add(self, interest: Interest) -> None:
        """Makes an interest live, so that commands reach it, but keeps it off the book for now."""
        book = self.books.get(interest.instrument) or self._open(interest.instrument)
        book.off_book[interest.sequence] = interest
        interest.is_live = True
        if interest.order is None:
            quotes = self.quotes.setdefault(interest.member, {})
            quotes[interest.instrument, interest.buying] = interest
            if (interest.instrument, not interest.buying) in quotes:
                self.coverage.count_quote(interest.member, interest.instrument, 1)
            self._quotes_by_class.add((interest.member, interest.instrument.option_class), interest)
            self._quotes_by_id.add((interest.member, interest.id), interest)
        else:
            self._orders_by_group.add((interest.member, interest.order.group), interest)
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
        if interest.order is None:
            option_class = interest.instrument.option_class
            self._quotes_by_class.remove((interest.member, option_class), interest)
            self._quotes_by_id.remove((interest.member, interest.id), interest)
            del self.quotes[interest.member][interest.instrument, interest.buying]
            if (interest.instrument, not interest.buying) in self.quotes[interest.member]:
                self.coverage.count_quote(interest.member, interest.instrument, -1)
            if not self.quotes[interest.member]:
                del self.quotes[interest.member]
        else:
            self._orders_by_group.remove((interest.member, interest.order.group), interest)
            del self.orders[interest.member][interest.id]
            if not self.orders[interest.member]:
                del self.orders[interest.member]
            for predecessor in interest.replaced:
                self.successors.pop((interest.member, predecessor.id), None)
        self.clock.unschedule(interest)
        if book.is_empty():
            self._close(interest.instrument)

    def resize(self, interest: Interest, leaves: int) -> None:
        if interest.is_resting:
            self.books[interest.instrument].side(interest.buying).resize(interest, leaves)
        else:
            interest.leaves = leaves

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

    def take_changed(self) -> list[OrderBook]:
        """The changed books, and the strategies on them, less any strategy that cannot trade.

        Trading takes from the legs and never adds to them, so it brings no other within reach.
        """
        changed, self.changed = self.changed, set()
        legs = [each for each in changed if not each.is_strategy]
        strategies = changed.difference(legs).union(*map(self._watch.alarmed_by, legs))
        in_reach = [each for each in strategies if self._watch.review(each)]
        return [self.books[each] for each in legs + in_reach if each in self.books]

    def order(self, member: str, order_id: str) -> Interest | None:
        return self.orders.get(member, {}).get(order_id)

    def orders_of(self, member: str, group: str | None = None) -> list[Interest]:
        if group is not None:
            return list(self._orders_by_group.of((member, group)))
        return list(self.orders.get(member, {}).values())

    def quotes_of(self, member: str, option_class: str | None = None) -> list[Interest]:
        if option_class is not None:
            return list(self._quotes_by_class.of((member, option_class)))
        return list(self.quotes.get(member, {}).values())

    def sides_of_quote(self, member: str, quote_id: str | None) -> list[Interest]:
        return list(self._quotes_by_id.of((member, quote_id)))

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
            self.strategies.add(instrument.option_class, instrument)
        self.coverage.count_book(instrument, 1)
        book = self.books[instrument] = OrderBook(instrument)
        return book

    def _close(self, instrument: Instrument) -> None:
        del self.books[instrument]
        self.coverage.count_book(instrument, -1)
        if instrument.is_strategy:
            self.strategies.remove(instrument.option_class, instrument)
