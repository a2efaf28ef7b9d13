"""A class's latest fills, so that one which has overtaken its quote can still be taken off it."""

from typing import ClassVar, Final

from riskfuse.engine.base.days import NS_PER_MINUTE
from riskfuse.engine.base.saved import Saved

KEPT_FILLS: Final = 32


class RecentFills(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("fills", "latest_ns")

    def __init__(self) -> None:
        # Each has a time, the key of its series or strategy, whether it bought, and its contracts.
        self.fills: tuple[tuple[int, str, bool, int], ...] = ()
        # The time of the last to arrive, so that one wrong date does not last.
        self.latest_ns = 0

    def add(self, ts: int, key: str, bought: bool, contracts: int) -> None:
        self.fills = (*self.fills[1 - KEPT_FILLS :], (ts, key, bought, contracts))
        self.latest_ns = ts

    def left_of(self, size: int, key: str, is_bid: bool, ts: int) -> int:
        """What the fills of the minute after a quote's time have left of one of its sides."""
        for fill_ts, fill_key, bought, contracts in self.fills:
            if fill_key == key and bought == is_bid and ts < fill_ts < ts + NS_PER_MINUTE:
                size -= contracts
        return max(0, size)
