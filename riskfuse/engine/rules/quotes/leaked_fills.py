"""The executions that a class took for leakage, in case the quote that they traded is yet to come.

Quotes and executions come on different topics. Fills that overtake their own quote look
like leakage of the pull before it. When it does come, they are counted after all.
"""

from typing import Any, ClassVar, Final

from riskfuse.engine.base.saved import Saved
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.limits.exposure import delta_of, vega_of
from riskfuse.schemas.events import Execution, Fill
from riskfuse.schemas.symbols import parse_series

KEPT_EXECUTIONS: Final = 256

# The time at which it counts, its id, its contra capacity, and each fill but for its price.
Leaked = tuple[int, str, str | None, tuple[tuple[Any, ...], ...]]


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
        fills = tuple([_kept(fill) for fill in execution.fills])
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
                [_fill_of(kept) for kept in fills],
                market=market,
                contra_capacity=capacity,
            )
            for ts, id, capacity, fills in self.executions
            if ts > quote_ns
        ]
        self.pull, self.executions, self.forgotten_ns = None, (), 0
        return later


def _kept(fill: Fill) -> tuple[Any, ...]:
    series = parse_series(fill.series)
    delta = None if delta_of(fill, series) is None or not series.is_option else fill.delta
    vega = None if vega_of(fill, series) is None or not series.is_option else fill.vega
    kept: list[object] = [fill.series, fill.side, fill.qty]
    return tuple(kept if delta is None and vega is None else [*kept, delta, vega])


def _fill_of(kept: tuple[Any, ...]) -> Fill:
    fill = Fill(kept[0], kept[1], kept[2], 0)
    if len(kept) > 3:
        fill.delta, fill.vega = kept[3], kept[4]
    return fill
