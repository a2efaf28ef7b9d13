"""Complex orders (Rule 722): which instrument some legs spell, and whether it is allowed."""

from math import gcd
from typing import Final

from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.rules.complex import shapes
from riskfuse.engine.rules.complex.shapes import SignedLeg
from riskfuse.schemas.events import BUY, Fill, Leg
from riskfuse.schemas.symbols import parse_series

FAULTS: Final = {
    "too_many_legs": "it has more legs than the rulebook allows",
    "bad_ratio": "its legs are not in a permitted ratio",
    "mixed_underlying": "its legs are in more than one class",
    "duplicate_leg": "it names a series twice",
    "unnamed_strategy": "it is not a strategy that Rule 722(a) names",
}


class Strategy:
    """Legs in the one form that all their spellings share.

    `positions` are sorted, in lowest terms, and start with a purchase, and `key` is their text.
    The legs as written are `multiple` times that: a negative multiple is the reverse strategy.
    """

    def __init__(self, written: list[SignedLeg]) -> None:
        written.sort(key=_sort_key)
        divisor = 0
        for leg in written:
            divisor = gcd(divisor, leg.units)
        self.multiple = divisor if written[0].units > 0 else -divisor
        self.positions = [SignedLeg(leg.series, leg.units // self.multiple) for leg in written]

    def key(self) -> str:
        return " ".join([f"{leg.units} {leg.series.symbol}" for leg in self.positions])

    def options(self) -> list[SignedLeg]:
        return [leg for leg in self.positions if leg.series.is_option]

    def contracts(self) -> int:
        """In one unit of the legs as written."""
        return abs(self.multiple) * sum([abs(leg.units) for leg in self.options()])

    def option_class(self, rules: ActiveRulebook) -> str:
        return rules.class_of(self.positions[0].series)

    def mixes_classes(self, rules: ActiveRulebook) -> bool:
        option_class = self.option_class(rules)
        return any(rules.class_of(leg.series) != option_class for leg in self.positions)

    def may_leg(self, rules: ActiveRulebook) -> bool:
        return len(self.positions) <= rules.legging_limit_of(self.option_class(rules))

    def name(self, rules: ActiveRulebook) -> str:
        """Its name under Rule 722(a), or `custom`."""
        options = self._options_as_traded()
        if len(options) < len(self.positions):
            return "stock_option" if self._is_stock_option() else "custom"
        first, second = shapes.totals(options)
        return shapes.strategy_of(options, _is_permitted(first, second, rules))

    def shape(self) -> str:
        """Its name among traders, or `custom`."""
        options = self._options_as_traded()
        if len(options) == len(self.positions):
            return shapes.shape_of(options)
        if not self._is_stock_option():
            return "custom"
        if len(options) == 1:
            return "covered"
        return "collar" if shapes.shape_of(options) == "collar" else "custom"

    def fault(self, rules: ActiveRulebook) -> str | None:
        """The first reason, of those in FAULTS, for which it must be rejected."""
        if len(self.positions) > rules.max_legs:
            return "too_many_legs"
        options = self.options()
        for leg in options:
            for other in options:
                if other is not leg and not _is_permitted(abs(leg.units), abs(other.units), rules):
                    return "bad_ratio"
        if self.mixes_classes(rules):
            return "mixed_underlying"
        if len({leg.series.symbol for leg in self.positions}) < len(self.positions):
            return "duplicate_leg"
        if rules.named_strategies_only and self.name(rules) == "custom":
            return "unnamed_strategy"
        return None

    def _options_as_traded(self) -> list[SignedLeg]:
        """The option legs alone, in their own lowest terms, and the way round they were written."""
        options = self.options()
        divisor = 0
        for leg in options:
            divisor = gcd(divisor, leg.units)
        divisor = divisor if self.multiple > 0 else -divisor
        return [SignedLeg(leg.series, leg.units // divisor) for leg in options]

    def _is_stock_option(self) -> bool:
        options = self.options()
        stocks = [leg for leg in self.positions if not leg.series.is_option]
        return len(stocks) == 1 and shapes.is_against(stocks[0], options)


def strategy_of_legs(legs: list[Leg]) -> Strategy:
    return Strategy([_position(leg.series, leg.side, leg.ratio) for leg in legs])


def strategy_of_fills(fills: list[Fill]) -> Strategy:
    """The strategy that traded, where a leg may have filled at several prices."""
    merged: dict[tuple[str, str], SignedLeg] = {}
    for fill in fills:
        position = _position(fill.series, fill.side, fill.qty)
        earlier = merged.setdefault((position.series.symbol, fill.side), position)
        if earlier is not position:
            earlier.units += position.units
    return Strategy(list(merged.values()))


def legs_text(legs: list[Leg]) -> str:
    """The same for the same legs, in whatever order and padding."""
    texts = [f"{leg.side} {leg.ratio} {parse_series(leg.series).symbol}" for leg in legs]
    return " ".join(sorted(texts))


def _position(symbol: str, side: str, units: int) -> SignedLeg:
    return SignedLeg(parse_series(symbol), units if side == BUY else -units)


def _sort_key(leg: SignedLeg) -> tuple[bool, int, int, str, str]:
    series = leg.series
    return not series.is_option, series.expiry, series.strike, series.right, series.symbol


def _is_permitted(first: int, second: int, rules: ActiveRulebook) -> bool:
    low, high = min(first, second), max(first, second)
    if len(rules.ratios) == 0:
        return high <= low * rules.max_ratio
    for ratio in rules.ratios:
        terms = sorted([int(term) for term in ratio.split(":")])
        if low * terms[1] == high * terms[0]:
            return True
    return False
