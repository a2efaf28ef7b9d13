"""Ids, clocks, fills, floods and silence: a limit bites, or somebody is told that it cannot."""

from functools import partial

import pytest

from riskfuse.engine.core import Engine
from riskfuse.schemas.controls import Kill, Limits, Rate, Rulebook, SpeedBump
from riskfuse.schemas.events import Cancel, Leg, OrderClosed
from tests.engine import script
from tests.engine.script import DAY_MS, hit, legs, reenable, scripts
from tests.support.build import at, call, decide, execution, order, order_limit, put, quote
from tests.support.build import quote_limits as wide_quote_limits

play = partial(script.play, hidden=())

MINUTE_MS = 60_000
YEARS_MS = 36 * 365 * DAY_MS
TRIP = "block orders order_rate 4/3"
REUSED, LATE, JUMP = "alert id_reused", "alert late_events", "alert clock_jump"
KILL = [
    *("block orders kill everywhere", "cancel_all kill everywhere"),
    *("block quotes kill everywhere", "pull_quotes kill all everywhere"),
]


def limits(**fields):
    return Limits(member="BD1", **fields)


def spaced(count, first_ms=0, step_ms=1, **fields):
    return [order(first_ms + number * step_ms, **fields) for number in range(count)]


def cancel(ms, order_id="a", **fields):
    return Cancel(at(ms), "BD1", order_id, **fields)


@scripts(
    {
        "other terms under one id count": [
            *(order(id="a"), order(id="a", qty=2), REUSED, order(id="a", qty=3)),
            *(order(id="a", qty=4), TRIP, order(id="a", qty=5), "reject order_rate"),
        ],
        "the same terms and time never do": [order(id="a")] * 20,
        "at new times, three copies are retries": [
            *(spaced(4, id="a"), order(4, id="a"), REUSED, order(5, id="a"), order(6, id="a"), TRIP)
        ],
        "a redelivered retry is no further copy": spaced(4, id="a") * 3,
        "a redelivered runaway counts once": [
            *(order(id="a"), order(id="a", qty=2), REUSED),
            [order(id="a"), order(id="a", qty=2)] * 3,
        ],
        "the alert comes once a day": [
            *(order(id="a"), order(id="a", qty=2), REUSED),
            *(order(DAY_MS, id="a"), order(DAY_MS, id="a", qty=2), REUSED),
        ],
        "a kill holds under a used id": [
            *(order(id="a"), Kill(member="BD1"), KILL, order(id="a", qty=2), "reject kill", REUSED)
        ],
        "a redelivery longer than the memory is told": [
            *(Rulebook(repeat_memory=1), order(0, id="a"), order(1, id="b")),
            *(order(0, id="a"), "alert id_forgotten"),
        ],
    }
)
def test_ids(script):
    play(order_limit(3), *script)


def test_both_sides_of_a_cross_count_under_one_trade_id():
    play(
        *(limits(execution_rate=Rate(150, 1_000)), execution(0, 100, id="T", order_id="agency")),
        *(execution(0, 100, side="sell", id="T", order_id="contra"),),
        *("block orders execution_rate 200/150", REUSED),
    )


@scripts(
    {
        "one order from the future does not switch the rate off": [
            *(order(YEARS_MS), order(0), LATE, order(1), order(2), LATE, order(3), TRIP, JUMP),
            *(reenable(), "unblock orders", spaced(4, DAY_MS), TRIP),
        ],
        "the window goes back to slow events too": [
            *(
                order(YEARS_MS),
                order(0),
                LATE,
                spaced(4, 2_000, 2_000),
                JUMP,
                spaced(9, 10_000, 999),
            )
        ],
    }
)
def test_clocks(script):
    play(order_limit(3), *script)


def test_going_back_restores_what_the_wrong_time_had_expired():
    play(
        *(order_limit(7), spaced(3), order(YEARS_MS), order(3), LATE, spaced(3, 4)),
        *(order(7), "block orders order_rate 8/7", JUMP),
    )


