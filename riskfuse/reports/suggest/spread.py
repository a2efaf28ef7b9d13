"""How one figure's highs are spread over time: its percentiles, and the episodes that stand out.

Time is cut into stretches of the limit's period, and each active one gives its highest figure.
"""

import heapq
import math
from collections import Counter
from fractions import Fraction
from typing import Final, NamedTuple

from riskfuse.engine.base.days import NS_PER_MS, NS_PER_SECOND

_KEPT_HIGHS: Final = 100
_SAME_EPISODE_NS: Final = 10 * NS_PER_SECOND
_MOST_EPISODES: Final = 3
_STANDS_OUT: Final = 3
_FEWEST_STRETCHES: Final = 10


class High(NamedTuple):
    value: float
    ts: int
    cause: str


class Spread:
    def __init__(self, period_ms: int) -> None:
        self._length_ns = period_ms * NS_PER_MS or NS_PER_SECOND
        self._counts = Counter[int]()
        self._highest: list[High] = []
        self._present: High | None = None
        self._stretch = 0

    def add(self, value: float, ts: int, cause: str) -> None:
        """A late event goes with the stretch in hand."""
        if ts // self._length_ns > self._stretch:
            self._close()
            self._stretch = ts // self._length_ns
        if self._present is None or value > self._present.value:
            self._present = High(value, ts, cause)

    def percentile(self, percent: Fraction) -> int:
        """The least whole figure that this share of the stretches does not pass."""
        self._close()
        left = math.ceil(self._counts.total() * percent / 100)
        for value in sorted(self._counts):
            left -= self._counts[value]
            if left <= 0:
                return value
        return 0

    def episodes(self) -> tuple[list[High], float] | None:
        """The top of each of the few episodes that dwarf the rest, and the highest of the rest."""
        self._close()
        tops: list[High] = []
        times: list[int] = []
        gap_ns = max(_SAME_EPISODE_NS, 2 * self._length_ns)
        for high in sorted(self._highest, reverse=True) * (
            self._counts.total() >= _FEWEST_STRETCHES
        ):
            is_low = bool(tops) and high.value * _STANDS_OUT <= tops[0].value
            if any(abs(high.ts - ts) <= gap_ns for ts in times):
                times += [] if is_low else [high.ts]
            elif is_low:
                return (tops, high.value) if high.value > 0 else None
            elif len(tops) == _MOST_EPISODES:
                return None
            else:
                tops.append(high)
                times.append(high.ts)
        return None

    def _close(self) -> None:
        if self._present is not None:
            self._counts[math.ceil(self._present.value)] += 1
            heapq.heappush(self._highest, self._present)
            if len(self._highest) > _KEPT_HIGHS:
                heapq.heappop(self._highest)
            self._present = None
