"""A limit's use, as people are shown it."""

import pytest

from riskfuse.engine import views
from tests.engine.script import hit, play
from tests.support.build import at, order, order_limit, quote, quote_limits


@pytest.mark.parametrize(
    ("now_ms", "observed"), [(0, 5), (999, 5), (1_000, 4), (1_300, 1), (1_400, 0)]
)
def test_use_falls_as_time_passes_and_the_peak_stays(now_ms, observed):
    member = play(order_limit(9), [order(ms) for ms in range(0, 500, 100)]).members["BD1"]
    rates = {row.reason: row for row in views.usage(member, at(now_ms))}
    assert (rates["order_rate"].observed, rates["order_rate"].peak) == (observed, 5)


def test_programs_and_books_can_be_read_apart():
    engine = play(quote_limits(), quote(), hit(0, "3C100 -1P100"), order(member="MM1"))
    member = engine.members["MM1"]
    (book,) = member.maker.books.values()
    programs = views.usage_in(member, views.programs(member))
    figures = views.usage_in(member, book.risks())
    assert [(it.reason, it.observed) for it in programs] == [
        ("order_rate", 1),
        ("execution_rate", 0),
    ]
    assert [it.observed for it in figures] == [4, 400 / 21, 4, 2]
    assert views.usage(member) == programs + figures
