"""Orders that wait: for a better price, for a taker, or to cross."""

import pytest

from riskfuse.schemas.controls import Rulebook
from tests.support.build import at
from tests.support.trading import (
    CUSTOMER,
    SPREAD,
    A,
    B,
    buy,
    cancel,
    entry,
    executions,
    legs,
    market,
    play,
    quote,
    reject,
    sell,
    table,
    traded,
)

MARKED = buy("B", 5, SPREAD, 2.10, price_improvement=True)

PRICE_IMPROVEMENT = {
    "a marked order does not execute for 999 ms": ([market(), MARKED, 999], {}),
    "after a second it does": ([market(), MARKED, 1_000], {"B": "5@2.10", "MM": "5@2.10"}),
    "it waits before the complex book too": ([sell("S", 5, SPREAD, 2.05), MARKED, 999], {}),
    "a better price is taken at once, and the rest waits on": (
        [market(), MARKED, sell("R", 3, SPREAD, 2.04), 900],
        {"B": "3@2.04", "R": "3@2.04"},
    ),
    "even an immediate one": (
        [market(), MARKED, sell("R", 5, SPREAD, 2.04, tif="ioc")],
        {"B": "5@2.04", "R": "5@2.04"},
    ),
    "a price that is no better waits its turn": (
        [sell("S", 5, SPREAD, 2.05), MARKED, sell("R", 5, SPREAD, 2.05), 1_000],
        {"B": "5@2.05", "S": "5@2.05"},
    ),
    "the response does not trade through another bid": (
        [market(), buy("L", 5, SPREAD, 2.05), MARKED, sell("R", 5, SPREAD, 2.00)],
        {"B": "5@2.06", "R": "5@2.06"},
    ),
    "a later order cannot take what it waits for": (
        [sell("S", 5, SPREAD, 2.05), MARKED, buy("L", 5, SPREAD, 2.05)],
        {"B": "5@2.05", "S": "5@2.05"},
    ),
    "it can be cancelled meanwhile": ([market(), MARKED, cancel("B"), 1_000], {}),
    "with nothing to execute against it simply rests": (
        [MARKED, sell("S", 5, SPREAD, 2.10)],
        {"B": "5@2.10", "S": "5@2.10"},
    ),
    "only a complex order can be marked": (
        [buy("B", 5, A, 1, price_improvement=True)],
        {"B": "refused: bad_terms"},
    ),
}

OLD = Rulebook(preset="ise-2001")


def taking(qty, price, **terms):
    return buy("T", qty, SPREAD, price, **({"takes": "S", "contra_member": "S"} | terms))


ISE_2001 = {
    "complex orders neither match nor leg in": (
        [OLD, market(), sell("S", 5, SPREAD, 2), buy("B", 5, SPREAD, 2.2), market(), 60_000],
        {},
    ),
    "the regular market still matches": (
        [OLD, market(), buy("B", 5, A, 3.10)],
        {"B": "5@3.10", "MM": "5@3.10"},
    ),
    "a member takes the order that it names": (
        [OLD, sell("FIRST", 5, SPREAD, 2), sell("S", 5, SPREAD, 2), taking(3, 2.05)],
        {"T": "3@2.00", "S": "3@2.00"},
    ),
    "what it cannot take does not rest": (
        [
            OLD,
            sell("S", 5, SPREAD, 2),
            taking(9, 2),
            sell("L", 4, SPREAD, 2, takes="T", contra_member="T"),
        ],
        {"T": "5@2.00", "S": "5@2.00", "L": "refused: unknown_order"},
    ),
    "only within its own price": (
        [OLD, sell("S", 5, SPREAD, 2), taking(5, 1.99)],
        {"T": "refused: unknown_order"},
    ),
    "an interest order cannot be taken": (
        [OLD, sell("S", 5, SPREAD, None), taking(5, 2)],
        {"T": "refused: unknown_order"},
    ),
    "an all-or-none order is taken whole or not at all": (
        [OLD, sell("S", 5, SPREAD, 2, all_or_none=True), taking(4, 2), taking(5, 2, id="2")],
        {"T": "5@2.00", "S": "5@2.00"},
    ),
    "customers in the legs are protected all the same": (
        [
            OLD,
            market(),
            sell("C", 1, A, 3.10, **CUSTOMER),
            sell("S", 5, SPREAD, 2.1),
            taking(5, 2.1),
        ],
        {},
    ),
    "the legs must be on the tick": (
        [OLD, market(), sell("S", 5, SPREAD, 2.005), taking(5, 2.005)],
        {},
    ),
    "going back to today's rulebook matches what rests": (
        [OLD, sell("S", 5, SPREAD, 2), buy("B", 5, SPREAD, 2.2), Rulebook(preset="ise")],
        {"B": "5@2.00", "S": "5@2.00"},
    ),
    "where customers come first, naming an order is no way around one": (
        [
            Rulebook(allocation="customer_pro_rata"),
            sell("S", 5, SPREAD, 2),
            sell("C", 5, SPREAD, 2, **CUSTOMER),
            taking(5, 2),
        ],
        {},
    ),
}


