"""Obeying commands: once each, in each of the three ways to run, and what leaks."""

import random
import uuid

import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskfuse.schemas.avro import encode
from riskfuse.schemas.record import InvalidRecord
from riskfuse.venue import CommandFollower, Leak, Venue
from riskfuse.venue.protection.seen_ids import SeenIds
from tests.support.build import at, call
from tests.support.trading import (
    DAY_MS,
    SPREAD,
    A,
    B,
    accept,
    block,
    buy,
    cancel,
    cancel_all,
    entry,
    executions,
    market,
    play,
    pull,
    quote,
    reject,
    sell,
    table,
    traded,
    unblock,
)

OFFER = sell("S", 5, A, 1)
BUYER = buy("B", 5, A, None)
TRADE = {"S": "5@1.00", "B": "5@1.00"}
REFUSED = {"S": "refused: told"}
BLOCK, CANCEL_ALL, PULL = block("S"), cancel_all("S"), pull("MM")
OTHER_CLASS = call(root="ABC")
EVERYWHERE = quote(
    "MM", entry(A, 3, 3.1), entry(OTHER_CLASS, 3, 3.2), entry(SPREAD, 1, 2), id="mass"
)
BUYERS = [buy("XYZ", 1, A, 9), buy("ABC", 1, OTHER_CLASS, 9), buy("COMPLEX", 1, SPREAD, 9)]


def replacement(price, id, replaces, qty=5):
    return sell("S", qty, A, price, id=id, replaces=replaces)


ORDER_COMMANDS = {
    "a reject takes the order off the book": ([OFFER, reject("S"), BUYER], {}),
    "a reject that outruns its order keeps it out": ([reject("S"), OFFER, BUYER], REFUSED),
    "yesterday's reject is not for today's order": ([reject("S"), DAY_MS, OFFER, BUYER], TRADE),
    "a rejected replace leaves the original standing": (
        [OFFER, replacement(2, "2", "S"), reject("S", order_id="2"), BUYER],
        TRADE,
    ),
    "however many were rejected": (
        [
            *(OFFER, replacement(2, "2", "S"), replacement(3, "3", "2")),
            *(reject("S", order_id="2"), reject("S", order_id="3"), BUYER),
        ],
        TRADE,
    ),
    "less what traded in its stead": (
        [OFFER, replacement(2, "2", "S"), buy("E", 2, A, 2), reject("S", order_id="2"), BUYER],
        {"E": "2@2.00", "S": "2@2.00 3@1.00", "B": "3@1.00"},
    ),
    "but not if the member has cancelled it": (
        [OFFER, replacement(2, "2", "S"), cancel("S"), reject("S", order_id="2"), BUYER],
        {},
    ),
    "a block keeps new orders out": ([BLOCK, OFFER, BUYER], REFUSED),
    "and replaces, but leaves what rests": (
        [OFFER, BLOCK, replacement(2, "2", "S"), BUYER],
        {"S": "refused: told 5@1.00", "B": "5@1.00"},
    ),
    "a blocked member can still cancel": ([OFFER, BLOCK, cancel("S"), BUYER], {}),
    "and quote": ([BLOCK, quote("S", entry(A, 0.9, 1)), BUYER], TRADE),
    "a block outlives the day": ([BLOCK, 3 * DAY_MS, OFFER, BUYER], REFUSED),
    "it holds only on its markets": ([block("S", markets=["GEMX"]), OFFER, BUYER], TRADE),
    "unless it is for all": ([block("S", markets=["GEMX"], all_markets=True), OFFER], REFUSED),
    "a group's block holds only that group": ([block("S", group="g"), OFFER, BUYER], TRADE),
    "the member's own holds any invented group": ([BLOCK, sell("S", 5, A, 1, group="x")], REFUSED),
    "but none that has a program": (
        [block("S", except_groups=["g"]), sell("S", 5, A, 1, group="g"), BUYER],
        TRADE,
    ),
    "an unblock lifts the block that it names": (
        [BLOCK, unblock("S", trip=BLOCK.id), OFFER, BUYER],
        TRADE,
    ),
    "and no other": ([BLOCK, block("S"), unblock("S", trip=BLOCK.id), OFFER], REFUSED),
    "even one that is yet to come": ([unblock("S", trip=BLOCK.id), BLOCK, OFFER, BUYER], TRADE),
    "naming none, it lifts those of its markets": ([BLOCK, unblock("S"), OFFER, BUYER], TRADE),
    "and leaves the other markets blocked": (
        [block("S", markets=["ISE", "GEMX"]), unblock("S", markets=["GEMX"]), OFFER],
        REFUSED,
    ),
    "and the other flow": ([BLOCK, unblock("S", what="quotes"), OFFER], REFUSED),
    "a block delivered again does not block again": (
        [BLOCK, unblock("S"), BLOCK, OFFER, BUYER],
        TRADE,
    ),
    "cancel_all cancels every kind of order": (
        [
            sell("S", 5, A, 1, tif="gtc"),
            sell("S", 5, SPREAD, 2, id="complex"),
            CANCEL_ALL,
            *BUYERS,
        ],
        {},
    ),
    "an exposed one too": (
        [market(), sell("S", 5, SPREAD, 1.9, price_improvement=True), CANCEL_ALL, 1_000],
        {},
    ),
    "but no quote": ([quote("S", entry(A, 0.9, 1)), CANCEL_ALL, BUYER], TRADE),
    "nor another group's order": ([OFFER, cancel_all("S", group="g"), BUYER], TRADE),
    "nor another market's": ([OFFER, cancel_all("S", markets=["GEMX"]), BUYER], TRADE),
    "nor, delivered again, a newer order": ([CANCEL_ALL, OFFER, CANCEL_ALL, BUYER], TRADE),
}

