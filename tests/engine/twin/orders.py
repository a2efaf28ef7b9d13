"""Orders, and their executions."""

from fractions import Fraction
from math import ceil

from riskfuse.schemas.decisions import Accept, Alert, Reject
from tests.engine.twin import blocks, names, order_table, settings, strategies, tallies
from tests.engine.twin.rulebook import local
from tests.engine.twin.strategies import instrument, is_option
from tests.engine.twin.window import MS

KEPT_DAYS = 8


def enter(member, order, accepts):
    mismarked = tallies.tally(member, order)
    programs = member.programs["orders"]
    if order.away:
        kills = [it for it in member.blocks if it.what == "orders" and it.all_markets]
        fault = kills and {"reason": "kill", "trip": kills[0].id}
    else:
        member.markets.add(order.market)
        program = programs.find(order.group, order.market)
        settings.trade_under(member, program.control)
        fault = first_fault(member, order, program, mismarked)
    if fault:
        member.say(Reject(market=order.market, order_id=order.id, **fault))
        return
    if accepts:
        accept(member, order)
    row = order_table.add_order(member, order)
    if order.away:
        return
    if row.has_fill_without_group and program.group:
        member.gap("fill_without_group")
    if order.replaces:
        program.count_message(member, "replaces")
    await_answer(member, order)
    count_order(member, order, program)
    tell_unused_groups(member, order.group, program, order.market)
    if trial := programs.find_trial(order.group, order.market):
        too_large(member, order, trial)
        count_order(member, order, trial)


def await_answer(member, order):
    if order_table.is_immediate(order):
        waiting = member.unanswered.setdefault(order.market, [])
        waiting.append((member.day, member.ts))
        times = [ts for day, ts in waiting if day == member.day]
        if len(times) >= 5 and max(times) - min(times) >= 300_000 * MS:
            member.gap("no_executions", order.market)


def close(member, event):
    row = order_table.row_for(member, event.market, event.order_id)
    row.is_closed = True
    if not row.order or order_table.is_immediate(row.order):
        member.unanswered.pop(event.market, None)
    if event.type == "cancel":
        program = member.programs["orders"].find(row.order and row.order.group, event.market)
        if not blocks.standing(member, "orders", program.group, event.market):
            program.count_message(member, "cancels")


def tell_unused_groups(member, group, program, market):
    def passes_one(unused):
        control = member.programs["orders"].control_for(unused, market)
        limits = settings.limits_in(control) if control else {}
        shared = limits.keys() & program.limits.keys()
        return any(program.figure(name, member.day) > limits[name].max for name in shared)

    if group and group not in names.in_settings(member, "group"):
        names.tell_unused(member, "group", passes_one)


def first_fault(member, order, program, mismarked):
    is_uncovered = names.is_uncovered(member, program, order.market)
    if block := blocks.standing(member, "orders", program.group, order.market):
        return {"reason": block.reason, "trip": block.id}
    if is_uncovered and member.rules["require_limits"]:
        return {"reason": "no_limits"}
    if len(order.legs) > 1:
        if reason := strategies.fault(order.legs, member.rules):
            return {"reason": reason}
        for bound in strategies.broken_bounds(order.legs, order.price, member.rules):
            dollars = {"observed": order.price / 10_000, "limit": bound / 10_000}
            return {"reason": "price_bound", **dollars}
    if mismarked and member.rules["reject_mismarked"]:
        return {"reason": "mismarked_order"}
    for trip in too_large(member, order, program):
        return {name: trip[name] for name in ("reason", "observed", "limit") if name in trip}
    return None


def too_large(member, order, program):
    has_options = any(is_option(leg.series) for leg in order.legs)
    largest = max(
        ceil(Fraction(order.qty * leg.ratio, 100 if has_options > is_option(leg.series) else 1))
        for leg in order.legs
    )
    if trips := program.judge(member, "max_order_qty", largest):
        return trips
    if (worth := worth_of(member, order)) is not None:
        return program.judge(member, "max_order_notional", worth)
    if "max_order_notional" in program.limits and not program.on_trial:
        if program.control.reject_unpriced:
            return [{"reason": "unpriced_order"}]
        member.gap("unpriced_order")
    return []


def worth_of(member, order):
    if order.price is not None:
        units = order.qty * (1 if len(order.legs) > 1 else order.legs[0].ratio)
        return dollars(units, counted(order.legs)[0].series, order.price)
    last = {instrument(it.series): it.price for done in member.executions for it in done.fills}
    if any(instrument(leg.series) not in last for leg in order.legs):
        return None
    return abs(
        sum(
            dollars(order.qty * leg.ratio, leg.series, last[instrument(leg.series)])
            * (1 if leg.side == "buy" else -1)
            for leg in order.legs
        )
    )


