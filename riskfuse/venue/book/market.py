"""All the books of one market, and each member's orders and quotes on them.

It matches nothing. It only notes which books a change has stirred, since what rests there may
be able to trade now.
"""

from collections import Counter
from collections.abc import Iterator

from riskfuse.venue.book.clock import Clock
from riskfuse.venue.book.interest import Instrument, Interest
from riskfuse.venue.book.order_book import Book, Level


class Market:
    def __init__(self, name: str, clock: Clock) -> None:
        self.name = name
        self.clock = clock
        self.books: dict[Instrument, Book] = {}
        self.orders: dict[str, dict[str, Interest]] = {}
        self.quotes: dict[str, dict[tuple[Instrument, bool], Interest]] = {}
        self.successors: dict[tuple[str, str], Interest] = {}  # by member and replaced id
        self.strategies_in: Counter[str] = Counter()
        self.stirred: set[Instrument] = set()
        self._strategies_on: dict[str, set[Instrument]] = {}

    def add(self, interest: Interest) -> None:
        """Makes it live, so that commands reach it, but does not yet let it rest."""
        book = self.books.get(interest.instrument) or self._open(interest.instrument)
        book.aside[interest.sequence] = interest
        interest.is_live = True
        if interest.is_quote:
            quotes = self.quotes.setdefault(interest.member, {})
            quotes[interest.instrument, interest.buying] = interest
        else:
            self.orders.setdefault(interest.member, {})[interest.id] = interest
            for forerunner in interest.replaced:
                self.successors[interest.member, forerunner.id] = interest
        self.clock.watch(interest)

    def rest(self, interest: Interest) -> None:
        book = self.books[interest.instrument]
        del book.aside[interest.sequence]
        book.side(interest.buying).add(interest)
        interest.is_resting = True
        self.stir(interest.instrument)

    def remove(self, interest: Interest) -> None:
        book = self.books[interest.instrument]
        if interest.is_resting:
            book.side(interest.buying).remove(interest)
            self.stir(interest.instrument)
        else:
            del book.aside[interest.sequence]
        interest.is_live = interest.is_resting = False
        if interest.is_quote:
            del self.quotes[interest.member][interest.instrument, interest.buying]
            if not self.quotes[interest.member]:
                del self.quotes[interest.member]
        else:
            del self.orders[interest.member][interest.id]
            if not self.orders[interest.member]:
                del self.orders[interest.member]
            for forerunner in interest.replaced:
                self.successors.pop((interest.member, forerunner.id), None)
        self.clock.forget(interest)
        if book.is_empty():
            self._close(interest.instrument)

    def withdraw(self, member: str, instrument: Instrument) -> None:
        """Removes both sides of the member's quote."""
        for buying in (True, False):
            if quote := self.quotes.get(member, {}).get((instrument, buying)):
                self.remove(quote)

    def drop_forerunner(self, member: str, order_id: str) -> None:
        """An order that was replaced is now void, and can never stand in again."""
        if successor := self.successors.pop((member, order_id), None):
            successor.replaced = [each for each in successor.replaced if each.id != order_id]

    def stir(self, instrument: Instrument) -> None:
        self.stirred.add(instrument)
        if not instrument.is_strategy:
            self.stirred.update(self._strategies_on.get(instrument.legs[0][0], ()))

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

    def best(self, instrument: Instrument, buying: bool) -> Level | None:
        """The best bid or, if not `buying`, the best offer."""
        book = self.books.get(instrument)
        return None if book is None else book.side(buying).best()

    def _open(self, instrument: Instrument) -> Book:
        if instrument.is_strategy:
            self.strategies_in[instrument.option_class] += 1
            for series, _ in instrument.legs:
                self._strategies_on.setdefault(series, set()).add(instrument)
        book = self.books[instrument] = Book(instrument)
        return book

    def _close(self, instrument: Instrument) -> None:
        del self.books[instrument]
        if instrument.is_strategy:
            self.strategies_in -= Counter([instrument.option_class])
            for series, _ in instrument.legs:
                self._strategies_on[series].remove(instrument)
                if not self._strategies_on[series]:
                    del self._strategies_on[series]
