"""A limit on contracts executed that no time window forgives: only `replenish` makes room.

Passing it pulls the class, and its quotes are rejected until the count is within it again.
"""

from riskfuse.engine.limits.limit import Limit
from riskfuse.engine.rules.quotes.quote_figures import WHOLE


class ContractLimit(Limit):
    """`used` is in hundredths of a contract. Leakage adds to it too."""

    def __init__(self) -> None:
        super().__init__("contract_limit")
        self.used = 0
        self.has_pulled = False

    def is_spent(self) -> bool:
        return self.used > self.limit * WHOLE

    def replenish(self, contracts: int | None) -> None:
        self.used = 0 if contracts is None else max(0, self.used - contracts * WHOLE)
        self.figure, self.per = self.used, WHOLE
        self.level = min(self.level, sum([self.has_reached(mark) for mark in self.warn_at]))
        self.rearm()

    def rearm(self) -> None:
        self.has_pulled = self.has_pulled and self.is_spent()
