"""The API's reads. BD1 is on shard 1 and MM1 on shard 0, and clients call shard 0 by default."""

import asyncio

import pytest

from riskfuse.console.tables.search import Search
from riskfuse.console.tables.table_builder import TableCache
from riskfuse.console.tables.table_specs import TABLES
from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Kill, Limits, Rate, Reenable, Rulebook, SpeedBump
from tests.support.build import at, execution, order, order_limit, quote, quote_limits
from tests.support.console import eventually, pick


def burst(count, member="BD1", start_ms=0):
    return [
        order(start_ms + ms, member=member, id=f"{member}-{start_ms + ms}") for ms in range(count)
    ]


def fill(ms, qty):
    return execution(ms, qty, member="MM1", quote_book="simple")


@pytest.mark.parametrize("shard", [0, 1])
def test_either_worker_shows_the_blocks_of_both_newest_first(exchange, shard):
    exchange.send(order_limit(2), *burst(3), order_limit(1, member="MM1"), *burst(2, "MM1", 50))
    assert pick(exchange.client(shard=shard).rows("blocks"), "member", "reason", "finding") == [
        ("MM1", "order_rate", "2 orders in 1 s, against a limit of 1"),
        ("BD1", "order_rate", "3 orders in 1 s, against a limit of 2"),
    ]


def test_limits_are_listed_fullest_first_and_searched_among_thousands(exchange):
    for number in range(2_000):
        name = f"FIRM-{number:04d}"
        exchange.send(order_limit(2_001 - number, member=name), order(member=name))
    found = exchange.client().get("/api/usage", limit=3)
    assert pick(found["rows"], "member", "limit") == [
        ("FIRM-1999", 2),
        ("FIRM-1998", 3),
        ("FIRM-1997", 4),
    ]
    assert found["total"] == 4_000
    searched = exchange.client().rows("usage", q="firm-0007 Order Rate")
    assert pick(searched, "member", "reason", "observed") == [("FIRM-0007", "order_rate", 1)]
    assert len(exchange.client().rows("usage", limit=10_000)) == 4_000


def test_use_drains_with_time_and_the_peak_stays(exchange):
    exchange.send(order_limit(10), *burst(4))
    exchange.now_ns = at(1_001)
    [row] = exchange.client().rows("usage", member="BD1", q="order rate")
    assert (row["observed"], row["peak"], row["share"], row["peak_share"]) == (2, 4, 0.2, 0.4)


def test_optional_limits_and_trials_show_like_any_limit(exchange):
    exchange.send(
        order_limit(10, max_order_qty=8, identical_orders=Rate(4, 1_000)),
        order_limit(2, notify_only=True),
        order(qty=6),
    )
    rows = exchange.client().rows("usage", limit=3)
    assert pick(rows, "reason", "share", "notify_only") == [
        ("max_order_qty", 0.75, False),
        ("order_rate", 0.5, True),
        ("identical_orders", 0.25, False),
    ]


def test_a_limit_that_has_counted_no_event_is_listed_once(exchange):
    exchange.send(order_limit(7), quote_limits(volume=9))
    rows = exchange.client().rows("usage")
    assert ("BD1", "order_rate", 7, []) in pick(rows, "member", "reason", "limit", "markets")
    assert ("MM1", "volume", 9, "XYZ") in pick(rows, "member", "reason", "limit", "class")
    exchange.send(order(), quote())
    assert len(exchange.client().rows("usage", member="BD1")) == 2
    assert len(exchange.client().rows("usage", member="MM1", q="XYZ")) == 4


def test_quote_risk_is_shown_by_class_with_its_state_and_leakage(exchange):
    exchange.send(quote_limits(volume=10, reentry_required=True), quote(size=100), fill(1, 4))
    [row] = exchange.client(shard=1).rows("classes", member="MM1")
    assert (row["class"], row["state"], row["share"]) == ("XYZ", "quoting", 0.4)
    assert [it["observed"] for it in row["meters"]] == [4, 2, 4, 4]
    exchange.send(fill(2, 7), fill(3, 5))
    [row] = exchange.client().rows("classes", member="MM1")
    assert (row["state"], row["leakage"]) == ("reentry_required", 5)
    assert pick(exchange.client().rows("blocks"), "class", "remedy") == [("XYZ", "reenter")]


def test_customers_are_ranked_by_their_share_of_the_months_line(exchange):
    marks = {"capacity": "priority_customer"}
    exchange.send(order(customer="few", **marks))
    exchange.send(*(order(ms, customer="many", **marks) for ms in range(400)))
    assert pick(
        exchange.client().rows("customers"), "customer", "orders", "limit", "daily_pace"
    ) == [
        ("many", 400, 8_190, 400),
        ("few", 1, 8_190, 1),
    ]


