"""The regular book, and the terms of an order."""

import pytest

from riskfuse.schemas.controls import Appointments, Remove, Rulebook
from riskfuse.schemas.events import Fill
from riskfuse.schemas.record import InvalidRecord
from riskfuse.venue import Venue
from tests.support.build import at
from tests.support.trading import (
    CUSTOMER,
    DAY_MS,
    SPREAD,
    A,
    B,
    buy,
    cancel,
    entry,
    executions,
    market,
    play,
    quote,
    sell,
    table,
    traded,
)

PRIORITY = {
    "the best price goes first, at the resting order's price": (
        [sell("S1", 5, A, 1.02), sell("S2", 5, A, 1.01), buy("B", 7, A, 1.05)],
        {"S2": "5@1.01", "S1": "2@1.02", "B": "5@1.01 2@1.02"},
    ),
    "orders that do not reach each other rest": ([sell("S", 5, A, 1.02), buy("B", 5, A, 1.01)], {}),
    "priority customers go first, by time": (
        [
            sell("F", 50, A, 1),
            sell("C1", 4, A, 1, **CUSTOMER),
            sell("C2", 9, A, 1, **CUSTOMER),
            buy("B", 6, A, 1),
        ],
        {"C1": "4@1.00", "C2": "2@1.00", "B": "6@1.00"},
    ),
    "a better price beats a priority customer": (
        [sell("C", 5, A, 1.01, **CUSTOMER), sell("F", 5, A, 1), buy("B", 5, A, 1.01)],
        {"F": "5@1.00", "B": "5@1.00"},
    ),
    "professionals, firms and quotes share by size": (
        [
            sell("P", 10, A, 1, capacity="professional"),
            quote("MM", entry(A, 0.9, 1, 30)),
            buy("B", 20, A, 1),
        ],
        {"P": "5@1.00", "MM": "15@1.00", "B": "20@1.00"},
    ),
    "the class's allocation is for its complex book only": (
        [Rulebook(allocation="time"), sell("S1", 5, A, 1), sell("S2", 5, A, 1), buy("B", 4, A, 1)],
        {"S1": "2@1.00", "S2": "2@1.00", "B": "4@1.00"},
    ),
    "both spellings of a series are one book": (
        [sell("S", 5, "XYZ   161216C00100000", 1), buy("B", 5, A, 1)],
        {"S": "5@1.00", "B": "5@1.00"},
    ),
    "each market has its own books": ([sell("S", 5, A, 1, market="GEMX"), buy("B", 5, A, 1)], {}),
    "an order routed away is not for this venue": (
        [sell("S", 5, A, 1, away=True), buy("B", 5, A, 1)],
        {},
    ),
    "a stock trades too, at any price": (
        [sell("S", 5, "AAPL", 585.335), buy("B", 5, "AAPL", 586)],
        {"S": "5@585.335", "B": "5@585.335"},
    ),
    "an option's price is above zero and on its class's tick": (
        [Rulebook(ticks={"XYZ": 500}), sell("S", 5, A, 1.01), buy("B", 5, A, 0)],
        {"S": "refused: bad_price", "B": "refused: bad_price"},
    ),
    "a repeat changes nothing": (
        [sell("S", 5, A, 1), sell("S", 5, A, 1), buy("B", 10, A, 1)],
        {"S": "5@1.00", "B": "5@1.00"},
    ),
}

