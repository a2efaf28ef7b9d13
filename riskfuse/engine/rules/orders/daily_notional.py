"""A limit on the dollars that a program's orders execute in a trading day, buys plus sells.

Neither a re-enable nor dropping the limit resets the day's sum. To go on trading that day, the
limit has to be raised as well.
"""

from typing import Any, ClassVar

from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.window import WindowEntry
from riskfuse.engine.limits.limit import LimitSetting, shown
from riskfuse.engine.limits.program_limit import ProgramLimit
from riskfuse.engine.rule_table.bounds import between
from riskfuse.engine.rule_table.rule import Reason, Rule
from riskfuse.schemas.controls import Limits
from riskfuse.schemas.decisions import Figure
from riskfuse.schemas.events import PRICE_UNITS_PER_DOLLAR, Execution
from riskfuse.schemas.symbols import SHARES_PER_CONTRACT, parse_series


class DailyNotional(ProgramLimit):
    STATE: ClassVar[tuple[str, ...]] = ("day", "by_market")

    scale = PRICE_UNITS_PER_DOLLAR
    outlives_setting = True

    def __init__(self) -> None:
        super().__init__()
        self.day = 0
        self.by_market: KeyedTable[str, int] = KeyedTable()

    def count_execution(self, execution: Execution, entry: WindowEntry, out: Outbox) -> int | None:
        day = out.rulebook.days.of(out.ts).ordinal
        if day < self.day:
            return None
        self._begin_day(day)
        notional = self.by_market.get(execution.market) or 0
        for fill in execution.fills:
            shares = SHARES_PER_CONTRACT if parse_series(fill.series).is_option else 1
            notional += fill.qty * shares * abs(fill.price)
        self.by_market[execution.market] = notional
        return sum(self.by_market.values())

    def take_over(self, market: str, former: Any) -> None:
        notional = former.by_market.pop(market)
        self._begin_day(former.day)
        if notional and former.day == self.day:
            self.by_market[market] = notional

    def figure_at(self, now_ns: int, rulebook: ActiveRulebook) -> Figure:
        if now_ns and rulebook.days.of(now_ns).ordinal > self.day:
            return 0
        return shown(sum(self.by_market.values()), self.scale)

    def running_total_day(self) -> int | None:
        return self.day

    def _begin_day(self, day: int) -> None:
        if day > self.day:
            self.day = day
            self.level = 0
            self.by_market.clear()


_REASON = Reason("max_daily_notional", unit="dollar(s) executed today")

RULE = Rule(LimitSetting(Limits, _REASON, DailyNotional, between(0)))
