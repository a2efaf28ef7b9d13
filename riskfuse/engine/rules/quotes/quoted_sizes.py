"""The size that a market maker still has quoted in one class and book, in contracts."""

from mypy_extensions import mypyc_attr

from riskfuse.engine.rules.complex.shapes import SignedLeg
from riskfuse.engine.rules.complex.strategies import strategy_of_fills
from riskfuse.schemas.events import BUY, Fill
from riskfuse.schemas.symbols import parse_series


@mypyc_attr(acyclic=True)
class Sizes:
    """One instrument's two sides. `options` are its legs, where it is a strategy."""

    def __init__(self, options: list[SignedLeg] | None) -> None:
        self.options = options
        self.bid = 0
        self.ask = 0


class QuotedSizes:
    """By unpadded symbol or, on the complex book, by `Strategy.key`."""

    def __init__(self) -> None:
        self.sizes: dict[str, Sizes] = {}
        self.total = 0
        self.day = 0

    def set(self, key: str, bid: int, ask: int, options: list[SignedLeg] | None) -> None:
        sizes = self.sizes.get(key)
        if sizes is None:
            sizes = self.sizes[key] = Sizes(options)
        self.total += bid + ask - sizes.bid - sizes.ask
        sizes.bid = bid
        sizes.ask = ask
        if bid + ask == 0:
            del self.sizes[key]

    def fill_series(self, fills: list[Fill]) -> None:
        for fill in fills:
            self._reduce(parse_series(fill.series).symbol, fill.side == BUY, fill.qty)

    def fill_strategy(self, fills: list[Fill]) -> None:
        strategy = strategy_of_fills(fills)
        self._reduce(strategy.key(), strategy.multiple > 0, strategy.contracts())

    def begin_day(self, ordinal: int) -> None:
        """Quotes lapse with the trading day."""
        if ordinal > self.day:
            self.day = ordinal
            self.clear()

    def clear(self) -> None:
        self.sizes.clear()
        self.total = 0

    def by_series(self, is_complex: bool) -> dict[str, Sizes]:
        """What could still be bought and sold of each series, strategies taken apart."""
        if not is_complex:
            return self.sizes
        series: dict[str, Sizes] = {}
        for sizes in self.sizes.values():
            options = sizes.options or []
            contracts = sum([abs(leg.units) for leg in options])
            for leg in options:
                part = series.setdefault(leg.series.symbol, Sizes(None))
                bought, sold = (sizes.bid, sizes.ask) if leg.units > 0 else (sizes.ask, sizes.bid)
                part.bid += bought * abs(leg.units) // contracts
                part.ask += sold * abs(leg.units) // contracts
        return series

    def _reduce(self, key: str, bought: bool, contracts: int) -> None:
        sizes = self.sizes.get(key)
        if sizes is None:
            return
        if bought:
            self.set(key, max(0, sizes.bid - contracts), sizes.ask, None)
        else:
            self.set(key, sizes.bid, max(0, sizes.ask - contracts), None)
