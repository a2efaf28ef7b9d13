"""The complex book: strategies, allocation, the Preferred Market Maker, and legging in."""

import pytest

from riskfuse.schemas.controls import Appointments, Listings, Rulebook
from riskfuse.schemas.events import Fill
from riskfuse.venue import Venue
from tests.support.build import call
from tests.support.trading import (
    CUSTOMER,
    SPREAD,
    A,
    B,
    C,
    D,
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
    traded,
)

FLY = legs((A, 1), (B, -2), (C, 1))
ONE_BY_TWO = legs((A, 1), (B, -2))
CONDOR = legs((A, 1), (B, -1), (C, -1), (D, 1))
WINGS = quote("W", entry(C, 0.50, 0.60), entry(D, 0.20, 0.30))

STRATEGIES = {
    "the order of the legs does not matter": (
        [sell("S", 5, SPREAD, 2), buy("B", 5, SPREAD[::-1], 2)],
        {"S": "5@2.00", "B": "5@2.00"},
    ),
    "a strategy is the same in any multiple": (
        [sell("S", 6, SPREAD, 2), buy("B", 3, legs((A, 2), (B, -2)), 4)],
        {"S": "6@2.00", "B": "6@2.00"},
    ),
    "another ratio is another book": (
        [sell("S", 5, SPREAD, 1), buy("B", 5, legs((A, 1), (B, -2)), 2)],
        {},
    ),
    "the best net price goes first": (
        [sell("S1", 5, SPREAD, 2.02), sell("S2", 5, SPREAD, 2.01), buy("B", 6, SPREAD, 2.05)],
        {"S2": "5@2.01", "S1": "1@2.02", "B": "5@2.01 1@2.02"},
    ),
    "a net price may be zero": (
        [sell("S", 5, SPREAD, 0), buy("B", 5, SPREAD, 0)],
        {"S": "5@0.00", "B": "5@0.00"},
    ),
    "or negative": (
        [sell("S", 5, SPREAD, -0.5), buy("L", 5, SPREAD, -0.51), buy("B", 5, SPREAD, -0.5)],
        {"S": "5@0.50", "B": "5@0.50"},
    ),
    "what the rulebook does not allow is refused before any reject comes": (
        [buy("B", 1, legs((A, 4), (B, -1)), 1), buy("D", 1, legs((A, 1), (A, -1)), 1)],
        {"B": "refused: bad_ratio", "D": "refused: duplicate_leg"},
    ),
    "an interest order is never executed": (
        [market(), buy("I", 5, SPREAD, None), sell("S", 5, SPREAD, 2), sell("J", 5, SPREAD, None)],
        {},
    ),
}

