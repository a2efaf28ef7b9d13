"""The size that a market maker still has quoted in one class and book, in contracts."""

from typing import ClassVar

from mypy_extensions import mypyc_attr

from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.saved import Saved

# A strategy's option legs, each a symbol and a ratio that is negative if the leg is sold.
OptionLegs = tuple[tuple[str, int], ...]


@mypyc_attr(acyclic=True)
class BidAskSizes(Saved):
    """The sizes quoted in one series or strategy. A series has no `legs`."""

    STATE: ClassVar[tuple[str, ...]] = ("bid", "ask", "legs")

    def __init__(self, legs: OptionLegs | None) -> None:
        self.bid = 0
        self.ask = 0
        self.legs = legs


class QuotedSizes(Saved):
    """Sizes by unpadded symbol or, on the complex book, by `Strategy.key`."""

    STATE: ClassVar[tuple[str, ...]] = ("sizes", "total", "day", "has_quoted")

    def __init__(self) -> None:
        self.sizes: KeyedTable[str, BidAskSizes] = KeyedTable(_no_sizes)
        self.total = 0
        self.day = 0
        # Whether any quote has been seen. A drop copy carries executions, but no quotes.
        self.has_quoted = False

    def set(self, key: str, bid: int, ask: int, legs: OptionLegs | None) -> None:
        sizes = self.sizes.get(key)
        if sizes is None:
            sizes = self.sizes[key] = BidAskSizes(legs)
        self.total += bid + ask - sizes.bid - sizes.ask
        sizes.bid = bid
        sizes.ask = ask
        if bid + ask == 0:
            self.sizes.pop(key)

    def reduce(self, key: str, bought: bool, contracts: int) -> None:
        """Takes a fill off the side that it traded against."""
        sizes = self.sizes.get(key)
        if sizes is None:
            return
        if bought:
            self.set(key, max(0, sizes.bid - contracts), sizes.ask, None)
        else:
            self.set(key, sizes.bid, max(0, sizes.ask - contracts), None)

    def begin_day(self, ordinal: int) -> None:
        """Quotes lapse with the trading day."""
        if ordinal > self.day:
            self.day = ordinal
            self.clear()

    def clear(self) -> None:
        self.sizes.clear()
        self.total = 0

    def by_leg(self) -> KeyedTable[str, BidAskSizes]:
        """On the complex book, what could still be bought and sold of each series."""
        series: KeyedTable[str, BidAskSizes] = KeyedTable()
        for sizes in self.sizes.values():
            legs = sizes.legs or ()
            contracts = sum([abs(ratio) for _, ratio in legs])
            for symbol, ratio in legs:
                part = series[symbol] = series.get(symbol) or BidAskSizes(None)
                bought, sold = (sizes.bid, sizes.ask) if ratio > 0 else (sizes.ask, sizes.bid)
                part.bid += bought * abs(ratio) // contracts
                part.ask += sold * abs(ratio) // contracts
        return series


def _no_sizes(key: str) -> BidAskSizes:
    return BidAskSizes(None)
