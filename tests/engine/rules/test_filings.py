"""Every worked example in the exchange's filings and circulars that concerns the monitor."""

import pytest

from riskfuse.engine import views
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Limits, Rate, Rulebook
from riskfuse.schemas.events import Cancel, Leg
from tests.engine.script import decide, hit, legs, orders, play, reenable
from tests.support.build import at, call, execution, order, order_limit, quote, quote_limits

BOTH = ["GEMINI", "ISE"]
STRIKES = (30, 35, 40, 45, 50)
CUSTOMER = {"customer": "C1", "capacity": "priority_customer"}


def test_gemini_2016_03_example_1_the_500th_order_in_a_second_exceeds_499():
    play(
        order_limit(499, cancel_all=True),
        *(orders(200, 0), orders(250, 450), orders(50, 950)),
        *("block orders order_rate 500/499", "cancel_all order_rate"),
        *(order(951), "reject order_rate"),
        *(Cancel(ts=at(952), member="BD1", order_id="o1"), execution(953)),
        *(order(60_000), "reject order_rate"),
        *(reenable(), "unblock orders", order(60_001)),
    )


def test_gemini_2016_03_example_2_15000_contracts_stand_and_17000_trip():
    play(
        Limits(member="BD1", execution_rate=Rate(15_000, 2_000), cancel_all=True),
        *(execution(0, 5_000), execution(600, 10_000), execution(1_550, 2_000)),
        *("block orders execution_rate 17000/15000", "cancel_all execution_rate"),
        *(order(1_551), "reject execution_rate"),
    )


def test_gemini_2016_03_note_12_shared_settings_trip_on_both_markets():
    play(
        order_limit(499, markets=BOTH),
        *(orders(200, 0), orders(250, 450, market="GEMINI"), orders(50, 950)),
        "block orders order_rate 500/499 on GEMINI+ISE",
        *(order(951), "reject order_rate", order(951, market="GEMINI"), "reject order_rate"),
    )


def test_gemini_2016_03_note_10_separate_settings_trip_on_one_market():
    play(
        *(order_limit(499, markets=["GEMINI"]), order_limit(600, markets=["ISE"])),
        *(orders(500), orders(500, market="GEMINI"), "block orders order_rate 500/499 on GEMINI"),
        *(order(1), order(1, market="GEMINI"), "reject order_rate"),
    )


def test_gemini_2016_03_both_sides_of_a_cross_count():
    play(
        Limits(member="BD1", execution_rate=Rate(99, 1_000)),
        *(execution(0, 50, side="buy"), execution(0, 50, side="sell")),
        "block orders execution_rate 100/99",
    )


def test_ise_2013_38_of_3000_contracts_quoted_in_150_series_only_120_execute():
    play(
        *(quote_limits(volume=100), quote(0, [call(strike) for strike in range(1, 151)], 20)),
        [hit(strike * 100, f"-20C{strike}") for strike in range(1, 7)],
        "pull_quotes volume 120/100",
    )


def with_95_executed():
    """Quoting 20 in five strikes, under 100 contracts in 5 s, with 95 done in 3 s."""
    chain = [call(strike) for strike in STRIKES]
    executed = [hit(index * 750, f"-19C{strike}") for index, strike in enumerate(STRIKES)]
    return [quote_limits(volume=100), quote(0, chain, 20), *executed, quote(3_000, chain, 20)]


def test_ise_2013_38_a_quote_is_firm_so_95_and_20_end_at_115():
    play(with_95_executed(), hit(3_000, "-20C30"), "pull_quotes volume 115/100", quote(3_001))


def test_ise_2013_38_five_legs_of_20_are_one_transaction_and_end_at_195():
    play(
        with_95_executed(),
        *(hit(3_000, "-20C30 -20C35 -20C40 -20C45 -20C50"), "pull_quotes volume 195/100"),
    )


def test_ise_2013_38_five_orders_of_10_are_checked_five_times_and_five_legs_once():
    start = [quote_limits(volume=25), quote(0, [call(strike) for strike in STRIKES])]
    play(start, hit(1, "-10C30"), hit(2, "-10C35"), hit(3, "-10C40"), "pull_quotes volume 30/25")
    play(start, hit(1, "-10C30 -10C35 -10C40 -10C45 -10C50"), "pull_quotes volume 50/25")


def test_ise_2013_38_note_4_limits_beyond_the_size_quoted_never_trip():
    play(
        quote_limits(volume=21, percentage=100, delta=21, vega=21),
        quote(),
        hit(1, "10C100 -10C100"),
    )


def tally_of(records):
    engine = Engine()
    assert decide(engine, records) == []
    return sum(row.orders for row in views.tallies(engine.members["BD1"]))


def routed_to_four_exchanges(**fields):
    """Four children, each replaced three times."""
    return [
        order(
            turn,
            id=f"{market}{turn}",
            replaces=f"{market}{turn - 1}" if turn else None,
            market=market,
            away=market != "ISE",
            parent="P",
            **CUSTOMER | fields,
        )
        for turn in range(4)
        for market in ("ISE", "CBOE", "PHLX", "MIAX")
    ]


with_and_without_the_parent = pytest.mark.parametrize(
    "parent", [[], [order(id="P", qty=100, **CUSTOMER)]], ids=["children alone", "parent sent"]
)


def test_circular_2016_007_example_1_an_order_replaced_three_times_counts_4():
    replaces = [order(n, id=f"o{n}", replaces=f"o{n - 1}", qty=10, **CUSTOMER) for n in (1, 2, 3)]
    assert tally_of([order(id="o0", qty=10, **CUSTOMER), *replaces]) == 4


@with_and_without_the_parent
def test_circular_2016_007_example_2_an_algorithm_in_one_series_counts_1(parent):
    assert tally_of(parent + routed_to_four_exchanges()) == 1


@with_and_without_the_parent
def test_circular_2016_007_example_3_children_in_50_strikes_count_50(parent):
    children = [order(legs=[Leg(call(n), "buy")], parent="P", **CUSTOMER) for n in range(1, 51)]
    assert tally_of(parent + children) == 50


@with_and_without_the_parent
def test_circular_2016_007_example_4_an_algorithm_that_tracks_the_bbo_counts_12(parent):
    assert tally_of(parent + routed_to_four_exchanges(tracks_bbo=True)) == 12


@pytest.mark.parametrize(
    ("text", "root", "strategy"),
    [("2C50 2P50", "XYZ", "straddle"), ("2C40 2P35", "ABC", "strangle")],
)
def test_circular_2001_15_the_examples_in_rule_722(text, root, strategy):
    records = [Rulebook(preset="ise-2001"), order(legs=legs(text, root))]
    assert [it.strategy for it in decide(Engine(accepts=True), records)] == [strategy]