QUOTES = {
    "a quote replaces the one before": (
        [quote("MM", entry(A, 1, 1.1)), quote("MM", entry(A, 1.2, 1.3)), buy("B", 5, A, 1.3)],
        {"MM": "5@1.30", "B": "5@1.30"},
    ),
    "a size of 0 withdraws it": (
        [quote("MM", entry(A, 1, 1.1)), quote("MM", entry(A, 1, 1.1, 0)), buy("B", 5, A, 1.1)],
        {},
    ),
    "a marketable quote trades": (
        [sell("S", 5, A, 1), quote("MM", entry(A, 1.05, 1.1))],
        {"S": "5@1.00", "MM": "5@1.00"},
    ),
    "a bid at zero is no bid": (
        [quote("MM", entry(A, 0, 0.05)), sell("S", 5, A, None), buy("B", 5, A, None)],
        {"MM": "5@0.05", "B": "5@0.05"},
    ),
    "a crossed entry is refused and takes the stale one with it, while the rest stands": (
        [
            quote("MM", entry(A, 1, 1.1)),
            quote("MM", entry(A, 2, 2), entry(B, 1, 1.1)),
            buy("B1", 5, A, None),
            buy("B2", 5, B, None),
        ],
        {"MM": "refused: crossed_quote 5@1.10", "B2": "5@1.10"},
    ),
    "a market maker quotes only where it is appointed": (
        [Appointments(member="MM", role="primary", classes=["ABC"]), market(), buy("B", 5, A, 4)],
        {"MM": "refused: not_appointed"},
    ),
    "and anywhere once its appointments are removed": (
        [
            *(Appointments(member="MM", role="primary", classes=["ABC"]), Remove(member="MM")),
            *(quote("MM", entry(A, 1, 1.1)), buy("B", 5, A, 4)),
        ],
        {"MM": "5@1.10", "B": "5@1.10"},
    ),
    "quotes lapse with the day": ([market(), DAY_MS, buy("B", 5, A, 4)], {}),
}

CHANGES = {
    "a cancelled order does not trade": ([sell("S", 5, A, 1), cancel("S"), buy("B", 5, A, 1)], {}),
    "nobody cancels another's order": (
        [sell("S", 5, A, 1), cancel("B", "S"), buy("B", 5, A, 1)],
        {"S": "5@1.00", "B": "5@1.00"},
    ),
    "a replace ends the original and goes to the back": (
        [
            sell("C1", 5, A, 1, **CUSTOMER),
            sell("C2", 5, A, 1, **CUSTOMER),
            sell("C1", 3, A, 1, id="again", replaces="C1", **CUSTOMER),
            buy("B", 6, A, 1),
            buy("B2", 9, A, 1),
        ],
        {"C2": "5@1.00", "C1": "1@1.00 2@1.00", "B": "6@1.00", "B2": "2@1.00"},
    ),
    "a replace of nothing is no way around the order rate": (
        [sell("S", 5, A, 1, replaces="gone"), buy("B", 5, A, 1)],
        {"S": "refused: unknown_order"},
    ),
    "a refused replace leaves the original": (
        [sell("S", 5, A, 1), sell("S", 5, A, 1.001, id="2", replaces="S"), buy("B", 5, A, 1)],
        {"S": "refused: bad_price 5@1.00", "B": "5@1.00"},
    ),
    "yesterday's order keeps its id while it stands": (
        [sell("S", 5, A, 1, tif="gtc"), DAY_MS, sell("S", 5, A, 2)],
        {"S": "refused: duplicate_id"},
    ),
    "a market order takes what there is, and does not rest": (
        [sell("S1", 5, A, 1), buy("B", 9, A, None), sell("S2", 5, A, 1)],
        {"S1": "5@1.00", "B": "5@1.00"},
    ),
    "an all-or-none order does not let a seller pass a customer's better offer": (
        [
            buy("B", 10, A, 1.1, all_or_none=True),
            sell("C", 4, A, 1, **CUSTOMER),
            sell("S", 10, A, 1.1),
        ],
        {"B": "4@1.00+6@1.10", "C": "4@1.00", "S": "6@1.10"},
    ),
}