def agency(qty, what=SPREAD, price=2, **terms):
    return buy("FIRM", qty, what, price, **({"id": "agency"} | CUSTOMER | terms))


def contra(qty, what=SPREAD, member="FIRM", **terms):
    return sell(member, qty, what, 2, **({"id": "contra", "crosses": "agency"} | terms))


ONE_BY_TWO = legs((A, 1), (B, -2))

# What the agency order has traded, as (milliseconds after its entry, units).
CROSSING = {
    "40% at once, and the rest after 30 s": (
        [agency(50), contra(50), 60_000],
        [(1, 20), (30_000, 30)],
    ),
    "40% is rounded down": ([agency(54), contra(54)], [(1, 21)]),
    "nothing of a smaller order before then": ([agency(49), contra(49), 60_000], [(30_000, 49)]),
    "one large leg is enough": ([agency(25, ONE_BY_TWO), contra(25, ONE_BY_TWO)], [(1, 10)]),
    "all at once if it has been exposed already": ([agency(9), 40_000, contra(9)], [(40_001, 9)]),
    "others may take it meanwhile": (
        [agency(50), contra(50), sell("OTHER", 25, SPREAD, 2), 60_000],
        [(1, 20), (2, 25), (30_000, 5)],
    ),
    "a second contra order gets no second 40%": (
        [agency(50), contra(15), contra(15, id="more")],
        [(1, 15), (2, 5)],
    ),
    "a solicited order is held to the same": (
        [agency(50), contra(50, member="OTHER", contra_member="FIRM"), 60_000],
        [(1, 20), (30_000, 30)],
    ),
    "so is a firm's own order that does not say that it crosses": (
        [agency(50), contra(50, crosses=None), 60_000],
        [(1, 20), (30_000, 30)],
    ),
    "and one that was there first": (
        [contra(30, crosses=None), contra(30, crosses=None, id="more"), agency(50), 60_000],
        [(0, 20), (29_998, 10), (29_999, 20)],
    ),
    "the oldest is free first, whatever its price": (
        [
            agency(9),
            10_000,
            buy("FIRM", 9, SPREAD, 2.01, **CUSTOMER),
            contra(9, crosses=None),
            60_000,
        ],
        [(30_000, 9)],
    ),
    "and one that takes it": (
        [OLD, agency(50), contra(50, crosses=None, takes="agency")],
        [(1, 20)],
    ),
    "an immediate contra order does not wait": (
        [agency(50), contra(50, tif="ioc"), 60_000],
        [(1, 20)],
    ),
    "nor does a cancelled one": (
        [agency(50), contra(50), cancel("FIRM", "contra"), 60_000],
        [(1, 20)],
    ),
    "a replace brings no second 40%": (
        [
            *(agency(200), contra(200, tif="ioc")),
            *(agency(120, replaces="agency"), contra(120, id="more"), 60_000),
        ],
        [(1, 80), (30_002, 120)],
    ),
    "nor does one that goes by way of another strategy": (
        [
            *(agency(200), contra(200, tif="ioc"), agency(1, ONE_BY_TWO, replaces="agency")),
            *(agency(200, replaces="agency"), contra(200, id="more")),
        ],
        [(1, 80)],
    ),
    "a larger replacement has 40% of its own size, less what was crossed": (
        [agency(50), contra(50, tif="ioc"), agency(100, replaces="agency"), contra(99, id="more")],
        [(1, 20), (3, 20)],
    ),
    "what a rejected replacement crossed counts for the order that stands again": (
        [
            *(agency(100), agency(100, id="new", replaces="agency")),
            *(contra(30, crosses="new"), reject("FIRM", order_id="new"), contra(70, id="more")),
        ],
        [(4, 10)],
    ),
    "a waiting contra order does not shorten a replacement's exposure": (
        [agency(9), contra(20), 29_000, agency(20, replaces="agency"), 60_000],
        [(59_002, 20)],
    ),
    "the firm's own quote waits like its order": (
        [agency(10), quote("FIRM", entry(SPREAD, 1.9, 2)), 60_000],
        [(30_000, 10)],
    ),
    "and gets 40% once, however often it requotes": (
        [agency(50), *(quote("FIRM", entry(SPREAD, 1.9, 2, 50)) for _ in range(3)), 60_000],
        [(1, 20), (30_000, 30)],
    ),
    "a quote that was there first waits from its own entry": (
        [quote("FIRM", entry(SPREAD, 1.9, 2)), agency(10), 60_000],
        [(29_999, 10)],
    ),
    "an auction for a better price is no way around it": (
        [
            market(),
            agency(10, price=2.1, price_improvement=True),
            quote("FIRM", entry(SPREAD, 1.9, 2)),
        ],
        [],
    ),
    "another firm's order is not a cross": ([agency(50), sell("OTHER", 50, SPREAD, 2)], [(1, 50)]),
}


