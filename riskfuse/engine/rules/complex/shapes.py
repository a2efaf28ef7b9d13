"""Recognises a strategy, both by its name in Rule 722(a) and by the shape that traders call it.

Every function here takes option legs sorted by expiry, strike and right, with ratios in lowest
terms. Only the collar depends on which way round the strategy is traded.
"""

from mypy_extensions import mypyc_attr

from riskfuse.schemas.symbols import SHARES_PER_CONTRACT, Series


@mypyc_attr(acyclic=True)
class SignedLeg:
    """A leg whose `units` are positive when bought and negative when sold."""

    def __init__(self, series: Series, units: int) -> None:
        self.series = series
        self.units = units


def totals(options: list[SignedLeg]) -> tuple[int, int]:
    """The two totals that Rule 722(a) compares: calls and puts, or else bought and sold."""
    calls = sum([abs(leg.units) for leg in options if leg.series.is_call])
    everything = sum([abs(leg.units) for leg in options])
    if 0 < calls < everything:
        return calls, everything - calls
    bought = sum([leg.units for leg in options if leg.units > 0])
    return bought, everything - bought


def strategy_of(options: list[SignedLeg], totals_are_permitted: bool) -> str:
    shape = shape_of(options)
    if shape in ("box", "butterfly", "collar", "straddle", "strangle"):
        return shape
    first, second = totals(options)
    if first == second:
        return "spread" if _one_right(options) else "combination"
    return "ratio" if totals_are_permitted else "custom"


def shape_of(options: list[SignedLeg]) -> str:
    if _repeats_its_terms(options):
        return "custom"
    if len(options) == 2:
        return _two_legs(options[0], options[1])
    if options[0].series.expiry != options[-1].series.expiry:
        return "custom"
    if len(options) == 3 and _is_butterfly(options):
        return "butterfly"
    if len(options) == 4 and all(abs(leg.units) == 1 for leg in options):
        return _four_legs(options)
    return "custom"


def is_against(stock: SignedLeg, options: list[SignedLeg]) -> bool:
    """Whether some option leg is on the other side of the market from the stock."""
    return _contracts_against(stock, options) > 0


def can_hedge(stock: SignedLeg, options: list[SignedLeg]) -> bool:
    """Whether the sizes fit Rule 722(a)(5). Here the options' ratios are in the stock's terms.

    An order carries no delta, so any from 0.01 to 1 is taken to make the position neutral.
    """
    shares, contracts = abs(stock.units), _contracts_against(stock, options)
    if len(options) == 2 and _is_synthetic_stock(options[0], options[1]):
        return shares == SHARES_PER_CONTRACT * abs(options[0].units)
    return contracts <= shares <= SHARES_PER_CONTRACT * contracts


def _contracts_against(stock: SignedLeg, options: list[SignedLeg]) -> int:
    is_long = stock.units > 0
    return sum(
        [abs(it.units) for it in options if ((it.units > 0) == it.series.is_call) != is_long]
    )


def _is_synthetic_stock(one: SignedLeg, other: SignedLeg) -> bool:
    """A call against a put on the same terms, which together always have a delta of 1."""
    return (
        one.units == -other.units
        and one.series.is_call != other.series.is_call
        and one.series.expiry == other.series.expiry
        and one.series.strike == other.series.strike
    )


def _two_legs(low: SignedLeg, high: SignedLeg) -> str:
    same_side = (low.units > 0) == (high.units > 0)
    same_right = low.series.right == high.series.right
    same_expiry = low.series.expiry == high.series.expiry
    same_strike = low.series.strike == high.series.strike
    if same_right and same_side:
        return "custom"
    if abs(low.units) != abs(high.units):
        return "ratio"
    if same_right:
        return "vertical" if same_expiry else "calendar" if same_strike else "diagonal"
    if same_side:
        return "custom" if not same_expiry else "straddle" if same_strike else "strangle"
    buys_lower_put = not low.series.is_call and low.units > 0 and not same_strike
    return "collar" if same_expiry and buys_lower_put else "combo"


def _is_butterfly(options: list[SignedLeg]) -> bool:
    low, body, high = options
    return (
        _one_right(options)
        and low.units == high.units
        and body.units == -2 * low.units
        and body.series.strike - low.series.strike == high.series.strike - body.series.strike
    )


def _four_legs(options: list[SignedLeg]) -> str:
    if _one_right(options):
        first, second, third, fourth = [leg.units for leg in options]
        return "condor" if first == fourth == -second == -third else "custom"
    puts = [leg for leg in options if not leg.series.is_call]
    calls = [leg for leg in options if leg.series.is_call]
    if len(puts) != 2 or puts[0].units == puts[1].units or calls[0].units == calls[1].units:
        return "custom"
    # From here on it is a put vertical and a call vertical that lean opposite ways, or nothing.
    if puts[0].units == calls[0].units:
        return "custom"
    if [leg.series.strike for leg in puts] == [leg.series.strike for leg in calls]:
        return "box"
    gap = calls[0].series.strike - puts[1].series.strike
    return "iron_butterfly" if gap == 0 else "iron_condor" if gap > 0 else "custom"


def _repeats_its_terms(options: list[SignedLeg]) -> bool:
    """Whether two legs differ in nothing but their roots, which leaves no gap between them."""
    terms = {(leg.series.expiry, leg.series.strike, leg.series.is_call) for leg in options}
    return len(terms) < len(options)


def _one_right(options: list[SignedLeg]) -> bool:
    return all(leg.series.right == options[0].series.right for leg in options)
