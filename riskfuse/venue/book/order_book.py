"""The bids and offers in one series or strategy, by price and then by time."""

from bisect import bisect_left
from collections.abc import Iterator

from riskfuse.venue.book.interest import Instrument, Interest
from riskfuse.venue.book.price_level import QUOTE, PriceLevel


class BookSide:
    def __init__(self, buying: bool) -> None:
        self.buying = buying
        # Best first. A `SortedDict` would be most of the memory of a book with a level or two.
        self._levels: list[PriceLevel] = []
        self.all_or_none: dict[int, Interest] = {}

    def __bool__(self) -> bool:
        return bool(self._levels)

    def add(self, interest: Interest) -> None:
        assert interest.price is not None, "only what has a price can rest"
        place = self._place_of(interest)
        if place == len(self._levels) or self._levels[place].price != interest.price:
            self._levels.insert(place, PriceLevel(interest.price))
        self._levels[place].add(interest)
        if interest.all_or_none:
            self.all_or_none[interest.sequence] = interest

    def remove(self, interest: Interest) -> None:
        place = self._place_of(interest)
        self._levels[place].remove(interest)
        if self._levels[place].is_empty():
            del self._levels[place]
        self.all_or_none.pop(interest.sequence, None)

    def resize(self, interest: Interest, leaves: int) -> None:
        self.level_of(interest).resize(interest, leaves)

    def level_of(self, interest: Interest) -> PriceLevel:
        return self._levels[self._place_of(interest)]

    def levels(self) -> Iterator[PriceLevel]:
        """The price levels, best first."""
        return iter(self._levels)

    def best(self) -> PriceLevel | None:
        """The best level that has firm interest."""
        return next((level for level in self.levels() if level.firm_units()), None)

    def first(self) -> Interest | None:
        """The oldest interest at the best price, firm or not."""
        return next((each for level in self.levels() for each in level), None)

    def first_order(self) -> Interest | None:
        """The same, leaving quotes aside."""
        return next((each for level in self.levels() for each in level.queue(without=QUOTE)), None)

    def _place_of(self, interest: Interest) -> int:
        sign = -1 if self.buying else 1
        return bisect_left(
            self._levels, sign * (interest.price or 0), key=lambda it: sign * it.price
        )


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
