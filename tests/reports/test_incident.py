"""The report of `riskfuse check`."""

from riskfuse.engine.core import Engine
from riskfuse.reports.incident import IncidentCollector
from riskfuse.reports.incident_text import report_lines
from riskfuse.schemas.controls import Kill, Limits, Rate, Rulebook, SpeedBump
from riskfuse.schemas.events import Leg, Order
from tests.support.build import execution, order, order_limit, quote, quote_limits

START_NS = 1_792_071_000_000_000_000


def orders(member, count, **fields):
    legs = [Leg("XYZ", "buy")]
    return [
        Order(ts=START_NS + number, member=member, id=str(number), legs=legs, qty=1, **fields)
        for number in range(count)
    ]


def report(records):
    collector = IncidentCollector(Engine())
    for record in records:
        collector.apply(record)
    return [" ".join(line.split()) for line in report_lines(collector)]


def test_the_report_stays_short_however_much_trips():
    records = [Rulebook(default_order_rate=Rate(1, 1000))]
    lines = report(records + [order for member in range(300) for order in orders(f"M{member}", 5)])
    assert lines[0] == "300 trips, 900 orders rejected."
    assert "... and 290 more trips" in lines
    assert len(lines) < 100


def test_a_peak_outlives_a_change_of_its_limit():
    tight, loose = Rate(10, 1000), Rate(1000, 1000)
    lines = report(
        [
            Rulebook(default_order_rate=tight),
            Limits(member="OWN", order_rate=tight),
            *orders("OWN", 9),
            *orders("DEFAULT", 8),
            Limits(member="OWN", order_rate=loose),
            Rulebook(default_order_rate=loose),
        ]
    )
    assert "OWN order_rate ISE 1 s 9 10 90%" in lines
    assert "DEFAULT order_rate ISE 1 s 8 10 80%" in lines


def test_a_limit_of_zero_is_shown_as_passed():
    lines = report([Limits(member="A", order_rate=Rate(0, 1000)), *orders("A", 1)])
    assert "A order_rate ISE 1 s 1 0 over" in lines


def test_a_kill_is_one_trip_and_its_members_name_stays_text():
    lines = report([Kill(member="\x1b[2J{0}", ts=START_NS), *orders("\x1b[2J{0}", 2)])
    assert lines[0] == "1 trip, 2 orders rejected."
    assert all(line.isprintable() for line in lines)


def coverage(records):
    lines = report(records)
    return lines[lines.index("Coverage") + 1 :]


def test_it_ends_with_which_limits_have_seen_input_and_which_cannot_bite():
    records = [
        *(order_limit(9, max_order_qty=5), order_limit(9, group="G", max_order_qty=5)),
        *(order_limit(3, markets=["B"], notify_only=True), order(id="a"), order(id="a")),
        *(quote_limits(percentage=50), execution(61_000, member="MM1", quote_book="simple")),
        SpeedBump(member="MM2", trips=1, period_ms=1_000),
    ]
    lines = coverage(records)
    assert lines[:-3] == [
        "BD1: last order 2016-10-03 09:30:00, 1 order open, 1 repeat ignored",
        "B order_rate, execution_rate (default) cannot bite: it is on trial",
        "group G on each market order_rate, execution_rate (default), max_order_qty no input",
        "each market order_rate, max_order_qty last input 2016-10-03 09:30:00",
        "each market execution_rate (default) no input",
        "Not set: max_order_notional, max_daily_notional",
        "MM1: last execution 2016-10-03 09:31:01",
        "class XYZ (simple book) on each market volume, delta, vega last input 2016-10-03 09:31:01",
        "class XYZ (simple book) on each market percentage "
        "cannot bite: executions are seen, but no quotes",
    ]
    assert lines[-3].startswith("no_quotes (1 time, last 2016-10-03 09:31:01): MM1's quotes")
    assert lines[-2:] == [
        "MM2: no event has been seen",
        "each market speed_bump cannot bite: there are no quote limits to pull a class",
    ]


def test_a_program_that_has_lost_a_market_is_shown_with_the_input_of_the_rest():
    records = [order_limit(9, markets=["A", "B"]), order_limit(9, markets=["A"]), order(market="B")]
    assert "B order_rate last input 2016-10-03 09:30:00" in coverage(records)
    assert "A order_rate, execution_rate (default) no input" in coverage(records)


def test_of_many_members_it_says_who_has_which_weakness():
    safe = [Limits(member=f"M{number:02}", max_daily_notional=9) for number in range(30)]
    records = [*safe, *(order(member=f"M{number:02}") for number in range(1, 32))]
    assert coverage(records) == [
        "a setting has had no input: M00",
        "no weakness found: M01, M02, M03, M04, M05, M06, M07, M08, M09, M10 and 19 more",
        "no_limits: M30, M31",
        "no daily limit: M30, M31",
        "Add --coverage to see each of the 32 members in full.",
    ]


def test_leakage_that_no_alert_has_told_yet_is_in_the_total():
    fills = [execution(ms, 2, member="MM1", quote_book="simple") for ms in range(5)]
    lines = report([quote_limits(volume=1), quote(), *fills])
    assert "Leakage: 8 contracts executed after the pull." in lines
