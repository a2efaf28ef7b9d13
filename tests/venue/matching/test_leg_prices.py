"""The prices of the legs, when two complex orders trade with each other."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskfuse.schemas.controls import Rulebook
from riskfuse.venue.matching.leg_prices import LegMarket, leg_prices
from tests.support.trading import (
    CUSTOMER,
    SPREAD,
    A,
    B,
    buy,
    cancel,
    entry,
    executions,
    legs,
    market,
    play,
    quote,
    sell,
    table,
)

OFFER_IN_A = sell("C", 1, A, 3.10, **CUSTOMER)
BOTH = legs((A, 1), (B, 1))
COVERED = legs(("XYZ", 100), (A, -1))
STOCK = quote("EQ", entry("XYZ", 50.00, 50.01, 1))
PENNY_WIDE = [
    quote("MM", entry(A, 2.00, 2.01), entry(B, 1.00, 1.01)),
    buy("C1", 1, A, 2.00, **CUSTOMER),
    sell("C2", 1, B, 1.01, **CUSTOMER),
]


def meeting(price, what=SPREAD, limit=None):
    """Quotes never leg in, so these two can only trade with each other."""
    return [
        quote("S", entry(what, None, price)),
        quote("IN", entry(what, price if limit is None else limit, None)),
    ]


LEG_PRICES = {
    "they lie in the middle if the net price does": ([market(), *meeting(2.00)], [3.05, 1.05]),
    "at the corner they trade freely if no customer rests": (
        [market(), *meeting(2.10)],
        [3.10, 1.00],
    ),
    "never above the offers": ([market(), *meeting(2.11)], None),
    "never below the bids": ([market(), *meeting(1.89)], None),
    "a net price outside the market gives way to the nearest inside": (
        [market(), *meeting(1.80, limit=2.00)],
        [3.00, 1.10],
    ),
    "never at zero": ([quote("MM", entry(A, 3, 3.1)), *meeting(3.00, BOTH)], None),
    "but at one tick": ([quote("MM", entry(A, 3, 3.1)), *meeting(3.01, BOTH)], [3.00, 0.01]),
    "not at a customer's price while no leg improves": (
        [market(), OFFER_IN_A, *meeting(2.10)],
        None,
    ),
    "until the customer has gone": (
        [market(), OFFER_IN_A, *meeting(2.10), cancel("C")],
        [3.10, 1.00],
    ),
    "a professional is no customer": (
        [market(), sell("P", 1, A, 3.10, capacity="professional"), *meeting(2.10)],
        [3.10, 1.00],
    ),
    "nor is one behind the best price": (
        [market(), sell("C", 1, A, 3.11, **CUSTOMER), *meeting(2.10)],
        [3.10, 1.00],
    ),
    "clear of the customer if that can be": ([market(), OFFER_IN_A, *meeting(2.09)], [3.09, 1.00]),
    "at a customer's price if another leg improves by a tick": (
        [market(), OFFER_IN_A, buy("C2", 1, B, 1.00, **CUSTOMER), *meeting(2.09)],
        [3.09, 1.00],
    ),
    "in a market one tick wide, the far side betters the near one": (
        [*PENNY_WIDE, *meeting(1.00)],
        [2.01, 1.01],
    ),
    "but a leg that betters only the other party's side does not": (
        [*PENNY_WIDE, *meeting(0.99)],
        None,
    ),
    "each party may better the market in a leg of its own": (
        [*PENNY_WIDE, sell("C3", 1, A, 2.01, **CUSTOMER), *meeting(1.00)],
        [2.01, 1.01],
    ),
    "a lone option against stock has no other leg to do so": (
        [*PENNY_WIDE, sell("C3", 1, A, 2.01, **CUSTOMER), STOCK, *meeting(48.00, COVERED)],
        None,
    ),
    "by the class's own tick": (
        [Rulebook(ticks={"XYZ": 500}), market(), OFFER_IN_A, *meeting(2.09)],
        None,
    ),
    "an off-tick net price trades strictly inside": ([market(), *meeting(2.095)], [3.0975, 1.0025]),
    "it has no priority at the best price, even over a market maker": (
        [market(), *meeting(2.0999)],
        None,
    ),
    "and may not step ahead of a customer by less than a tick": (
        [market(), OFFER_IN_A, *meeting(2.095)],
        None,
    ),
    "away markets are ignored": (
        [market(), sell("C", 1, A, 3.01, market="GEMX", **CUSTOMER), *meeting(2.10)],
        [3.10, 1.00],
    ),
    "a stock-option order goes ahead of a market maker": (
        [market(), STOCK, *meeting(46.90, COVERED)],
        [3.10, 50.00],
    ),
    "but never ahead of a customer, whatever its stock leg does": (
        [market(), STOCK, OFFER_IN_A, *meeting(46.905, COVERED)],
        None,
    ),
    "not even where the stock has room for it": (
        [
            quote("EQ", entry("XYZ", 49, 51, 1)),
            OFFER_IN_A,
            buy("C2", 1, A, 3.09, **CUSTOMER),
            *meeting(46.90, COVERED),
        ],
        None,
    ),
}


@pytest.mark.parametrize(**table(LEG_PRICES))
def test_leg_prices(steps, expected):
    found = [[fill.price / 10_000 for fill in it.fills] for it in executions(play(steps), "IN")]
    assert found == ([] if expected is None else [expected])


def test_an_order_kept_from_the_legs_best_prices_legs_in_and_so_fills_the_customer():
    output = play([market(), OFFER_IN_A, sell("S", 1, SPREAD, 2.10), buy("IN", 1, SPREAD, 2.10)])
    assert [each.member for each in executions(output)] == ["IN", "C", "MM"]


@st.composite
def leg_markets(draw):
    bid = draw(st.integers(1, 9))
    return LegMarket(
        weight=draw(st.sampled_from([-3, -2, -1, 1, 2, 3])),
        bid=bid,
        ask=bid + draw(st.integers(1, 4)),
        customer_at_bid=draw(st.booleans()),
        customer_at_ask=draw(st.booleans()),
    )


@settings(max_examples=300)
@given(st.lists(leg_markets(), min_size=2, max_size=4), st.data())
def test_prices_are_found_exactly_when_trying_them_all_finds_some(markets, data):
    def net_of(prices):
        return sum(leg.weight * price for leg, price in zip(markets, prices, strict=True))

    def is_allowed(prices):
        for party in (1, -1):
            rivals = [
                (leg.bid, leg.customer_at_bid)
                if party * leg.weight > 0
                else (leg.ask, leg.customer_at_ask)
                for leg in markets
            ]
            betters_none = prices == tuple(price for price, _ in rivals)
            if betters_none and any(is_customer for _, is_customer in rivals):
                return False
        return True

    every = list(product(*(range(leg.bid, leg.ask + 1) for leg in markets)))
    net = net_of(data.draw(st.sampled_from(every))) + data.draw(st.integers(-1, 1))
    allowed = [list(prices) for prices in every if net_of(prices) == net and is_allowed(prices)]
    found = leg_prices(markets, net, tick=1, on_tick=True, between_ticks=False)
    assert found in (allowed or [None])
