"""The bids and offers in one series or strategy, by price and then by time.

Matching takes units from an interest before it knows that the transaction will stand, so every
reader of a book skips interest that has no units left.
"""

from collections.abc import Iterator
from itertools import accumulate
from operator import attrgetter
from typing import Final

from sortedcontainers import SortedDict

from riskfuse.venue.book.interest import Instrument, Interest

_HAS_LEAVES: Final = attrgetter("leaves")


class PriceLevel:
    """The interest at one price, oldest first. All of it is *firm* except all-or-none orders."""

    def __init__(self, price: int) -> None:
        self.price = price
        self._all: dict[int, Interest] = {}
        self._customers: dict[int, Interest] = {}

    def add(self, interest: Interest) -> None:
        is_youngest = not self._all or next(reversed(self._all)) < interest.sequence
        self._all[interest.sequence] = interest
        if not is_youngest:  # it was exposed or replaced for a while, and keeps its place in time
            self._all = dict(sorted(self._all.items()))
        if interest.is_customer and not interest.all_or_none:
            self._customers[interest.sequence] = interest

    def remove(self, interest: Interest) -> None:
        del self._all[interest.sequence]
        self._customers.pop(interest.sequence, None)

    def is_empty(self) -> bool:
        return not self._all

    def __iter__(self) -> Iterator[Interest]:
        return filter(_HAS_LEAVES, self._all.values())

    def firm(self) -> Iterator[Interest]:
        return (each for each in self if not each.all_or_none)

    def has_firm(self, units: int) -> bool:
        return any(total >= units for total in accumulate(each.leaves for each in self.firm()))

    def has_customer(self) -> bool:
        return any(each.leaves for each in self._customers.values())


class BookSide:
    def __init__(self, buying: bool) -> None:
        self.buying = buying
        self._levels: SortedDict[int, PriceLevel] = SortedDict()
        self.all_or_none: dict[int, Interest] = {}

    def __bool__(self) -> bool:
        return bool(self._levels)

    def add(self, interest: Interest) -> None:
        rank = self._rank(interest)
        if rank not in self._levels:
            self._levels[rank] = PriceLevel(-rank if self.buying else rank)
        self._levels[rank].add(interest)
        if interest.all_or_none:
            self.all_or_none[interest.sequence] = interest

    def remove(self, interest: Interest) -> None:
        rank = self._rank(interest)
        self._levels[rank].remove(interest)
        if self._levels[rank].is_empty():
            del self._levels[rank]
        self.all_or_none.pop(interest.sequence, None)

    def levels(self) -> Iterator[PriceLevel]:
        """The price levels, best first."""
        return map(self._levels.__getitem__, self._levels)

    def best(self) -> PriceLevel | None:
        """The best level that has firm interest."""
        return next((level for level in self.levels() if any(level.firm())), None)

    def first(self) -> Interest | None:
        """The oldest interest at the best price, firm or not."""
        return next((each for level in self.levels() for each in level), None)

    def _rank(self, interest: Interest) -> int:
        assert interest.price is not None, "only what has a price can rest"
        return -interest.price if self.buying else interest.price


class OrderBook:
    """One instrument's book. `off_book` is live interest that is incoming, waiting or unpriced."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.bids = BookSide(buying=True)
        self.asks = BookSide(buying=False)
        self.off_book: dict[int, Interest] = {}

    def side(self, buying: bool) -> BookSide:
        return self.bids if buying else self.asks

    def is_empty(self) -> bool:
        return not (self.bids or self.asks or self.off_book)

    def is_crossed(self) -> bool:
        bid, ask = self.bids.first(), self.asks.first()
        return bid is not None and ask is not None and bid.accepts(ask.price or 0)
