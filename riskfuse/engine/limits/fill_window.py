"""A rolling window of the fills against a market maker's quotes in one class.

Amounts are in hundredths of a contract, so that a fill weighted by a percentage is still whole.
"""

from typing import Final

from mypy_extensions import mypyc_attr

from riskfuse.engine.base.saved import Json, Trips
from riskfuse.engine.base.window import Window, WindowEntry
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


class FillWindow(Window):
    """Beside the total, it keeps the sums that limits are worked out from."""

    def __init__(self) -> None:
        super().__init__()
        # Bought less sold: of everything, of calls, and of puts.
        self.net = 0
        self.net_calls = 0
        self.net_puts = 0
        # By symbol.
        self.bought: dict[str, int] = {}
        self.sold: dict[str, int] = {}

    def count(self, entry: WindowEntry, amount: int) -> None:
        assert isinstance(entry, FillEntry)
        net = amount if entry.bought else -amount
        self.total += amount
        self.net += net
        if entry.series.is_call:
            self.net_calls += net
        elif entry.series.is_option:
            self.net_puts += net
        by_symbol = self.bought if entry.bought else self.sold
        left = by_symbol.pop(entry.series.symbol, 0) + amount
        if left != 0:
            by_symbol[entry.series.symbol] = left

    def fills(self) -> list[FillEntry]:
        return [entry for entry in self.entries() if isinstance(entry, FillEntry)]

    def dump(self, trips: Trips) -> Json:
        fills = [entry for entry in self.entries_to_save() if isinstance(entry, FillEntry)]
        sides = [[fill.series.symbol, fill.bought] for fill in fills]
        return super().dump(trips) | {"sides": sides}

    def stored_entries(self, stored: Json) -> list[WindowEntry]:
        entries = super().stored_entries(stored)
        return [
            FillEntry(it.ts, it.amount, it.cause, it.market, parse_series(symbol), bought)
            for it, (symbol, bought) in zip(entries, stored["sides"], strict=True)
        ]