# Who can still buy from the market maker.
QUOTE_COMMANDS = {
    "a pull takes one class and book": (
        [EVERYWHERE, pull("MM", option_class="XYZ", book="simple")],
        {"ABC", "COMPLEX"},
    ),
    "or the other book": (
        [EVERYWHERE, pull("MM", option_class="XYZ", book="complex")],
        {"XYZ", "ABC"},
    ),
    "or everything": ([EVERYWHERE, PULL], set()),
    "but only on its markets": (
        [EVERYWHERE, pull("MM", markets=["GEMX"])],
        {"XYZ", "ABC", "COMPLEX"},
    ),
    "and once": ([PULL, EVERYWHERE, PULL], {"XYZ", "ABC", "COMPLEX"}),
    "a reject takes the entries that it names": (
        [EVERYWHERE, reject("MM", quote_id="mass", option_class="XYZ", entries=[2])],
        {"XYZ", "ABC"},
    ),
    "or those of its class": (
        [EVERYWHERE, reject("MM", quote_id="mass", option_class="XYZ")],
        {"ABC"},
    ),
    "or the whole quote": ([EVERYWHERE, reject("MM", quote_id="mass")], set()),
    "even if it comes first": (
        [reject("MM", quote_id="mass", entries=[0, 2]), EVERYWHERE],
        {"ABC"},
    ),
    "but not a later quote's": (
        [EVERYWHERE, quote("MM", entry(A, 3, 3.1)), reject("MM", quote_id="mass")],
        {"XYZ"},
    ),
    "a block of quotes keeps new ones out": ([block("MM", what="quotes"), EVERYWHERE], set()),
}

ACCEPTED_BUYER = [BUYER, accept("B")]

GATED = {
    "an order waits for its accept": ([OFFER, *ACCEPTED_BUYER], {}),
    "and trades when it comes": ([OFFER, accept("S"), *ACCEPTED_BUYER], TRADE),
    "which may be first": ([accept("S"), OFFER, *ACCEPTED_BUYER], TRADE),
    "a rejected order never trades": (
        [buy("B", 5, A, 1), accept("B"), OFFER, reject("S")],
        REFUSED,
    ),
    "a cancel overtakes its waiting order": (
        [buy("B", 5, A, 1), accept("B"), OFFER, cancel("S"), accept("S")],
        {},
    ),
    "and with a waiting replace ends the original too": (
        [OFFER, accept("S"), replacement(2, "2", "S"), cancel("S", "2"), *ACCEPTED_BUYER],
        {},
    ),
    "the original stands while its replace waits": (
        [OFFER, accept("S"), replacement(2, "2", "S"), *ACCEPTED_BUYER],
        TRADE,
    ),
    "a repeat, which gets no answer, neither waits nor trades": (
        [OFFER, accept("S"), OFFER, buy("B", 9, A, 1), accept("B"), DAY_MS],
        TRADE,
    ),
    "an unanswered order holds up no other, and lapses with the day": (
        [sell("S", 5, A, 0.5, id="lost"), OFFER, accept("S"), *ACCEPTED_BUYER, DAY_MS],
        {"S": "5@1.00 refused: unanswered", "B": "5@1.00"},
    ),
    "cancel_all reaches a waiting order": ([OFFER, CANCEL_ALL, accept("S"), *ACCEPTED_BUYER], {}),
    "but not one that was sent after it": (
        [OFFER, cancel_all("S", ts=at(0)), accept("S"), *ACCEPTED_BUYER],
        TRADE,
    ),
    "quotes do not wait": ([quote("S", entry(A, 0.9, 1)), *ACCEPTED_BUYER], TRADE),
}


@pytest.mark.parametrize(**table(ORDER_COMMANDS))
def test_commands_on_orders(steps, expected):
    assert traded(play(steps)) == expected


