"""Watching and finding: new blocks, pauses, searches, trips, and a phone's screen."""

import pytest
from selenium.webdriver import Keys

from riskfuse.schemas.controls import Kill, Limits, Reenable, Rulebook
from tests.support.build import execution, order, order_limit, quote, quote_limits
from tests.support.console import eventually
from tests.support.console_browser import section

pytestmark = pytest.mark.browser

BLOCKED = section("Blocked")
RECORD_ALARMS = """
    window.alarms = { tones: 0, notices: [] };
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (when) {
      alarms.tones++;
      start.call(this, when);
    };
    window.Notification = class {
      static permission = "granted";
      static async requestPermission() {}
      constructor(title) { alarms.notices.push(title); }
      close() {}
    };
"""


def block(exchange, member):
    exchange.send(order_limit(0, member=member), order(member=member))


def hold(exchange):
    fill = execution(1, 5, member="MM1", quote_book="simple")
    exchange.send(quote_limits(volume=1, reentry_required=True), quote(), fill)


def test_only_a_new_block_raises_the_alarm_and_the_choice_is_remembered(page, exchange):
    block(exchange, "BD1")
    page.browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": RECORD_ALARMS})
    page.open(exchange.client().url + "/#/audit")
    page.find(section("Audit"))
    block(exchange, "BD2")
    page.until(lambda: page.browser.title == "1 new block: BD2 · Audit · riskfuse")
    assert page.run("return alarms") == {"tones": 0, "notices": []}
    page.click("#sound")
    page.click("#notify")
    assert page.browser.title == "Audit · riskfuse"

    page.browser.refresh()
    page.find(section("Audit"))
    page.find("#sound:checked")
    page.press("p")
    page.find("#banner", "Paused")
    page.until(lambda: page.text("#alarm-trouble") == "")
    page.browser.minimize_window()
    page.until(lambda: page.run("return document.hidden"))
    block(exchange, "BD3")
    page.until(lambda: page.browser.title.startswith("1 new block: BD3"))
    assert page.run("return alarms") == {"tones": 3, "notices": ["1 new block: BD3"]}
    page.run("localStorage.clear()")


def test_a_pause_keeps_what_is_read_and_still_shows_news_and_an_outage(page, exchange, proxy):
    page.open(proxy.url)
    page.find(BLOCKED, "Nobody is blocked")
    with proxy.holding("/api/status"):
        before = proxy.count("/api/status")
        eventually(lambda: proxy.count("/api/status") > before)
        block(exchange, "BD1")
        page.press("p")
    page.find("#banner", "Since then, 1 new block: BD1")
    assert "BD1" not in page.text("main")
    proxy.answers["/api/status"] = (502, b"")
    page.find("#banner", "Everything is unknown")
    page.find("main.stale")
    proxy.answers.clear()
    page.click("#banner button", "Go on")
    page.find(f"main:not(.stale) {BLOCKED}", "BD1")


def test_enter_waits_for_the_search_and_no_empty_table_lies(page, exchange, proxy, downloads):
    block(exchange, "BD1")
    block(exchange, "BD2")
    page.open(proxy.url)
    page.find(f"{BLOCKED} tr:first-child", "BD1")
    with proxy.holding("/api/blocks"):
        page.press("/", "bd2", Keys.ENTER, Keys.ENTER)
        page.find("#search:focus")
    page.find("a:focus", "BD2").send_keys(Keys.ENTER)
    page.find("h1", "BD2")
    page.press("/", "zzz")
    for title in ("Settings", "Latest trips", "Alerts"):
        page.find(section(title), "Nothing here matches “zzz”")
    page.find(BLOCKED, "order rate")
    page.press(Keys.ESCAPE, "6")
    page.find("button", "Export CSV")
    page.press("/", "bd1")
    page.until(lambda: "BD2" not in page.text("main"))
    page.click("button", "Export only what matches the search")
    export = downloads / "riskfuse-audit-part.csv"
    eventually(lambda: export.exists() and "BD1" in export.read_text())
    page.press("7")
    page.find(section("Rulebook"))
    page.press("/", "new_york timezone")
    page.until(lambda: page.count("tbody tr") == 1)


