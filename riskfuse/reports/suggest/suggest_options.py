"""What the person asked `suggest` for."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Final

from riskfuse.engine.limits.program import CEILINGS, OPTIONAL_RATES

OPTIONAL_LIMITS: Final = (*OPTIONAL_RATES, *CEILINGS, "contract_limit")
LARGEST_LIMIT: Final = (1 << 63) - 1


@dataclass(frozen=True)
class Periods:
    orders_ms: int = 1_000
    executions_ms: int = 1_000
    quotes_ms: int = 1_000


@dataclass(frozen=True, kw_only=True)
class SuggestOptions:
    """Limits are set at `periods`; peaks at `other_periods_ms` are only shown."""

    headroom_percent: Fraction = Fraction(20)
    periods: Periods = Periods()
    other_periods_ms: tuple[int, ...] = ()
    also: tuple[str, ...] = ()
    by_group: bool = True

    def limit_for(self, peak: Fraction) -> int:
        return min(LARGEST_LIMIT, math.ceil(peak * (100 + self.headroom_percent) / 100))
