"""Tracks the quotes in force, since a quote cancel becomes an entry of size 0 for each of them."""

from collections import OrderedDict
from typing import Final, NamedTuple

from riskfuse.schemas.events import Leg, QuoteEntry
from riskfuse.schemas.symbols import parse_series

MAX_STANDING_QUOTES: Final = 200_000

# A series, or a strategy as the series, side and ratio of each leg.
Instrument = str | tuple[tuple[str, str, int], ...]


class StandingQuote(NamedTuple):
    member: str
    market: str
    instrument: Instrument

    def root(self) -> str:
        instrument = self.instrument
        return parse_series(instrument if isinstance(instrument, str) else instrument[0][0]).root


def instrument_of(entry: QuoteEntry) -> Instrument:
    return entry.series or tuple(sorted((leg.series, leg.side, leg.ratio) for leg in entry.legs))


def withdrawal(instrument: Instrument) -> QuoteEntry:
    if isinstance(instrument, str):
        return QuoteEntry(instrument)
    return QuoteEntry(legs=[Leg(*leg) for leg in instrument])


class StandingQuotes:
    """The quotes in force, indexed by member, class and quote id so that no cancel scans all."""

    def __init__(self) -> None:
        self._quote_ids: OrderedDict[StandingQuote, str] = OrderedDict()
        self._index: dict[tuple[str, ...], dict[StandingQuote, None]] = {}

    def __contains__(self, quote: StandingQuote) -> bool:
        return quote in self._quote_ids

    def put(self, quote: StandingQuote, quote_id: str) -> bool:
        """Returns False if an older quote had to be forgotten to make room."""
        self.remove(quote)
        self._quote_ids[quote] = quote_id
        for key in _keys(quote, quote_id):
            self._index.setdefault(key, {})[quote] = None
        if len(self._quote_ids) <= MAX_STANDING_QUOTES:
            return True
        self.remove(next(iter(self._quote_ids)))
        return False

    def remove(self, quote: StandingQuote) -> None:
        quote_id = self._quote_ids.pop(quote, None)
        for key in () if quote_id is None else _keys(quote, quote_id):
            del self._index[key][quote]
            if not self._index[key]:
                del self._index[key]

    def of_member(self, member: str) -> list[StandingQuote]:
        return list(self._index.get((member,), ()))

    def in_class(self, member: str, root: str) -> list[StandingQuote]:
        return list(self._index.get((member, "class", root), ()))

    def with_id(self, member: str, quote_id: str) -> list[StandingQuote]:
        return list(self._index.get((member, "id", quote_id), ()))


def _keys(quote: StandingQuote, quote_id: str) -> tuple[tuple[str, ...], ...]:
    member = quote.member
    return (member,), (member, "class", quote.root()), (member, "id", quote_id)
