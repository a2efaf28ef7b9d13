"""Orders and executions vouch for each other. If only one kind keeps coming, a feed has stopped.

An immediate order trades or is closed at once, and every execution of an order had an order.
The engine has no clock, so a silence is judged at the member's next event of the other kind.
"""

from typing import ClassVar, Final

from riskfuse.engine.base.days import NS_PER_MINUTE, Day
from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.rule_table.rule import Reason, Rule
from riskfuse.schemas.text import utc_text

_FEWEST_EVENTS: Final = 5
_SHORTEST_NS: Final = 5 * NS_PER_MINUTE

# By market: how many events have come since the other feed was last heard, and since when.
Runs = KeyedTable[str, tuple[int, int]]


class Silence(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("unanswered", "unordered", "awaits_orders")

    def __init__(self) -> None:
        self.unanswered: Runs = KeyedTable()
        self.unordered: Runs = KeyedTable()
        self.awaits_orders = False  # saves each order a look at that table

    def note_immediate_order(self, market: str, day: Day, out: Outbox) -> None:
        is_long = _lengthen(self.unanswered, market, day, out.ts)
        if is_long and (gap := out.new_gap(_NO_EXECUTIONS.code, market)):
            orders, since_ns = self.unanswered[market]
            finding = (
                f"{out.member} has sent {orders:,} market or immediate orders to {market} since "
                f"{utc_text(since_ns)}, and none is reported executed or closed. Its limits on "
                "executions may be seeing nothing."
            )
            out.tell(gap, finding, markets=[market]).observed = orders

    def note_answer(self, market: str) -> None:
        self.unanswered.pop(market)

    def note_unknown_order(self, market: str, day: Day, out: Outbox) -> None:
        """Called for an execution whose order has not come, if some limit needs to see it."""
        self.awaits_orders = True
        is_long = _lengthen(self.unordered, market, day, out.ts)
        if is_long and (gap := out.new_gap(_NO_ORDERS.code, market)):
            executions, since_ns = self.unordered[market]
            finding = (
                f"{out.member} has had {executions:,} executions of unknown orders on {market} "
                f"since {utc_text(since_ns)}, and no order has come. Its limits on orders or "
                "quotes may be seeing nothing."
            )
            out.tell(gap, finding, markets=[market]).observed = executions

    def note_order(self, market: str) -> None:
        if self.awaits_orders:
            self.unordered.pop(market)
            self.awaits_orders = len(self.unordered) > 0


def _lengthen(runs: Runs, market: str, day: Day, ts: int) -> bool:
    """Adds an event to a market's run of that day, and says whether it is now too long."""
    events, since_ns = runs.get(market) or (0, ts)
    if not day.start_ns <= since_ns < day.end_ns:
        events, since_ns = 0, ts
    events, since_ns = events + 1, min(since_ns, ts)
    runs[market] = (events, since_ns)
    return events >= _FEWEST_EVENTS and ts - since_ns >= _SHORTEST_NS


_NO_EXECUTIONS = Reason("no_executions", advice="Check the feed of executions from that market.")
_NO_ORDERS = Reason(
    "no_orders",
    advice="Check the feed of orders to that market, and that executions of quotes have "
    "quote_book.",
)

RULE = Rule(_NO_EXECUTIONS, _NO_ORDERS)