LEGGING = {
    "an order legs in at the legs' best prices": (
        [market(), buy("B", 5, SPREAD, 2.20)],
        {"B": "5@2.10", "MM": "5@2.10"},
    ),
    "not if that is beyond its limit": ([market(), buy("B", 5, SPREAD, 2.09)], {}),
    "no leg trades without the others": (
        [quote("MM", entry(A, 3, 3.1)), buy("B", 5, SPREAD, 9)],
        {},
    ),
    "it keeps its ratio": (
        [market(size=9), WINGS, buy("B", 10, FLY, 1.70)],
        {"B": "4@1.70", "MM": "4@1.10", "W": "4@0.60"},
    ),
    "it goes on to the next prices": (
        [market(), sell("S", 3, A, 3.05), buy("B", 5, SPREAD, 2.10)],
        {"B": "3@2.05 2@2.10", "S": "3@3.05", "MM": "3@1.00 2@2.10"},
    ),
    "a leg with too little at its best price takes the rest from the next": (
        [market(), buy("L", 1, B, 1.01), buy("B", 3, ONE_BY_TWO, 1.10)],
        {"B": "1@1.09 2@1.10", "L": "1@1.01", "MM": "1@2.10 2@1.10"},
    ),
    "if the whole unit is within its limit": (
        [market(), buy("L", 1, B, 1.01), buy("B", 3, ONE_BY_TWO, 1.08)],
        {},
    ),
    "a resting order does so when the next price appears": (
        [
            *(sell("S", 1, A, 3), buy("L", 1, B, 1.01), buy("B", 1, ONE_BY_TWO, 1)),
            *(buy("WHOLE", 2, B, 1, all_or_none=True), buy("M", 1, B, 0.99)),
        ],
        {"B": "1@1.00", "S": "1@3.00", "L": "1@1.01", "M": "1@0.99"},
    ),
    "in each leg customers go first": (
        [market(), sell("C", 5, A, 3.10, **CUSTOMER), buy("B", 5, SPREAD, 2.10)],
        {"B": "5@2.10", "C": "5@3.10", "MM": "5@1.00"},
    ),
    "the complex book goes first at the same price": (
        [market(), sell("S", 3, SPREAD, 2.10), buy("B", 5, SPREAD, 2.10)],
        {"B": "3@2.10 2@2.10", "S": "3@2.10", "MM": "2@2.10"},
    ),
    "a resting order legs in when the market comes to it": (
        [market(), buy("B", 5, SPREAD, 2.05), sell("S", 9, A, 3.05)],
        {"B": "5@2.05", "S": "5@3.05", "MM": "5@1.00"},
    ),
    "resting orders share the legs by the class's method": (
        [
            Rulebook(allocation="pro_rata"),
            buy("B1", 10, SPREAD, 2.10),
            buy("B2", 40, SPREAD, 2.10),
            market(),
        ],
        {"B1": "2@2.10", "B2": "8@2.10", "MM": "8@2.10 2@2.10"},
    ),
    "four legs never leg in": ([market(), WINGS, buy("B", 5, CONDOR, 9)], {}),
    "but they trade on the complex book": (
        [market(), WINGS, buy("B", 5, CONDOR, 1.7), sell("S", 5, CONDOR, 1.7)],
        {"B": "5@1.70", "S": "5@1.70"},
    ),
    "nor do three where the class allows two": (
        [Rulebook(legging_limits={"XYZ": 2}), market(), WINGS, buy("B", 5, FLY, 9)],
        {},
    ),
    "a complex quote never legs in": (
        [market(), quote("Q", entry(SPREAD, 2.20, 2.30)), market()],
        {},
    ),
    "but it trades with orders, and with other quotes": (
        [
            quote("Q1", entry(SPREAD, 1.95, 2.05)),
            sell("S", 4, SPREAD, 1.95),
            quote("Q2", entry(SPREAD, 2.05, 2.15, 3)),
        ],
        {"Q1": "4@1.95 3@2.05", "S": "4@1.95", "Q2": "3@2.05"},
    ),
    "a quote may spell the strategy the other way round": (
        [quote("Q", entry(legs((A, -1), (B, 1)), -2.05, -1.95)), buy("B", 4, SPREAD, 2.05)],
        {"Q": "4@2.05", "B": "4@2.05"},
    ),
    "an FOK order may be filled from both books": (
        [market(), sell("S", 3, SPREAD, 2.10), buy("B", 13, SPREAD, 2.10, tif="fok")],
        {"B": "13@2.10", "S": "3@2.10", "MM": "10@2.10"},
    ),
    "and leaves both alone if it cannot be": (
        [market(), sell("S", 3, SPREAD, 2.10), buy("B", 14, SPREAD, 2.10, tif="fok")],
        {},
    ),
}


def shares(output):
    return {it.member: it.fills[0].qty for it in executions(output) if it.member != "IN"}


@pytest.mark.parametrize(**table(STRATEGIES | LEGGING))
def test_complex_orders(steps, expected):
    assert traded(play(steps)) == expected


