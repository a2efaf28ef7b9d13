"""A limit on the dollars that a program's orders execute in a trading day, buys plus sells.

A re-enable does not reset the day's sum: the limit has to be raised as well.
"""

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.limits.limit import Limit
from riskfuse.engine.limits.program import CountingProgram
from riskfuse.schemas.events import PRICE_UNITS_PER_DOLLAR, Execution
from riskfuse.schemas.symbols import SHARES_PER_CONTRACT, parse_series


def count(
    program: CountingProgram, execution: Execution, day: Day, blocked: bool, out: Outbox
) -> Limit | None:
    gauge = program.gauges.get("max_daily_notional")
    if gauge is None or day.ordinal < program.notional_day:
        return None
    if day.ordinal > program.notional_day:
        gauge.level = 0
        program.begin_day(day.ordinal)
    notional = program.notional_by_market.get(execution.market, 0)
    for fill in execution.fills:
        shares = SHARES_PER_CONTRACT if parse_series(fill.series).is_option else 1
        notional += fill.qty * shares * abs(fill.price)
    program.notional_by_market[execution.market] = notional
    total = sum(program.notional_by_market.values())
    if blocked:
        gauge.read(total, PRICE_UNITS_PER_DOLLAR)
        return None
    return gauge if program.judge(gauge, total, PRICE_UNITS_PER_DOLLAR, out) else None
