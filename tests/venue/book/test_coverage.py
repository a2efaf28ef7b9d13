"""The running count of quoted series is what a look at every book would give."""

import pytest

from riskfuse.venue import Venue
from tests.support.trading import A, B, D
from tests.support.venue_sessions import MEMBERS, random_session

LISTED = frozenset({A, B, D})


@pytest.mark.parametrize("seed", range(2))
def test_it_follows_quotes_fills_and_pulls(seed):
    venue, counts = Venue(), set()
    for step in random_session(seed):
        venue.advance(step) if isinstance(step, int) else venue.apply(step)
        market = venue.markets.market("ISE")
        on_books = {series for book in market.books for series, _ in book.legs}
        for member in MEMBERS:
            sides = market.quotes.get(member, {})
            both = [it for it, buying in sides if buying and (it, False) in sides]
            quoted = {it.legs[0][0] for it in both if not it.is_strategy}
            assert market.coverage.of(member, "XYZ", None) == (len(quoted), len(on_books))
            assert market.coverage.of(member, "XYZ", LISTED) == (len(quoted & LISTED), 3)
            counts.add(len(quoted))
    assert counts == {0, 1, 2, 3}
