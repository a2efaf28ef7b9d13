"""What happens to an order, and to an execution of one.

An order is tallied, and then either rejected for its first fault or accepted and counted.
"""

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.limits.limit import Limit
from riskfuse.engine.limits.program import CountingProgram
from riskfuse.engine.limits.program_set import ProgramSet
from riskfuse.engine.member import Member
from riskfuse.engine.rules.complex import legging, permitted, price_bounds
from riskfuse.engine.rules.complex.strategies import Strategy, strategy_of_legs
from riskfuse.engine.rules.orders import cancel_all
from riskfuse.engine.rules.professional import tallies
from riskfuse.schemas.decisions import Accept
from riskfuse.schemas.events import Execution, Order


def enter(member: Member, order: Order, day: Day, accepts: bool) -> None:
    out = member.out
    mismarked = order.customer is not None and member.tallies.count(order, day, out)
    strategy = strategy_of_legs(order.legs) if len(order.legs) > 1 else None
    if order.away:
        if accepts:
            accept = _accept(order, strategy, out)
            # An order routed away may mix classes, but no named strategy does.
            if strategy is not None and strategy.mixes_classes(out.rulebook):
                accept.strategy = accept.shape = "custom"
        return

    programs = member.orders
    program = programs.find(order.group, order.market)
    block = programs.block_on(program, order.market)
    if block is not None:
        reject = out.reject_order(order, block.reason, f"its orders are blocked ({block.reason})")
        reject.trip = block.id
        return
    if strategy is not None and _rejects_strategy(order, strategy, out):
        return
    if mismarked and tallies.rejects_mismarked(order, out):
        return
    exceeded = program.check_order(order, out)
    if exceeded is not None:
        _reject_for_limit(order, program, exceeded, out)
        return

    if accepts:
        _accept(order, strategy, out)
    counts = not order.replaces and out.ts >= day.orders_count_from_ns
    if counts:
        tripped = program.count_order(order, out)
        if tripped is not None:
            _block(programs, program, tripped, out)
    trial = programs.find_trial(order.group, order.market)
    if trial is not None:
        trial.check_order(order, out)
        if counts:
            trial.count_order(order, out)


def execute(programs: ProgramSet, execution: Execution, out: Outbox) -> None:
    group, market = execution.group, execution.market
    program = programs.find(group, market)
    blocked = programs.block_on(program, market) is not None
    tripped = program.count_execution(execution, blocked, out)
    if tripped is not None:
        _block(programs, program, tripped, out)
    trial = programs.find_trial(group, market)
    if trial is not None:
        trial.count_execution(execution, programs.block_on(trial, market) is not None, out)


def _rejects_strategy(order: Order, strategy: Strategy, out: Outbox) -> bool:
    fault = permitted.fault_of(strategy, out.rulebook)
    if fault is None:
        return price_bounds.rejects(order, strategy, out)
    out.reject_order(order, fault.code, fault.rejection)
    return True


def _reject_for_limit(order: Order, program: CountingProgram, limit: Limit, out: Outbox) -> None:
    evidence = program.evidence(limit, out)
    reject = out.reject_order(order, limit.reason, evidence.finding())
    reject.observed = evidence.observed
    reject.limit = evidence.limit
    out.record_evidence(evidence, reject)


def _block(programs: ProgramSet, program: CountingProgram, limit: Limit, out: Outbox) -> None:
    trip = program.evidence(limit, out)
    programs.block(trip, out)
    if cancel_all.is_chosen(program):
        cancel_all.send(programs, trip, out)


def _accept(order: Order, strategy: Strategy | None, out: Outbox) -> Accept:
    message = f"{order.member}'s order {order.id} is accepted."
    accept = Accept(market=order.market, order_id=order.id, message=message)
    if strategy is not None:
        accept.strategy = permitted.name_of(strategy, out.rulebook)
        accept.shape = strategy.shape()
        accept.may_leg = legging.may_leg(strategy, out.rulebook)
    out.command(accept)
    return accept