def test_a_burst_of_late_events_costs_the_true_window_nothing():
    play(
        *(order_limit(7), spaced(7, 9_000), order(0), LATE, spaced(4, 1_500, 1_500), JUMP),
        *(order(9_100), "block orders order_rate 8/7"),
    )


def test_a_gateway_that_is_ahead_by_less_than_a_period_hides_no_runaway():
    ahead = [order(ms + 950) for ms in (0, 400, 800)]
    behind = [order(ms) for ms in (0, 1, 2, 3, 400, 401, 402, 403, 800)]
    records = [order_limit(8), ahead[0], *behind[:4], ahead[1], *behind[4:8], ahead[2], behind[8]]
    blocks = [it for it in decide(Engine(), records) if it.type == "block"]
    assert [(it.cause, it.observed) for it in blocks] == [(behind[8].id, 9)]


def test_the_alert_names_the_record_that_was_ahead():
    decisions = decide(Engine(), [order_limit(99), order(YEARS_MS, id="F1"), *spaced(5)])
    assert [(it.reason, it.severity) for it in decisions] == [
        ("late_events", "warning"),
        ("clock_jump", "critical"),
    ]
    assert "record F1 of 2052-" in decisions[1].message


@pytest.mark.parametrize(
    ("records", "severity"),
    [
        ([order_limit(3), order(0), order(5_000), order(1)], "warning"),
        ([order_limit(3), *spaced(3), order(5_000), order(3)], "critical"),
        ([order_limit(3), *spaced(3), order(1_002), order(3)], "critical"),
        ([wide_quote_limits(), quote(), hit(9_000, "1C100"), hit(0, "1C100")], "critical"),
        ([limits(max_daily_notional=999), execution(DAY_MS), execution(0)], "critical"),
    ],
)
def test_a_late_event_is_critical_if_it_may_hide_a_breach(records, severity):
    assert [(it.reason, it.severity) for it in decide(Engine(), records)] == [
        ("late_events", severity)
    ]


def test_an_execution_dated_tomorrow_neither_erases_nor_stops_the_days_sum():
    play(
        *(limits(max_daily_notional=1_000), execution(0, 6), execution(DAY_MS, 1)),
        *(execution(1, 5), "block orders max_daily_notional 1100/1000", LATE),
    )


