"""A sweep must end in the Speed Bump, in whatever order its records and commands arrive."""

import pytest

from riskfuse import Block, Command, Engine, Execution, Quote, Venue
from riskfuse.simulator import Script
from riskfuse.venue import venue_state
from tests.support.build import at, quote_limits
from tests.support.trading import A, buy, market, play, pull, traded

MAKER = "MM-2"
BUYER = buy("B", 1, A, 9)


@pytest.mark.parametrize(
    ("fields", "limits", "stands"),
    [
        ({}, {}, True),
        ({"ts": at(2)}, {}, False),
        ({"option_class": None}, {}, False),
        ({"cause": None}, {}, False),
        ({}, {"reentry_required": True}, False),
        ({}, {"contract_limit": 100}, False),
    ],
    ids=["later", "not later", "Speed Bump", "no cause", "needs a reenter", "needs a replenish"],
)
def test_a_quote_that_is_later_than_the_fill_outlives_its_pull(fields, limits, stands):
    venue = Venue()
    play([quote_limits(member="MM", **limits), market()], venue)
    venue = venue_state.load(venue_state.dump(venue))
    late = pull("MM", **({"ts": at(1), "cause": "T1.2", "option_class": "XYZ"} | fields))
    assert ("B" in traded(play([late, BUYER], venue))) == stands


def sweep(fills_ms=0, quotes_ms=0, commands_ms=0):
    """The engine's commands, when each of three kinds of record takes so long to arrive."""
    script, engine, venue = Script(incidents=["sweep"]), Engine(), Venue()
    on_the_way, commands = [], []

    def send(record, now, delay_ms):
        on_the_way.append((now + delay_ms * 1_000_000, record))
        on_the_way.sort(key=lambda each: each[0])

    for record in (each for _ in range(85) for each in script.step()):
        while on_the_way and on_the_way[0][0] <= record.ts:
            now, arrived = on_the_way.pop(0)
            if isinstance(arrived, Command):
                commands.append(arrived)
                venue.apply(arrived)
                continue
            for decision in engine.apply(arrived):
                if isinstance(decision, Command):
                    send(decision, now, commands_ms)
        send(record, record.ts, quotes_ms if isinstance(record, Quote) else 0)
        for each in venue.apply(record):
            if isinstance(each, Execution):
                send(each, record.ts, fills_ms)
    return commands


@pytest.mark.parametrize(
    "delays",
    [
        {},
        {"fills_ms": 200},
        {"fills_ms": 700},
        {"commands_ms": 143},
        {"fills_ms": 143},
    ],
    ids=[
        "in order",
        "a requote overtakes the fills",
        "every requote overtakes the fills",
        "a pull reaches the venue just after the requote",
        "a requote overtakes both the fills and their pull",
    ],
)
def test_the_sweep_ends_in_the_speed_bump(delays):
    blocks = [each for each in sweep(**delays) if isinstance(each, Block)]
    assert [(each.member, each.reason) for each in blocks] == [(MAKER, "speed_bump")]
