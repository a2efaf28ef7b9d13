import csv
import io
from datetime import UTC, datetime
from unittest.mock import ANY

import pytest

from riskfuse.reports.tally_report import tallies
from riskfuse.schemas.controls import Rulebook
from tests.support import build
from tests.support.histories import history_of, riskfuse, saved


def orders(year, month, count, customer="C1"):
    start = int(datetime(year, month, 10, 15, tzinfo=UTC).timestamp()) * 10**9
    fields = {"customer": customer, "capacity": "priority_customer", "away": True}
    return [build.order(ts=start + number, **fields) for number in range(count)]


@pytest.mark.parametrize(("count", "over"), [(8_190, False), (8_191, True)])
def test_a_month_of_21_days_is_over_at_8191_orders(count, over):
    (row,) = tallies(history_of(orders(2016, 10, count))).rows
    assert (row.orders, row.trading_days, row.over) == (count, 21, over)
    assert row.next_designation == ("professional" if over else "priority_customer")


@pytest.mark.parametrize(
    ("review", "standing", "next_periods"),
    [
        ("quarterly", [False, False, True, False], ["2017-Q1", "2017-Q1", "2017-Q2", "2017-Q3"]),
        ("monthly", [False, True, False, False], ["2016-11", "2016-12", "2017-04", "2017-05"]),
    ],
)
def test_one_month_over_designates_the_next_period_alone(review, standing, next_periods):
    later = orders(2016, 11, 1) + orders(2017, 3, 1) + orders(2017, 4, 1)
    records = [Rulebook(professional_review=review), *orders(2016, 10, 8_191), *later]
    rows = tallies(history_of(records)).rows
    assert [row.designation == "professional" for row in rows] == standing
    assert [row.next_period for row in rows] == next_periods


def test_no_month_of_a_long_history_is_lost_whatever_the_rulebook_keeps():
    months = [(year, month) for year in range(2014, 2018) for month in range(1, 13)]
    records = [Rulebook(tally_months=6), *(it for month in months for it in orders(*month, 1))]
    rows = tallies(history_of(records)).rows
    assert [row.month for row in rows] == [f"{year}-{month:02}" for year, month in months]


def test_json_rows_count_a_repeat_once(tmp_path):
    day = orders(2016, 10, 42)
    outcome = riskfuse("report", "tallies", saved(day + day[:5], tmp_path / "a.jsonl"), "--json")
    assert outcome.status == 0
    assert "5 repeated" in outcome.err
    assert outcome.rows == [
        {"member": "BD1", "customer": "C1", "month": "2016-10", "orders": 42, "trading_days": 21}
        | {"average": 2, "limit": 8_190, "over": False, "designation": "priority_customer"}
        | {"next_period": "2017-Q1", "next_designation": "priority_customer"}
        | {"adjustment": 0, "uncounted": 0, "days_not_seen": ANY}
        | {"caveat": "only 1 of 21 trading days seen; 2016-Q3 is absent"}
    ]


def test_a_customers_name_stays_text_in_csv_and_in_the_table(tmp_path):
    path = saved(orders(2016, 10, 1, "=1+1,\x1b[2J"), tmp_path / "a.jsonl")
    (row,) = csv.DictReader(io.StringIO(riskfuse("report", "tallies", "--csv", path).out))
    assert (row["customer"], row["orders"], row["over"]) == ("'=1+1,\\x1b[2J", "1", "false")
    assert "=1+1,\\x1b[2J" in riskfuse("report", "tallies", path).out


def test_a_skipped_line_gives_the_report_and_status_1(tmp_path):
    path = saved(orders(2016, 10, 2), tmp_path / "a.jsonl")
    path.write_text(path.read_text() + "{broken\n")
    outcome = riskfuse("report", "tallies", path, "--json")
    assert (outcome.status, outcome.rows[0]["orders"]) == (1, 2)
    assert riskfuse("report", "tallies", path, "--json", "--flagged").rows == []