@pytest.mark.parametrize(**table(QUOTE_COMMANDS))
def test_commands_on_quotes(steps, expected):
    assert set(traded(play([*steps, *BUYERS]))) - {"MM"} == expected


@pytest.mark.parametrize(**table(GATED))
def test_gated(steps, expected):
    assert traded(play(steps, Venue(gated=True))) == expected


def leaks(venue, *commands):
    output = [each for command in commands for each in venue.apply(command)]
    return [each.contracts for each in output if isinstance(each, Leak)]


def test_what_pulled_quotes_traded_after_the_trip_is_leakage_but_a_new_quote_is_not():
    venue = Venue()
    steps = [market(), buy("B1", 1, A, 9), buy("B2", 2, A, 9), buy("B3", 3, SPREAD, 9)]
    trip, *_ = executions(play([*steps, market(), buy("B4", 4, A, 9)], venue), "MM")
    command = pull("MM", ts=trip.ts, cause=trip.id, reason="volume")
    assert leaks(venue, command, command, pull("MM", ts=trip.ts, cause=trip.id)) == [2 + 3 * 2]
    assert venue.leakage == {("MM", "volume"): 8}


def test_what_orders_traded_after_a_trip_is_leakage_and_is_counted_once():
    venue = Venue()
    steps = [
        market(size=50),
        buy("B", 3, B, 1.05, id="early"),
        buy("B", 5, A, 9, id="trips"),
        buy("B", 7, A, 9, id="late"),
        sell("S", 2, B, 1.05),
    ]
    play(steps, venue)
    commands = [cancel_all("B", ts=at(3), cause="trips"), reject("B", ts=at(4), order_id="late")]
    assert leaks(venue, *commands) == [7 + 2]


def test_all_that_a_rejected_order_or_entry_traded_is_leakage():
    venue = Venue()
    play([EVERYWHERE, *BUYERS], venue)
    commands = [reject("COMPLEX", ts=at(4)), reject("MM", ts=at(1), quote_id="mass", entries=[1])]
    assert leaks(venue, *commands) == [2, 1]


class Recorder:
    def __init__(self):
        self.commands = []
        self.reject = self.cancel_all = self.pull_quotes = self.commands.append


def test_another_engine_hears_each_command_once_whatever_its_id_and_across_restarts():
    chance = random.Random(1)
    ids = ["", "0", "00", "7", "007", "x7", "9" * 40, "٣", *(f"C{n}" for n in range(50))]
    ids += [str(uuid.UUID(int=chance.getrandbits(128))) for _ in range(50)]
    commands = [chance.choice([reject, cancel_all, pull])("S", id=id) for id in ids]
    deliveries = commands * 3
    chance.shuffle(deliveries)
    engine = Recorder()
    follower = CommandFollower(engine)
    for command in deliveries:
        follower.read(encode(command))
        follower = CommandFollower(engine, follower.state())
    assert sorted(each.id for each in engine.commands) == sorted(ids)


def test_a_stored_state_of_version_1_keeps_its_blocks_and_ids():
    state = (
        b'{"version": 1, "seen": [["S", "C", [1, 3]]], "blocks": [{"id": "C1", "member": "S", '
        b'"what": "orders", "markets": ["ISE"], "reason": "order_rate"}]}'
    )
    follower = CommandFollower(Recorder(), state)
    assert follower.block_on(OFFER).reason == "order_rate"
    assert [follower.apply(cancel_all("S", id=id)) for id in ("C2", "C3")] == [False, True]


@pytest.mark.parametrize("state", [b"", b"[]", b'{"version": 2, "seen": [], "blocks": []}'])
def test_any_other_state_is_refused(state):
    with pytest.raises(ValueError, match="not the state of a CommandFollower"):
        CommandFollower(Recorder(), state)


def test_a_value_that_is_no_command_is_refused():
    with pytest.raises(InvalidRecord, match="order is not a command"):
        CommandFollower(Recorder()).read(encode(OFFER))


@given(st.lists(st.tuples(st.sampled_from("ST"), st.text("01a9", max_size=3))))
def test_seen_ids_are_a_set(pairs):
    seen = SeenIds()
    assert [seen.add(*pair) for pair in pairs] == [
        pair not in pairs[:place] for place, pair in enumerate(pairs)
    ]


def test_counted_ids_take_no_room_and_others_are_bounded():
    seen = SeenIds(max_runs=2)
    for number in (*range(1, 1_000), 1_001, 1_000):
        assert seen.add("S", f"C{number}")
    assert seen.rows() == [("S", "C", [1, 1_002])]
    for id in ("a", "b"):
        seen.add("S", id)
    assert [stem for _, stem, _ in seen.rows()] == ["a", "b"]