@pytest.mark.parametrize(
    ("method", "resting", "incoming", "expected"),
    [
        ("time", {"F1": 10, "C1": 10, "F2": 30}, 15, {"F1": 10, "C1": 5}),
        ("customer_pro_rata", {"F1": 10, "C1": 10, "F2": 30}, 18, {"C1": 10, "F2": 6, "F1": 2}),
        ("customer_pro_rata", {"F1": 10, "C1": 4, "C2": 30}, 9, {"C1": 4, "C2": 5}),
        ("pro_rata", {"F1": 10, "C1": 10, "F2": 30}, 15, {"F2": 9, "F1": 3, "C1": 3}),
        ("pro_rata", {"F1": 10, "F2": 10, "F3": 10}, 10, {"F1": 4, "F2": 3, "F3": 3}),
        ("pro_rata", {"F1": 10, "F2": 11, "F3": 10}, 1, {"F2": 1}),
        ("pro_rata", {"F1": 1, "F2": 2, "F3": 97}, 50, {"F3": 49, "F2": 1}),
        ("pro_rata", {"F1": 3, "F2": 4}, 50, {"F1": 3, "F2": 4}),
    ],
)
def test_each_class_allocates_by_its_own_method(method, resting, incoming, expected):
    other = "time" if method != "time" else "pro_rata"
    steps = [Rulebook(allocation=other, allocations={"XYZ": method})]
    for member, qty in resting.items():
        steps.append(sell(member, qty, SPREAD, 2, **(CUSTOMER if member[0] == "C" else {})))
    assert shares(play([*steps, buy("IN", incoming, SPREAD, 2)])) == expected


CHAIN = [call(strike) for strike in range(100, 150, 5)]


def preferencing(others, size=100, series=9, method="customer_pro_rata", price=2.0, before=()):
    return [
        Rulebook(allocation=method),
        Listings(option_class="XYZ", series=CHAIN),
        *before,
        quote("PMM", *(entry(symbol, 0.05, 9) for symbol in CHAIN[:series])),
        *(sell(member, qty, SPREAD, 2) for member, qty in others.items()),
        quote("PMM", entry(SPREAD, 1, price, size)),
        buy("IN", 100, SPREAD, 2.01, preferred="PMM"),
    ]


def in_one_series(*others, then=()):
    return [
        Listings(option_class="XYZ", series=CHAIN),
        quote("PMM", *(entry(symbol, 0.05, 9, 100) for symbol in CHAIN[:9])),
        *(quote(member, entry(A, 0.05, 9, 100)) for member in others),
        buy("EARLY", 1, A, 0.01, preferred="PMM"),
        *then,
        buy("IN", 100, A, 9, preferred="PMM"),
    ]


PREFERRED = {
    "60% against one other": (preferencing({"F1": 100}), {"PMM": 60, "F1": 40}),
    "40% against two": (preferencing({"F1": 100, "F2": 100}), {"PMM": 40, "F1": 30, "F2": 30}),
    "its size share if that is more": (preferencing({"F1": 100}, size=300), {"PMM": 75, "F1": 25}),
    "never more than its size": (preferencing({"F1": 100}, size=20), {"PMM": 20, "F1": 80}),
    "everything when alone": (preferencing({}), {"PMM": 100}),
    "only after priority customers, who do not count as others": (
        preferencing({"F1": 100}, before=[sell("C", 50, SPREAD, 2, **CUSTOMER)]),
        {"C": 50, "PMM": 30, "F1": 20},
    ),
    "an all-or-none order is one of the others": (
        preferencing({"F1": 400}, before=[sell("F2", 900, SPREAD, 2, all_or_none=True)]),
        {"PMM": 40, "F1": 60},
    ),
    "but takes nothing from the size share": (
        preferencing({"F1": 100}, before=[sell("F2", 40, SPREAD, 2, all_or_none=True)]),
        {"PMM": 50, "F1": 50},
    ),
    "of its own customer's order, no more than it may cross": (
        [
            *preferencing({"F1": 100})[:-1],
            buy("PMM", 100, SPREAD, 2, preferred="PMM", **CUSTOMER),
        ],
        {"PMM": 40, "F1": 60},
    ),
    "60% in a single series, whatever the complex book's method": (
        in_one_series("M1"),
        {"PMM": 60, "M1": 40},
    ),
    "and 40% against two there": (in_one_series("M1", "M2"), {"PMM": 40, "M1": 30, "M2": 30}),
    "but only while it quotes 90% of the series": (
        in_one_series("M1", then=[quote("PMM", entry(CHAIN[8], 0.05, None))]),
        {"PMM": 50, "M1": 50},
    ),
    "of those that are listed now": (
        in_one_series("M1", then=[Listings(option_class="XYZ", series=[*CHAIN, call(1)])]),
        {"PMM": 50, "M1": 50},
    ),
    "not in under 90% of the series": (preferencing({"F1": 100}, series=8), {"PMM": 50, "F1": 50}),
    "not under pro_rata": (preferencing({"F1": 100}, method="pro_rata"), {"PMM": 50, "F1": 50}),
    "not under time": (preferencing({"F1": 100}, method="time"), {"F1": 100}),
    "not away from the best price": (
        preferencing({"F1": 20}, price=2.01, before=[sell("F2", 100, SPREAD, 2.01)]),
        {"F1": 20, "PMM": 40, "F2": 40},
    ),
    "not in a class where it takes no preferenced orders": (
        preferencing(
            {"F1": 100},
            before=[
                Appointments(
                    member="PMM", role="primary", classes=["XYZ"], preferred_classes=["ABC"]
                )
            ],
        ),
        {"PMM": 50, "F1": 50},
    ),
    "without listings, the series on the books count": (
        [step for step in preferencing({"F1": 100}, series=2) if not isinstance(step, Listings)],
        {"PMM": 60, "F1": 40},
    ),
}


