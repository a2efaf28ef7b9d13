"""A topic's silence is told when other topics show that it should not be silent, and only then."""

from random import Random

import pytest

from riskfuse.schemas.events import Cancel
from riskfuse.topology.loop.feed_watch import FeedWatch
from tests.support.build import at, execution, order, quote
from tests.support.workers.fed_shard import Shard

HOUR_S = 3_600
EVENTS = {
    "o": order,
    "q": quote,
    "x": execution,
    "h": lambda ms: execution(ms, member="MM1", quote_book="simple"),
    "c": lambda ms: Cancel(at(ms), "BD1", "o1"),
}


def silences(shard, *spells):
    """The topic and second of each alert. A spell is (letters of `EVENTS`, a range of seconds)."""
    found = []
    for letters, seconds in spells:
        for second in seconds:
            for letter in letters:
                shard.arrive(EVENTS[letter](second * 1_000), appended_ms=second * 1_000)
            found += [(it.id.split("-")[2], second) for it in shard.alerts("feed_silent")]
    return found


BUSY = ("oqxh", range(60))
CASES = {
    "executions stop, and orders go on": ([BUSY, ("o", range(60, 900))], [("executions", 359)]),
    "executions stop, and quotes go on": ([BUSY, ("q", range(60, 900))], [("executions", 359)]),
    "quotes stop, and are still executed": ([BUSY, ("oxh", range(60, 900))], [("quotes", 359)]),
    "orders stop, and are still executed": ([BUSY, ("qxh", range(60, 900))], [("orders", 359)]),
    "once for each spell": (
        [BUSY, ("o", range(60, 900)), ("x", [900]), ("o", range(901, 1_500))],
        [("executions", 359), ("executions", 1_200)],
    ),
    "all stop, and executions alone do not come back": (
        [BUSY, ("o", range(600, 1_000))],
        [("executions", 900)],
    ),
    "a feed that was never used": ([("oh", range(900))], []),
    "a feed that was hardly used": ([("ox", range(10)), ("o", range(10, 900))], []),
    "a halt": ([BUSY, ("o", range(900, 1_000)), ("oqxh", range(1_000, 1_100))], []),
    "quotes before the next open": ([BUSY, ("oq", range(16 * HOUR_S, 17 * HOUR_S, 3))], []),
    "orders trickle in all night, before the next open": (
        [BUSY, ("o", range(60, 16 * HOUR_S, 120)), ("oq", range(16 * HOUR_S, 17 * HOUR_S, 3))],
        [],
    ),
    "cancels after the close": ([BUSY, ("c", range(60, 900))], []),
    "one order with a clock that is far behind": ([BUSY, ("o", [-HOUR_S, 61])], []),
}


@pytest.mark.parametrize(("spells", "expected"), CASES.values(), ids=CASES)
def test_silence(spells, expected):
    assert silences(Shard(), *spells) == expected


def test_a_restart_neither_forgets_a_silence_nor_tells_it_twice():
    shard = Shard()
    assert silences(shard, BUSY, ("o", range(60, 200))) == []
    shard = shard.restarted()
    assert silences(shard, ("o", range(200, 400))) == [("executions", 359)]
    assert silences(shard.restarted(), ("o", range(400, 900))) == []


@pytest.mark.parametrize("orders_for_each_fill", [2, 30, 200])
def test_a_thin_market_whose_fills_come_at_random_and_in_bursts_is_quiet(orders_for_each_fill):
    random, watch = Random(orders_for_each_fill), FeedWatch()
    an_order, a_fill, second = order(), execution(), 0
    for _ in range(40_000):
        second += random.expovariate(1 / 3)
        fills = random.choice([1, 1, 50]) if random.randrange(orders_for_each_fill) == 0 else 0
        for event in (an_order, *[a_fill] * fills):
            assert watch.note(event, at(second * 1_000), 0, 0) is None
