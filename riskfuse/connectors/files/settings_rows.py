"""Reads a file as settings: all of it or none, in time order, and the rulebook first."""

from collections.abc import Iterable
from typing import Final

from riskfuse.connectors.files.fields.field_specs import DECISION_TYPES, EVENT_TYPES
from riskfuse.connectors.files.fields.times import zone_named
from riskfuse.connectors.files.file_source import FileSource, Item
from riskfuse.connectors.files.formats.lines import Row
from riskfuse.connectors.files.layouts.record_types import record_type_of
from riskfuse.connectors.read_summary import Location, ReadSummary
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.controls import Control, Rulebook
from riskfuse.schemas.record import InvalidRecord

_NOT_SETTINGS: Final = dict.fromkeys(EVENT_TYPES, "an event") | dict.fromkeys(
    DECISION_TYPES, "a decision"
)


def placed_controls(source: FileSource, items: Iterable[Item]) -> list[tuple[Location, Control]]:
    """Raises `RiskfuseError` if anything in the file is not a well-typed control."""
    rows: list[Row] = []
    for item in items:
        if not isinstance(item, tuple):
            raise RiskfuseError(f"{source.summary.name}: is a FIX log, and holds no settings")
        if (record_type := _type_of(item)) in _NOT_SETTINGS:
            where, what = source.summary.where(item[0]), _NOT_SETTINGS[record_type]
            raise RiskfuseError(f"{where}: type: {record_type} is {what}, and not a setting")
        rows.append(item)
    placed: list[tuple[Location, Control]] = []
    for place, named in sorted(rows, key=lambda row: _type_of(row) != Rulebook.type):
        control = source.record_of(place, named)
        if isinstance(control, Control):
            source.summary.use()
            placed.append((place, control))
        if isinstance(control, Rulebook) and (zone := zone_named(control.timezone or "")):
            source.use_zone(zone)
    refuse_faults(source.summary)
    return sorted(placed, key=lambda entry: entry[1].ts)


def refuse_faults(summary: ReadSummary) -> None:
    """Raises `RiskfuseError` for the first thing that was skipped, if anything was."""
    for cause, remark in summary.skip_causes.items():
        others = summary.skipped - 1
        more = f" (and {others:,} more {'fault' if others == 1 else 'faults'})" if others else ""
        raise RiskfuseError(f"{summary.where(remark.first)}: {cause}{more}")


def _type_of(row: Row) -> str:
    try:
        return record_type_of(row[1])
    except InvalidRecord:
        return ""
