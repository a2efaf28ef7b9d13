"""Orders, and their executions."""

from dataclasses import replace
from fractions import Fraction
from math import ceil

from riskfuse.schemas.decisions import Accept, Alert, Reject
from tests.engine.twin import blocks, names, order_table, settings, strategies, tallies
from tests.engine.twin.book import Offer
from tests.engine.twin.programs import ON_EXECUTIONS, ON_ORDERS, Program
from tests.engine.twin.rulebook import KEPT_DAYS, date_of, local
from tests.engine.twin.strategies import instrument, is_option
from tests.engine.twin.window import MS, Windows


def enter(member, order, accepts):
    mismarked = tallies.tally(member, order)
    programs = member.programs["orders"]
    names.check_symbols(member, order)
    has_room = names.use(member, "market", order.market)
    has_room = has_room and (not order.group or names.use(member, "group", order.group))
    if order.away:
        kills = [it for it in member.blocks if it.what == "orders" and it.all_markets]
        fault = kills and {"reason": "kill", "trip": kills[0].id}
    elif has_room:
        member.markets.add(order.market)
        program = programs.find(order.group, order.market)
        settings.trade_under(member, programs, program)
        names.tell_unused(member, "market", order.market)
        fault = first_fault(member, order, program, mismarked)
    else:
        fault = {"reason": "too_many_names"}
    if fault:
        member.say(Reject(market=order.market, order_id=order.id, **fault))
    elif accepts:
        accept(member, order)
    if not fault and not order.away:
        if order.replaces:
            count_message(member, program, "replaces")
        count_order(member, order, program)
        tell_unused_groups(member, order.group, program)
        if trial := programs.find_trial(order.group, order.market):
            too_large(member, order, trial)
            count_order(member, order, trial)
    row = order_table.add_order(member, order, not fault)
    member.unordered.pop(order.market, None)
    if row and row.is_open(member.day) and order_table.is_immediate(order) and not order.away:
        note_silence(member, member.unanswered, order.market, "no_executions")


def note_silence(member, waiting, market, reason):
    times = [ts for ts in waiting.get(market, []) if date_of(ts, member.rules) == member.day]
    waiting[market] = times = [*times, member.ts]
    if len(times) >= 5 and member.ts - min(times) >= 300_000 * MS:
        member.gap(reason, market)


def close(member, event):
    row = order_table.row_of(member, event.market, event.order_id)
    row.is_closed = True
    if not row.order or order_table.is_immediate(row.order):
        member.unanswered.pop(event.market, None)
    if event.type == "cancel":
        member.markets.add(event.market)
        program = member.programs["orders"].find(row.group, event.market)
        if not blocks.standing(member, "orders", program.group, event.market):
            count_message(member, program, "cancels")


def count_message(member, program, messages):
    limit = program.limits["order_rate"]
    windows = member.floods.setdefault((messages, program.group, program.markets[0]), Windows())
    if has_started(member):
        counting = windows.add(member.ts, limit.period_ms, None)
        if any(limit.is_passed(len(window.items())) for window in counting):
            member.gap("message_flood", messages)
            windows.empty()


def has_started(member):
    return f"{local(member.ts, member.rules):%H:%M:%S}" >= member.rules["order_rate_starts"]


def tell_unused_groups(member, group, program):
    unused = names.unused(member, "group")
    controls = [it for it in member.programs["orders"].controls() if it.group in unused]
    if group:
        names.tell_unused(member, "group", group, settings.passes_any(program.limits, controls))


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
    if order.price or (order.price == 0 and len(order.legs) > 1):
        units = order.qty * (1 if len(order.legs) > 1 else order.legs[0].ratio)
        return dollars(units, counted(order.legs)[0].series, order.price)
    fills = [fill for execution in member.executions for fill in execution.fills]
    last = {instrument(it.series): it.price for it in fills if it.price}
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
    if order.replaces or not has_started(member):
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
    row = order_table.add_fill(member, execution)
    if execution.group:
        names.use(member, "group", execution.group)
    order = row and row.order
    group = execution.group or (row and row.group)
    enforced = programs.find(group, market)
    names.is_uncovered(member, enforced, market)
    settings.trade_under(member, programs, enforced)
    for program in filter(None, (enforced, programs.find_trial(group, market))):
        blocked = blocks.standing(member, "orders", program.group, market)
        stop(member, program, count_execution(member, execution, program, blocked))
    tell_unused_groups(member, group, enforced)
    names.tell_unused(member, "market", market)
    if enforced.group:
        check_untied(member, enforced)
        if order and not row.group:
            member.gap("order_without_group")
    elif not group and not order:
        count_untied(member, execution)
    limits_orders = any(getattr(enforced.control, name, None) is not None for name in ON_ORDERS)
    if not order and (limits_orders or member.books):
        note_silence(member, member.unordered, market, "no_orders")
    if not execution.order_id and meets_a_quote(member, execution):
        member.gap("unmarked_fill", severity="critical")


def count_execution(member, execution, program, blocked):
    contracts = sum(fill.qty for fill in counted(execution.fills))
    trips = []
    for reason in ("execution_rate", kind(execution.fills) + "_execution_rate"):
        trips += program.count(member, reason, execution.market, contracts, blocked)
    return trips + count_dollars(member, execution, program, blocked)


def copies_of(member, program):
    """For each of a group's limits on executions, a silent copy that counts fills of no group."""
    for reason in program.limits.keys() & ON_EXECUTIONS:
        control = replace(program.control, notify_only=True)
        key = (program.group, program.markets[0], reason)
        copy = member.untied.setdefault(key, Program(None, [], control, member.rules))
        copy.set(control, member.rules)
        copy.limits = {reason: copy.limits[reason]}
        yield reason, copy


def count_untied(member, execution):
    programs = member.programs["orders"]
    for group in programs.groups():
        if program := programs.peek(group, execution.market):
            for _, copy in copies_of(member, program):
                count_execution(member, execution, copy, blocked=True)
            check_untied(member, program)


def check_untied(member, program):
    for reason, copy in copies_of(member, program):
        limit, own = program.limits[reason], program.figure(reason, member)
        if limit.is_passed(own + copy.figure(reason, member)):
            copy.windows[reason].empty()
            if not limit.is_passed(own):
                member.gap("fill_without_group")


def meets_a_quote(member, execution):
    return any(
        book.offered.get(basket, Offer(0, 0)).lots
        for book in member.books.values()
        if book.market == execution.market and book.day and book.day >= member.day
        for basket, _ in book.traded(execution)
    )


def count_dollars(member, execution, program, blocked):
    limit = program.limits.get("max_daily_notional")
    if not limit:
        return []
    if program.days and member.day < program.days[-1] and not program.on_trial:
        member.late(execution.market, True)
    if program.days[-1:] != [member.day]:
        limit.raised = set()
    if not any(fill.price for fill in execution.fills) and not program.on_trial:
        member.gap("unpriced_fill")
    program.days = [*(day for day in program.days if day != member.day), member.day][-KEPT_DAYS:]
    program.dollars = [entry for entry in program.dollars if entry[0] in program.days]
    for fill in execution.fills:
        worth = dollars(fill.qty, fill.series, fill.price)
        program.dollars.append((member.day, execution.market, worth))
    today = program.figure("max_daily_notional", member)
    return program.judge(member, "max_daily_notional", today, blocked)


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