def accept(member, order):
    decision = member.say(Accept(market=order.market, order_id=order.id))
    if len(order.legs) > 1:
        option_class = strategies.class_of_strategy(order.legs, member.rules)
        decision.strategy = strategies.name(order.legs, member.rules)
        decision.shape = strategies.shape(order.legs, member.rules)
        decision.may_leg = len(order.legs) <= legging_limit(option_class, member.rules)


def count_order(member, order, program):
    time_of_day = f"{local(member.ts, member.rules):%H:%M:%S}"
    if order.replaces or time_of_day < member.rules["order_rate_starts"]:
        return
    if "identical_orders" in program.limits:
        legs = sorted((instrument(leg.series), leg.side, leg.ratio) for leg in order.legs)
        if program.last_order != (legs, order.qty, order.price):
            program.windows["identical_orders"].empty()
        program.last_order = (legs, order.qty, order.price)
    trips = []
    for reason in ("order_rate", kind(order.legs) + "_order_rate", "identical_orders"):
        trips += program.count(member, reason, order.market, 1)
    stop(member, program, trips)


def execute(member, execution):
    programs, market = member.programs["orders"], execution.market
    member.markets.add(market)
    row = execution.order_id and order_table.add_fill(member, execution)
    order = row and row.order
    group = execution.group or (order.group if order else None)
    contracts = sum(fill.qty for fill in counted(execution.fills))
    rates = ["execution_rate", kind(execution.fills) + "_execution_rate"]
    enforced = programs.find(group, market)
    names.is_uncovered(member, enforced, market)
    settings.trade_under(member, enforced.control)
    for program in filter(None, (enforced, programs.find_trial(group, market))):
        blocked = blocks.standing(member, "orders", program.group, market)
        trips = []
        for reason in rates:
            trips += program.count(member, reason, market, contracts, blocked)
        stop(member, program, trips + count_dollars(member, execution, program, blocked))
    tell_unused_groups(member, group, enforced, market)
    if not group and not order:
        if row:
            row.has_fill_without_group = True
        if could_pass_a_group(member, enforced, market, [*rates, "max_daily_notional"]):
            member.gap("fill_without_group")
    if not execution.order_id and meets_a_quote(member, execution):
        member.gap("unmarked_fill", severity="critical")


def could_pass_a_group(member, own, market, reasons):
    programs = member.programs["orders"]
    return any(
        reason not in own.limits
        or program.limits[reason].is_passed(
            program.figure(reason, member.day) + own.figure(reason, member.day)
        )
        for group in programs.groups()
        if (program := programs.find(group, market)).group
        for reason in reasons
        if reason in program.limits
    )


def meets_a_quote(member, execution):
    return any(
        book.quoted(book.offered)[instrument(fill.series), fill.side]
        for book in member.books.values()
        if book.market == execution.market and book.day == member.day
        for fill in execution.fills
    )


def count_dollars(member, execution, program, blocked):
    limit = program.limits.get("max_daily_notional")
    if not limit:
        return []
    if program.days and member.day < program.days[-1] and not program.on_trial:
        member.late(execution.market, True)
    if program.days[-1:] != [member.day]:
        limit.raised = set()
    program.days = [*(day for day in program.days if day != member.day), member.day][-KEPT_DAYS:]
    program.dollars = [entry for entry in program.dollars if entry[0] in program.days]
    for fill in execution.fills:
        worth = dollars(fill.qty, fill.series, fill.price)
        program.dollars.append((member.day, execution.market, worth))
    today = program.figure("max_daily_notional", member.day)
    return [] if blocked else program.judge(member, "max_daily_notional", today)


def stop(member, program, trips):
    if trips:
        blocks.stop_orders(member, trips[0], program.control and program.control.cancel_all)


def check_legging(member, execution):
    legs = len({(instrument(fill.series), fill.side) for fill in execution.fills})
    option_class = strategies.class_of_strategy(execution.fills, member.rules)
    limit = legging_limit(option_class, member.rules)
    if execution.legged and legs > limit:
        where = {"markets": [execution.market], "option_class": option_class}
        member.say(Alert(reason="legging_limit", observed=legs, limit=limit, **where))


def legging_limit(option_class, rules):
    return rules["legging_limits"].get(option_class, rules["legging_limit"])


def counted(legs):
    return [leg for leg in legs if is_option(leg.series)] or legs


def dollars(qty, series, price):
    return Fraction(qty * (100 if is_option(series) else 1) * abs(price), 10_000)


def kind(legs):
    if len({instrument(leg.series) for leg in legs}) == 1:
        return "simple"
    return "stock_option" if len(counted(legs)) < len(legs) else "complex"
