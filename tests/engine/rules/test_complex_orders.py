"""Naming, checking and legging of complex orders. `script.legs` explains the spelling."""

import random
from itertools import permutations

import pytest

from riskfuse.engine.core import Engine
from riskfuse.engine.rules.complex.strategies import strategy_of_legs
from riskfuse.schemas.controls import Rulebook
from riskfuse.schemas.events import Leg
from tests.engine.script import (
    decide,
    fills,
    hit,
    legs,
    play,
    reverse,
    scripts,
    shown,
    strategy_quote,
)
from tests.engine.twin import Twin
from tests.support.build import call, execution, order, order_limit, put, quote_limits

# Legs, strategy and shape by default, and then the strategy or the rejection under ise-2001.
NAMES = [
    ("1C100 -1P100 1P105 -1C105", "box", "box", "box"),
    ("1C95 -2C100 1C105", "butterfly", "butterfly", "butterfly"),
    ("2P95 -4P100 2P105", "butterfly", "butterfly", "butterfly"),
    ("1C100 1P100", "straddle", "straddle", "straddle"),
    ("1C105 1P100", "strangle", "strangle", "strangle"),
    ("1C100 1P105", "strangle", "strangle", "strangle"),
    ("1C100 -1C105", "spread", "vertical", "spread"),
    ("5P100 -5P105", "spread", "vertical", "spread"),
    ("1C100 -1C100later", "spread", "calendar", "spread"),
    ("1P100 -1P105later", "spread", "diagonal", "spread"),
    ("1C90 -1C95 -1C100 1C105", "spread", "condor", "spread"),
    ("1C90 -1C95 1C100 -1C105", "spread", "custom", "spread"),
    ("1C95 -2C100 1C110", "spread", "custom", "spread"),
    ("1C95 -2C100 1C105later", "spread", "custom", "spread"),
    ("1C100 -1P100", "combination", "combo", "combination"),
    ("-1C100 1P105", "combination", "combo", "combination"),
    ("-1C105later 1P100", "combination", "combo", "combination"),
    ("1C100 1P100later", "combination", "custom", "combination"),
    ("1P95 -1P100 -1C100 1C105", "combination", "iron_butterfly", "combination"),
    ("1P90 -1P95 -1C100 1C105", "combination", "iron_condor", "combination"),
    ("1C100 -1P100 1P105later -1C105later", "combination", "custom", "combination"),
    ("1C100 1P100 -1P105 -1C105", "combination", "custom", "combination"),
    ("1C100 -2C105", "ratio", "ratio", "ratio"),
    ("4P100 -6P105", "ratio", "ratio", "ratio"),
    ("1C100 2P100", "ratio", "ratio", "ratio"),
    ("2C100 -3P105", "ratio", "ratio", "ratio"),
    ("1C95 -1C100 -1C105", "ratio", "custom", "ratio"),
    ("2C100 -6C105", "ratio", "ratio", "bad_ratio"),
    ("3C100 -4C105", "ratio", "ratio", "bad_ratio"),
    ("1C90 -1C95 -1C100 -1C105", "ratio", "custom", "unnamed_strategy"),
    ("3C100 -1C105 -2C110", "spread", "custom", "spread"),
    ("3C100 1P95 2P90", "combination", "custom", "combination"),
    ("2C100 -1C105 -3C110", "ratio", "custom", "ratio"),
    ("3C100 -1C105 -3C110", "ratio", "custom", "bad_ratio"),
    ("100S -1C100", "stock_option", "covered", "stock_option"),
    ("45S -1C100", "stock_option", "covered", "stock_option"),
    ("5S -5C100", "stock_option", "covered", "stock_option"),
    ("4S -5C100", "custom", "covered", "unnamed_strategy"),
    ("1S -500C100", "custom", "covered", "unnamed_strategy"),
    ("101S -1C100", "custom", "covered", "unnamed_strategy"),
    ("1000000S -1C100", "custom", "covered", "unnamed_strategy"),
    ("200S -1C100 -1C105", "stock_option", "custom", "stock_option"),
    ("200S -1C100 1C105", "custom", "custom", "unnamed_strategy"),
    ("50S -1C100 1P100", "custom", "custom", "unnamed_strategy"),
    ("200S -1C100 1P100", "custom", "custom", "unnamed_strategy"),
    ("100S 1P100", "stock_option", "covered", "stock_option"),
    ("100S -1C100 1P100", "stock_option", "custom", "stock_option"),
    ("100S 1C100", "custom", "custom", "unnamed_strategy"),
    ("1C100 1C105", "custom", "custom", "unnamed_strategy"),
    ("1C100 2C105", "custom", "custom", "unnamed_strategy"),
    ("1C85 -1C90 -1C95 -1C100 -1C105", "custom", "custom", "too_many_legs"),
]


