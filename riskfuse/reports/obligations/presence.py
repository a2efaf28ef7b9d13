"""How long one market maker was two-sided in each series, in one session on the regular book.

It reads the sizes that the engine holds, so a rejected quote never starts the clock, and a pull or
a fill that uses up a side stops it.
"""

from collections import Counter
from collections.abc import Iterable

from riskfuse.engine.rules.quotes.market_maker import MarketMaker
from riskfuse.reports.obligations.terms import TradingSession
from riskfuse.schemas.events import SIMPLE
from riskfuse.schemas.symbols import parse_series

# A market and an unpadded symbol.
Instrument = tuple[str, str]


class Presence:
    def __init__(self, maker: MarketMaker, session: TradingSession) -> None:
        self.session = session
        self._maker = maker
        self._ordinal = session.day.toordinal()
        self._now = 0
        self._since: dict[Instrument, int] = {}
        self._quoted_ns: Counter[Instrument] = Counter()

    def look(self, ts: int, market: str, symbols: Iterable[str]) -> None:
        """After a record that named these series. A late one counts from when it came."""
        self._now = max(self._now, ts)
        for symbol in symbols:
            self._update((market, parse_series(symbol).symbol))

    def look_everywhere(self, ts: int) -> None:
        self._now = max(self._now, ts)
        for instrument in list(self._since):
            self._update(instrument)

    def quoted_ns(self, market: str, symbol: str) -> int:
        """A quote that is never withdrawn stands until the close."""
        closes_ns = self.session.closes_ns
        standing_ns = self.session.overlap_ns(
            self._since.get((market, symbol), closes_ns), closes_ns
        )
        return self._quoted_ns[market, symbol] + standing_ns

    def _update(self, instrument: Instrument) -> None:
        if self._is_two_sided(*instrument):
            self._since.setdefault(instrument, self._now)
        elif instrument in self._since:
            since = self._since.pop(instrument)
            self._quoted_ns[instrument] += self.session.overlap_ns(since, self._now)

    def _is_two_sided(self, market: str, symbol: str) -> bool:
        option_class = self._maker.rulebook.class_of(parse_series(symbol))
        book = self._maker.books.get((market, option_class, SIMPLE))
        if book is None or book.quoted.day != self._ordinal:
            return False
        sizes = book.quoted.sizes.get(symbol)
        return sizes is not None and sizes.bid > 0 and sizes.ask > 0