def test_a_trip_has_its_events_its_setter_and_what_was_done_since(exchange):
    exchange.send(order_limit(2, by="risk-desk"), *burst(3))
    [block] = exchange.client().rows("blocks")
    exchange.send(Reenable(member="BD1", by="ops-desk", note="loop fixed"), Kill(member="BD2"))
    trip = exchange.client().get("/api/trip", id=block["trip"])
    assert pick(trip["steps"], "cause", "total", "before_trip_ms") == [
        ("BD1-0", 1, 2),
        ("BD1-1", 2, 1),
        ("BD1-2", 3, 0),
    ]
    assert (trip["limit"], trip["stands"], trip["set_by"]["by"]) == (2, False, "risk-desk")
    assert pick(trip["since"], "type", "by", "note") == [("reenable", "ops-desk", "loop fixed")]


def test_a_block_of_quotes_is_one_trip_and_bears_the_leakage_of_its_pull(exchange):
    exchange.send(quote_limits(), quote(), Kill(member="MM1"), fill(1, 6))
    trips = exchange.client().rows("trips", q="quotes")
    assert pick(trips, "reason", "stands", "leakage") == [("kill", True, 6)]


def test_alerts_come_newest_first_and_can_be_searched(exchange):
    exchange.send(order_limit(0), order(), SpeedBump(member="MM1"))
    alerts = exchange.client().rows("alerts")
    assert pick(alerts, "member", "reason") == [("MM1", "control_refused"), ("BD1", "order_rate")]
    assert pick(exchange.client().rows("alerts", q="critical"), "member") == [("BD1",)]


@pytest.mark.parametrize(
    ("failure", "state"),
    [("down", "unknown"), ("recovering", "recovering"), ("cut off", "unknown")],
)
def test_a_shard_that_cannot_answer_is_unknown_in_every_table(exchange, failure, state):
    exchange.send(order_limit(0), order())
    client = exchange.client()
    assert client.get("/api/blocks")["unknown_shards"] == []
    if failure == "down":
        exchange.stop(1)
    exchange.backends[1].is_recovered = failure != "recovering"
    exchange.backends[1].lag = None
    assert [row["state"] for row in client.get("/api/status")["shards"]] == ["live", state]
    for table in TABLES:
        assert client.get(f"/api/{table.name}")["unknown_shards"] == [1]
        assert client.get(f"/api/{table.name}", member="BD1")["unknown_shards"] == [1]
        assert client.get(f"/api/{table.name}", member="MM1")["unknown_shards"] == []


def test_a_new_block_shows_although_tables_are_cached(exchange):
    assert exchange.client().rows("blocks") == []
    exchange.send(Rulebook(default_order_rate=Rate(0, 1_000)))
    assert exchange.client().rows("blocks") == []
    exchange.send(order())
    assert eventually(lambda: exchange.client().rows("blocks"))[0]["member"] == "BD1"


def test_an_export_is_never_older_than_its_request(exchange):
    client = exchange.client()
    for number in range(3):
        exchange.send(order(member=f"FIRM-{number}"))
        client.get("/api/usage")
        exchange.send(order(member=f"LATER-{number}"))
        assert client.get("/api/usage", limit=2_001)["total"] == 4 * (number + 1)


def test_a_tables_build_is_shared_and_lets_deciding_go_on():
    engine, usage = Engine(), TABLES[1]
    for number in range(5_000):
        engine.apply(Limits(member=f"FIRM-{number}", max_order_qty=5))

    async def read_while_deciding():
        cache = TableCache()
        reads = asyncio.gather(*(cache.get(usage, 0, engine, 0, 0) for _ in range(3)))
        turns = 0
        while not reads.done():
            engine.apply(order(member=f"NEW-{turns}"))
            turns += 1
            await asyncio.sleep(0)
        first, *others = reads.result()
        assert all(other is first for other in others)
        assert await cache.get(usage, 0, engine, 0, 1) is first, "it should be in its cooldown"
        return turns, (await first.search(Search("firm-"), 1))[1]

    turns, total = asyncio.run(read_while_deciding())
    assert total == 15_000
    assert turns > 10


@pytest.mark.parametrize(
    ("path", "query", "status", "words"),
    [
        ("/api/usage", {"limit": "-1"}, 400, "limit must be a number"),
        ("/api/usage", {"limit": "9" * 5_000}, 400, "limit must be a number"),
        ("/api/usage", {"membre": "BD1"}, 400, "no parameter membre"),
        ("/api/trip", {}, 400, "id is missing"),
        ("/api/trip", {"id": "nonsense"}, 404, "not the id of a trip"),
        ("/api/trip", {"id": "BD1-20161003-C9"}, 404, "riskfuse explain"),
        ("/api/action", {"ticket": "7-0-0"}, 404, "not a ticket"),
        ("/api/actions", {}, 405, "/openapi.json"),
        ("/page/../tokens.py", {}, 404, "/openapi.json"),
    ],
)
def test_a_bad_query_gets_an_error_that_says_why(exchange, path, query, status, words):
    reply = exchange.client().send("GET", path, **query)
    assert reply.status == status
    assert words in reply.body["error"]
