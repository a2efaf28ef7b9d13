"""The size that a market maker still has quoted in one class and book, in contracts."""

from typing import ClassVar

from mypy_extensions import i64, mypyc_attr

from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.packed_table import ABSENT
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.limits.quote_history import QuoteHistory
from riskfuse.engine.limits.recent_fills import RecentFills
from riskfuse.engine.limits.replaced_sizes import OptionLegs, ReplacedSizes


@mypyc_attr(acyclic=True)
class BidAskSizes(Saved):
    """The sizes quoted in one series or strategy. A series has no `legs`."""

    STATE: ClassVar[tuple[str, ...]] = ("bid", "ask", "legs", "ts")

    def __init__(self, legs: OptionLegs | None) -> None:
        self.bid = 0
        self.ask = 0
        self.legs = legs
        self.ts = 0


class QuotedSizes(Saved):
    """Sizes by unpadded symbol or, on the complex book, by `Strategy.key`."""

    STATE: ClassVar[tuple[str, ...]] = (
        *("sizes", "total", "day", "has_quoted", "history", "recent_fills", "replaced"),
    )

    def __init__(self) -> None:
        self.sizes: KeyedTable[str, BidAskSizes] = KeyedTable(_no_sizes)
        self.total = 0
        self.day = 0
        # Whether its quotes are being seen. A drop copy carries executions, but no quotes.
        self.has_quoted = False
        self.history = QuoteHistory()
        self.recent_fills = RecentFills()
        self.replaced = ReplacedSizes()
        self.keeps_replaced = False
        # While a fill is judged: its time, and the first quote that has overtaken it, or ABSENT.
        self._fill_ns = 0
        self.overtaking: i64 = ABSENT

    def quote(self, key: str, bid: int, ask: int, legs: OptionLegs | None, ts: int) -> None:
        """Takes a quote's entry. Under edition 1 of the rules, `ts` is 0."""
        if ts < self.recent_fills.latest_ns:
            bid = self.recent_fills.left_of(bid, key, True, ts)
            ask = self.recent_fills.left_of(ask, key, False, ts)
        if self.keeps_replaced and ts > 0:
            old = self.sizes.get(key)
            if old is not None:
                self.replaced.add(key, (old.ts, ts, old.bid, old.ask, old.legs))
        self.set(key, bid, ask, legs, ts)

    def set(self, key: str, bid: int, ask: int, legs: OptionLegs | None, ts: int) -> None:
        sizes = self.sizes.get(key)
        if sizes is None:
            sizes = self.sizes[key] = BidAskSizes(legs)
        self.total += bid + ask - sizes.bid - sizes.ask
        sizes.bid = bid
        sizes.ask = ask
        sizes.ts = ts
        if bid + ask == 0:
            self.sizes.pop(key)

    def has_size(self, key: str, is_bid: bool, day: int) -> bool:
        sizes = self.sizes.get(key)
        return sizes is not None and day <= self.day and (sizes.bid if is_bid else sizes.ask) > 0

    def size_left(self) -> int:
        """The class's size at the time of the fill in hand."""
        return (
            self.total if self.overtaking == ABSENT else self.history.size_before(self.overtaking)
        )

    def sizes_left(self) -> KeyedTable[str, BidAskSizes]:
        """The same for each series or strategy, as far as `replaced` has them."""
        if self.overtaking == ABSENT:
            return self.sizes
        sizes: KeyedTable[str, BidAskSizes] = KeyedTable()
        for key, present in self.sizes.items():
            sizes[key] = present
        for key in self.replaced.by_key:
            entry = self.replaced.at(key, self._fill_ns)
            if entry is not None:
                earlier = sizes[key] = BidAskSizes(entry[4])
                earlier.bid, earlier.ask = entry[2], entry[3]
        return sizes

    def begin_fill(self, ts: int) -> None:
        self._fill_ns = ts
        later = self.history.first_after(ts)
        # If nothing was quoted before that quote, the fill was against it, and a clock is wrong.
        is_overtaken = later != ABSENT and self.history.size_before(later) > 0
        self.overtaking = later if is_overtaken else ABSENT

    def end_fill(self) -> None:
        self.overtaking = ABSENT

    def reduce(self, key: str, bought: bool, contracts: int, ts: int) -> bool:
        """Takes a fill off the side that it traded against. Returns False if that is forgotten."""
        sizes, later = self.sizes.get(key), self.overtaking
        if later != ABSENT and (sizes is None or sizes.ts > ts):
            self.history.reduce(later, contracts)
            self.replaced.reduce(key, bought, contracts, ts)
            return self.replaced.reaches_back_to(key, ts)
        if sizes is not None:
            taken = min(contracts, sizes.bid if bought else sizes.ask)
            bid, ask = (sizes.bid - taken, sizes.ask) if bought else (sizes.bid, sizes.ask - taken)
            self.set(key, bid, ask, None, sizes.ts)
            if later != ABSENT:
                self.history.reduce_from(later, taken)
        return True

    def clear_up_to(self, ts: int, first_later: i64) -> None:
        """Pulls what was quoted up to that time. Later entries stand."""
        before = self.total
        for key in [key for key, sizes in self.sizes.items() if sizes.ts <= ts]:
            self.set(key, 0, 0, None, 0)
        self.replaced.clear_up_to(ts)
        self.history.reduce_from(first_later, before - self.total)
        self.history.reduce(first_later, self.history.size_before(first_later))

    def begin_quote(self, ts: int, day: int) -> None:
        """The latest quote to arrive says which day it is, so one wrong date does not last."""
        if day != self.day:
            self.day = day
            self.clear()
        self.history.add(ts, self.total)

    def begin_day(self, ordinal: int) -> None:
        """Quotes lapse with the trading day."""
        if ordinal > self.day:
            self.day = ordinal
            self.clear()

    def clear(self) -> None:
        self.sizes.clear()
        self.replaced.by_key.clear()
        self.total = 0

    def by_leg(self) -> KeyedTable[str, BidAskSizes]:
        """On the complex book, what could still be bought and sold of each series."""
        series: KeyedTable[str, BidAskSizes] = KeyedTable()
        for sizes in self.sizes_left().values():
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
