"""The executions that a class took for leakage, in case the quote that they traded is yet to come.

Quotes and executions come on different topics. Fills that overtake their own quote look
like leakage of the pull before it. When it does come, they are counted after all.
"""

from typing import ClassVar, Final

from riskfuse.engine.base.saved import Saved
from riskfuse.engine.base.trips import Trip
from riskfuse.schemas.events import Execution, Fill

KEPT_EXECUTIONS: Final = 256

# The time at which it counts, its id, its contra capacity, and each fill's series, side and size.
Leaked = tuple[int, str, str | None, tuple[tuple[str, str, int], ...]]


class LeakedFills(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("pull", "executions", "forgotten_ns")

    def __init__(self) -> None:
        self.pull: Trip | None = None
        self.executions: tuple[Leaked, ...] = ()
        # The latest time of those that there was no room for.
        self.forgotten_ns = 0

    def add(self, pull: Trip, execution: Execution, ts: int) -> None:
        if self.pull is not pull:
            self.pull, self.executions, self.forgotten_ns = pull, (), 0
        if len(self.executions) == KEPT_EXECUTIONS:
            self.forgotten_ns = max(self.forgotten_ns, ts)
            return
        fills = tuple([(fill.series, fill.side, fill.qty) for fill in execution.fills])
        self.executions = (*self.executions, (ts, execution.id, execution.contra_capacity, fills))

    def is_ended_by(self, quote_ns: int) -> bool:
        return self.pull is not None and self.pull.ts < quote_ns

    def take_after(self, quote_ns: int, member: str, market: str) -> list[Execution]:
        """Forgets them all, and returns those that are later than the quote."""
        later = [
            Execution(
                ts,
                member,
                id,
                [Fill(series, side, qty, 0) for series, side, qty in fills],
                market=market,
                contra_capacity=capacity,
            )
            for ts, id, capacity, fills in self.executions
            if ts > quote_ns
        ]
        self.pull, self.executions, self.forgotten_ns = None, (), 0
        return later
