"""The simulated option classes: their series, and a fair price for each.

The prices only have to look right and keep put-call parity. They are made of whole numbers,
so that one seed gives the same market on every machine.
"""

from datetime import date, timedelta
from math import isqrt
from random import Random
from typing import Final

from riskfuse.schemas.symbols import CALL, PUT, option_symbol, parse_series

CENT: Final = 100
DOLLAR: Final = 100 * CENT
STRIKES: Final = 5
MAX_MOVE_CENTS: Final = 50


class Chain:
    """Five strikes around the stock, calls and puts, in each of the next two months."""

    def __init__(self, root: str, stock_dollars: int, quote_size: int, today: date) -> None:
        self.root = root
        self.quote_size = quote_size
        self.stock = self._opened_at = stock_dollars * DOLLAR
        self._expiries = [_third_friday(today, months) for months in (1, 2)]
        gap = self.stock // 20
        self._strikes = [self.stock + gap * (n - STRIKES // 2) for n in range(STRIKES)]
        self.series = [
            self.symbol(month, strike, right)
            for month in (0, 1)
            for strike in range(STRIKES)
            for right in (CALL, PUT)
        ]

    def symbol(self, month: int, strike: int, right: str) -> str:
        """A series' symbol. `month` 0 is the nearest expiry, and `strike` 0 the lowest strike."""
        return option_symbol(self.root, self._expiries[month], right, self._strikes[strike])

    def fair_price(self, symbol: str) -> int:
        """A price in whole cents, on a hyperbola that tends to the intrinsic value."""
        series = parse_series(symbol)
        is_near = series.expiry == parse_series(self.series[0]).expiry
        at_the_money = self._opened_at * (3 if is_near else 4) // 100
        in_the_money = self.stock - series.strike if series.is_call else series.strike - self.stock
        return (in_the_money + isqrt(in_the_money**2 + 4 * at_the_money**2)) // 2 // CENT * CENT

    def move_stock(self, random: Random) -> None:
        moved = self.stock + random.choice((-CENT, 0, CENT))
        if abs(moved - self._opened_at) <= MAX_MOVE_CENTS * CENT:
            self.stock = moved


def _third_friday(today: date, months_ahead: int) -> date:
    year, month = divmod(today.year * 12 + today.month - 1 + months_ahead, 12)
    earliest = date(year, month + 1, 15)
    return earliest + timedelta(days=(4 - earliest.weekday()) % 7)
