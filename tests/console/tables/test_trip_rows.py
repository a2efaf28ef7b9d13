import pytest

from riskfuse.console.backends.trip_terms import terms_text
from riskfuse.schemas.controls import Kill, Limits, Reenable, Reenter, Replenish, SpeedBump
from riskfuse.schemas.text import utc_text
from tests.engine.script import fills, hit, legs
from tests.support.build import at, call, execution, order, order_limit, quote, quote_limits
from tests.support.console import pick


def block_and_trip(exchange, member, **query):
    [block] = exchange.client().rows("blocks", member=member, **query)
    return block, exchange.client().get("/api/trip", id=block["trip"])


@pytest.mark.parametrize("quotes", [[quote(size=100)], []], ids=["quoted", "a drop copy"])
@pytest.mark.parametrize(
    ("limits", "reason", "remedy"),
    [
        ({"volume": 5, "reentry_required": True}, "volume", Reenter),
        ({"contract_limit": 5}, "contract_limit", Replenish),
    ],
)
def test_a_held_class_keeps_its_trip_until_the_remedy(exchange, quotes, limits, reason, remedy):
    exchange.send(quote_limits(**limits), quote_limits(option_class="ABC", volume=0))
    exchange.send(*quotes, hit(1, "6C100"), hit(2, "6C100"))
    exchange.send(*(hit(ms, "1C100", root="ABC") for ms in range(10, 30)))
    exchange.recover()
    block, trip = block_and_trip(exchange, "MM1")
    assert (block["ts"], block["remedy"]) == (utc_text(at(1)), remedy.type)
    assert (trip["reason"], trip["stands"], trip["remedy"]) == (reason, True, remedy.type)
    client = exchange.client()
    assert pick(client.rows("trips", member="MM1", q="stands"), "id") == [(block["trip"],)]
    assert client.rows("classes", member="MM1")[0]["tripped"] == reason
    exchange.send(remedy(member="MM1"))
    assert client.rows("trips", member="MM1", q="stands") == []


def test_a_hold_that_a_speed_bump_began_stands_after_the_reenable(exchange):
    exchange.send(quote_limits(reentry_required=True), quote_limits(option_class="ABC", volume=0))
    exchange.send(SpeedBump(member="MM1", trips=1, period_ms=1_000), quote())
    exchange.send(hit(1, "1C100", root="ABC"))
    assert block_and_trip(exchange, "MM1", q="XYZ")[1]["remedy"] == "reenable"
    exchange.send(Reenable(member="MM1"))
    _, trip = block_and_trip(exchange, "MM1")
    assert (trip["reason"], trip["remedy"]) == ("speed_bump", "reenter")


def test_a_class_that_a_lowered_limit_holds_has_a_time_and_no_earlier_trip(exchange):
    exchange.send(quote_limits(volume=5, contract_limit=99), hit(1, "6C100"), hit(2, "1C100"))
    exchange.send(quote_limits(contract_limit=3, ts=at(9)))
    blocks = exchange.client().rows("blocks")
    assert pick(blocks, "reason", "trip", "ts") == [("contract_limit", None, utc_text(at(9)))]


def test_a_block_says_whether_the_member_is_still_sending(exchange):
    def sending():
        rows = exchange.client().rows("blocks", member="BD1")
        return {row["what"]: (row["last_input"], row["still_sending"]) for row in rows}

    exchange.send(order(), Kill(member="BD1", ts=at(1)))
    assert sending() == {"orders": (utc_text(at(0)), False), "quotes": (None, False)}
    exchange.send(order(2))
    assert sending() == {"orders": (utc_text(at(2)), True), "quotes": (None, False)}
    exchange.now_ns = at(5_002)
    assert sending()["orders"] == (utc_text(at(2)), False)


@pytest.mark.parametrize("most", [3, 500])
def test_a_late_order_that_trips_is_the_last_step_and_passes_the_limit(exchange, most):
    exchange.send(order_limit(most), *(order(ms) for ms in range(most)), order(0.5, id="late"))
    steps = block_and_trip(exchange, "BD1")[1]["steps"]
    assert pick(steps[-1:], "cause", "total", "is_cause") == [("late", most + 1, True)]
    earlier = pick(steps[:-1], "before_trip_ms", "total", "is_cause")
    assert len(earlier) == min(most, 199)
    assert earlier == [(1.5 - total, total, False) for _, total, _ in earlier]


def test_a_late_execution_that_pulls_is_the_last_step_and_passes_the_limit(exchange):
    exchange.send(quote_limits(vega=3, reentry_required=True), hit(1, "1C100"), hit(3, "2C100"))
    exchange.send(hit(2, "1C100 1P100"))
    steps = block_and_trip(exchange, "MM1")[1]["steps"]
    assert pick(steps, "total", "is_cause") == [(1, False), (3, False), (4, False), (5, True)]


@pytest.mark.parametrize(
    ("limits", "fields", "each"),
    [
        (Limits(member="MM1", max_daily_notional=99_900), {}, 100),
        (quote_limits(contract_limit=999), {"quote_book": "simple"}, 1),
    ],
)
def test_a_running_total_has_an_even_sample_of_its_events(exchange, limits, fields, each):
    events = [execution(ms, member="MM1", id=str(ms), **fields) for ms in range(1_000)]
    exchange.send(limits, *events[:700])
    exchange.recover()
    exchange.send(*events[700:])
    trip = block_and_trip(exchange, "MM1")[1]
    assert (trip["events"], trip["terms_trouble"]) == (1_000, None)
    assert pick(trip["steps"], "cause", "amount", "total", "is_cause") == [
        (str(ms), each, each * (ms + 1), ms == 999) for ms in [*range(0, 999, 64), 999]
    ]


def test_a_trip_has_its_orders_terms_and_not_those_of_an_execution_with_the_same_id(exchange):
    exchange.send(order_limit(0), order(id="1", qty=5, price=10_500), execution(id="1"))
    trip = block_and_trip(exchange, "BD1")[1]
    assert pick(trip["steps"], "terms") == [("buy 5 XYZ 161216C00100000 at 1.05",)]


@pytest.mark.parametrize(
    ("event", "text"),
    [
        (order(qty=1_000), "buy 1,000 XYZ 161216C00100000 at market"),
        (
            order(legs=legs("100S -1C100"), qty=2, price=-5_000),
            "buy 200 XYZ, sell 2 XYZ 161216C00100000 at -0.50 net",
        ),
        (
            execution(fills=fills("1C100 -2P95")),
            "buy 1 XYZ 161216C00100000 at 1.00, sell 2 XYZ 161216P00095000 at 1.00",
        ),
        (execution(series=call(root="XYZ   ")), "buy 1 XYZ 161216C00100000 at 1.00"),
    ],
)
def test_terms_give_the_side_size_series_and_price(event, text):
    assert terms_text(event) == text
