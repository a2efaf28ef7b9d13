"""Separate rates for simple, complex and stock-option orders, beside the rates over all three."""

from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.window import WindowEntry
from riskfuse.engine.limits.limit import Limit
from riskfuse.engine.limits.program import CountingProgram
from riskfuse.schemas.events import Execution, Order
from riskfuse.schemas.symbols import parse_series


def count_order(
    program: CountingProgram, order: Order, entry: WindowEntry, out: Outbox
) -> Limit | None:
    meter = program.meter(_kind([leg.series for leg in order.legs]) + "_order_rate")
    return meter if meter is not None and program.count(meter, entry, False, out) else None


def count_execution(
    program: CountingProgram, execution: Execution, entry: WindowEntry, blocked: bool, out: Outbox
) -> Limit | None:
    meter = program.meter(_kind([fill.series for fill in execution.fills]) + "_execution_rate")
    return meter if meter is not None and program.count(meter, entry, blocked, out) else None


def _kind(symbols: list[str]) -> str:
    legs = [parse_series(symbol) for symbol in symbols]
    if len({leg.symbol for leg in legs}) == 1:
        return "simple"
    return "stock_option" if len({leg.is_option for leg in legs}) == 2 else "complex"
