"""The four figures of Rule 804(g), from a rolling window of fills.

Amounts are hundredths of a contract, so that a fill weighted by a percentage is still whole.
"""

from fractions import Fraction
from typing import Final

from mypy_extensions import mypyc_attr

from riskfuse.engine.base.trips import EvidenceStep
from riskfuse.engine.base.window import Window, WindowEntry
from riskfuse.engine.limits.limit import shown
from riskfuse.engine.rules.quotes.quoted_sizes import QuotedSizes, Sizes
from riskfuse.schemas.symbols import CALL, PUT, Series, parse_series

PARAMETERS: Final = ("volume", "percentage", "delta", "vega")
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
    """`delta` and `vega` are signed here; their figures are the absolute values."""

    def __init__(self) -> None:
        super().__init__()
        self.delta = 0
        self.vega = 0
        self.bought: dict[str, int] = {}
        self.sold: dict[str, int] = {}

    def count(self, entry: WindowEntry, sign: int) -> None:
        assert isinstance(entry, FillEntry)
        amount = sign * entry.amount
        net = amount if entry.bought else -amount
        self.total += amount
        self.vega += net
        if entry.series.is_option:
            self.delta += net if entry.series.is_call else -net
        by_series = self.bought if entry.bought else self.sold
        left = by_series.pop(entry.series.symbol, 0) + amount
        if left != 0:
            by_series[entry.series.symbol] = left


class Figures:
    """Reads a window against what is still quoted. Each figure is a (numerator, denominator)."""

    def __init__(self, quoted: QuotedSizes, is_complex: bool) -> None:
        self.quoted = quoted
        self.is_complex = is_complex
        self.by_series = False

    def of(self, parameter: str, window: FillWindow) -> tuple[int, int]:
        if parameter == "volume":
            return window.total, WHOLE
        if parameter == "delta":
            return abs(window.delta), WHOLE
        if parameter == "vega":
            return abs(window.vega), WHOLE
        if not self.by_series:
            return 100 * window.total, max(1, window.total + WHOLE * self.quoted.total)
        quoted = self.quoted.by_series(self.is_complex)
        nets: dict[str, Fraction] = {}
        for symbol, amount in window.bought.items():
            _add_share(nets, symbol, True, amount, window, quoted)
        for symbol, amount in window.sold.items():
            _add_share(nets, symbol, False, amount, window, quoted)
        return _sum_of(nets)

    def steps(self, parameter: str, window: FillWindow) -> list[EvidenceStep]:
        """The figure as each fill adds to it. Percentages are of the size as it stands now."""
        quoted = self.quoted.by_series(self.is_complex) if self.by_series else {}
        so_far = FillWindow()
        nets: dict[str, Fraction] = {}
        steps: list[EvidenceStep] = []
        for entry in window.entries():
            assert isinstance(entry, FillEntry)
            so_far.count(entry, 1)
            if parameter != "percentage":
                figure, per = self.of(parameter, so_far)
            elif self.by_series:
                _add_share(nets, entry.series.symbol, entry.bought, entry.amount, window, quoted)
                figure, per = _sum_of(nets)
            else:
                figure, per = 100 * so_far.total, self.of(parameter, window)[1]
            steps.append(
                EvidenceStep(entry.ts, entry.cause, shown(entry.amount, WHOLE), shown(figure, per))
            )
        return steps


def _add_share(
    nets: dict[str, Fraction],
    symbol: str,
    bought: bool,
    amount: int,
    window: FillWindow,
    quoted: dict[str, Sizes],
) -> None:
    """Adds an amount, as a percentage of its series and side, to the net of its calls or puts."""
    if amount == 0:
        return
    sizes = quoted.get(symbol)
    left = 0 if sizes is None else sizes.bid if bought else sizes.ask
    executed = (window.bought if bought else window.sold)[symbol]
    share = Fraction(100 * amount, executed + WHOLE * left)
    right = parse_series(symbol).right
    nets[right] = nets.get(right, Fraction()) + (share if bought else -share)


def _sum_of(nets: dict[str, Fraction]) -> tuple[int, int]:
    total = abs(nets.get(CALL, Fraction())) + abs(nets.get(PUT, Fraction()))
    return total.numerator, total.denominator
