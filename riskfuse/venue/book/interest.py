"""An *interest* is what a book holds: an order, or one side of a quote.

A strategy and its reverse share a book, so legs are kept in one canonical form, in lowest terms.
"Sell 2 A, buy 2 B" may thus be held as an interest to sell two units of "buy A, sell B".
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from riskfuse.schemas.events import COMPLEX, SIMPLE, Order
from riskfuse.schemas.symbols import SHARES_PER_CONTRACT, parse_series


class Instrument(NamedTuple):
    """A series or a strategy. `legs` are (series, ratio); a buyer sells those of negative ratio."""

    option_class: str
    legs: tuple[tuple[str, int], ...]

    @property
    def is_strategy(self) -> bool:
        return len(self.legs) > 1

    @property
    def book(self) -> str:
        return COMPLEX if len(self.legs) > 1 else SIMPLE

    def leg(self, series: str) -> "Instrument":
        return Instrument(self.option_class, ((series, 1),))

    def contracts(self) -> list[int]:
        """Each option leg's contracts in one unit. Stock counts only where there is no option."""
        options = [abs(ratio) for series, ratio in self.legs if parse_series(series).is_option]
        return options or [abs(ratio) for _, ratio in self.legs]

    def weights(self) -> tuple[list[int], int]:
        """Each leg's weight in the net price, and what the weighted sum is divided by.

        In a strategy with both options and stock, a hundred shares weigh as much as one contract.
        """
        is_option = [parse_series(series).is_option for series, _ in self.legs]
        scale = SHARES_PER_CONTRACT if any(is_option) and not all(is_option) else 1
        pairs = zip(self.legs, is_option, strict=True)
        return [ratio * (scale if option else 1) for (_, ratio), option in pairs], scale


@dataclass(eq=False, slots=True, kw_only=True)
class Interest:
    """An order or one side of a quote, with `leaves` units open. Its field names are stored."""

    member: str
    market: str
    id: str
    instrument: Instrument
    buying: bool
    price: int | None
    size: int
    leaves: int
    order: Order | None = None
    is_customer: bool = False  # a Priority Customer
    all_or_none: bool = False
    entry: int = 0  # its index in its quote
    times: Sequence[int] = ()  # its event's `ts` and append time, if they are known
    sequence: int = 0
    entered_ns: int = 0
    wakes_ns: int | None = None  # when an exposure that it waits for ends
    crossed: int = 0  # units of it and its predecessors that were crossed before an exposure ended
    is_live: bool = False
    is_resting: bool = False
    replaced: list["Interest"] = field(default_factory=list)  # its predecessors, oldest first

    @property
    def is_quote(self) -> bool:
        return self.order is None

    @property
    def capacity(self) -> str:
        return "market_maker" if self.order is None else self.order.capacity

    @property
    def is_principal(self) -> bool:
        """Whether its member trades for itself."""
        return self.order is None or self.order.capacity in ("firm", "market_maker")

    @property
    def is_immediate(self) -> bool:
        return self.order is not None and self.order.tif in ("ioc", "fok")

    @property
    def names_an_order(self) -> bool:
        return self.order is not None and bool(self.order.takes or self.order.crosses)

    @property
    def expires_ns(self) -> int | None:
        return None if self.order is None else self.order.expires_at

    def accepts(self, price: int, scale: int = 1) -> bool:
        """Whether `price` / `scale` is within its limit."""
        if self.price is None:
            return True
        return price <= self.price * scale if self.buying else price >= self.price * scale
