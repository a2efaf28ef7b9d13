import csv
import io
import json
from dataclasses import replace

import pytest

from riskfuse.reports.obligations.daily_report import obligations
from riskfuse.schemas.controls import Appointments, Kill, Listings, Remove, Rulebook
from riskfuse.schemas.events import Fill, Leg, OrderClosed, QuoteEntry
from tests.support import build
from tests.support.build import at, call
from tests.support.histories import history_of, riskfuse, saved

SESSION_MS = 23_400_000
DAY_MS = 86_400_000
TENTH = SESSION_MS // 10
HALF = SESSION_MS // 2


def chain(root="XYZ", count=10):
    return [call(100 + strike, root) for strike in range(count)]


def settings(role="primary", classes=("XYZ",), preferred=None, **limits):
    return [
        Appointments(member="MM1", role=role, classes=list(classes), preferred_classes=preferred),
        build.quote_limits(option_class="*", **limits),
        build.quote_limits(option_class="*", book="complex"),
        *(Listings(option_class=root, series=chain(root)) for root in classes),
    ]


def entry(series, size=10, bid=10_000, ask=11_000):
    return QuoteEntry(series, bid=bid, bid_size=size, ask=ask, ask_size=size)


def quote(ms=0, series=None, size=10, **fields):
    entries = [entry(symbol, size) for symbol in series or [call()]]
    return build.quote(ms, **({"entries": entries} | fields))


def fill(ms, qty, root="XYZ", **fields):
    fields = {"member": "MM1", "quote_book": "simple"} | fields
    return build.execution(ms, qty, call(100, root), **fields)


def rows_of(kind, records):
    return [row for row in obligations(history_of(records)).rows if row.type == kind]


WHOLE_CHAIN = quote(0, chain())
SPREAD = QuoteEntry(legs=[Leg(call(100), "buy"), Leg(call(101), "sell")], bid_size=5, ask_size=5)


@pytest.mark.parametrize(
    ("events", "quoted", "percent"),
    [
        pytest.param([WHOLE_CHAIN], 10, 100, id="a quote stands until the close"),
        pytest.param([quote(-TENTH, chain())], 10, 100, id="before the open adds nothing"),
        pytest.param([quote(TENTH, chain())], 10, 90, id="exactly 90% is continuous"),
        pytest.param([quote(TENTH + 1, chain())], 0, 90, id="a millisecond less is not"),
        pytest.param([WHOLE_CHAIN, quote(HALF, size=0)], 9, 95, id="withdrawn"),
        pytest.param(
            [WHOLE_CHAIN, quote(HALF, entries=[QuoteEntry(call(), bid_size=5)])],
            9,
            95,
            id="one-sided",
        ),
        *(
            pytest.param(
                [WHOLE_CHAIN, quote(HALF, entries=[entry(call(), **prices)])], 9, 95, id=id
            )
            for id, prices in {
                "no prices": {"bid": None, "ask": None},
                "no offer": {"ask": None},
                "a bid of zero": {"bid": 0},
                "locked": {"bid": 11_000},
                "crossed": {"bid": 12_000},
                "off the tick": {"bid": 10_050},
            }.items()
        ),
        pytest.param(
            [build.quote(0, chain()), fill(1, 1), quote(TENTH, chain())], 10, 90, id="priced later"
        ),
        pytest.param([WHOLE_CHAIN, fill(HALF, 9)], 10, 100, id="a fill leaves some"),
        pytest.param([WHOLE_CHAIN, fill(HALF, 10)], 9, 95, id="a fill uses up a side"),
        pytest.param([WHOLE_CHAIN, fill(HALF, 10, quote_book=None)], 10, 100, id="an order fills"),
        pytest.param([WHOLE_CHAIN, fill(HALF, 51)], 0, 50, id="pulled"),
        pytest.param(
            [WHOLE_CHAIN, fill(HALF, 51), quote(HALF + TENTH, chain())],
            10,
            90,
            id="pulled and back",
        ),
        pytest.param([WHOLE_CHAIN, fill(HALF, 51), WHOLE_CHAIN], 0, 50, id="a repeat"),
        pytest.param(
            [WHOLE_CHAIN, Kill(member="MM1", ts=at(HALF)), quote(HALF + 1, chain())],
            0,
            50,
            id="killed, so rejected",
        ),
        pytest.param([quote(0, entries=[SPREAD])], 0, 0, id="complex"),
        pytest.param([quote(0, [call(999)])], 0, 0, id="not listed"),
        pytest.param([quote(0, ["XYZ   161216C00100000"])], 1, 10, id="padded"),
        pytest.param(
            [Rulebook(continuous_percent=50), quote(HALF, chain())], 10, 50, id="the share"
        ),
        pytest.param(
            [Rulebook(session_opens="12:45"), quote(HALF, chain())], 10, 100, id="the hours"
        ),
    ],
)
def test_a_series_counts_while_the_engine_holds_it_two_sided(events, quoted, percent):
    (row,) = rows_of("class_quoting", settings(volume=50) + events)
    assert (row.series, row.series_quoted, row.met) == (10, quoted, quoted == 10)
    assert row.time_percent == pytest.approx(percent)