def test_a_search_for_all_that_a_row_shows_finds_it(page, exchange):
    exchange.send(Rulebook(two_person_reenable=True), order_limit(1, max_order_qty=1_500))
    exchange.send(order(customer="C-1", capacity="priority_customer"), order(1), order(2))
    exchange.send(order_limit(9, notify_only=True), Reenable(member="BD1", by="ops-desk"))
    exchange.send(Kill(member="BD2", group="desk", note="runaway"))
    hold(exchange)
    client, missed = exchange.client(), []
    texts_of_rows = """
        const cellsOf = (row) => [...row.querySelectorAll("td:not(.action)")];
        const textOf = (row) => cellsOf(row).map((it) => it.innerText).join(" ");
        return [...document.querySelectorAll("tbody tr")].map(textOf);
    """
    for table, title in {
        "blocks": "Blocked",
        "usage": "Use of limits",
        "classes": "Quote risk",
        "customers": "Customers nearing 390",
        "trips": "Latest trips",
        "settings": "Settings",
        "governing": "Limits that govern",
        "gaps": "Gaps in protection",
        "alerts": "Alerts",
        "audit": "Audit",
    }.items():
        page.open(f"{client.url}/#/{'in-force' if table == 'settings' else table}")
        page.find(f"{section(title)} td")
        for text in page.run(texts_of_rows):
            words = [it for it in text.split() if any(map(str.isalpha, it))]
            if not client.rows(table, q=" ".join(words)):
                missed.append((table, text, [it for it in words if not client.rows(table, q=it)]))
    assert missed == []


def test_a_customers_average_has_one_decimal_its_days_and_its_month(page, exchange):
    marks = {"customer": "C-1", "capacity": "priority_customer"}
    exchange.send(*(order(ms, **marks) for ms in range(391)))
    page.open(exchange.client().url + "/#/customers")
    assert page.find("tr", "C-1 2016-10").text.endswith("391.0 in 1 day")


def test_back_returns_to_the_row_that_was_left(page, exchange):
    exchange.send(*(Kill(member=f"BD{number:02}") for number in range(30)))
    page.open(exchange.client().url + "/#/blocks")
    link = page.find("td a", "BD00")
    page.run("arguments[0].focus()", link)
    top = page.run("return scrollY")
    page.press(Keys.ENTER)
    page.find("h1", "BD00")
    assert page.run("return scrollY") == 0 < top
    page.browser.back()
    page.find("td a:focus", "BD00")
    assert page.run("return scrollY") == top


def test_a_held_class_names_its_limit_and_its_trip_offers_reentry(page, exchange):
    hold(exchange)
    page.open(exchange.client().url + "/#/classes")
    page.click("td a", "awaits re-entry volume")
    page.find(".title", "the hold stands")
    page.click(".title button", "Re-enter")
    page.confirm()
    page.find(".notice.good", "MM1 is not stopped anywhere")


def test_the_quotes_table_has_a_column_for_each_limit_in_use_in_the_schemas_order(page, exchange):
    exchange.send(quote_limits(), quote())
    page.open(exchange.client().url + "/#/classes")

    def limit_columns():
        return page.run(
            "return [...document.querySelectorAll('th.bar')].map((it) => it.textContent)"
        )

    page.find("th.bar")
    assert limit_columns() == ["volume", "percentage", "delta", "vega"]
    exchange.send(quote_limits(member="MM2", contract_limit=9), quote(member="MM2"))
    page.find("td", "MM2")
    assert limit_columns() == ["volume", "percentage", "delta", "vega", "contract limit"]


def test_the_chart_marks_a_late_cause_above_the_limit(page, exchange):
    orders = [order(ms) for ms in (100, 300, 400)]
    exchange.send(order_limit(3), *orders, order(200, id="late"), order(500))
    page.open(exchange.client().url)
    page.find(f"{BLOCKED} tr", "still sending")
    page.click(f"{BLOCKED} a", "4 orders")
    page.find("dd", "it came late")
    dot = page.find(".chart .cause", "late: 4")
    limit = page.run("return document.querySelector('line.limit').getAttribute('y1')")
    assert dot.get_attribute("cx") == "100%"
    assert float(dot.get_attribute("cy")[:-1]) < float(limit[:-1])


def test_a_phone_has_everything_on_screen(page, exchange):
    exchange.send(order_limit(1, 1_000), order(), order(1, customer="C-1"))
    exchange.send(Limits(member="A-LONG-NAME-" * 5, max_daily_notional=10**12))
    hold(exchange)
    url = exchange.client().url
    cut_off = """
        const all = document.querySelectorAll("td, a, button, input, text");
        const isOff = ({ left, right }) => left < 0 || right > innerWidth;
        const isCut = (it) => it.matches("input") && it.scrollWidth > it.clientWidth;
        const found = [...all].filter((it) => isOff(it.getBoundingClientRect()) || isCut(it));
        return found.map((it) => it.outerHTML);
    """
    page.resize(390, 844)
    views = {"": BLOCKED, "usage": ".meter", "classes": "td.pair", "alerts": "td button"}
    for path, sign in (views | {"audit": "td.half", "member?member=BD1": "h1"}).items():
        page.open(f"{url}/#/{path}")
        page.find(sign)
        assert page.run(cut_off) == []
    page.click("button", "Edit")
    page.find(".preview", "changes nothing")
    assert page.run(cut_off) == []
    assert (
        page.run("return document.querySelector('#confirm').getBoundingClientRect().bottom") < 844
    )
    page.click("button", "Cancel")
    page.click(f"{BLOCKED} a")
    assert page.find(".chart text", "limit 1").rect["height"] >= 12
    assert page.run(cut_off) == []
