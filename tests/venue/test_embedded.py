"""The engine inside the venue, with the examples of SR-ISE-2013-38."""

import pytest

from riskfuse.schemas.controls import Kill, Limits, Rate, Reenable
from riskfuse.schemas.decisions import PullQuotes
from riskfuse.venue import EmbeddedVenue
from tests.support.build import call, order_limit, quote_limits
from tests.support.trading import (
    A,
    B,
    C,
    D,
    E,
    buy,
    entry,
    executions,
    legs,
    market,
    play,
    quote,
    sell,
    traded,
)

STRIKES = (A, B, C, D, E)
FIVE_LEGS = legs(*((series, 1) for series in STRIKES))
SIXTH = call(125)
AT_95 = [
    quote_limits(member="MM", volume=100),
    quote("MM", entry(SIXTH, 1, 1.1, 95), *(entry(series, 1, 1.1, 20) for series in STRIKES)),
    buy("EARLIER", 95, SIXTH, 1.1),
]


def singles(qty):
    return [buy("B", qty, series, 1.1, id=series) for series in STRIKES]


def checks(steps, **options):
    """The contracts in each of the market maker's records, and the figure of each pull."""
    output = play(steps, EmbeddedVenue(**options))
    contracts = [sum(fill.qty for fill in each.fills) for each in executions(output, "MM")]
    return contracts, [each.observed for each in output if isinstance(each, PullQuotes)]


def test_five_orders_of_ten_are_checked_five_times():
    assert checks(AT_95[:2] + singles(10)) == ([10, 10, 10, 10, 10], [])


def test_one_order_of_five_legs_is_checked_once():
    steps = [*AT_95[:2], buy("B", 10, FIVE_LEGS, 5.5)]
    assert checks(steps, legging_limit=5) == ([50], [])


def test_against_a_complex_quote_too():
    limits = quote_limits(member="MM", book="complex", volume=9)
    steps = [limits, quote("MM", entry(FIVE_LEGS, 5, 5.5)), buy("B", 10, FIVE_LEGS, 5.5)]
    assert checks(steps) == ([50], [50])


def test_at_95_single_orders_of_twenty_end_at_115():
    assert checks(AT_95 + singles(20)) == ([95, 20], [115])


def test_at_95_five_legs_of_twenty_would_end_at_195():
    assert checks([*AT_95, buy("B", 20, FIVE_LEGS, 5.5)], legging_limit=5) == ([95, 100], [195])


def test_which_is_why_they_may_not_leg_in():
    assert checks([*AT_95, buy("B", 20, FIVE_LEGS, 5.5)]) == ([95], [])


def test_a_quote_is_pulled_between_two_prices_of_one_order():
    steps = [
        quote_limits(member="MM", volume=2),
        market(),
        sell("S", 3, A, 3.05),
        buy("B", 10, legs((A, 1), (B, -1)), 2.10),
    ]
    assert checks(steps) == ([3], [3])


def test_a_trip_in_one_entry_of_a_mass_quote_keeps_the_others_from_trading():
    resting = [sell("S", 10, A, 2.9, id="a"), sell("S", 10, B, 0.9, id="b")]
    assert checks([quote_limits(member="MM", volume=5), *resting, market()]) == ([10], [10])


def test_a_quote_without_risk_parameters_never_reaches_the_book():
    steps = [sell("S", 10, A, 2.9), market()]
    assert traded(play(steps, EmbeddedVenue())) == {"MM": "refused: missing_risk_parameters"}


def test_the_order_that_trips_a_limit_trades_and_then_the_member_is_out_until_reenabled():
    steps = [
        order_limit(1, member="B", cancel_all=True),
        sell("S", 3, A, 1),
        buy("B", 5, B, 1, id="rests"),
        buy("B", 5, A, 1, id="trips"),
        buy("B", 5, A, 1, id="late"),
        sell("S", 5, A, 1, id="a"),
        sell("S", 5, B, 1, id="b"),
        Reenable(member="B"),
        buy("B", 4, A, 1, id="again"),
    ]
    venue = EmbeddedVenue()
    assert traded(play(steps, venue))["B"] == "3@1.00 refused: order_rate 4@1.00"
    assert venue.leakage == {}


@pytest.mark.parametrize(
    ("tif", "expected"), [("day", "6@1.00"), ("fok", "6@1.00+6@1.01")], ids=["stops", "is whole"]
)
def test_an_order_that_trips_the_execution_rate_on_its_way(tif, expected):
    limits = Limits(member="B", execution_rate=Rate(5, 1_000), cancel_all=True)
    steps = [limits, sell("S1", 6, A, 1), sell("S2", 6, A, 1.01), buy("B", 12, A, 2, tif=tif)]
    assert traded(play(steps, EmbeddedVenue()))["B"] == expected


def test_a_kill_clears_orders_and_quotes_on_every_market():
    steps = [
        quote_limits(member="MM"),
        market(),
        sell("MM", 5, C, 1, market="GEMX"),
        Kill(member="MM"),
        sell("MM", 5, C, 1, market="MRX"),
        buy("B", 5, A, None),
        buy("B", 5, C, None, market="GEMX"),
    ]
    assert traded(play(steps, EmbeddedVenue())) == {"MM": "refused: kill"}


def test_a_killed_group_loses_its_orders_and_the_rest_of_the_member_trades_on():
    resting = [sell("S", 5, A, 1, id="killed", group="G"), sell("S", 5, A, 2, id="spared")]
    later = [Kill(member="S", group="G"), sell("S", 5, A, 1, id="later", group="G")]
    output = play([*resting, *later, buy("B", 15, A, 2)], EmbeddedVenue())
    assert [it.order_id for it in executions(output, "S")] == ["spared"]