def terms(what):
    return {
        "a day order lasts until midnight in New York": (
            [
                sell("S", 9, what, 1),
                52_000_000,
                buy("B", 5, what, 1),
                300_000,
                buy("L", 4, what, 1),
            ],
            {"S": "5@1.00", "B": "5@1.00"},
        ),
        "a GTC order outlasts it": (
            [sell("S", 5, what, 1, tif="gtc"), 9 * DAY_MS, buy("B", 5, what, 1)],
            {"S": "5@1.00", "B": "5@1.00"},
        ),
        "a timed order ends at its time": (
            [
                sell("S", 9, what, 1, tif="timed", expires_at=at(100)),
                97,
                buy("B", 5, what, 1),
                buy("L", 4, what, 1),
            ],
            {"S": "5@1.00", "B": "5@1.00"},
        ),
        "a timed order needs a time to come": (
            [
                sell("S", 5, what, 1, tif="timed"),
                buy("B", 5, what, 1, tif="timed", expires_at=at(0)),
            ],
            {"S": "refused: bad_terms", "B": "refused: expired"},
        ),
        "an IOC order takes what there is, and does not rest": (
            [sell("S", 5, what, 1), buy("B", 9, what, 1, tif="ioc"), sell("L", 4, what, 1)],
            {"S": "5@1.00", "B": "5@1.00"},
        ),
        "an FOK order that cannot be filled leaves no trace": (
            [sell("S", 5, what, 1), buy("K", 6, what, 1, tif="fok"), buy("B", 9, what, 1)],
            {"S": "5@1.00", "B": "5@1.00"},
        ),
        "an FOK order is filled from several": (
            [sell("S1", 5, what, 1), sell("S2", 5, what, 1), buy("B", 10, what, 1, tif="fok")],
            {"S1": "5@1.00", "S2": "5@1.00", "B": "10@1.00"},
        ),
        "an all-or-none order rests until there is enough": (
            [
                sell("S1", 6, what, 1),
                buy("B", 10, what, 1, all_or_none=True),
                sell("S2", 4, what, 1),
            ],
            {"S1": "6@1.00", "S2": "4@1.00", "B": "10@1.00"},
        ),
        "an all-or-none order is passed by what is too small for it": (
            [
                sell("W", 10, what, 1, all_or_none=True),
                sell("S", 9, what, 1.1),
                buy("B", 9, what, 1.1),
            ],
            {"S": "9@1.10", "B": "9@1.10"},
        ),
        "an all-or-none order is taken whole": (
            [sell("W", 10, what, 1, all_or_none=True), buy("B", 12, what, 1)],
            {"W": "10@1.00", "B": "10@1.00"},
        ),
    }


@pytest.mark.parametrize(**table(PRIORITY | QUOTES | CHANGES))
def test_the_regular_book(steps, expected):
    assert traded(play(steps)) == expected


@pytest.mark.parametrize(**table(terms(A)))
def test_the_terms_of_a_simple_order(steps, expected):
    assert traded(play(steps)) == expected


@pytest.mark.parametrize(**table(terms(SPREAD)))
def test_the_terms_of_a_complex_order(steps, expected):
    assert traded(play(steps)) == expected


def test_each_side_gets_a_record_that_the_monitor_can_count():
    order = buy("B", 4, A, 3.10, group="desk", **CUSTOMER)
    taker, maker = executions(play([market(), order]))
    assert (taker.order_id, taker.group, taker.quote_book) == ("B", "desk", None)
    assert (maker.order_id, maker.quote_book, maker.ts) == (None, "simple", at(2))
    assert (taker.contra_capacity, maker.contra_capacity) == ("market_maker", "priority_customer")
    assert (taker.fills, maker.fills) == ([Fill(A, "buy", 4, 31_000)], [Fill(A, "sell", 4, 31_000)])


def test_a_member_on_both_sides_gets_two_ids_so_that_neither_is_a_repeat():
    one, other = executions(play([sell("S", 5, A, 1), buy("S", 5, A, 1, id="2")]))
    assert one.id != other.id


def test_a_clock_that_runs_ahead_does_not_close_the_day():
    venue = Venue()
    play([sell("S", 5, A, 1)], venue)
    ahead = buy("B", 5, A, 1)
    ahead.ts = at(400 * DAY_MS)
    assert [each.ts for each in venue.apply(ahead, appended_ns=at(50))] == [at(50), at(50)]


def test_a_senseless_order_raises_and_changes_nothing():
    venue = Venue()
    with pytest.raises(InvalidRecord, match="qty"):
        play([buy("B", 0, A, 1)], venue)
    assert venue.now == 0
