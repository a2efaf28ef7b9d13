"""The price of a member's last fill in each series, at which an order with no price is valued."""

from typing import ClassVar, Final

from riskfuse.engine.base.packed_table import ABSENT, PackedTable
from riskfuse.engine.base.saved import Saved
from riskfuse.schemas.events import BUY, Order
from riskfuse.schemas.symbols import SHARES_PER_CONTRACT, Series, parse_series

_MAX_SERIES: Final = 20_000
_PRICE: Final = 1


class LastPrices(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("rows",)

    def __init__(self) -> None:
        self.rows = PackedTable(2)

    def note(self, series: Series, price: int) -> None:
        # Some venues report a strategy's legs at 0, which would make any order look free.
        if price == 0:
            return
        row = self.rows.find(series.fingerprint)
        if row == ABSENT:
            if self.rows.size >= _MAX_SERIES:
                self.rows.drop(_MAX_SERIES // 2)
            row = self.rows.add(series.fingerprint)
        self.rows.set(row, _PRICE, price)

    def price_of(self, order: Order) -> int | None:
        """What the order's `price` would be at those prices, or None if a leg has none."""
        value, has_options = 0, False
        for leg in order.legs:
            series = parse_series(leg.series)
            row = self.rows.find(series.fingerprint)
            if row == ABSENT:
                return None
            price = int(self.rows.get(row, _PRICE))
            if len(order.legs) == 1:
                return price
            shares = leg.ratio * (SHARES_PER_CONTRACT if series.is_option else 1)
            value += shares * price if leg.side == BUY else -shares * price
            has_options = has_options or series.is_option
        return -(-abs(value) // SHARES_PER_CONTRACT) if has_options else value
