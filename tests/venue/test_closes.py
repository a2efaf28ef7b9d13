"""Every order that ends without being filled or replaced is reported as closed."""

from collections import Counter
from random import Random

import pytest

from riskfuse import EmbeddedVenue, Engine, Execution, Order, OrderClosed, Refusal, Venue
from tests.support.build import at, order_limit
from tests.support.trading import (
    DAY_MS,
    SPREAD,
    A,
    accept,
    block,
    buy,
    cancel,
    cancel_all,
    market,
    play,
    pull,
    reject,
    sell,
    table,
    timed,
)
from tests.support.venue_sessions import random_session

OFFER = sell("S", 5, A, 1)
REPLACE = sell("S", 5, A, 2, id="2", replaces="S")

CLOSES = {
    "a cancel": ([OFFER, cancel("S"), cancel("S")], ["S cancelled"]),
    "cancel_all": ([OFFER, cancel_all("S")], ["S cancelled"]),
    "an expiry": ([sell("S", 5, A, 1, tif="timed", expires_at=at(9)), 10], ["S expired"]),
    "the day's end": ([OFFER, sell("G", 5, A, 1, tif="gtc"), DAY_MS], ["S expired"]),
    "a refusal": ([sell("S", 5, A, 1.001)], ["S refused"]),
    "a block": ([block("S"), OFFER], ["S refused"]),
    "a late reject": ([OFFER, reject("S")], ["S refused"]),
    "the rest of an ioc": ([OFFER, buy("B", 9, A, 1, tif="ioc")], ["B cancelled"]),
    "a fok": ([OFFER, buy("B", 9, A, 1, tif="fok")], ["B cancelled"]),
    "the rest of a market order": ([OFFER, buy("B", 9, A, None)], ["B cancelled"]),
    "the rest of an order that takes": (
        [sell("S", 5, SPREAD, 2), buy("B", 9, SPREAD, 2, takes="S", contra_member="S")],
        ["B cancelled"],
    ),
    "not a fill": ([OFFER, buy("B", 5, A, 1, tif="ioc"), cancel("S")], []),
    "nor a replace": ([OFFER, REPLACE], []),
    "nor a quote": ([market(), pull("MM")], []),
    "nor a second order under a resting one's id": ([OFFER, sell("S", 6, A, 1)], []),
    "a rejected replace": ([OFFER, REPLACE, reject("S", order_id="2")], ["2 refused"]),
    "and its original, if nothing is left of that": (
        [sell("S", 2, A, 1), REPLACE, buy("B", 3, A, 2), reject("S", order_id="2")],
        ["S cancelled", "2 refused"],
    ),
}

GATED_CLOSES = {
    "a reject": ([OFFER, reject("S")], ["S refused"]),
    "a cancel": ([OFFER, cancel("S"), accept("S")], ["S cancelled"]),
    "a cancel of a replace": (
        [OFFER, accept("S"), REPLACE, cancel("S", "2")],
        ["2 cancelled", "S cancelled"],
    ),
    "cancel_all": ([OFFER, cancel_all("S")], ["S cancelled"]),
    "no answer": ([OFFER, DAY_MS], ["S refused"]),
}


def closes(output):
    return [f"{it.order_id} {it.why}" for it in output if isinstance(it, OrderClosed)]


@pytest.mark.parametrize(**table(CLOSES))
def test_what_closes_an_order(steps, expected):
    assert closes(play(steps, Venue(closes=True))) == expected


@pytest.mark.parametrize(**table(GATED_CLOSES))
def test_what_closes_a_waiting_order(steps, expected):
    assert closes(play(steps, Venue(gated=True, closes=True))) == expected


def test_the_end_of_a_day_is_dated_on_that_day():
    venue = Venue(closes=True)
    [closed] = play([OFFER, DAY_MS], venue)
    assert closed.ts == venue.settings.rulebook.days.of(at(0)).end_ns - 1


def test_a_close_as_input_changes_no_book():
    venue = Venue(closes=True)
    assert play([OFFER, OrderClosed(0, "S", "S")], venue) == []
    assert len(venue.book(OFFER.legs)) == 1


def test_an_embedded_engine_hears_of_closes_that_the_caller_did_not_ask_for():
    def alerts(records):
        return {it.reason for it in records if it.type == "alert"}

    misses = [it for n in range(6) for it in (buy("B", 1, A, 1, id=f"{n}", tif="ioc"), 100_000)]
    steps = [order_limit(9, member="B"), *misses]
    assert play(steps, EmbeddedVenue()) == []
    engine = Engine()
    unanswered = [
        it for step in timed(steps) if not isinstance(step, int) for it in engine.apply(step)
    ]
    assert alerts(unanswered) == {"no_executions"}


@pytest.mark.parametrize("seed", range(12))
def test_all_that_was_ordered_is_filled_closed_replaced_or_on_the_book(seed):
    random, venue = Random(seed), Venue(closes=True)
    ordered, filled, closed, replaced = Counter(), Counter(), Counter(), Counter()
    reasons = set()

    def end(key, how):
        assert key not in closed + replaced, "an order ends once"
        how[key] = ordered[key] - filled[key]
        assert how[key] > 0, "a filled order does not end again"

    def hear(output):
        for each in output:
            if isinstance(each, OrderClosed):
                end(each.order_id, closed)
                reasons.add(each.why)
            elif isinstance(each, Execution) and each.order_id:
                filled[each.order_id] += sum(fill.qty for fill in each.fills)

    for step in [*random_session(seed), at(DAY_MS)]:
        hear(venue.advance(step if isinstance(step, int) else step.ts))
        output = [] if isinstance(step, int) else venue.apply(step)
        if isinstance(step, Order):
            ordered[step.id] = step.qty * sum(leg.ratio for leg in step.legs)
            if step.replaces and not any(isinstance(each, Refusal) for each in output):
                end(step.replaces, replaced)
        hear(output)
        if isinstance(step, Order) and not step.replaces and random.random() < 0.05:
            hear(venue.apply(reject(step.member, order_id=step.id)))
        on_book = Counter()
        for each in venue.markets.live_interests():
            if not each.is_quote:
                on_book[each.id] = each.leaves * sum(each.instrument.contracts())
        assert ordered == filled + closed + replaced + on_book
    assert reasons == {"cancelled", "expired", "refused"}
    assert filled.total() > 0 < replaced.total()
