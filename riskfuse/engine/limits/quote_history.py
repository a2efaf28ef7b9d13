"""The times of a class's latest quotes, and the size that it had just before each.

Quotes and executions come on different topics, so a quote can overtake an earlier fill. With this
history, the fill is still judged against the size that was quoted at its own time.
"""

from typing import Final

from librt.vecs import append, vec
from mypy_extensions import i64

from riskfuse.engine.base.packed_table import ABSENT
from riskfuse.engine.base.saved import Json, Saved, Trips
from riskfuse.schemas.fingerprint import MASK

KEPT_QUOTES: Final = 32


class QuoteHistory(Saved):
    """Quotes are numbered from 0, oldest first."""

    def __init__(self) -> None:
        # A time and a size for each quote.
        self._cells = vec[i64]()

    def add(self, ts: i64, size_before: int) -> None:
        later = self.first_after(ts)
        if later != ABSENT:
            # Those were dated ahead, or this is late. Either way it is this one that now stands.
            self._cells = self._cells[: 2 * later]
        cells = self._cells
        end = len(cells)
        if end > 0 and cells[end - 2] == ts:
            return
        if end < 2 * KEPT_QUOTES:
            self._cells = append(append(cells, ts), min(size_before, MASK))
            return
        for index in range(end - 2):
            cells[index] = cells[index + 2]
        cells[end - 2] = ts
        cells[end - 1] = min(size_before, MASK)

    def first_after(self, ts: i64) -> i64:
        """The first quote that is later than `ts`, or ABSENT."""
        count = len(self._cells) // 2
        first = count
        while first > 0 and self.time_of(first - 1) > ts:
            first -= 1
        return ABSENT if first == count else first

    def reaches_back_to(self, ts: i64) -> bool:
        """Whether no quote later than `ts` can have been forgotten."""
        return len(self._cells) < 2 * KEPT_QUOTES or self.time_of(0) <= ts

    def time_of(self, quote: i64) -> i64:
        return self._cells[2 * quote]

    def size_before(self, quote: i64) -> int:
        return self._cells[2 * quote + 1]

    def reduce(self, quote: i64, contracts: int) -> None:
        """Takes contracts off the size that the class had before that quote."""
        self._cells[2 * quote + 1] = max(0, self.size_before(quote) - contracts)

    def reduce_from(self, first: i64, contracts: int) -> None:
        for quote in range(first, len(self._cells) // 2):
            self.reduce(quote, contracts)

    def dump(self, trips: Trips) -> Json:
        return bytes(memoryview(self._cells))

    def load(self, stored: Json, trips: Trips) -> None:
        self._cells = vec[i64](memoryview(stored).cast("q"))
