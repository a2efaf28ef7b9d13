"""Months and quarters in files, as people and spreadsheets write them."""

import io
from datetime import datetime

import openpyxl
import pytest

from riskfuse import Designation, LinkedAccounts, RiskfuseError, TallyAdjustment
from riskfuse.connectors.settings import parse_settings, to_toml

HEAD = "type,member,customer,month,orders,status,period,accounts\n"
CONTROLS = [
    TallyAdjustment(member="BD1", customer="ANN", month="2026-10", orders=-4_400),
    Designation(member="BD1", customer="007", status="priority_customer", period="2027-Q1"),
    LinkedAccounts(member="BD1", customer="ANN", accounts=["ANN IRA", "ann"]),
]


def read(text, name="a.csv"):
    return parse_settings(text.encode(), name).controls


def test_csv_and_toml_give_the_same_controls():
    rows = 'tally_adjustment,BD1,ANN,2026-10,"-4,400",,,\n'
    rows += "designation,BD1,007,,,Priority Customer,Q1 2027,\n"
    rows += "linked_accounts,BD1,ANN,,,,,ANN IRA; ann\n"
    assert read(HEAD + rows) == read(to_toml(CONTROLS), "a.toml") == CONTROLS


@pytest.mark.parametrize(
    "cell",
    [
        *("2026/10", "202610", "10/2026", "Oct-26", "October 2026", "46296", "01-Oct-26"),
        *("2026-10-01", "2026-10-01 00:00:00", "10/1/2026", "01/10/2026", "01.10.2026"),
        "10/1/26 12:00 AM",
    ],
)
def test_a_month_that_a_spreadsheet_has_rewritten(cell):
    assert read(f"{HEAD}tally_adjustment,BD1,ANN,{cell},-4400,,,\n") == CONTROLS[:1]


def test_a_month_that_is_a_date_in_toml_or_in_a_workbook():
    assert read(to_toml(CONTROLS).replace('"2026-10"', "2026-10-01"), "a.toml") == CONTROLS
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(HEAD.split(",")[:5])
    book.active.append(["tally_adjustment", "BD1", "ANN", datetime(2026, 10, 1), -4_400])
    book.save(data)
    assert parse_settings(data.getvalue(), "a.xlsx").controls == CONTROLS[:1]


@pytest.mark.parametrize("cell", ["2026-10-15", "26-Oct", "Oct-01", "2026-13", "2026-Q4", "10"])
def test_anything_else_is_refused_with_its_line(cell):
    with pytest.raises(RiskfuseError, match=f"a.csv:2: .*month is '{cell}', and must be a month"):
        read(f"{HEAD}tally_adjustment,BD1,ANN,{cell},1,,,\n")
