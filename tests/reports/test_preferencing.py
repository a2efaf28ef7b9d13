from random import Random

import pytest

from riskfuse.reports.preferencing import preferencing
from riskfuse.schemas.events import Leg, QuoteEntry
from tests.support import build
from tests.support.build import call
from tests.support.histories import history_of, riskfuse, saved

SPREAD = [Leg(call(100), "buy"), Leg(call(105), "sell")]
REVERSED = [Leg(call(105), "buy"), Leg(call(100), "sell")]
ANOTHER = [Leg(call(100), "buy"), Leg(call(110), "sell")]
TIMES = range(10_000, 110_000, 10_000)


def quotes(times, legs=SPREAD, size=5, **fields):
    entries = [QuoteEntry(legs=legs, bid_size=size, ask_size=size)]
    return [build.quote(ms, entries=entries, id=f"q{ms}", **fields) for ms in times]


def orders(times, member="BD1", **fields):
    fields = {"legs": SPREAD, "preferred": "MM1", "member": member} | fields
    return [build.order(ms, id=f"o{ms}", **fields) for ms in times]


def before(ms, times=TIMES):
    return [time - ms for time in times]


def session(events):
    limits = build.quote_limits(book="complex")
    return [limits, *sorted(events, key=lambda event: event.ts)]


def flagged(events):
    rows = preferencing(history_of(session(events)), 1_000).rows
    return [(row.market_maker, row.firm) for row in rows if row.flagged]


@pytest.mark.parametrize(
    ("made", "is_flagged"),
    [
        pytest.param(quotes(before(5)), True, id="5 ms before each"),
        pytest.param(quotes(before(900)), True, id="900 ms before each"),
        pytest.param(quotes(before(5), REVERSED), True, id="the reverse strategy"),
        pytest.param(quotes(before(5)[2:]), True, id="before most"),
        pytest.param(quotes(before(5) + before(6)), True, id="in pairs"),
        pytest.param(quotes([*before(5), *range(7, 110_000, 30_011)]), True, id="among others"),
        pytest.param(quotes(before(5)[:2]), False, id="twice"),
        pytest.param(quotes(before(-5)), False, id="after"),
        pytest.param(quotes(before(3_000)), False, id="long before"),
        pytest.param(quotes(before(5), ANOTHER), False, id="another strategy"),
        pytest.param(quotes(before(5), market="GEMX"), False, id="another market"),
        pytest.param(quotes(before(5), member="MM2"), False, id="another market maker"),
        pytest.param(quotes(before(5), size=0), False, id="withdrawals"),
        pytest.param(quotes(range(95, 110_000, 100)), False, id="a steady beat, in step"),
        pytest.param([build.quote(ms) for ms in before(5)], False, id="on the regular book"),
    ],
)
def test_only_quotes_that_keep_coming_just_before_are_flagged(made, is_flagged):
    assert flagged(made + orders(TIMES)) == [("MM1", "BD1")] * is_flagged


def test_only_the_firm_whose_orders_are_foreseen_is_flagged():
    events = quotes(before(5)) + orders(TIMES) + orders(before(4_000), "BD2")
    assert flagged(events) == [("MM1", "BD1")]


def test_three_orders_can_be_enough():
    assert flagged(quotes(before(100, TIMES[:3])) + orders(TIMES[:3])) == [("MM1", "BD1")]


def test_orders_in_quick_succession_do_not_hide_it():
    times = range(1_000, 3_000, 200)
    assert flagged(quotes(before(2, times)) + orders(times)) == [("MM1", "BD1")]


@pytest.mark.parametrize("quote_count", [30, 300, 1_500])
def test_independent_quotes_and_orders_are_not_flagged(quote_count):
    for seed in range(10):
        random = Random(seed)
        made = quotes(random.sample(range(300_000), quote_count))
        assert flagged(made + orders(random.sample(range(300_000), 100))) == [], seed


def test_the_flag_comes_with_its_evidence(tmp_path):
    day = session(quotes(before(5)) + orders(TIMES))
    path = saved([*day, day[-1]], tmp_path / "day.jsonl")
    (row,) = riskfuse("report", "preferencing", path, "--json").rows
    assert (row["orders"], row["preceded"], row["flagged"]) == (10, 10, True)
    assert [(it["order_id"], it["quote_id"], it["lead_ms"]) for it in row["evidence"]] == [
        (f"o{ms}", f"q{ms - 5}", 5) for ms in TIMES
    ]
    assert "o20000   q19995" in riskfuse("report", "preferencing", path).out
    narrow = riskfuse("report", "preferencing", path, "--within", "4ms", "--json")
    assert narrow.rows[0]["preceded"] == 0


@pytest.mark.parametrize("form", [(), ("--json",), ("--csv",)], ids=str)
def test_every_form_says_what_was_not_judged(form, tmp_path):
    left_out = orders([1, 2], legs=SPREAD[:1]) + orders([20_001], replaces="o20000")
    path = saved(session(orders(TIMES) + left_out), tmp_path / "day.jsonl")
    out = riskfuse("report", "preferencing", path, *form).out.replace("_", " ")
    assert all(name in out for name in ("opening rotation", "single series", "replaces"))
    with_no_rows = riskfuse("report", "preferencing", path, "--flagged", *form)
    assert "not judged (single_series): 2 preferenced orders left out" in with_no_rows.err