def answer(strategy, *controls, **fields):
    (decision,) = decide(Engine(accepts=True), [*controls, order(legs=list(strategy), **fields)])
    return decision


def outcome(decision):
    return decision.strategy if decision.type == "accept" else decision.reason


def verdict(strategy, *controls):
    return outcome(answer(strategy, *controls))


@pytest.mark.parametrize(("text", "strategy", "shape", "in_2001"), NAMES)
def test_a_strategy_has_its_names_in_any_order_and_either_way_round(text, strategy, shape, in_2001):
    spellings = [*permutations(legs(text)), *permutations(reverse(legs(text)))]
    records = [order(legs=list(spelling)) for spelling in spellings]
    today = decide(Engine(accepts=True), records)
    assert [(it.strategy, it.shape) for it in today] == [(strategy, shape)] * len(records)
    then = decide(Engine(accepts=True), [Rulebook(preset="ise-2001"), *records])
    assert [outcome(it) for it in then] == [in_2001] * len(records)
    for rulebook, expected in ((Rulebook(), strategy), (Rulebook(preset="ise-2001"), in_2001)):
        assert outcome(*decide(Twin(accepts=True), [rulebook, records[0]])) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [("3C100 -1C105 -2C110", "bad_ratio"), ("1S -500C100", "stock_option")],
)
def test_the_first_edition_compares_legs_in_pairs_and_ignores_the_size_of_stock(text, expected):
    engine = Engine(accepts=True)
    engine.rulebook.edition = 1
    records = [Rulebook(preset="ise-2001"), order(legs=legs(text))]
    assert outcome(*decide(engine, records)) == expected


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("-1C105 1P100", ("collar", "collar")),
        ("1C105 -1P100", ("combination", "combo")),
        ("100S -1C105 1P100", ("stock_option", "collar")),
    ],
)
def test_a_collar_is_defined_one_way(text, names):
    for spelling in permutations(legs(text)):
        assert (answer(spelling).strategy, answer(spelling).shape) == names


def test_the_twin_names_and_prices_random_legs_the_same():
    chance, engine, twin = random.Random(1), Engine(accepts=True), Twin(accepts=True)
    buffers = dict.fromkeys(("vertical", "butterfly", "box", "calendar"), 0)
    rulebook = Rulebook(roots={"XYZ1": "XYZ"}, price_buffers=buffers)
    series = [right(strike) for right in (call, put) for strike in (95, 100, 105)] * 4
    series += [call(expiry="170120"), put(expiry="170120"), call(root="XYZ1"), put(root="A"), "XYZ"]
    assert engine.apply(rulebook) == twin.apply(rulebook) == []
    for number in range(2_000):
        strategy = [
            Leg(symbol, chance.choice(("buy", "sell")), chance.choice((1, 1, 1, 1, 2)))
            for symbol in chance.sample(series, chance.choice((2, 3, 4)))
        ]
        price = chance.choice((-60_000, -1, 1, 60_000))
        record = order(member=f"M{number}", legs=strategy, price=price, away=number % 4 == 0)
        (actual,), (expected,) = shown(engine.apply(record)), shown(twin.apply(record))
        expected.id, expected.message = actual.id, actual.message
        assert actual == expected, record


def calls(count):
    return legs(" ".join(f"1C{strike}" for strike in range(1, count + 1)))


@pytest.mark.parametrize(
    ("strategy", "expected"),
    [
        (calls(10), "custom"),
        (calls(11), "too_many_legs"),
        (calls(10) + legs("-100S"), "too_many_legs"),
        (calls(10) + legs("9C1", "ABC"), "too_many_legs"),
        (legs("1C100 -4C105"), "bad_ratio"),
        (legs("3C100 -10C105"), "bad_ratio"),
        (legs("1C95 -2C100 4C105"), "bad_ratio"),
        (legs("4C95 -1C100 -3C105"), "bad_ratio"),
        (legs("1C100") + legs("-4C105", "ABC"), "bad_ratio"),
        (legs("1C100") + legs("-1C105", "ABC"), "mixed_underlying"),
        (legs("-1C100") + legs("100S", "ABC"), "mixed_underlying"),
        (legs("1C100 1C100") + legs("-1C105", "ABC"), "mixed_underlying"),
        (legs("1C100 -1C100"), "duplicate_leg"),
        (legs("1C100") + legs("1C100", "XYZ   "), "duplicate_leg"),
    ],
)
def test_the_first_fault_is_the_reason(strategy, expected):
    assert verdict(strategy) == expected


