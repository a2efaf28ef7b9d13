"""Measures orders a second through `Engine.apply` and openpit, including building each order.

Run it as `python in_process.py riskfuse|openpit ORDERS`. It prints the rate, and the number of the
order with which each member first exceeded its limit. Both sides use the machine's clock.
"""

import json
import random
import sys
import time
from datetime import timedelta

MEMBERS, RUNAWAYS, BURST = 200, 20, 60
LIMITS = [1_000_000] * MEMBERS + [50] * RUNAWAYS
SERIES = "XYZ161216C00100000"


def flow(count):
    """The orders, each as (number, member, qty, price in cents)."""
    chance = random.Random(4)
    members = [chance.randrange(MEMBERS) for _ in range(count)]
    for runaway in range(RUNAWAYS):
        start = runaway * count // RUNAWAYS
        members[start : start + BURST] = [MEMBERS + runaway] * BURST
    return [(n, it, chance.randint(1, 50), chance.randint(1, 900)) for n, it in enumerate(members)]


def with_riskfuse(orders):
    from riskfuse import Engine, Leg, Limits, Order, Rate

    engine = Engine()
    names = [f"M{member}" for member in range(len(LIMITS))]
    for name, limit in zip(names, LIMITS, strict=True):
        engine.apply(Limits(member=name, order_rate=Rate(limit, 1_000)))
    stopped = {}
    start_s = time.perf_counter()
    for number, member, qty, cents in orders:
        order = Order(
            ts=time.time_ns(),
            member=names[member],
            id=str(number),
            legs=[Leg(SERIES, "buy")],
            qty=qty,
            price=cents * 100,
        )
        if engine.apply(order):
            stopped.setdefault(member, number)
    return time.perf_counter() - start_s, stopped


def with_openpit(orders):
    import openpit
    from openpit.param import AccountId, Price, Side, TradeAmount
    from openpit.pretrade.policies import RateLimit, RateLimitAccountBarrier, build_rate_limit

    accounts = [AccountId.from_int(member + 1) for member in range(len(LIMITS))]
    barriers = [
        RateLimitAccountBarrier(RateLimit(limit, timedelta(seconds=1)), account)
        for account, limit in zip(accounts, LIMITS, strict=True)
    ]
    policy = build_rate_limit().account_barriers(*barriers)
    engine = openpit.Engine.builder().no_sync().builtin(policy).build()
    # Its value types are slow to make, so it gets them ready made.
    instrument = openpit.Instrument(SERIES, "USD")
    amounts = {qty: TradeAmount.quantity(str(qty)) for qty in range(1, 51)}
    prices = {cents: Price(f"{cents / 100:.2f}") for cents in range(1, 901)}
    stopped = {}
    start_s = time.perf_counter()
    for number, member, qty, cents in orders:
        operation = openpit.OrderOperation(
            instrument=instrument,
            account_id=accounts[member],
            side=Side.BUY,
            trade_amount=amounts[qty],
            price=prices[cents],
        )
        result = engine.execute_pre_trade(order=openpit.Order(operation=operation))
        if result.ok:
            result.reservation.commit()
        else:
            stopped.setdefault(member, number)
    return time.perf_counter() - start_s, stopped


if __name__ == "__main__":
    contender = {"riskfuse": with_riskfuse, "openpit": with_openpit}[sys.argv[1]]
    seconds, stopped = contender(flow(int(sys.argv[2])))
    print(json.dumps({"rate": int(sys.argv[2]) / seconds, "stopped": stopped}))
