"""Each query must find the rows of one member, and not those of the other."""

from contextlib import closing

import pytest

from riskfuse.schemas.controls import Acknowledge, Appointments, Limits, Rate, Rulebook
from tests.engine.script import hit
from tests.support.build import order, order_limit, quote, quote_limits
from tests.support.console import Exchange


@pytest.fixture(scope="module")
def client():
    with closing(Exchange()) as exchange:
        exchange.send(
            order_limit(100, 60_000, max_order_qty=12_500, by="risk-desk"),
            *(order(ms) for ms in range(101)),
            Appointments(
                member="MM1", role="primary", classes=["XYZ", *(f"C{it}X" for it in range(60))]
            ),
            quote_limits(volume=1_200, reentry_required=True),
            Limits(member="MM1", group="DESK", order_rate=Rate(7, 1_000), notify_only=True),
            *(quote(size=5_000), hit(61_000, "1234C100")),
            order(61_000, member="MM1", group="DESK"),
            Rulebook(max_legs=0),
            *(order(61_000, customer="C1", capacity="professional") for _ in range(8_191)),
            order(61_000, member="MM1", customer="C2", capacity="professional", away=True),
        )
        [alert] = exchange.client().rows("alerts", q="critical volume")
        exchange.send(Acknowledge(alerts=[alert["id"]], by="night-desk"))
        yield exchange.client()


@pytest.mark.parametrize(
    ("table", "query", "member"),
    [
        ("blocks", "101 orders", "BD1"),
        ("blocks", "blocked", "BD1"),
        ("blocks", "still sending", "BD1"),
        ("blocks", "Re-enter", "MM1"),
        ("blocks", "09:31:01", "MM1"),
        ("blocks", "2016-10-03 9:30", "BD1"),
        ("usage", "order rate blocked", "BD1"),
        ("usage", "12,500", "BD1"),
        ("usage", "12500", "BD1"),
        ("usage", "14%", "MM1"),
        ("usage", "1 min", "BD1"),
        ("usage", "group desk on trial", "MM1"),
        ("classes", "awaits re-entry volume 1,200", "MM1"),
        ("customers", "professional from 2017-01", "BD1"),
        ("customers", "over 8,191", "BD1"),
        ("trips", "101 orders stands", "BD1"),
        ("trips", "1234 contracts", "MM1"),
        ("settings", "max order qty 12,500", "BD1"),
        ("settings", "C59X", "MM1"),
        ("settings", "risk-desk in force", "BD1"),
        ("governing", "max order qty 12500 set by risk-desk", "BD1"),
        ("governing", "no quote limits C59X", "MM1"),
        ("coverage", "cannot bite: it is on trial", "MM1"),
        ("alerts", "101 orders", "BD1"),
        ("alerts", "1234", "MM1"),
        ("alerts", "acknowledged by night-desk", "MM1"),
        ("audit", "C59X applied", "MM1"),
        ("audit", "12500", "BD1"),
        ("audit", "refused the exchange unsigned", None),
    ],
)
def test_a_search_finds_what_a_row_shows(client, table, query, member):
    assert {row.get("member") for row in client.rows(table, q=query)} == {member}


@pytest.mark.parametrize(("table", "query"), [("trips", "2016"), ("audit", "pending")])
def test_a_search_finds_nothing_in_ids_or_in_what_is_not_so(client, table, query):
    assert client.rows(table, q=query) == []
