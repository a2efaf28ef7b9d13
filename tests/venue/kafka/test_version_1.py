"""A journal of version 1 matches as it did then, wherever today's rules give another result."""

import pytest

from riskfuse.schemas.controls import Rulebook
from riskfuse.venue import Venue
from tests.support.trading import (
    CUSTOMER,
    SPREAD,
    A,
    B,
    C,
    buy,
    entry,
    legs,
    market,
    play,
    quote,
    sell,
    table,
    traded,
)

AGENCY = buy("F", 100, SPREAD, 2, id="agency", **CUSTOMER)
CROSS = sell("F", 100, SPREAD, 2, crosses="agency", tif="ioc")

THEN = {
    "a replace renewed the 40%": (
        [
            *(AGENCY, CROSS, buy("F", 60, SPREAD, 2, id="new", replaces="agency", **CUSTOMER)),
            sell("F", 60, SPREAD, 2, id="more", crosses="new"),
        ],
        {"F": "40@2.00 40@2.00 24@2.00 24@2.00"},
    ),
    "a firm's quote was no cross": (
        [AGENCY, quote("F", entry(SPREAD, 1, 2, 100))],
        {"F": "100@2.00 100@2.00"},
    ),
    "a cross passed a better price": (
        [buy("B", 1, SPREAD, 2.01), AGENCY, CROSS],
        {"F": "40@2.00 40@2.00"},
    ),
    "a leg had to better both its bid and its offer": (
        [
            *(quote("MM", entry(A, 2, 2.01), entry(B, 1, 1.01)), buy("C1", 1, A, 2, **CUSTOMER)),
            *(sell("C2", 1, B, 1.01, **CUSTOMER), buy("B", 1, SPREAD, 1), sell("S", 1, SPREAD, 1)),
        ],
        {},
    ),
    "a leg traded at one price": (
        [market(), buy("L", 1, B, 1.01), buy("B", 1, legs((A, 1), (B, -2)), 2)],
        {},
    ),
    "a single series had no preference": (
        [*(quote(it, entry(A, 1, 2)) for it in ("P", "M")), buy("B", 10, A, 2, preferred="P")],
        {"B": "10@2.00", "P": "5@2.00", "M": "5@2.00"},
    ),
    "an all-or-none order did not count against a preference": (
        [
            Rulebook(allocation="customer_pro_rata"),
            quote("P", entry(A, 3, 3.1), entry(B, 1, 1.1), entry(SPREAD, 1.9, 2)),
            *(sell("S", 10, SPREAD, 2), sell("W", 9, SPREAD, 2, all_or_none=True)),
            buy("B", 10, SPREAD, 2, preferred="P"),
        ],
        {"B": "10@2.00", "P": "6@2.00", "S": "4@2.00"},
    ),
    "ratios were between pairs of legs": (
        [Rulebook(preset="ise-2001"), buy("B", 1, legs((A, 3), (B, -1), (C, -2)), 1)],
        {"B": "refused: bad_ratio"},
    ),
}


@pytest.mark.parametrize(**table(THEN))
def test_in_version_1(steps, expected):
    old, upgraded = Venue(), Venue()
    old.act_as(1)
    upgraded.act_as(1)
    upgraded.act_as(2)
    assert traded(play(steps, old)) == expected
    assert traded(play(steps, upgraded)) == traded(play(steps)) != expected