@pytest.mark.parametrize(
    ("role", "preferred", "series_by_class", "required", "met"),
    [
        ("primary", None, [10, 10], 2, True),
        ("primary", None, [10, 9], 2, False),
        ("competitive", None, [6, 6, 6, 0, 0], 3, True),
        ("competitive", None, [6, 6, 5, 5, 5], 3, False),
        ("competitive", None, [6, 6, 0, 0], 3, False),
        ("competitive", None, [6] * 40 + [0] * 60, 40, True),
        ("competitive", None, [6] * 39 + [0] * 61, 40, False),
        ("competitive", ["R0"], [9, 6, 0], 2, True),
        ("competitive", ["R0"], [8, 10, 10], 2, False),
    ],
)
def test_a_day_is_met_by_the_shares_of_its_role(role, preferred, series_by_class, required, met):
    counts = {f"R{index}": count for index, count in enumerate(series_by_class)}
    series = [symbol for root, count in counts.items() for symbol in chain(root, count)]
    (row,) = rows_of("quoting", [*settings(role, counts, preferred), quote(0, series)])
    assert (row.classes_required, row.met) == (required, met)


def test_a_kill_stops_the_time_of_a_class_that_an_earlier_pull_left_standing():
    quotes = [quote(0, chain(root)) for root in ("XYZ", "ABC")]
    events = [*quotes, fill(TENTH, 2), Kill(ts=at(HALF), member="MM1")]
    rows = rows_of("class_quoting", [*settings(classes=("XYZ", "ABC"), volume=1), *events])
    assert {row.option_class: row.time_percent for row in rows} == {"XYZ": 10, "ABC": 50}


def test_quotes_lapse_overnight_and_a_silent_trading_day_fails():
    others = [build.order(day * DAY_MS) for day in (1, 5)]  # a Tuesday and a Saturday
    records = [*settings(), WHOLE_CHAIN, *others, quote(7 * DAY_MS, chain())]
    assert [(row.day, row.met) for row in rows_of("quoting", records)] == [
        ("2016-10-03", True),
        ("2016-10-04", False),
        ("2016-10-10", True),
    ]


def test_a_series_listed_during_a_session_is_required_from_the_next():
    added = Listings(ts=at(HALF), option_class="XYZ", series=chain(count=11))
    records = [*settings(), WHOLE_CHAIN, added, quote(DAY_MS, chain())]
    assert [(it.series, it.met) for it in rows_of("class_quoting", records)] == [
        (10, True),
        (11, False),
    ]


def test_each_market_is_judged_by_its_own_listings():
    own = Listings(market="GEMX", option_class="XYZ", series=chain(count=2))
    quotes = [quote(0, chain(count=2), market=market) for market in ("ISE", "GEMX")]
    rows = rows_of("quoting", [*settings(), own, *quotes])
    assert [(row.market, row.met) for row in rows] == [("GEMX", True), ("ISE", False)]


def test_missing_listings_and_rejected_quotes_get_a_note_and_never_pass():
    report = obligations(history_of([settings()[0], WHOLE_CHAIN]))
    assert [row.met for row in report.rows] == [None, None]
    assert report.notes[0] == "1 quote of MM1 rejected in whole or part: missing_risk_parameters"
    assert "not judged (unlisted_classes): there are no listings of XYZ" in report.notes


def test_the_notes_count_badly_priced_quotes_and_name_what_the_input_lacks():
    notes = obligations(history_of([*settings(), build.quote(), quote(member="MM2")])).notes
    assert notes[1].startswith("1 quote of MM1 had entries that do not count")
    assert notes[-2:] == [
        "not judged (unappointed_members): there are quotes but no appointments of MM2",
        "not judged (unseen_days): the input does not cover 62 trading days of 2016-Q4",
    ]


