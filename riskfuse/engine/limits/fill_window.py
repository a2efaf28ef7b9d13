"""A rolling window of the fills against a market maker's quotes in one class.

Amounts are in hundredths of a contract, so that a fill weighted by a percentage is still whole.
"""

from collections.abc import Callable
from typing import Final

from mypy_extensions import i64, mypyc_attr

from riskfuse.engine.base.saved import Json, Trips
from riskfuse.engine.base.window import Window
from riskfuse.engine.base.window_entries import AMOUNT, EntryRows, WindowEntry
from riskfuse.engine.limits.series_shares import SeriesShares
from riskfuse.schemas.symbols import Series, parse_series

# The amount of one whole contract.
WHOLE: Final = 100


@mypyc_attr(acyclic=True)
class FillEntry(WindowEntry):
    def __init__(
        self, ts: int, amount: int, cause: str, market: str, series: Series, bought: bool
    ) -> None:
        super().__init__(ts, amount, cause, market)
        self.series = series
        self.bought = bought
        # What it adds to the real Greeks.
        self.delta = 0
        self.vega = 0


class _FillRows(EntryRows):
    """Beside each row, its series, whether it was bought, and its Greeks."""

    def __init__(self) -> None:
        super().__init__()
        self.series: list[Series] = []
        self.bought: list[bool] = []
        self.deltas: list[int] = []
        self.vegas: list[int] = []

    def put(self, row: i64, entry: WindowEntry) -> None:
        assert isinstance(entry, FillEntry)
        super().put(row, entry)
        self.series.insert(row, entry.series)
        self.bought.insert(row, entry.bought)
        self.deltas.insert(row, entry.delta)
        self.vegas.insert(row, entry.vega)

    def between(self, first: i64, end: i64) -> list[WindowEntry]:
        entries = super().between(first, end)
        return [self._as_fill(entry, first + index) for index, entry in enumerate(entries)]

    def drop_some(self, count: i64) -> i64:
        dropped = super().drop_some(count)
        del (
            self.series[:dropped],
            self.bought[:dropped],
            self.deltas[:dropped],
            self.vegas[:dropped],
        )
        return dropped

    def clear(self) -> None:
        super().clear()
        self.series.clear()
        self.bought.clear()
        self.deltas.clear()
        self.vegas.clear()

    def dump(self, trips: Trips) -> Json:
        stored = [super().dump(trips), [series.symbol for series in self.series], list(self.bought)]
        if any(self.deltas) or any(self.vegas):
            stored += [list(self.deltas), list(self.vegas)]
        return stored

    def load(self, stored: Json, trips: Trips) -> None:
        super().load(stored[0], trips)
        self.series, self.bought = [parse_series(symbol) for symbol in stored[1]], stored[2]
        self.deltas = stored[3] if len(stored) > 3 else [0] * len(self.series)
        self.vegas = stored[4] if len(stored) > 3 else [0] * len(self.series)

    def _as_fill(self, entry: WindowEntry, row: i64) -> WindowEntry:
        series, bought = self.series[row], self.bought[row]
        fill = FillEntry(entry.ts, entry.amount, entry.cause, entry.market, series, bought)
        fill.delta, fill.vega = self.deltas[row], self.vegas[row]
        return fill


class FillWindow(Window):
    """Beside the total, it keeps the sums that limits are worked out from."""

    def __init__(self) -> None:
        rows = _FillRows()
        super().__init__(rows)
        self._fills: Final = rows
        # Bought less sold: of everything, of calls, and of puts.
        self.net = 0
        self.net_calls = 0
        self.net_puts = 0
        self.delta = 0
        self.vega = 0
        # By symbol.
        self.bought: dict[str, int] = {}
        self.sold: dict[str, int] = {}
        # Kept by the percentage, while its method is `series`.
        self.shares: SeriesShares | None = None

    def count(self, entry: WindowEntry) -> None:
        assert isinstance(entry, FillEntry)
        self._add_to_sums(entry.series, entry.bought, entry.amount)
        self.delta += entry.delta
        self.vega += entry.vega

    def uncount(self, first: i64, end: i64) -> None:
        self._add_rows(first, end, -1)

    def count_loaded(self, first: i64, end: i64) -> None:
        self._add_rows(first, end, 1)

    def fills(self) -> list[FillEntry]:
        return [entry for entry in self.entries() if isinstance(entry, FillEntry)]

    def test_period(self, ts: int, test: Callable[["FillWindow"], bool]) -> bool:
        """Puts a test to the sums of the period that ends at a late fill."""
        first, end, size = self._start_of_period(ts), self._place_of(ts), self._fills.size
        if end - self._oldest < size - end:
            copy = FillWindow()
            copy.replace(self.period_ending(ts))
            return test(copy)
        # Usually few fills are later, so it is quicker to take those out for a moment.
        self._add_rows(first, self._oldest, 1)
        self._add_rows(end, size, -1)
        outcome = test(self)
        self._add_rows(end, size, 1)
        self._add_rows(first, self._oldest, -1)
        return outcome

    def _add_rows(self, first: i64, end: i64, sign: int) -> None:
        fills = self._fills
        for row in range(first, end):
            amount = sign * int(fills.get(row, AMOUNT))
            self._add_to_sums(fills.series[row], fills.bought[row], amount)
            self.delta += sign * fills.deltas[row]
            self.vega += sign * fills.vegas[row]

    def _add_to_sums(self, series: Series, bought: bool, amount: int) -> None:
        net = amount if bought else -amount
        self.total += amount
        self.net += net
        if series.is_call:
            self.net_calls += net
        elif series.is_option:
            self.net_puts += net
        by_symbol = self.bought if bought else self.sold
        left = by_symbol.pop(series.symbol, 0) + amount
        if left != 0:
            by_symbol[series.symbol] = left
        if self.shares is not None:
            self.shares.stale.add(series.symbol)
