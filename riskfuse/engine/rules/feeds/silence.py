"""An immediate order trades or is closed at once. If neither is ever reported, a feed has stopped.

The engine has no clock, so the silence is judged at the member's next such order.
"""

from typing import ClassVar, Final

from riskfuse.engine.base.days import NS_PER_MINUTE, Day
from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.rule_table.rule import Reason, Rule
from riskfuse.schemas.text import utc_text

_FEWEST_ORDERS: Final = 5
_SHORTEST_NS: Final = 5 * NS_PER_MINUTE


class Silence(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("unanswered",)

    def __init__(self) -> None:
        # By market: how many immediate orders have come since the last answer, and since when.
        self.unanswered: KeyedTable[str, tuple[int, int]] = KeyedTable()

    def note_order(self, market: str, day: Day, out: Outbox) -> None:
        orders, since_ns = self.unanswered.get(market) or (0, out.ts)
        if not day.start_ns <= since_ns < day.end_ns:
            orders, since_ns = 0, out.ts
        orders, since_ns = orders + 1, min(since_ns, out.ts)
        self.unanswered[market] = (orders, since_ns)
        if orders < _FEWEST_ORDERS or out.ts - since_ns < _SHORTEST_NS:
            return
        if gap := out.new_gap(_REASON.code, market):
            finding = (
                f"{out.member} has sent {orders:,} market or immediate orders to {market} since "
                f"{utc_text(since_ns)}, and none is reported executed or closed. Its limits on "
                "executions may be seeing nothing."
            )
            out.tell(gap, finding, markets=[market]).observed = orders

    def note_answer(self, market: str) -> None:
        self.unanswered.pop(market)


_REASON = Reason("no_executions", advice="Check the feed of executions from that market.")

RULE = Rule(_REASON)
