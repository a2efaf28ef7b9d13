"""The page on two workers and real Kafka."""

from contextlib import ExitStack

import pytest

from riskfuse.connectors.kafka.publisher import Publisher
from tests.console.page.proxy import proxy_to
from tests.support.build import order, order_limit
from tests.support.console import Client, eventually, serving
from tests.support.console_browser import section
from tests.support.kafka.plugin import options_for

pytestmark = [pytest.mark.browser, pytest.mark.kafka]

BLOCKED = section("Blocked")
HOUR_MS = 3_600_000


@pytest.fixture
def workers(kafka, tokens, tmp_path):
    """A client of each worker. BD1 is on one of them and MM1 on the other, and both are blocked."""
    words = ["worker", *options_for(kafka), "--tokens", tmp_path / "tokens.json"]

    def has_settled(client):
        shards = client.get("/api/status")["shards"]
        return len({it["worker"] for it in shards if it["state"] == "live"}) == 2

    with ExitStack() as stack:
        clients = []
        for number in range(2):
            log = stack.enter_context((tmp_path / f"{number}.log").open("w"))
            _, client = stack.enter_context(serving(*words, stderr=log))
            clients.append(Client(client.url, tokens["ops-desk"]))
        with Publisher(kafka) as publisher:
            for member in ("BD1", "MM1"):
                publisher.publish(order_limit(2, HOUR_MS, member=member))
                for ms in range(3):
                    publisher.publish(order(ms, member=member, qty=7))
        for client in clients:
            eventually(lambda client=client: client.is_ready() and has_settled(client), 120)
        eventually(lambda: len(clients[0].rows("blocks")) == 2)
        yield clients


def test_two_operators_on_two_workers_undo_nothing_of_each_others(
    new_page, workers, tokens, tmp_path
):
    desk, lead = new_page(), new_page()
    desk.open(workers[0].url + "/#/member?member=BD1", tokens["ops-desk"])
    lead.open(workers[1].url + "/#/member?member=BD1", tokens["ops-lead"])

    desk.click("button", "Re-enable all")
    desk.find("#confirm:enabled")
    lead.click("button", "Kill")
    lead.confirm()
    lead.find(".notice", "The orders and quotes of BD1")
    desk.confirm()
    desk.find(".changes ins", "kill")
    desk.click("button", "Cancel")
    desk.find(BLOCKED, "kill")

    file = tmp_path / "limits.csv"
    rows = [f"limits,{member},1,{HOUR_MS}" for member in ("BD1", "MM1")]
    file.write_text("\n".join(["type,member,order_rate.max,order_rate.period_ms", *rows]))
    desk.press("7")
    desk.find("input[type=file]").send_keys(str(file))
    desk.find(".preview", "2 controls: 2 changed")
    lead.click("button", "Add limits")
    lead.fill("#field-max_order_qty", "5")
    lead.confirm()
    lead.find(".notice", "Limits of BD1. It is applied")
    desk.confirm()
    desk.find(".changes ins", "BD1 limits: max order qty 5 → unset")
    desk.find(".preview tr", "loosening")
    desk.click("#confirm:enabled")
    desk.find(".notice.bad", "The orders of MM1 on ISE are still blocked")
    assert [row["summary"] for row in workers[1].rows("settings")] == ["order_rate 1 in 1 h"] * 2
    audit = [(row["by"], row["type"]) for row in workers[1].rows("audit", member="BD1")]
    assert audit[:3] == [("ops-desk", "limits"), ("ops-lead", "limits"), ("ops-lead", "kill")]


def test_the_page_works_through_a_tls_proxy_that_asks_each_worker_in_turn(page, workers, tokens):
    with proxy_to(*(it.url for it in workers), tls=True) as proxy:
        page.open(proxy.url, tokens["ops-desk"])
        page.find("#health", "2 shards live")
        page.find("#input", "input")
        for member in ("BD1", "MM1"):
            page.press("1")
            page.click(f"{BLOCKED} a[href*='trip?id={member}']")
            page.find("h1", member)
            page.find(f"{section('The events in the window')} td", "buy 7 XYZ")
            page.click(".title button", "Re-enable")
            page.confirm()
            page.find(".notice.warn", f"no matching engine is connected. {member} is not stopped")
        page.press("1")
        page.find(BLOCKED, "Nobody is blocked")
        assert page.run("return location.protocol") == "https:"
