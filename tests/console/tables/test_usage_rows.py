import pytest

from riskfuse.schemas.controls import Kill, Remove, SpeedBump
from tests.engine.script import hit
from tests.support.build import at, call, order, order_limit, quote, quote_limits
from tests.support.console import pick


def rows(exchange, table, member, *names, q=""):
    return pick(exchange.client().rows(table, member=member, q=q), *names)


def test_each_class_has_its_own_part_of_a_speed_bumps_leakage(exchange):
    series = [call(root=root) for root in ("XYZ", "ABC", "QQQ")]
    exchange.send(
        quote_limits(option_class="*", volume=10),
        SpeedBump(member="MM1", trips=1, period_ms=1_000),
        *(quote(series=series, size=100), hit(1, "11C100")),
        *(hit(2, "5C100"), hit(3, "7C100", root="ABC")),
    )
    for _ in range(2):
        assert sorted(rows(exchange, "classes", "MM1", "class", "tripped", "leakage")) == [
            ("ABC", "speed_bump", 7),
            ("QQQ", "speed_bump", 0),
            ("XYZ", "volume", 5),
        ]
        exchange.recover()


def test_the_size_of_one_order_is_soon_only_a_peak(exchange):
    exchange.send(order_limit(10, 86_400_000, max_order_qty=100), order(), order(qty=5_000))
    figures = ("reason", "observed", "peak")
    assert rows(exchange, "usage", "BD1", *figures)[0] == ("max_order_qty", 5_000, 5_000)
    exchange.now_ns = at(60_000)
    assert rows(exchange, "usage", "BD1", *figures)[:2] == [
        ("order_rate", 1, 1),
        ("max_order_qty", 0, 5_000),
    ]


def test_limits_that_name_no_market_are_listed_once_after_a_recovery(exchange):
    exchange.send(order_limit(10), order_limit(5, notify_only=True), order())
    exchange.recover()
    assert rows(exchange, "usage", "BD1", "limit", "observed", q="order rate") == [(5, 1), (10, 1)]


def test_a_quote_limit_that_is_still_unused_names_its_market(exchange):
    exchange.send(quote_limits(volume=5), quote_limits(volume=7, market="GMNI"))
    assert rows(exchange, "usage", "MM1", "limit", "markets", q="volume") == [
        (5, []),
        (7, ["GMNI"]),
    ]


@pytest.mark.parametrize(
    ("group", "blocked"), [("A", {"A"}), ("IDLE", {"IDLE"}), (None, {None, "A", "B", "IDLE"})]
)
def test_a_kill_marks_only_what_it_stops(exchange, group, blocked):
    exchange.send(*(order_limit(9, group=it) for it in (None, "A", "B", "IDLE")))
    exchange.send(order(), order(group="A"), order(group="B"), Kill(member="BD1", group=group))
    assert {
        it for it, is_so in rows(exchange, "usage", "BD1", "group", "blocked") if is_so
    } == blocked


def test_an_idle_members_count_is_shown_against_the_limit_that_is_due(exchange):
    exchange.send(order_limit(10, 60_000), order_limit(4, 60_000, starts_at=at(500)))
    exchange.send(order(1), order(2))
    figures = ("observed", "limit", "share")
    assert rows(exchange, "usage", "BD1", *figures, q="order rate") == [(2, 10, 0.2)]
    exchange.now_ns = at(500)
    assert rows(exchange, "usage", "BD1", *figures, q="order rate") == [(2, 4, 0.5)]


def test_an_idle_class_is_shown_under_the_limits_that_have_returned(exchange):
    exchange.send(quote_limits(volume=20), quote_limits(contract_limit=3, ends_at=at(500)))
    exchange.send(quote(size=100), hit(1, "4C100"))
    assert rows(exchange, "blocks", "MM1", "reason") == [("contract_limit",)]
    exchange.now_ns = at(500)
    assert rows(exchange, "classes", "MM1", "state") == [("pulled",)]
    assert rows(exchange, "usage", "MM1", "limit", q="volume") == [(20,)]
    assert rows(exchange, "blocks", "MM1", "reason") == []


def test_a_class_whose_limits_are_due_to_go_has_no_row(exchange):
    removal = Remove(member="MM1", what="quote_limits", option_class="XYZ", starts_at=at(500))
    exchange.send(quote_limits(), quote(), removal)
    assert rows(exchange, "classes", "MM1", "class") == [("XYZ",)]
    exchange.now_ns = at(500)
    assert rows(exchange, "classes", "MM1", "class") == []