def test_a_class_goes_back_as_soon_as_two_late_fills_pass_a_limit():
    play(
        *(wide_quote_limits(volume=10), quote(size=99), hit(DAY_MS // 4, "1C100")),
        *(hit(1, "6C100"), LATE, hit(2, "6C100"), "pull_quotes volume 12/10", JUMP),
    )


GROUP_TRIP = "block orders execution_rate G 12/10"
UNGROUPED = "alert fill_without_group G"


@scripts(
    {
        "a fill takes its order's group": [
            *(order(id="a", qty=99, group="G"), execution(1, 6, order_id="a")),
            *(execution(2, 6, order_id="a"), GROUP_TRIP),
        ],
        "and that of the order which it replaced": [
            *(order(id="a", group="G"), order(id="b", qty=99, replaces="a")),
            *(execution(2, 12, order_id="b"), GROUP_TRIP),
        ],
        "a gtc order keeps it overnight": [
            *(order(id="a", group="G", tif="gtc"), execution(DAY_MS, 12, order_id="a"), GROUP_TRIP)
        ],
        "a fill ahead of its order is told, once it could matter": [
            *(execution(1, 6, order_id="a"), order(id="a", qty=99, group="G")),
            *(execution(2, 4, order_id="a"), execution(3, 1, order_id="a"), UNGROUPED),
        ],
        "so is one with no order": [
            *(execution(0, 6, group="G"), execution(1, 4), execution(2, 1), UNGROUPED)
        ],
        "and one whose order was forgotten": [
            *(Rulebook(order_memory=2), order(id="a", group="G", price=1), spaced(2, price=1)),
            *(execution(5, 12, order_id="a"), UNGROUPED),
        ],
        "closed orders are forgotten first": [
            *(Rulebook(order_memory=4), order(id="a", qty=99, group="G")),
            [it for id in "bcdefg" for it in (order(id=id), OrderClosed(at(0), "BD1", id))],
            *(execution(5, 12, order_id="a"), GROUP_TRIP),
        ],
    }
)
def test_the_group_of_a_fill(script):
    play(limits(), limits(group="G", execution_rate=Rate(10, 1_000)), *script)


@scripts(
    {
        "children may execute all of their parent, and no more": [
            *(execution(1, 10, order_id="c"), execution(2, 1, order_id="c")),
            "alert parent_exceeded 11/10",
        ],
        "on any market": [
            *(order(id="d", parent="p", market="B"), execution(1, 11, order_id="d", market="B")),
            "alert parent_exceeded 11/10",
        ],
        "in any order of arrival": [
            *(execution(1, 11, order_id="d"), order(id="d", parent="p")),
            "alert parent_exceeded 11/10",
        ],
        "a replace raises the size": [order(qty=20, replaces="p"), execution(1, 20, order_id="c")],
        "a bust gives it back": [
            *(execution(1, 10, order_id="c"), execution(2, 10, order_id="c", busts="x")),
            execution(3, 10, order_id="c"),
        ],
        "fills reported on the parent as well are not doubled": [
            *(execution(1, 10, order_id="p"), execution(1, 10, order_id="c"))
        ],
    }
)
def test_parents(script):
    play(limits(), order(id="p", qty=10), order(id="c", qty=99, parent="p"), *script)


@scripts(
    {
        "an order with no price is valued at the last fill": [
            *(execution(), order(qty=10), order(qty=11), "reject max_order_notional 1100/1000")
        ],
        "and a complex one at its legs' net": [
            *(execution(), execution(series=put()), order(legs=legs("2C100 -1P100"), qty=11)),
            "reject max_order_notional 1100/1000",
        ],
        "with no such fill it is told": [
            execution(),
            order(legs=legs("1P100")),
            "alert unpriced_order",
        ],
        "or rejected": [
            *(
                limits(max_order_notional=1_000, reject_unpriced=True),
                order(),
                "reject unpriced_order",
            )
        ],
        "a stock leg is bounded at 100 shares a contract": [
            limits(max_order_notional=1_000, max_order_qty=2),
            order(legs=legs("200S -1C100"), price=1),
            *(order(legs=legs("201S -1C100"), price=1), "reject max_order_qty 3/2"),
        ],
        "a kill rejects orders that are routed away": [
            *(Kill(member="BD1"), KILL, order(away=True), "reject kill")
        ],
    }
)
def test_sizes(script):
    play(limits(max_order_notional=1_000), *script)


FLOOD = "alert message_flood 4/3"
SILENT = "alert no_executions 5"


@scripts(
    {
        "replaces": [spaced(4, replaces="a", price=1), FLOOD, spaced(9, replaces="a", price=1)],
        "cancels": [[cancel(ms) for ms in range(4)], FLOOD],
        "each alone": [spaced(3, replaces="a", price=1), [cancel(ms) for ms in range(3)]],
        "even behind a wrong time": [cancel(YEARS_MS), [cancel(ms) for ms in range(4)], FLOOD],
        "but not redelivered cancels": [cancel(ms) for ms in range(3)] * 3,
        "nor closes": [OrderClosed(at(ms), "BD1", str(ms)) for ms in range(9)],
        "market orders that nothing answers": [spaced(5, 0, 75_000), SILENT],
        "for five minutes": spaced(20, 0, 15_000),
        "an execution answers": [spaced(4, 0, 75_000), execution(300_000), order(300_000)],
        "so does a close": [
            *(spaced(3, 0, 75_000), order(225_000, id="a", price=1, tif="ioc")),
            *(OrderClosed(at(225_001), "BD1", "a"), order(300_000)),
        ],
        "the cancel of a resting order does not": [
            *(spaced(4, 0, 75_000), order(226_000, id="a", price=1), cancel(226_001)),
            *(order(300_000), SILENT),
        ],
    }
)
def test_floods_and_silence(script):
    play(order_limit(3), *script)


PULL = "pull_quotes volume 11/10"


@scripts(
    {
        "a later quote stands, and its fills count afresh": [
            *(quote(200), hit(100, "11C100"), PULL, hit(300, "11C100"), PULL)
        ],
        "fills before it are leakage": [
            *(quote(200), hit(100, "11C100"), PULL, hit(150, "11C100"), "alert leakage 11")
        ],
        "however many quotes ran ahead": [
            *([quote(ms) for ms in range(200, 300)], hit(100, "11C100"), PULL),
            *(hit(201, "11C100"), PULL),
        ],
        "a later size does not dilute an earlier fill's percentage": [
            *(wide_quote_limits(volume=10, percentage=20), quote(200, size=900), hit(100, "5C100")),
            "pull_quotes percentage 25/20",
        ],
        "leakage ends after a minute": [
            *(hit(0, "11C100"), PULL, hit(MINUTE_MS - 1, "11C100"), "alert leakage 11"),
            *(hit(MINUTE_MS, "11C100"), PULL, hit(MINUTE_MS + 1, "11C100"), PULL),
        ],
        "and is summed until then": [
            *(hit(0, "11C100"), PULL, hit(1, "1C100"), "alert leakage 1"),
            *(
                [hit(ms, "1C100") for ms in range(2, 100)],
                hit(10_001, "1C100"),
                "alert leakage 100",
            ),
        ],
        "nothing stands after a Speed Bump": [
            *(
                SpeedBump(member="MM1", trips=1, period_ms=1_000),
                quote(200),
                hit(100, "11C100"),
                PULL,
            ),
            *("block quotes speed_bump 1/1", "pull_quotes speed_bump all 1/1"),
            *(hit(300, "11C100"), "alert leakage 11"),
        ],
        "a fill that names no order and meets a quote is told": [
            *(execution(series=put(), member="MM1"), execution(member="MM1", order_id="a")),
            *(execution(member="MM1"), "alert unmarked_fill"),
        ],
    }
)
def test_quotes_and_their_fills(script):
    play(wide_quote_limits(volume=10), quote(0), *script)


def test_a_percentage_that_cannot_be_judged_without_quotes_is_told():
    play(wide_quote_limits(percentage=100), hit(0, "1C100"))
    play(wide_quote_limits(percentage=99), hit(0, "1C100"), "alert no_quotes", hit(1, "1C100"))


@pytest.mark.parametrize(
    "symbol",
    [
        *("XYZ 261218C100", "XYZ261218c00100000", "XYZ261218C00100000 ", " XYZ261218P00100000"),
        *(".XYZ261218C97.5", "XYZ_121826P100", "XYZ US 12/18/26 C100 Equity", "BTC-18DEC26-100-C"),
        *("XYZ Dec 18 2026 100 Call", "XYZ 12/18/2026 100.00 P", "ESZ6 C5000", "PUT XYZ 100"),
    ],
)
def test_a_symbol_that_looks_like_an_option_is_told(symbol):
    play(limits(), order(legs=[Leg(symbol, "buy")]), "alert unread_symbol")
    play(limits(), execution(series=symbol), "alert unread_symbol")


@pytest.mark.parametrize(
    "symbol",
    [
        "C",
        "P",
        "BRK.B",
        "BAC-P",
        "CALL",
        "ESZ6",
        "6CZ26",
        "ZC 202612",
        "SP500",
        "46625C100",
        call(),
    ],
)
def test_a_stock_or_future_is_not(symbol):
    play(limits(), order(legs=[Leg(symbol, "buy")]))
