import pytest

from riskfuse.engine.base.count_table import CountTable
from riskfuse.schemas.controls import Rulebook
from riskfuse.schemas.text import figure_text
from tests.engine.script import ms_at
from tests.support.build import at, order
from tests.support.console import pick

OCTOBER = 2016 * 12 + 9


def customer_order(day, customer, member="BD1"):
    return order(ms_at(f"{day}T10:00"), member=member, customer=customer, capacity="professional")


def tally_in_october(exchange, **orders):
    counts = exchange.engines[1].member("BD1").tallies.by_month[OCTOBER] = CountTable()
    for customer, count in orders.items():
        counts.add(customer, count)


def customers(exchange, *names):
    return pick(exchange.client().rows("customers", limit=10_000), "customer", *names)


def test_a_broker_with_no_order_this_month_ranks_after_this_months_rows(exchange):
    tally_in_october(exchange, past=8_000)
    exchange.send(customer_order("2016-11-02", "present", "MM1"))
    assert customers(exchange, "month", "is_current_month", "trading_days_so_far") == [
        ("present", "2016-11", True, 2),
        ("past", "2016-10", False, 21),
    ]


def test_a_late_order_of_last_month_leaves_this_months_rows(exchange):
    exchange.send(customer_order("2016-11-01", "present"), customer_order("2016-10-31", "late"))
    assert customers(exchange, "month", "orders") == [("present", "2016-11", 1)]


@pytest.mark.parametrize(
    ("review", "today", "rows"),
    [
        ("quarterly", "2016-10-31", [("2016-10", 8_191, False, "2017-01")]),
        ("quarterly", "2016-12-05", [("2016-12", 0, False, "2017-01")]),
        ("quarterly", "2017-03-31", [("2017-03", 0, True, None)]),
        ("quarterly", "2017-04-03", []),
        ("monthly", "2016-10-31", [("2016-10", 8_191, False, "2016-11")]),
        ("monthly", "2016-11-30", [("2016-11", 0, True, None)]),
    ],
)
def test_who_is_or_will_be_a_professional_is_listed_though_idle(exchange, review, today, rows):
    exchange.send(Rulebook(professional_review=review))
    tally_in_october(exchange, busy=8_191)
    exchange.send(customer_order(today, "other"))
    found = customers(exchange, "month", "orders", "professional", "professional_from")
    assert [row[1:] for row in found if row[0] == "busy"] == rows


def test_averages_are_rounded_as_the_report_prints_them(exchange):
    counts = {"a": 8_507, "b": 8_191, "c": 8_182}
    tally_in_october(exchange, **counts)
    exchange.now_ns = at(ms_at("2016-10-31T16:00"))
    paces = [pace for _, pace in customers(exchange, "daily_pace")]
    assert paces == [405.1, 390.05, 389.62]
    assert list(map(str, paces)) == [figure_text(count / 21) for count in counts.values()]
