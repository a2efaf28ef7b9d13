"""What happens to an order: it is tallied, then rejected for its first fault or else counted."""

from riskfuse.engine.base.days import Day
from riskfuse.engine.base.outbox import Outbox
from riskfuse.engine.limits.limit import shown
from riskfuse.engine.limits.program import CountingProgram
from riskfuse.engine.member import Member
from riskfuse.engine.rules.complex import price_bounds
from riskfuse.engine.rules.complex.strategies import FAULTS, Strategy, strategy_of_legs
from riskfuse.engine.rules.orders import order_size, rates
from riskfuse.schemas.decisions import Accept, Reject
from riskfuse.schemas.events import PRICE_UNITS_PER_DOLLAR, Order
from riskfuse.schemas.text import price_text


def enter(member: Member, order: Order, day: Day, accepts: bool) -> None:
    out = member.out
    mismarked = order.customer is not None and member.tallies.count(order, day, out)
    strategy = strategy_of_legs(order.legs) if len(order.legs) > 1 else None
    if order.away:
        if accepts:
            accept = _accept(order, strategy, out)
            # Nothing rejects it for that, but every named strategy is in one class.
            if strategy is not None and strategy.mixes_classes(out.rules):
                accept.strategy = accept.shape = "custom"
        return

    programs = member.orders
    program = programs.find(order.group, order.market)
    block = programs.block_on(program, order.market)
    if block is not None:
        reject = _reject(order, block.reason, f"its orders are blocked ({block.reason})", out)
        reject.trip = block.id
        return
    if strategy is not None and _is_bad_strategy(order, strategy, out):
        return
    if mismarked and out.rules.reject_mismarked:
        _reject(order, "mismarked_order", f"customer {order.customer} is a Professional", out)
        return
    if program.has_optional_rules and _is_too_large(order, program, out):
        return

    if accepts:
        _accept(order, strategy, out)
    counts = not order.replaces and out.ts >= day.orders_count_from_ns
    if counts:
        rates.count_order(programs, program, order, out)
    trial = programs.find_trial(order.group, order.market)
    if trial is not None:
        order_size.exceeded(trial, order, out)
        if counts:
            rates.count_order(programs, trial, order, out)


def _is_bad_strategy(order: Order, strategy: Strategy, out: Outbox) -> bool:
    fault = strategy.fault(out.rules)
    if fault is not None:
        _reject(order, fault, FAULTS[fault], out)
        return True
    price = order.price
    if price is None or len(out.rules.price_buffers) == 0:
        return False
    bound = price_bounds.broken_bound(strategy, price, out.rules)
    if bound is None:
        return False
    why = f"{price_text(price)} is beyond {price_text(bound)}, the bound of this {strategy.shape()}"
    reject = _reject(order, "price_bound", why, out)
    reject.observed = shown(price, PRICE_UNITS_PER_DOLLAR)
    reject.limit = shown(bound, PRICE_UNITS_PER_DOLLAR)
    return True


def _is_too_large(order: Order, program: CountingProgram, out: Outbox) -> bool:
    gauge = order_size.exceeded(program, order, out)
    if gauge is None:
        return False
    evidence = program.evidence(gauge, out)
    reject = _reject(order, gauge.reason, evidence.finding(), out)
    reject.observed = evidence.observed
    reject.limit = evidence.limit
    out.testify(evidence, reject)
    return True


def _reject(order: Order, reason: str, why: str, out: Outbox) -> Reject:
    message = f"{order.member}'s order {order.id} is rejected: {why}."
    reject = Reject(market=order.market, order_id=order.id, reason=reason, message=message)
    out.command(reject)
    return reject


def _accept(order: Order, strategy: Strategy | None, out: Outbox) -> Accept:
    message = f"{order.member}'s order {order.id} is accepted."
    accept = Accept(market=order.market, order_id=order.id, message=message)
    if strategy is not None:
        accept.strategy = strategy.name(out.rules)
        accept.shape = strategy.shape()
        accept.may_leg = strategy.may_leg(out.rules)
    out.command(accept)
    return accept