@pytest.mark.parametrize(
    ("declared", "terms", "required"),
    [
        (None, {}, 9),
        (None, {"legs": SPREAD.legs}, 9),
        (None, {"ms": DAY_MS}, 6),
        (None, {"preferred": "MM2"}, 6),
        (None, {"market": "GEMX"}, 6),
        (None, {"away": True}, 6),
        (None, {"legs": [Leg(call(100, "ABC"), "buy")]}, 6),
        (None, {"legs": [Leg(call(100), "buy", 9), Leg(call(101), "sell")]}, 6),  # rejected
        ([], {}, 6),
        (["XYZ"], {"preferred": None}, 9),
    ],
)
def test_90_percent_is_owed_on_a_day_with_a_preferenced_order(declared, terms, required):
    order = build.order(**({"ms": 1, "preferred": "MM1"} | terms))
    records = [*settings("competitive", preferred=declared), quote(0, chain(count=6)), order]
    day, row = obligations(history_of(records)).rows[:2]
    assert (row.series_required, row.met, day.met) == (required, required == 6, required == 6)


def test_a_refused_appointment_changes_nothing():
    appointment, *rest = settings()
    records = [appointment, *rest, replace(appointment, role="chief", classes=[]), WHOLE_CHAIN]
    assert [(row.role, row.classes) for row in rows_of("quoting", records)] == [("primary", 1)]


OUTSIDE = fill(1, 30, "ABC", quote_book=None, id="away")
BUST = build.execution(2, member="MM1", fills=[], busts="away")
NAMESAKE = fill(1, 5, "ABC", quote_book=None, id="away", order_id="other")
COVERED = [Fill(call(100, "ABC"), "sell", 1, 100), Fill("ABC", "buy", 100, 100)]
VERTICAL = [Fill(call(100, "ABC"), "buy", 50, 200), Fill(call(105, "ABC"), "sell", 50, 100)]
AT_TWO_PRICES = [Fill(call(100, "ABC"), "buy", 50, price) for price in (100, 200)]


def of_order(fills, **fields):
    return build.execution(1, member="MM1", fills=fills, **fields)


@pytest.mark.parametrize(
    ("role", "events", "appointed", "outside", "met"),
    [
        ("primary", [fill(0, 270), OUTSIDE], 270, 30, True),
        ("primary", [fill(0, 269), OUTSIDE], 269, 30, False),
        ("competitive", [fill(0, 120), OUTSIDE], 120, 30, True),
        ("competitive", [fill(0, 119), OUTSIDE], 119, 30, False),
        ("competitive", [OUTSIDE], 0, 30, False),
        ("competitive", [fill(0, 120), OUTSIDE, OUTSIDE], 120, 30, True),
        ("primary", [fill(0, 1), OUTSIDE, BUST], 1, 0, True),
        ("primary", [fill(0, 95), OUTSIDE, NAMESAKE, BUST], 95, 5, True),
        ("primary", [fill(0, 1), BUST, OUTSIDE], 1, 0, True),
        ("primary", [fill(0, 1), OUTSIDE, BUST, fill(3, 30, "ABC", busts="away")], 1, 0, True),
        ("primary", [fill(0, 1), OUTSIDE, fill(95 * DAY_MS, 30, busts="away")], 1, 0, True),
        ("primary", [fill(0, 999, quote_book="complex"), OUTSIDE], 0, 30, False),
        ("primary", [fill(0, 1), fill(1, 99, "ABC", quote_book="complex")], 1, 0, True),
        ("primary", [fill(0, 9), of_order(COVERED, legged=True)], 9, 1, True),
        ("primary", [fill(0, 9), of_order(COVERED)], 9, 0, True),
        ("primary", [fill(0, 9), of_order(VERTICAL)], 9, 0, True),
        ("primary", [fill(0, 9), of_order(VERTICAL, legged=True)], 9, 100, False),
        ("primary", [fill(0, 9), of_order(AT_TWO_PRICES)], 9, 100, False),
        ("primary", [fill(0, 9), of_order(AT_TWO_PRICES, legged=True)], 9, 0, True),
        ("primary", [fill(0, 9), fill(1, 999, legged=True), OUTSIDE], 9, 30, False),
    ],
)
def test_volume_outside_the_appointment_has_a_limit(role, events, appointed, outside, met):
    (row,) = rows_of("outside_volume", [*settings(role), quote(0, chain(), 9_999), *events])
    assert (row.quarter, row.appointed_contracts, row.outside_contracts, row.met) == (
        ("2016-Q4", appointed, outside, met)
    )