CROSSED = {"FIRM": "20@2.00 20@2.00"}

PRIORITY_OF_OTHERS = {
    "a cross does not pass a better bid": ([buy("B", 1, SPREAD, 2.01), agency(50), contra(50)], {}),
    "nor a quote's": ([quote("Q", entry(SPREAD, 2.01, 2.2)), agency(50), contra(50)], {}),
    "nor one that lies between the two orders' limits": (
        [buy("B", 1, SPREAD, 2.01), agency(50, price=2.02), contra(50)],
        {},
    ),
    "nor one that is exposed for a better price": ([market(), agency(50), MARKED, contra(50)], {}),
    "nor one that came while it waited": (
        [agency(9), contra(9), buy("B", 1, SPREAD, 2.01), 60_000],
        {},
    ),
    "it may go ahead at the same price": (
        [buy("B", 1, SPREAD, 2), agency(50), contra(50)],
        CROSSED,
    ),
    "and of an all-or-none order": (
        [buy("B", 99, SPREAD, 2.01, all_or_none=True), agency(50), contra(50)],
        CROSSED,
    ),
    "what counts is the price that the legs allow": (
        [
            market(),
            buy("B", 1, SPREAD, 1.85),
            agency(50),
            sell("FIRM", 50, SPREAD, 1.8, crosses="agency"),
        ],
        {"FIRM": "20@1.90 20@1.90"},
    ),
    "a taker does not pass a better offer": (
        [sell("LOW", 5, SPREAD, 1.99), sell("S", 5, SPREAD, 2), taking(5, 2)],
        {},
    ),
    "nor an order that is ahead at the same price": (
        [sell("FIRST", 5, SPREAD, 2), sell("S", 5, SPREAD, 2), taking(5, 2)],
        {},
    ),
    "nor one that is owed a share": (
        [
            Rulebook(allocation="pro_rata"),
            sell("S", 5, SPREAD, 2),
            sell("R", 5, SPREAD, 2),
            taking(4, 2),
        ],
        {},
    ),
    "it gets the order that is next": (
        [sell("S", 5, SPREAD, 2), sell("LATER", 5, SPREAD, 2), taking(9, 2)],
        {"T": "5@2.00", "S": "5@2.00"},
    ),
    "in 2001 it chose any": (
        [OLD, sell("LOW", 5, SPREAD, 1.99), sell("S", 5, SPREAD, 2), taking(5, 2)],
        {"T": "5@2.00", "S": "5@2.00"},
    ),
}


@pytest.mark.parametrize(**table(PRICE_IMPROVEMENT))
def test_price_improvement(steps, expected):
    assert traded(play(steps)) == expected


@pytest.mark.parametrize(**table(ISE_2001 | PRIORITY_OF_OTHERS))
def test_taking_by_name(steps, expected):
    assert traded(play(steps)) == expected


@pytest.mark.parametrize(**table(CROSSING))
def test_a_firm_crosses(steps, expected):
    entered_ms = 1 + [getattr(step, "id", None) for step in steps].index("agency")
    crossed = [
        (each.ts, each.fills[0].qty)
        for each in executions(play(steps))
        if each.order_id == "agency"
    ]
    assert crossed == [(at(entered_ms + ms), qty) for ms, qty in expected]