@pytest.mark.parametrize(
    ("strategy", "controls", "expected"),
    [
        (legs("1C100 1C100"), [Rulebook(preset="ise-2001")], "duplicate_leg"),
        (legs("1C100 1C105"), [Rulebook(named_strategies_only=True)], "unnamed_strategy"),
        (calls(3), [Rulebook(max_legs=2)], "too_many_legs"),
        (legs("1C100 -4C105"), [Rulebook(max_ratio=4)], "ratio"),
        (calls(5), [Rulebook(preset="ise-2001"), Rulebook(preset="ise")], "custom"),
        (calls(2), [Rulebook(preset="ise-2001", named_strategies_only=False)], "custom"),
        (calls(5), [Rulebook(preset="ise-2001"), Rulebook(timezone="UTC")], "too_many_legs"),
        (legs("1C100") + legs("-1C105", "XYZ1"), [Rulebook(roots={"XYZ1": "XYZ"})], "spread"),
    ],
)
def test_the_rulebook_changes_only_what_it_names(strategy, controls, expected):
    assert verdict(strategy, *controls) == expected


def test_legs_that_differ_only_in_their_roots_are_no_vertical():
    rulebook = Rulebook(roots={"XYZ1": "XYZ"}, price_buffers={"vertical": 0})
    assert answer(legs("1C100") + legs("-1C100", "XYZ1"), rulebook, price=100).shape == "custom"


def test_an_order_routed_away_in_two_classes_has_no_name():
    accept = answer(legs("1C100") + legs("-1C105", "ABC"), away=True)
    assert (accept.strategy, accept.shape) == ("custom", "custom")


@pytest.mark.parametrize("price", [-39_800, 0, 10_237, None])
def test_any_net_price_will_do_or_none(price):
    assert answer(legs("1C100 -1C105"), price=price).type == "accept"


def test_a_simple_order_has_no_names():
    accept = answer(legs("1C100"))
    assert (accept.strategy, accept.shape, accept.may_leg) == (None, None, None)


def test_every_spelling_of_a_strategy_has_one_key():
    spellings = [legs("1C100 -2C105"), legs("4C105 -2C100"), legs("1C100 -2C105", "XYZ   ")]
    strategies = [strategy_of_legs(spelling) for spelling in spellings]
    assert len({it.key() for it in strategies}) == 1
    assert [it.multiple for it in strategies] == [1, -2, 1]


@pytest.mark.parametrize(
    ("count", "limits", "may_leg"),
    [
        (3, {}, True),
        (4, {}, False),
        (2, {"XYZ": 2}, True),
        (3, {"XYZ": 2}, False),
        (3, {"A": 2}, True),
    ],
)
def test_an_accept_says_whether_the_order_may_leg_in(count, limits, may_leg):
    assert answer(calls(count), Rulebook(legging_limits=limits)).may_leg is may_leg


@scripts(
    {
        "a rejected order adds nothing to the rate": [
            *(order_limit(0), order(legs=calls(11)), "reject too_many_legs"),
        ],
        "a quote is checked like an order": [
            *(
                quote_limits(book="complex"),
                strategy_quote("1C100 -4C105", 1, 1),
                "reject bad_ratio",
            ),
        ],
        "legging in past the limit is told": [
            *(execution(fills=fills("1C1 1C2 1C3 1C4"), legged=True), "alert legging_limit 4/3"),
        ],
        "on the market maker's side too": [
            *(quote_limits(), Rulebook(legging_limits={"XYZ": 2})),
            *(hit(0, "1C1 1C2 1C3", legged=True), "alert legging_limit 3/2"),
        ],
        "a leg at two prices is one leg": [execution(fills=fills("1C1 1C2 1C3 1C3"), legged=True)],
        "the complex book has no such limit": [execution(fills=fills("1C1 1C2 1C3 1C4"))],
    }
)
def test_complex_orders_among_the_other_rules(script):
    play(*script)
