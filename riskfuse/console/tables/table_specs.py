"""The list of tables. Each becomes a route, such as /api/blocks."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Final

from riskfuse.console.responses import (
    BlockRow,
    ClassRow,
    CustomerRow,
    GoverningRow,
    SettingRow,
    TripRow,
    UsageRow,
)
from riskfuse.console.tables.coverage_rows import coverage, gaps
from riskfuse.console.tables.customer_rows import customers
from riskfuse.console.tables.governing_rows import governing
from riskfuse.console.tables.setting_rows import settings
from riskfuse.console.tables.trip_rows import blocks, trips
from riskfuse.console.tables.usage_rows import classes, usage
from riskfuse.engine.coverage import CoverageRow, GapRow
from riskfuse.engine.member import Member

Row = Mapping[str, Any]
SortKey = tuple[Any, ...]


@dataclass(frozen=True)
class TableSpec:
    name: str
    summary: str
    row_type: type
    rows_of: Callable[[Member, int], Iterator[Row | None]]  # Given the time in the event stream.
    sort_key: Callable[[Row], SortKey]


def _fullest(row: Row) -> SortKey:
    return -row["share"], -row.get("peak_share", 0), row["member"]


def _stopped_then_fullest(row: Row) -> SortKey:
    return row["state"] in ("quoting", "no_quotes"), *_fullest(row)


def _this_month_then_fullest(row: Row) -> SortKey:
    return not row.get("is_current_month", True), *_fullest(row), row["customer"]


def _newest(row: Row) -> SortKey:
    return -int("".join(filter(str.isdigit, row["ts"] or "0"))), row["member"]


def _by_member(row: Row) -> SortKey:
    return row["member"], row["order"]


def _by_place(row: Row) -> SortKey:
    where = (row["group"] or "", row["class"] or "", not row["markets"], row["markets"])
    return row["member"], row["type"] == "quote_limits", row["type"], *where


def _weakest(row: Row) -> SortKey:
    return not row["gaps"], row["member"]


TABLES: Final = (
    TableSpec("blocks", "Who is blocked and why, newest first", BlockRow, blocks, _newest),
    TableSpec("usage", "The use of each limit, fullest first", UsageRow, usage, _fullest),
    TableSpec(
        "classes",
        "Quote risk by class: those that are stopped, then the fullest",
        ClassRow,
        classes,
        _stopped_then_fullest,
    ),
    TableSpec(
        "customers",
        "Customers by how near they are to 390 orders a day, this month's first",
        CustomerRow,
        customers,
        _this_month_then_fullest,
    ),
    TableSpec("trips", "The latest trips, newest first", TripRow, trips, _newest),
    TableSpec("settings", "The settings in force, and to come", SettingRow, settings, _by_member),
    TableSpec(
        "governing",
        "The limits that govern each market, group and class, and where they come from",
        GoverningRow,
        governing,
        _by_place,
    ),
    TableSpec(
        "coverage",
        "Each member's limits, their last input, and why any cannot bite",
        CoverageRow,
        coverage,
        _weakest,
    ),
    TableSpec("gaps", "Gaps in protection, with counts, newest first", GapRow, gaps, _newest),
)
