"""The report of `riskfuse check`."""

from riskfuse.engine.core import Engine
from riskfuse.reports.incident import IncidentCollector
from riskfuse.reports.incident_text import report_lines
from riskfuse.schemas.controls import Kill, Limits, Rate, Rulebook
from riskfuse.schemas.events import Leg, Order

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
