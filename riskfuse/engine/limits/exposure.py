"""What a fill adds to a class's real delta and vega, from the Greeks that it carries.

Delta is in shares, and vega in dollars for a point of volatility. Both are kept in millionths.
"""

from typing import Final

from riskfuse.schemas.events import BUY, Fill
from riskfuse.schemas.symbols import SHARES_PER_CONTRACT, Series

MILLIONTHS: Final = 1_000_000

_MAX_VEGA: Final = 10_000


def delta_of(fill: Fill, series: Series) -> int | None:
    """None if it has none, or one that no such option can have, such as 45 for 0.45."""
    if not series.is_option:
        return _signed(fill, MILLIONTHS)
    delta = fill.delta
    if delta is None or not (0 <= delta <= 1 if series.is_call else -1 <= delta <= 0):
        return None
    return _signed(fill, SHARES_PER_CONTRACT * round(delta * MILLIONTHS))


def vega_of(fill: Fill, series: Series) -> int | None:
    if not series.is_option:
        return 0
    vega = fill.vega
    if vega is None or not 0 <= vega <= _MAX_VEGA:
        return None
    return _signed(fill, SHARES_PER_CONTRACT * round(vega * MILLIONTHS))


def _signed(fill: Fill, each: int) -> int:
    return fill.qty * (each if fill.side == BUY else -each)