@pytest.mark.parametrize(**table(PREFERRED))
def test_the_preferred_market_maker_gets(steps, expected):
    assert shares(play(steps)) == expected


def test_legging_in_is_one_record_for_each_side():
    taker, maker = executions(play([market(), buy("B", 5, SPREAD, 2.10)]))
    assert taker.fills == [Fill(A, "buy", 5, 31_000), Fill(B, "sell", 5, 10_000)]
    assert maker.fills == [Fill(A, "sell", 5, 31_000), Fill(B, "buy", 5, 10_000)]
    assert (taker.legged, maker.legged, maker.quote_book) == (True, True, "simple")


def test_a_stock_leg_is_gathered_from_several_prices():
    odd_lots = [sell("S", 40, "XYZ", price, id=str(price)) for price in (50.00, 50.01, 50.02)]
    covered = legs(("XYZ", 100), (A, -1))
    steps = [market(), *odd_lots, buy("LOW", 1, covered, 47.007), buy("B", 2, covered, 47.008)]
    [bought] = executions(play(steps), "B")
    assert [(it.qty, it.price) for it in bought.fills] == [
        (1, 30_000),
        (40, 500_000),
        (40, 500_100),
        (20, 500_200),
    ]


def test_a_complex_quote_executes_on_the_complex_book():
    _, maker = executions(play([quote("Q", entry(SPREAD, 1.9, 2)), buy("B", 5, SPREAD, 2)]))
    assert (maker.legged, maker.quote_book) == (False, "complex")


def test_an_interest_order_is_shown():
    venue = Venue()
    play([buy("I", 5, SPREAD, None), sell("S", 3, SPREAD, 2), buy("B", 4, SPREAD, 1.9)], venue)
    assert venue.book(SPREAD) == [
        ("B", "B", "buy", 4, 19_000),
        ("S", "S", "sell", 3, 20_000),
        ("I", "I", "buy", 5, None),
    ]


def test_a_class_holds_three_thousand_strategies():
    def spread(number, root="XYZ"):
        return legs((call(1, root), 1), (call(2 + number, root), -1))

    steps = [buy("B", 1, spread(number), 1, id=str(number)) for number in range(3_000)]
    steps += [
        buy("OVER", 1, spread(3_000), 1),
        buy("JOINS", 1, spread(0), 1),
        buy("ELSEWHERE", 1, spread(0, "ABC"), 1),
        cancel("B", "7"),
        buy("ROOM", 1, spread(3_000), 1),
    ]
    assert traded(play(steps)) == {"OVER": "refused: too_many_strategies"}