BOUGHT = fill(1, 120, quote_book=None, id="own")


@pytest.mark.parametrize(
    ("events", "base", "met"),
    [
        pytest.param([quote(0, chain(count=6)), BOUGHT], 120, True, id="60% of the series"),
        pytest.param([quote(0, chain(count=5)), BOUGHT], 0, False, id="fewer"),
        pytest.param([WHOLE_CHAIN, BOUGHT, quote(2, chain(), 0)], 0, False, id="for a moment"),
        pytest.param([quote(0, chain("DEF")), BOUGHT], 0, False, id="another class"),
        pytest.param([BOUGHT, quote(DAY_MS, chain())], 0, False, id="another day"),
        pytest.param([quote(0, chain(), market="GEMX"), BOUGHT], 0, False, id="another market"),
        pytest.param([BOUGHT], 0, False, id="never"),
        pytest.param([WHOLE_CHAIN, BOUGHT, fill(2, 120, busts="own")], 0, False, id="busted"),
        pytest.param([fill(1, 120)], 0, None, id="a drop copy, which has no quotes"),
        pytest.param([quote(0, chain("GHI")), fill(1, 120, "GHI")], 0, None, id="no listings"),
        pytest.param([WHOLE_CHAIN, BOUGHT, fill(1, 9, "GHI")], 120, True, id="met without those"),
        pytest.param([WHOLE_CHAIN, fill(1, 9, "GHI")], 0, False, id="missed even with those"),
    ],
)
def test_a_competitive_makers_base_is_the_classes_that_it_was_quoting(events, base, met):
    controls = settings("competitive", ("XYZ", "DEF", "GHI"))[:-1]
    report = obligations(history_of([*controls, OUTSIDE, *events]))
    assert (report.rows[-1].base_contracts, report.rows[-1].met) == (base, met)
    assert ("volume_base" in report.not_judged) == (met is None)


def test_a_closed_order_makes_no_trading_day():
    day = [*settings(), WHOLE_CHAIN]
    assert rows_of("quoting", [*day, OrderClosed(at(DAY_MS), "MM1", "A")]) == rows_of(
        "quoting", day
    )


def test_a_member_past_the_bound_is_left_out_with_a_note():
    extra = [Appointments(member="MM2", role="primary", classes=["XYZ"]), quote(member="MM2")]
    report = obligations(history_of([Rulebook(max_members=1), *settings(), WHOLE_CHAIN, *extra]))
    assert {row.member for row in report.rows} == {"MM1"}
    assert report.notes[0] == "1 event of members past max_members left out"


def test_the_three_forms_have_the_same_rows(tmp_path):
    path = saved([*settings(), WHOLE_CHAIN, fill(0, 5), OUTSIDE], tmp_path / "day.jsonl")
    verdicts = [("quoting", True), ("class_quoting", True), ("outside_volume", False)]
    as_json = riskfuse("report", "obligations", path, "--json")
    as_csv = list(csv.DictReader(io.StringIO(riskfuse("report", "obligations", path, "--csv").out)))
    assert as_json.status == 0
    assert [(row["type"], row["met"]) for row in as_json.rows] == verdicts
    assert [(row["type"], row["met"] == "true") for row in as_csv] == verdicts
    *_, volume, _, caveat = riskfuse("report", "obligations", path).out.splitlines()
    assert volume.split() == ["MM1", "primary", "2016-Q4", "5", "30", "85.71", "10", "35", "no"]
    assert caveat == "Not judged: opening rotation, firm quotes, unseen days."
    names = [row["not_judged"] for row in as_json.rows]
    assert names == [json.loads(row["not_judged"]) for row in as_csv]
    assert names == [["opening_rotation", "firm_quotes", "unseen_days"]] * 3


def test_a_member_whose_appointments_are_removed_has_no_more_obligations():
    removal = Remove(ts=at(DAY_MS - TENTH), member="MM1", what="appointments")
    records = [*settings(), WHOLE_CHAIN, removal, quote(DAY_MS, chain())]
    days = {row.day for row in obligations(history_of(records)).rows if hasattr(row, "day")}
    assert list(map(str, days)) == ["2016-10-03"]


def test_settings_that_are_given_beside_a_history_put_none_of_its_guards_out_of_date():
    given = build.quote_limits(option_class="*")
    previewed = Appointments(member="MM1", role="primary", classes=["XYZ"], guard="/a/0/0")
    history = history_of([given, previewed])
    history.settings = [given]
    assert [it.decisions for it in history.play()] == [[], []]
