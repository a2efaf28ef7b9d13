"""Market Wide Risk Protection (Rule 714(d)): the rates of orders entered and contracts executed.

The check follows the event, so the order or execution that trips a limit stands in full.
"""

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.base.trips import Trip
from riskfuse.engine.base.window import WindowEntry
from riskfuse.engine.limits.limit import Limit
from riskfuse.engine.limits.program import CountingProgram
from riskfuse.engine.limits.program_set import ProgramSet
from riskfuse.engine.rules.orders import daily_notional, identical_orders, split_rates
from riskfuse.schemas.controls import Limits
from riskfuse.schemas.decisions import CancelAll
from riskfuse.schemas.events import Execution, Fill, Order
from riskfuse.schemas.symbols import parse_series


def count_order(programs: ProgramSet, program: CountingProgram, order: Order, out: Outbox) -> None:
    """Counts an accepted new order."""
    entry = WindowEntry(out.ts, 1, order.id, order.market)
    tripped: Limit | None = None
    if program.count(program.order_rate, entry, False, out):
        tripped = program.order_rate
    if program.has_optional_rules:
        of_its_kind = split_rates.count_order(program, order, entry, out)
        identical = identical_orders.count(program, order, entry, out)
        tripped = tripped or of_its_kind or identical
    if tripped is not None:
        _trip(programs, program, tripped, out)


def count_execution(
    programs: ProgramSet, program: CountingProgram, execution: Execution, day: Day, out: Outbox
) -> None:
    """Counts the execution of an order, which goes on under a block."""
    fills = counted_fills(execution.fills)
    entry = WindowEntry(out.ts, contracts_in(fills), execution.id, execution.market)
    blocked = programs.block_on(program, execution.market) is not None
    tripped: Limit | None = None
    if program.count(program.execution_rate, entry, blocked, out):
        tripped = program.execution_rate
    if program.has_optional_rules:
        of_its_kind = split_rates.count_execution(program, execution, entry, blocked, out)
        notional = daily_notional.count(program, execution, day, blocked, out)
        tripped = tripped or of_its_kind or notional
    if tripped is not None:
        _trip(programs, program, tripped, out)


def counted_fills(fills: list[Fill]) -> list[Fill]:
    """The option legs. A stock or future counts only where it traded alone."""
    if len(fills) == 1:
        return fills
    return [fill for fill in fills if parse_series(fill.series).is_option] or fills


def contracts_in(fills: list[Fill]) -> int:
    contracts = 0
    for fill in fills:
        contracts += fill.qty
    return contracts


def cancel_all(programs: ProgramSet, trip: Trip, out: Outbox) -> None:
    command = CancelAll(
        group=trip.group,
        except_groups=programs.groups_spared_by(trip),
        markets=list(trip.markets),
        all_markets=trip.all_markets,
        reason=trip.reason,
        trip=trip.id,
        message=f"All resting orders of {trip.subject()} are cancelled: {trip.finding()}.",
    )
    out.command(command)


def _trip(programs: ProgramSet, program: CountingProgram, gauge: Limit, out: Outbox) -> None:
    trip = program.evidence(gauge, out)
    programs.block(trip, out)
    if isinstance(program.control, Limits) and program.control.cancel_all:
        cancel_all(programs, trip, out)
