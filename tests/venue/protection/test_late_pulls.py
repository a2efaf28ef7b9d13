"""A sweep must end in the Speed Bump, in whatever order its records and commands arrive."""

import pytest

from riskfuse import Block, Command, Engine, Execution, PullQuotes, Quote, Venue
from riskfuse.simulator import INCIDENTS, Script
from riskfuse.simulator.simulation import DEFAULT_START_NS
from riskfuse.venue import venue_state
from tests.support.build import MS, at, quote_limits
from tests.support.trading import A, buy, market, play, pull, traded

SWEEP_NS = DEFAULT_START_NS + INCIDENTS["sweep"].starts_ms * MS
WAVE_NS = 150 * MS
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
        on_the_way.append((now + delay_ms * MS, record))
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


ORDERINGS = {
    "in order": {},
    "a requote overtakes the fills": {"fills_ms": 200},
    "every requote overtakes the fills": {"fills_ms": 700},
    "a requote overtakes the fill that trips": {"fills_ms": 143},
    "a pull reaches the venue just after the requote": {"commands_ms": 143},
    "some fills overtake their quote": {"quotes_ms": 10},
    "all fills overtake their quote": {"quotes_ms": 30},
    "every wave overtakes its quote": {"quotes_ms": 700},
}


@pytest.mark.parametrize("delays", ORDERINGS.values(), ids=ORDERINGS)
def test_each_wave_of_the_sweep_is_pulled_once_and_the_fourth_meets_the_speed_bump(delays):
    commands = sweep(**delays)
    pulls = [each for each in commands if isinstance(each, PullQuotes) and each.option_class]
    assert [(each.ts - SWEEP_NS) // WAVE_NS for each in pulls] == [0, 1, 2, 3]
    blocks = [each for each in commands if isinstance(each, Block)]
    assert [(each.member, each.reason) for each in blocks] == [("MM-2", "speed_bump")]


def test_fills_that_arrive_after_the_requote_count_afresh_and_bring_the_speed_bump_sooner():
    blocks = [each for each in sweep(fills_ms=140) if isinstance(each, Block)]
    assert [(each.member, each.reason) for each in blocks] == [("MM-2", "speed_bump")]
    assert (blocks[0].ts - SWEEP_NS) // WAVE_NS < 3
