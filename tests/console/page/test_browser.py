"""The page in headless Chromium: the main ways through it, and what it keeps out."""

import pytest
from selenium.webdriver import Keys

from riskfuse.schemas.controls import Kill, Rulebook
from tests.support.build import order, order_limit
from tests.support.console import eventually, serving
from tests.support.console_browser import section

pytestmark = pytest.mark.browser

BLOCKED = section("Blocked")


def test_a_trip_appears_an_operator_reenables_by_keyboard_and_orders_flow_again(page):
    with serving("demo", "--web") as (_, client):
        eventually(client.is_ready)
        page.open(client.url)
        page.find(f"{BLOCKED} tr", "ALGO-1")

        def orders_counted():
            return client.rows("usage", member="ALGO-1", q="order rate")[0]["observed"]

        eventually(lambda: orders_counted() == 0)
        page.press("/", "algo")
        page.press(Keys.ENTER)
        page.find("a:focus", "ALGO-1")
        page.press(Keys.TAB, Keys.ENTER)
        page.find(".chart text", "limit 100")
        page.find("section", "101 events")
        page.find("button", "Re-enable").send_keys(Keys.ENTER)
        page.find(".preview", "Orders of ALGO-1 on ISE are re-enabled")
        page.press("ops-desk", Keys.TAB, "loop fixed")
        page.find("#confirm:enabled")
        page.press(Keys.ENTER)
        page.find(".notice", "has taken effect")
        page.find("section[aria-label='Since the trip'] tr", "loop fixed")
        assert eventually(orders_counted) > 0
        page.press("6")
        page.find("section[aria-label=Audit] tr", "ops-desk reenable ALGO-1")
        loaded = page.browser.execute_script("return performance.getEntriesByType('resource')")
        assert {it["name"].startswith(client.url) for it in loaded} == {True}


def test_names_and_notes_stay_text_in_the_page_and_its_export(page, exchange, downloads):
    name, note = '<img src=x id="intruder">', '=1+1<script id="intruder">'
    exchange.send(Kill(member=name, by=note, note=note))
    page.open(exchange.client().url)
    page.find(f"{BLOCKED} a", "kill switch").click()
    page.find("dd", note)
    page.find("h1 a", name).click()
    page.find("section[aria-label=Audit] td", note)
    assert page.count("#intruder") == 0
    page.press("6")
    page.find("button", "Export CSV").click()
    export = downloads / "riskfuse-audit.csv"
    eventually(lambda: export.exists() and "'=1+1<script" in export.read_text())


def test_what_cannot_be_reached_is_shown_as_unknown_and_never_as_all_clear(page, exchange):
    page.open(exchange.client().url)
    page.find(BLOCKED, "Nobody is blocked")
    exchange.stop(1)
    page.find("#banner", "Shard 1 is unknown")
    assert "Nobody" not in page.find(BLOCKED, "nothing is known of the members on shard 1").text
    exchange.stop(0)
    page.find("#banner", "Everything is unknown")


def test_a_file_is_previewed_then_applied_and_the_page_waits_for_its_effect(
    page, exchange, tmp_path
):
    exchange.send(order_limit(7))
    exchange.is_paused = True
    file = tmp_path / "limits.csv"
    file.write_text("type,member,order_rate.max,order_rate.period_ms\nlimits,BD1,5,1000\n")
    page.open(exchange.client().url + "/#/settings")
    page.find("input[type=file]").send_keys(str(file))
    page.find(".preview", "order rate 7 in 1 s → 5 in 1 s")
    assert len(exchange.controls) == 1
    page.confirm("review")
    page.find(".notice", "has not taken effect yet")
    exchange.catch_up()
    page.find(".notice", "has taken effect")
    sent = exchange.controls[1]
    assert sent.guard is not None
    assert sent == order_limit(5, by="ops-desk", note="review", guard=sent.guard)


def test_the_rulebooks_form_sends_only_what_was_changed(page, exchange):
    exchange.send(Rulebook(warn_at=[80]))
    page.open(exchange.client().url + "/#/settings")
    page.find("button", "Edit").click()
    page.fill("#field-warn_at", Keys.DELETE)
    page.fill("#field-price_buffers", "box=0.05, vertical=0.10")
    page.click("#field-two_person_reenable")
    page.confirm("review")
    page.find(".notice", "has taken effect")
    changed = {"warn_at": [], "price_buffers": {"box": 500, "vertical": 1_000}}
    changed |= {"two_person_reenable": True, "by": "ops-desk", "note": "review"}
    assert exchange.controls[1] == Rulebook(**changed)


def test_a_member_signs_in_and_may_tighten_but_neither_loosen_nor_reenable(page, guarded, tokens):
    guarded.send(order_limit(1, cancel_all=True), order(), order(), Kill(member="BD2"))
    page.open(guarded.client().url, "rf_wrong")
    page.find(".fault", "not known")
    page.press(tokens["bd1-risk"], Keys.ENTER)
    page.find(f"{BLOCKED} a", "BD1").click()
    page.find("button", "Edit").click()
    assert "Re-enable" not in page.find("main").text
    page.fill("#field-order_rate", "2")
    page.find(".preview", "rises from 1 to 2")
    page.find("#confirm:disabled")
    page.fill("#field-order_rate", "0")
    page.fill("#field-max_order_qty", "50")
    page.confirm("safer")
    page.find(".notice.bad", "still stopped")
    signed = {"by": "bd1-risk", "note": "safer", "guard": guarded.controls[-1].guard}
    assert guarded.controls[-1] == order_limit(0, cancel_all=True, max_order_qty=50, **signed)


def test_a_page_of_another_origin_gets_nothing_and_does_nothing(page, exchange):
    page.open(exchange.client(shard=1).url + "/healthz")
    page.browser.execute_cdp_cmd("Page.setBypassCSP", {"enabled": True})
    page.browser.refresh()
    script = """
        const [url, done] = arguments;
        const body = '{"controls": [{"type": "kill", "member": "BD1"}], "by": "a", "note": "b"}';
        const headers = { "Content-Type": "application/json" };
        Promise.allSettled([
          fetch("/healthz"),
          fetch(`${url}/api/blocks`),
          fetch(`${url}/api/actions`, { method: "POST", body, headers }),
          fetch(`${url}/api/actions`, { method: "POST", body, mode: "no-cors" }),
        ]).then((all) => done(all.map((it) => it.value?.ok ?? false)));
    """
    try:
        worked = page.browser.execute_async_script(script, exchange.client().url)
    finally:
        page.browser.execute_cdp_cmd("Page.setBypassCSP", {"enabled": False})
    assert (worked, exchange.controls) == ([True, False, False, False], [])
    assert any("CORS" in entry["message"] for entry in page.browser.get_log("browser"))
