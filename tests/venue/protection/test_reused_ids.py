"""Events under one id: which of them trade, and which one a command is about."""

import pytest

from riskfuse import EmbeddedVenue, Engine, Leak, Limits, OrderClosed, Rulebook, Venue
from tests.support.build import at, execution
from tests.support.trading import (
    A,
    accept,
    buy,
    cancel,
    entry,
    play,
    quote,
    reject,
    sell,
    table,
    traded,
)

BUYER = buy("B", 99, A, None)


def offer(qty, ms, **fields):
    order = sell("S", qty, A, 1, **fields)
    order.ts = at(ms)
    return order


def answer(kind, ms, **fields):
    """An answer as the engine writes it, with the id and the time of its cause."""
    return kind("S", ts=at(ms), cause="S", **fields)


def quoted(size, ms):
    event = quote("S", entry(A, 0.9, 1, size), id="S")
    event.ts = at(ms)
    return event


MONITORED = {
    "other terms are a new order": ([offer(1, 1), cancel("S"), offer(2, 3)], "2@1.00"),
    "but not while the first rests": (
        [offer(1, 1), offer(2, 2)],
        "refused: duplicate_id 1@1.00",
    ),
    "the same bytes are a repeat": ([offer(1, 1), cancel("S"), offer(1, 1)], None),
    "three copies are retries": (
        [offer(1, 1), cancel("S"), *(offer(1, ms) for ms in (3, 4, 5))],
        None,
    ),
    "and the fourth is an order": (
        [offer(1, 1), cancel("S"), *(offer(1, ms) for ms in (3, 4, 5, 6))],
        "1@1.00",
    ),
    "a reject of the second leaves the first": (
        [offer(1, 1), answer(reject, 2), offer(2, 2)],
        "refused: told 1@1.00",
    ),
    "a reject of the first leaves the second": (
        [answer(reject, 1), offer(1, 1), offer(2, 2)],
        "refused: told 2@1.00",
    ),
    "even if it comes late": ([offer(1, 1), cancel("S"), offer(2, 3), answer(reject, 1)], "2@1.00"),
    "replaces under one id are taken back one by one": (
        [
            *(offer(1, 1), offer(2, 2, replaces="S"), offer(3, 3, replaces="S")),
            *(answer(reject, 2), answer(reject, 3)),
        ],
        "1@1.00",
    ),
    "other terms are a new quote": ([quoted(1, 1), quoted(2, 2)], "2@1.00"),
    "which an earlier one's reject leaves": (
        [quoted(1, 1), quoted(2, 2), answer(reject, 1, quote_id="S")],
        "2@1.00",
    ),
    "and its own takes": ([quoted(1, 1), quoted(2, 2), answer(reject, 2, quote_id="S")], None),
}

BID = [buy("B", 99, A, 1), accept("B")]
GATED = {
    "each order waits for its own answer": (
        [offer(1, 3), offer(2, 4), offer(3, 5), answer(accept, 3), answer(reject, 4)],
        "1@1.00 refused: told",
    ),
    "an accept lets in one order": ([answer(accept, 3), offer(1, 3), offer(2, 3)], "1@1.00"),
    "and only its own": ([answer(accept, 4), offer(1, 3), offer(2, 4)], "2@1.00"),
    "orders of one instant take their answers in turn": (
        [offer(1, 3), offer(2, 3), answer(reject, 3), answer(accept, 3)],
        "refused: told 2@1.00",
    ),
    "a cancel reaches them all": (
        [offer(1, 3), offer(2, 4), cancel("S"), answer(accept, 3), answer(accept, 4)],
        None,
    ),
}


@pytest.mark.parametrize(**table(MONITORED))
def test_monitored(steps, expected):
    assert traded(play([*steps, BUYER])).get("S") == expected


@pytest.mark.parametrize(**table(GATED))
def test_gated(steps, expected):
    assert traded(play([*BID, *steps], Venue(gated=True))).get("S") == expected


def test_an_answer_finds_its_order_by_the_brokers_time():
    engine, venue = Engine(accepts=True), Venue(gated=True)
    engine.apply(Rulebook(clock="broker"))
    order = offer(1, 1)
    venue.apply(order, at(7))
    venue.apply(engine.apply(order, at(7))[0])
    assert len(venue.book(order.legs)) == 1


def test_only_the_rejected_orders_trades_are_its_leakage():
    output = play([buy("B", 99, A, 1), offer(1, 2), offer(2, 3), offer(4, 4), answer(reject, 3)])
    assert [each.contracts for each in output if isinstance(each, Leak)] == [2]


def test_an_embedded_reject_leaves_the_order_of_the_same_id_and_instant():
    steps = [Limits(member="S", max_order_qty=5), offer(1, 2), offer(9, 2), BUYER]
    output = play(steps, EmbeddedVenue(closes=True))
    assert traded(output)["S"] == "refused: max_order_qty 1@1.00"
    assert [each.member for each in output if isinstance(each, OrderClosed)] == ["B"]


def test_a_copy_that_the_embedded_engine_ignores_never_trades():
    # The executions push the first copies out of the engine's memory, and not out of the venue's.
    steps = [Rulebook(repeat_memory=5), Limits(member="S", max_order_qty=5)]
    steps += [offer(9, ms) for ms in (3, 4, 5, 6)]
    steps += [execution(7, member="S") for _ in range(5)]
    steps += [offer(9, 8), offer(9, 9), BUYER]
    assert "B" not in traded(play(steps, EmbeddedVenue()))
